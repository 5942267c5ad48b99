add_executable(nsdc_models main.cpp convex.cpp dc.cpp large.cpp plain.cpp)
target_link_libraries(nsdc_models PRIVATE nsdc_bench_program CLI11::CLI11)
target_compile_definitions(nsdc_models PRIVATE "NSDC_PEERS_SCRIPT=\"${CMAKE_CURRENT_SOURCE_DIR}/peers.py\"")
nsdc_use_precompiled(nsdc_models)
nsdc_solves_models(nsdc_models)

nsdc_add_test(bench/models nsdc_models bench FALSE --scales 0.05 --dc-scale 0.1 --large-scale 0.01 --starts 1 --oracle-cap 0)
nsdc_add_test(bench/models/values nsdc_models bench FALSE --suites dc --oracle-cap 0 -p recovery,path,trimmed)
