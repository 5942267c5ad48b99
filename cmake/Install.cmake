# The install rules and the relocatable package.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
set(nsdc_config_dir "${CMAKE_INSTALL_DATADIR}/cmake/nsdc")

install(DIRECTORY include/nsdc TYPE INCLUDE)
install(DIRECTORY src DESTINATION "${CMAKE_INSTALL_DATADIR}/nsdc")
install(TARGETS nsdc EXPORT nsdcTargets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT nsdcTargets NAMESPACE nsdc:: DESTINATION "${nsdc_config_dir}")
# Before 1.0 a minor version may break programs.
write_basic_package_version_file(nsdcConfigVersion.cmake COMPATIBILITY SameMinorVersion ARCH_INDEPENDENT)
install(FILES cmake/nsdcConfig.cmake cmake/Precompiled.cmake "${PROJECT_BINARY_DIR}/nsdcConfigVersion.cmake"
        DESTINATION "${nsdc_config_dir}")

# Relative to the file itself, so that it can be moved too.
file(RELATIVE_PATH nsdc_pc_to_prefix "${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
set(nsdc_pc_includedir "\${prefix}")
cmake_path(APPEND nsdc_pc_includedir "${CMAKE_INSTALL_INCLUDEDIR}")
configure_file(cmake/nsdc.pc.in nsdc.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/nsdc.pc" DESTINATION "${CMAKE_INSTALL_DATADIR}/pkgconfig")
install(FILES LICENSE CITATION.cff DESTINATION "${CMAKE_INSTALL_DATADIR}/doc/nsdc")

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_SKIP_INSTALL_ALL_DEPENDENCY ON) # Packing headers need not wait for the tests to compile.
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_FILE_NAME "nsdc-${PROJECT_VERSION}")
  set(CPACK_PACKAGE_VENDOR nsdc)
  set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "/build/" "/results/")
  include(CPack)
endif()
