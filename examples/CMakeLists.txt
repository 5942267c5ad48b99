# Each NAME.cpp here, or one folder down, is the target example_NAME and the program NAME. Those here need only the
# library. Those below share tables/support, which needs CLI11, fast_float, ICU and iconv.

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(CLI11_FOUND AND FastFloat_FOUND AND ICU_FOUND AND Iconv_FOUND)
  add_library(example_table_reader STATIC EXCLUDE_FROM_ALL tables/support/table.cpp)
  target_link_libraries(example_table_reader PUBLIC nsdc_tuned_program FastFloat::fast_float PRIVATE ICU::uc Iconv::Iconv)
  nsdc_use_precompiled(example_table_reader)
  nsdc_optimise(example_table_reader)
  add_library(example_command_line STATIC EXCLUDE_FROM_ALL tables/support/command_line.cpp)
  target_link_libraries(example_command_line PRIVATE nsdc_program CLI11::CLI11 FastFloat::fast_float)
  target_compile_options(example_command_line PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-O0>) # It runs once, and is slow to optimise.
  file(GLOB supported_sources CONFIGURE_DEPENDS */*.cpp)
endif()

set(test_arguments_best_subset --effort 0.02) # Its whole search takes over a minute at -Og.

foreach(source IN LISTS sources supported_sources)
  cmake_path(GET source STEM name)
  nsdc_uses_mpi(uses_mpi "${source}")
  if(uses_mpi AND NOT MPI_FOUND)
    continue()
  endif()
  add_executable(example_${name} "${source}")
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name})
  target_link_libraries(example_${name} PRIVATE nsdc_tuned_program $<$<BOOL:${uses_mpi}>:MPI::MPI_CXX>)
  nsdc_use_precompiled(example_${name})
  file(STRINGS "${source}" variables REGEX "nsdc::variable\\(")
  if(variables)
    nsdc_solves_models(example_${name})
  endif()
  if(source IN_LIST supported_sources)
    target_link_libraries(example_${name} PRIVATE example_table_reader example_command_line)
  endif()
  nsdc_add_test(example/${name} example_${name} example ${uses_mpi} ${test_arguments_${name}})
endforeach()
