# The optional target nsdc::precompiled: nsdc::nsdc with the solver of models compiled once, in the user's own build and
# only if something links it.

set(nsdc_precompiled_source "${CMAKE_CURRENT_BINARY_DIR}/nsdc_precompiled.cpp")
file(CONFIGURE OUTPUT "${nsdc_precompiled_source}" CONTENT "#include <nsdc/solve/path.hpp>
namespace nsdc::detail {
template Result<> solve_structured<double>(BoundModel, const PathRequest&, const Settings&, WarmStart&);
}
")
add_library(nsdc_precompiled STATIC EXCLUDE_FROM_ALL "${nsdc_precompiled_source}")
add_library(nsdc::precompiled ALIAS nsdc_precompiled)
target_link_libraries(nsdc_precompiled PUBLIC nsdc::nsdc)
target_compile_definitions(nsdc_precompiled INTERFACE NSDC_PRECOMPILED)
set_target_properties(nsdc_precompiled PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF)
