# The optional target nsdc::precompiled: nsdc::nsdc with the solvers for double compiled once, in the user's own build and
# only if something links it. The caller sets nsdc_source_dir.

add_library(nsdc_precompiled STATIC EXCLUDE_FROM_ALL "${nsdc_source_dir}/nsdc.cpp")
target_link_libraries(nsdc_precompiled PUBLIC nsdc::nsdc)
target_compile_definitions(nsdc_precompiled PUBLIC NSDC_PRECOMPILED)
set_target_properties(nsdc_precompiled PROPERTIES POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF
                                                  VISIBILITY_INLINES_HIDDEN ON)

# Imported and not an alias, so that a library which links it can export itself.
add_library(nsdc::precompiled INTERFACE IMPORTED GLOBAL)
target_link_libraries(nsdc::precompiled INTERFACE nsdc_precompiled)
