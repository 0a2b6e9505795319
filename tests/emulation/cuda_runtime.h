// The part of CUDA that cuda/ uses, for a host compiler. With this folder first on the include
// path, the kernels' own source runs on the CPU. runtime.cpp says how.
#pragma once

#include <math.h>

#include <cstddef>
#include <functional>

#define __global__
#define __device__
#define __launch_bounds__(...)
// One block runs at a time.
#define __shared__ static

struct dim3 {
  dim3(unsigned across = 1) : x(across) {}
  unsigned x;
};

struct alignas(16) double2 {
  double x, y;
};

enum cudaError_t {
  cudaSuccess = 0,
  cudaErrorInvalidConfiguration = 9,
  cudaErrorInsufficientDriver = 35,
  cudaErrorNoDevice = 100,
  cudaErrorInvalidDevice = 101,
  cudaErrorNoKernelImageForDevice = 209,
  cudaErrorInvalidResourceHandle = 400,
  cudaErrorLaunchFailure = 719,
};

using cudaStream_t = struct CUstream_st*;

struct cudaFuncAttributes {};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  cudaStream_t stream;
};

namespace emulation {

// What the tests set and count. machine.py has the same fields.
struct Machine {
  long long driver_version, devices;
  long long device, stream;  // CuPy's current ones. A launch on any other fails.
  long long failure;         // If not zero, the status of every attempt to load a kernel.
  long long launches, atomics, loads, sectors;
};

cudaError_t run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread);
void count_load(const void* address);

}  // namespace emulation

extern "C" __attribute__((visibility("default"))) emulation::Machine emulated_machine;
extern dim3 gridDim, blockIdx, threadIdx;

int __syncthreads_or(int predicate);
double __shfl_xor_sync(unsigned mask, double value, int lane_mask);
void atomicAdd(double* address, double value);

template <class T>
T __ldg(const T* address) {
  emulation::count_load(address);
  return *address;
}

const char* cudaGetErrorName(cudaError_t status);
const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaRuntimeGetVersion(int* version);
cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaSetDevice(int device);

template <class Kernel>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes*, Kernel*) {
  return static_cast<cudaError_t>(emulated_machine.failure);
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  return emulation::run_grid(*config, [&] { kernel(arguments...); });
}
