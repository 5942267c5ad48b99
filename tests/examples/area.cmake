nsdc_test_runs_examples(${target} clustering best_subset robust_regression)
