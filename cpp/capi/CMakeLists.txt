# The C library, its headers and its CMake package.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(SYMLO_TESTS "Build the tests of the C interface" OFF)

set(headers ${PROJECT_SOURCE_DIR}/cpp/include)
add_library(symlo SHARED interface.cpp packing.cpp)
add_library(symlo::symlo ALIAS symlo)
target_link_libraries(symlo PRIVATE symlo_core)
target_compile_definitions(symlo PRIVATE SYMLO_VERSION="${PROJECT_VERSION}")
target_include_directories(symlo PUBLIC
  $<BUILD_INTERFACE:${headers}>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(symlo PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} DEFINE_SYMBOL SYMLO_EXPORTS)

# Hidden visibility alone would still export the standard library's templates. `nodelete` keeps
# the code of the sleeping worker threads in place if a host unloads the library.
if(APPLE)
  target_link_options(symlo PRIVATE "LINKER:-exported_symbol,_symlo_*")
elseif(NOT WIN32)
  set(exports ${CMAKE_CURRENT_SOURCE_DIR}/cmake/exports.map)
  target_link_options(symlo PRIVATE "LINKER:--version-script=${exports}" "LINKER:-z,nodelete")
  set_target_properties(symlo PROPERTIES LINK_DEPENDS ${exports})
endif()

# For a project that takes symlo in with add_subdirectory.
if(CMAKE_Fortran_COMPILER_LOADED)
  include(cmake/symlo-fortran.cmake)
  symlo_add_fortran_module(${headers}/symlo.f90)
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/symlo)
configure_package_config_file(cmake/symlo-config.cmake.in symlo-config.cmake
  INSTALL_DESTINATION ${package}
  PATH_VARS CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(symlo-config-version.cmake COMPATIBILITY SameMajorVersion)
install(TARGETS symlo EXPORT symlo-targets)
install(EXPORT symlo-targets NAMESPACE symlo:: DESTINATION ${package})
install(FILES ${headers}/symlo.h ${headers}/symlo.hpp ${headers}/symlo.f90 TYPE INCLUDE)
install(FILES
  ${CMAKE_CURRENT_BINARY_DIR}/symlo-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/symlo-config-version.cmake
  cmake/symlo-fortran.cmake
  DESTINATION ${package})

if(SYMLO_TESTS)
  enable_testing()
  foreach(name ascent optimize bad_input values bounds)
    add_executable(test_${name} tests/${name}.cpp)
    add_test(NAME ${name} COMMAND test_${name})
    if(name MATCHES "values|bounds") # They call what the library does not export.
      target_sources(test_${name} PRIVATE $<TARGET_OBJECTS:symlo>)
      target_include_directories(test_${name} PRIVATE ${headers})
      target_compile_definitions(test_${name} PRIVATE SYMLO_EXPORTS)
      target_link_libraries(test_${name} PRIVATE symlo_core)
    else()
      target_link_libraries(test_${name} PRIVATE symlo::symlo)
    endif()
  endforeach()
endif()
