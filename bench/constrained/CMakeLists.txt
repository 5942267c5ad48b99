add_executable(nsdc_constrained main.cpp)
target_link_libraries(nsdc_constrained PRIVATE nsdc_bench_program CLI11::CLI11)
if(NLopt_FOUND)
  target_compile_definitions(nsdc_constrained PRIVATE NSDC_BENCH_HAS_NLOPT)
  target_link_libraries(nsdc_constrained PRIVATE $<IF:$<TARGET_EXISTS:NLopt::nlopt_cxx>,NLopt::nlopt_cxx,NLopt::nlopt>)
endif()
nsdc_use_precompiled(nsdc_constrained)

nsdc_add_test(bench/constrained nsdc_constrained bench FALSE smooth --largest 3)
