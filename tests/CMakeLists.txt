# Each folder with sources is an area: the target test_AREA and one test. If the folder has a file area.cmake, that is
# included with the target's name in `target`. An area that includes an MPI header runs on two ranks.

add_custom_target(nsdc_tests)

add_library(nsdc_test_program INTERFACE)
target_include_directories(nsdc_test_program INTERFACE . "${PROJECT_SOURCE_DIR}/bench")
target_link_libraries(nsdc_test_program INTERFACE nsdc_program Catch2::Catch2)
target_compile_definitions(nsdc_test_program INTERFACE "NSDC_EXAMPLES_DIR=\"${PROJECT_BINARY_DIR}/examples\"")

if(TARGET Catch2::Catch2WithMain)
  add_library(nsdc_test_main ALIAS Catch2::Catch2WithMain)
else()
  add_library(nsdc_test_main STATIC support/main.cpp)
  target_link_libraries(nsdc_test_main PRIVATE nsdc_test_program)
endif()

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
list(FILTER support_sources EXCLUDE REGEX "/main\\.cpp$")
if(NSDC_COMBINE_TESTS)
  set(combined_sources ${support_sources})
else()
  add_library(nsdc_test_support STATIC ${support_sources})
  nsdc_use_precompiled(nsdc_test_support)
  target_link_libraries(nsdc_test_support PRIVATE nsdc_test_program)
endif()

function(nsdc_add_area area uses_mpi)
  add_executable(test_${area} ${ARGN})
  set_target_properties(test_${area} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(test_${area} PRIVATE nsdc_test_program nsdc_test_main $<TARGET_NAME_IF_EXISTS:nsdc_test_support>
                                             $<$<BOOL:${uses_mpi}>:MPI::MPI_CXX>)
  nsdc_use_precompiled(test_${area})
  add_dependencies(nsdc_tests test_${area})
endfunction()

# For an area.cmake: its tests run these examples, from NSDC_EXAMPLES_DIR. Such tests carry the tag [programs].
function(nsdc_test_runs_examples target)
  foreach(name IN LISTS ARGN)
    if(TARGET example_${name})
      add_dependencies(${target} example_${name})
    endif()
  endforeach()
endfunction()
if(NOT NSDC_BUILD_EXAMPLES)
  set(filter "~[programs]~[long]") # The sanitizers' presets. Long runs repeat code that short ones cover.
endif()

file(GLOB folders CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" * */*)
list(FILTER folders EXCLUDE REGEX "^(support|compile_fail|package|toolchains)|\\.")
if(NOT CLI11_FOUND OR NOT FastFloat_FOUND OR NOT ICU_FOUND OR NOT Iconv_FOUND)
  list(REMOVE_ITEM folders examples)
endif()
set(never_combined guards) # The sanitizers leave these out: long runs of code that the others cover.
foreach(folder IN LISTS folders)
  string(REPLACE "/" "_" area ${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nsdc_uses_mpi(uses_mpi ${sources})
  if(NOT sources OR (uses_mpi AND NOT MPI_FOUND))
    continue()
  elseif(NSDC_COMBINE_TESTS AND NOT uses_mpi AND NOT folder IN_LIST never_combined)
    list(APPEND combined_sources ${sources})
    list(APPEND combined_folders ${folder})
    continue()
  endif()
  set(target test_${area})
  nsdc_add_area(${area} ${uses_mpi} ${sources})
  nsdc_add_test(${area} ${target} unit ${uses_mpi} --order decl ${filter}) # Catch2 3 would shuffle, on each rank apart.
  include("${CMAKE_CURRENT_SOURCE_DIR}/${folder}/area.cmake" OPTIONAL)
endforeach()

if(NSDC_COMBINE_TESTS)
  set(target test_all)
  nsdc_combine("${CMAKE_CURRENT_BINARY_DIR}/all_tests.cpp" ${combined_sources})
  nsdc_add_area(all FALSE "${CMAKE_CURRENT_BINARY_DIR}/all_tests.cpp")
  nsdc_add_test(all ${target} unit FALSE ${filter})
  foreach(folder IN LISTS combined_folders)
    include("${CMAKE_CURRENT_SOURCE_DIR}/${folder}/area.cmake" OPTIONAL)
  endforeach()
endif()

# Each of these must fail to compile, and its first error must hold the text of its line "// expect: ...".
if(TARGET nsdc_prebuilt AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  set(flags ${CMAKE_CXX_FLAGS_CHECKED} -include "${PROJECT_BINARY_DIR}/CMakeFiles/nsdc_parsed.dir/cmake_pch.hxx")
endif()
file(GLOB sources CONFIGURE_DEPENDS compile_fail/*.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_test(NAME compile_fail/${name}
           COMMAND ${CMAKE_COMMAND} "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DSOURCE=${source}"
                   "-DINCLUDES=$<TARGET_PROPERTY:nsdc,INTERFACE_INCLUDE_DIRECTORIES>" "-DFLAGS=${flags}"
                   -P "${CMAKE_CURRENT_SOURCE_DIR}/ExpectCompileError.cmake")
  set_tests_properties(compile_fail/${name} PROPERTIES LABELS compile_fail)
endforeach()
