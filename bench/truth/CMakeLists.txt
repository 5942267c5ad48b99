# Each source is compiled alone, so that a change to a family, or to a solver, rebuilds only one.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(nsdc_truth ${sources})
target_link_libraries(nsdc_truth PRIVATE nsdc_bench_program CLI11::CLI11)
nsdc_use_precompiled(nsdc_truth)
nsdc_solves_models(nsdc_truth)
set_source_files_properties(main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS $<$<NOT:$<BOOL:${MSVC}>>:-O0>)

nsdc_add_test(bench/truth nsdc_truth bench FALSE --count 3 --families constrained/linear,constrained/sphere)
nsdc_add_test(bench/truth/free nsdc_truth bench FALSE --count 5 --families free --forms lambdas --max-evaluations 10000)
