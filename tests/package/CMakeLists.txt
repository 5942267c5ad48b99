# A user's project. It takes nsdc from the git repository NSDC_REPOSITORY if that is set, and else finds it installed.

cmake_minimum_required(VERSION 3.21)
project(user_of_nsdc LANGUAGES CXX)

if(OWN_EIGEN) # The folder of an Eigen that is part of this project.
  add_library(eigen INTERFACE)
  target_include_directories(eigen SYSTEM INTERFACE "${OWN_EIGEN}")
  add_library(Eigen3::Eigen ALIAS eigen)
endif()

if(NSDC_REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(nsdc GIT_REPOSITORY "${NSDC_REPOSITORY}" GIT_TAG "${NSDC_COMMIT}")
  FetchContent_MakeAvailable(nsdc)
  if(TARGET nsdc_program)
    message(FATAL_ERROR "nsdc added its own programs to a user's build")
  endif()
else()
  find_package(nsdc 0.2 REQUIRED)
endif()

foreach(property INTERFACE_COMPILE_OPTIONS INTERFACE_COMPILE_DEFINITIONS INTERFACE_LINK_OPTIONS)
  get_target_property(flags nsdc::nsdc ${property})
  if(flags)
    message(FATAL_ERROR "nsdc::nsdc forces ${flags} on its users")
  endif()
endforeach()

add_executable(solve solve.cpp)
option(PRECOMPILED "Compile the solvers apart from the program" OFF)
target_link_libraries(solve PRIVATE $<IF:$<BOOL:${PRECOMPILED}>,nsdc::precompiled,nsdc::nsdc>)

# A library that links nsdc can export itself.
add_library(exported INTERFACE)
target_link_libraries(exported INTERFACE nsdc::nsdc nsdc::precompiled)
install(TARGETS exported EXPORT exported)
install(EXPORT exported DESTINATION share/cmake/exported)
