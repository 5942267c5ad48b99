add_executable(nsdc_global main.cpp)
target_link_libraries(nsdc_global PRIVATE nsdc_bench_program CLI11::CLI11)
target_compile_definitions(nsdc_global PRIVATE "NSDC_PEERS_SCRIPT=\"${CMAKE_CURRENT_SOURCE_DIR}/peers.py\"")
nsdc_use_precompiled(nsdc_global)
nsdc_solves_models(nsdc_global)

nsdc_add_test(bench/global nsdc_global bench FALSE spread-3 portfolio-30-count)
