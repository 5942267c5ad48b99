add_executable(nsdc_random main.cpp)
target_link_libraries(nsdc_random PRIVATE nsdc_bench_program CLI11::CLI11)
nsdc_use_precompiled(nsdc_random)
nsdc_solves_models(nsdc_random)

nsdc_add_test(bench/random nsdc_random bench FALSE --count 8)
