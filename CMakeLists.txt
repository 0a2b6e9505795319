cmake_minimum_required(VERSION 3.24...4.0)
# Visual Studio's own compiler cannot build the kernels, but the Clang that comes with it can.
if(CMAKE_GENERATOR MATCHES "^Visual Studio" AND NOT CMAKE_GENERATOR_TOOLSET
   AND CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  set(CMAKE_GENERATOR_TOOLSET ClangCL CACHE STRING "Visual Studio's toolset" FORCE)
endif()
project(symlo VERSION 0.3.0 LANGUAGES C CXX)

option(SYMLO_PYTHON "Build the Python extension modules, in place of the C library" OFF)
option(SYMLO_WERROR "Treat compiler warnings as errors" OFF)
option(SYMLO_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR
    "MSVC cannot build symlo, whose kernels use the vector extensions of GCC and Clang. Add "
    "\"C++ Clang tools for Windows\" in the Visual Studio Installer, and set CC and CXX to clang-cl "
    "or choose the toolset with -T ClangCL. MinGW-w64 works too. MSVC can link the result.")
endif()
if(MSVC) # clang-cl takes -Wall for every warning there is, and other GCC options after a prefix.
  set(gcc_option /clang:)
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:/W4>")
else()
  set(gcc_option "")
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow>")
endif()
# Microsoft's newer std::mutex crashes with an older msvcp140.dll, which the host may have loaded.
# Its constructor is inline, so every source of every target must agree on this.
if(WIN32)
  add_compile_definitions(_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
endif()
if(MINGW) # Windows would not find the compiler's own DLLs, least of all from Python.
  add_link_options(-static)
endif()
if(SYMLO_WERROR)
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Werror>")
endif()
if(SYMLO_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:${sanitizers}>")
  add_link_options(${sanitizers})
endif()

# The kernels and the search of the C library, which know nothing of Python.
find_package(Threads REQUIRED)
add_library(symlo_core STATIC
  cpp/core/bands.cpp
  cpp/core/bond_map.cpp
  cpp/core/chain.cpp
  cpp/core/chain_polynomial.cpp
  cpp/core/contract.cpp
  cpp/core/density.cpp
  cpp/core/dispatch.cpp
  cpp/core/gather.cpp
  cpp/core/high_order.cpp
  cpp/core/layout.cpp
  cpp/core/lower.cpp
  cpp/core/pairs.cpp
  cpp/core/parallel.cpp
  cpp/core/source.cpp
  cpp/core/substitute.cpp
  cpp/core/tape.cpp
  cpp/core/transfer.cpp
  cpp/search/ascent.cpp
  cpp/search/covering.cpp
  cpp/search/optimize.cpp
  cpp/search/plan.cpp
  cpp/search/schmidt.cpp
  cpp/search/starts.cpp)
target_include_directories(symlo_core PUBLIC cpp cpp/include)
target_link_libraries(symlo_core PUBLIC Threads::Threads)
if(WIN32)
  target_compile_definitions(symlo_core PRIVATE NOMINMAX WIN32_LEAN_AND_MEAN)
endif()

function(add_instruction_set name)
  add_library(symlo_${name} OBJECT cpp/simd/kernels.cpp)
  target_include_directories(symlo_${name} PRIVATE cpp)
  target_compile_definitions(symlo_${name} PRIVATE SYMLO_SET=${name}_kernels SYMLO_SET_NAME="${name}")
  target_compile_options(symlo_${name} PRIVATE ${gcc_option}-ffp-contract=fast ${ARGN})
  target_sources(symlo_core PRIVATE $<TARGET_OBJECTS:symlo_${name}>)
endfunction()

add_instruction_set(baseline)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" SYMLO_TARGETS_X86)
set(wide_vectors ${SYMLO_TARGETS_X86})
set(avx2 -mavx2 -mfma)
# On Windows GCC aligns the stack to 16 bytes, yet spills wider vectors with moves that need more
# (GCC bug 54412). From binutils 2.38 on, the assembler can swap in moves that do not.
if(wide_vectors AND WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move SYMLO_UNALIGNED_MOVES)
  set(wide_vectors ${SYMLO_UNALIGNED_MOVES})
  list(APPEND avx2 -Wa,-muse-unaligned-vector-move)
endif()
if(wide_vectors)
  add_instruction_set(avx2 ${avx2})
  add_instruction_set(avx512 ${avx2} -mavx512f)
  target_compile_definitions(symlo_core PRIVATE SYMLO_X86_KERNELS)
endif()

if(SYMLO_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  add_library(symlo_released OBJECT cpp/python/released.cpp)
  target_include_directories(symlo_released PRIVATE cpp)
  target_link_libraries(symlo_released PRIVATE Python::Module)
  target_compile_options(symlo_released PRIVATE $<$<NOT:$<BOOL:${WIN32}>>:-fno-exceptions>)
  pybind11_add_module(_core MODULE NO_EXTRAS cpp/python/core.cpp cpp/python/search.cpp)
  target_link_libraries(_core PRIVATE symlo_core symlo_released)
  install(TARGETS _core LIBRARY DESTINATION symlo COMPONENT python)
  add_subdirectory(cuda)
else()
  add_subdirectory(cpp/capi)
endif()
