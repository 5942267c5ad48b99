# nsdc_bench is the runner, with the papers in papers/ and the peers that are installed; nsdc_micro is all of micro/.
# Each folder in `programs` is a program of its own, nsdc_NAME, which `./run bench NAME` starts.
set(programs constrained global limits models random truth)

add_library(nsdc_bench_program INTERFACE)
target_include_directories(nsdc_bench_program INTERFACE .)
target_link_libraries(nsdc_bench_program INTERFACE nsdc_tuned_program)

# For the CSV files. `./run bench` configures each time, so the revision is fresh.
execute_process(COMMAND git describe --always --dirty WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
                OUTPUT_VARIABLE revision OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
get_target_property(tuning nsdc_tuned_program INTERFACE_COMPILE_OPTIONS)
string(REGEX REPLACE ".*-NOTFOUND" "" tuning "${tuning}")
string(JOIN " " build nsdc ${PROJECT_VERSION} ${revision} with ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}
       ${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${type}} ${tuning})
file(CONFIGURE OUTPUT build_description.cpp @ONLY
     CONTENT "extern \"C\" const char* nsdc_bench_build() { return R\"text(@build@)text\"; }\n")

file(GLOB method_sources CONFIGURE_DEPENDS runner/*.cpp papers/*.cpp)
file(GLOB micro_sources CONFIGURE_DEPENDS micro/*.cpp)
if(NLopt_FOUND)
  list(APPEND peer_sources "${CMAKE_CURRENT_SOURCE_DIR}/peers/nlopt.cpp")
  list(APPEND peer_libraries $<IF:$<TARGET_EXISTS:NLopt::nlopt_cxx>,NLopt::nlopt_cxx,NLopt::nlopt>)
endif()
if(Ceres_FOUND)
  list(APPEND peer_sources "${CMAKE_CURRENT_SOURCE_DIR}/peers/ceres.cpp")
  list(APPEND peer_libraries Ceres::ceres)
endif()

if(NSDC_SYNTAX_CHECKS)
  foreach(name IN LISTS programs)
    file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
    list(APPEND method_sources ${sources})
  endforeach()
  nsdc_add_combined_check(all_bench "${CMAKE_CURRENT_SOURCE_DIR}/main.cpp" ${method_sources} ${micro_sources}
                          ${peer_sources})
  target_compile_definitions(all_bench PRIVATE "NSDC_PEERS_SCRIPT=\"peers.py\"")
  target_link_libraries(all_bench PRIVATE nsdc_bench_program CLI11::CLI11 benchmark::benchmark ${peer_libraries})
  return()
endif()

if(CLI11_FOUND)
  nsdc_combine("${CMAKE_CURRENT_BINARY_DIR}/methods.cpp" ${method_sources} ${peer_sources})
  add_executable(nsdc_bench main.cpp "${CMAKE_CURRENT_BINARY_DIR}/methods.cpp"
                            "${CMAKE_CURRENT_BINARY_DIR}/build_description.cpp")
  target_link_libraries(nsdc_bench PRIVATE nsdc_bench_program CLI11::CLI11 ${peer_libraries})
  nsdc_use_precompiled(nsdc_bench)
  add_test(NAME bench/runner COMMAND bash "${PROJECT_SOURCE_DIR}/tests/bench/command_line.sh" $<TARGET_FILE:nsdc_bench>)
  set_tests_properties(bench/runner PROPERTIES LABELS bench TIMEOUT 600)

  foreach(name IN LISTS programs)
    add_subdirectory(${name})
  endforeach()
  if(NSDC_COMBINE_TESTS)
    foreach(name bench ${programs})
      set_target_properties(nsdc_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endforeach()
  endif()
endif()

if(benchmark_FOUND)
  nsdc_combine("${CMAKE_CURRENT_BINARY_DIR}/micro.cpp" ${micro_sources})
  add_executable(nsdc_micro "${CMAKE_CURRENT_BINARY_DIR}/micro.cpp")
  target_link_libraries(nsdc_micro PRIVATE nsdc_bench_program benchmark::benchmark_main)
  nsdc_use_precompiled(nsdc_micro)
  # The timings are no test. This shows that the program starts and that a benchmark runs.
  nsdc_add_test(bench/micro nsdc_micro bench FALSE --benchmark_filter=axpy/1000$)
endif()
