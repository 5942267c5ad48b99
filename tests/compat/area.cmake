# What was written against a release must keep working. The folder of each release is frozen: its files passed there, and
# are never edited. cmake/SyntaxChecks.cmake compiles each header of its headers.txt alone, with the names listed.

set(frozen "${CMAKE_CURRENT_LIST_DIR}/3dd69f2")
add_custom_target(nsdc_compat)
add_dependencies(nsdc_tests nsdc_compat)
foreach(name solving modelling own_method ranks)
  nsdc_uses_mpi(uses_mpi "${frozen}/${name}.cpp")
  if(uses_mpi AND NOT MPI_FOUND)
    continue()
  endif()
  add_executable(compat_${name} "${frozen}/${name}.cpp")
  target_link_libraries(compat_${name} PRIVATE nsdc_program $<$<BOOL:${uses_mpi}>:MPI::MPI_CXX>)
  target_compile_options(compat_${name} PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-w>)
  if(name STREQUAL own_method) # It must compile with the few headers that it names.
    target_compile_options(compat_${name} PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-O0>)
  else()
    nsdc_use_precompiled(compat_${name})
  endif()
  add_dependencies(nsdc_compat compat_${name})
  nsdc_add_test(compat/${name} compat_${name} unit ${uses_mpi})
endforeach()

if(TARGET example_clustering)
  nsdc_add_test(compat/example_flags bash example FALSE "${frozen}/example_flags.sh" "${PROJECT_BINARY_DIR}/examples")
endif()
if(NSDC_BUILD_BENCH AND CLI11_FOUND)
  nsdc_add_test(compat/runner_flags bash bench FALSE "${frozen}/runner_flags.sh" $<TARGET_FILE:nsdc_bench>)
endif()
