# A simulation code that uses an installed symlo. Point CMAKE_PREFIX_PATH at the installation.
cmake_minimum_required(VERSION 3.24...4.0)
project(embed LANGUAGES C CXX Fortran)

find_package(symlo 0.1 REQUIRED COMPONENTS Fortran)

add_executable(track_c track.c)
target_link_libraries(track_c PRIVATE symlo::symlo $<$<BOOL:${UNIX}>:m>)

add_executable(track_cpp track.cpp)
target_compile_features(track_cpp PRIVATE cxx_std_17)
target_link_libraries(track_cpp PRIVATE symlo::symlo)

add_executable(track_fortran track.f90)
target_link_libraries(track_fortran PRIVATE symlo::fortran)

add_executable(tour_fortran tour.f90)
target_link_libraries(tour_fortran PRIVATE symlo::fortran)

enable_testing()
foreach(program track_c track_cpp track_fortran tour_fortran)
  add_test(NAME ${program} COMMAND ${program})
endforeach()
