set(SYMLO_CUDA AUTO CACHE STRING "Build the CUDA module: ON, OFF, or AUTO if nvcc works")
set_property(CACHE SYMLO_CUDA PROPERTY STRINGS AUTO ON OFF)
string(TOUPPER "${SYMLO_CUDA}" wanted)
if(NOT SYMLO_PYTHON OR NOT wanted)
  return()
endif()

# On Windows nvcc works with MSVC alone, which cannot build the rest.
if(WIN32 AND wanted STREQUAL "AUTO")
  return()
elseif(WIN32)
  message(FATAL_ERROR "The CUDA module builds on Linux only. On Windows, use WSL 2.")
endif()

# enable_language would end the whole build if nvcc were broken, so another process tries it first.
if(NOT SYMLO_CUDA_TARGETS)
  set(settings)
  foreach(name MAKE_PROGRAM TOOLCHAIN_FILE CUDA_COMPILER CUDA_HOST_COMPILER CUDA_FLAGS)
    if(CMAKE_${name})
      list(APPEND settings "-DCMAKE_${name}=${CMAKE_${name}}")
    endif()
  endforeach()
  set(probe ${CMAKE_CURRENT_BINARY_DIR}/probe)
  execute_process(
    COMMAND ${CMAKE_COMMAND} --fresh -G ${CMAKE_GENERATOR} ${settings}
            -S ${CMAKE_CURRENT_SOURCE_DIR}/probe -B ${probe}
    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE reason)
  if(failed AND wanted STREQUAL "AUTO")
    message(STATUS "No CUDA module: no working nvcc 12 or later (SYMLO_CUDA=ON shows why)")
    return()
  elseif(failed)
    message(FATAL_ERROR "SYMLO_CUDA is on, but there is no working nvcc 12 or later:\n${reason}")
  endif()
  file(READ ${probe}/targets.txt targets)
  set(SYMLO_CUDA_TARGETS "${targets}" CACHE INTERNAL "nvcc's options for the default GPUs")
endif()
if("$ENV{CUDAARCHS}" STREQUAL "")
  set(CMAKE_CUDA_ARCHITECTURES OFF CACHE STRING "CUDA architectures, or OFF for the default ones")
endif()
enable_language(CUDA)

set(flags --threads=0 -Wno-deprecated-gpu-targets)
if(NOT CMAKE_CUDA_ARCHITECTURES)
  list(APPEND flags ${SYMLO_CUDA_TARGETS})
endif()
if(SYMLO_WERROR)
  list(APPEND flags --Werror=all-warnings -Xcompiler=-Wall,-Wextra,-Wshadow,-Werror
       -Xptxas=--verbose,--warn-on-spills)
endif()
add_library(symlo_cuda STATIC kernels.cu tables.cpp)
set_target_properties(symlo_cuda PROPERTIES
  CUDA_STANDARD 17 CUDA_STANDARD_REQUIRED ON CUDA_VISIBILITY_PRESET hidden)
target_compile_options(symlo_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${flags}>")
target_link_libraries(symlo_cuda PUBLIC symlo_core)

pybind11_add_module(_cuda MODULE NO_EXTRAS OPT_SIZE module.cpp)
target_link_libraries(_cuda PRIVATE symlo_cuda symlo_released)
set_target_properties(symlo_cuda _cuda PROPERTIES CUDA_RUNTIME_LIBRARY Static)
install(TARGETS _cuda LIBRARY DESTINATION symlo COMPONENT python)
