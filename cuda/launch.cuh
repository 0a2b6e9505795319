// Launches, with every status checked.
#pragma once

#include <cuda_runtime.h>

#include <stdexcept>
#include <string>

#include "kernels.hpp"

namespace symlo::gpu {

constexpr int kBlock = 4 * kWarp;

inline void check(cudaError_t status) {
  if (status == cudaSuccess) return;
  throw std::runtime_error(std::string(cudaGetErrorName(status)) + ": " +
                           cudaGetErrorString(status));
}

// Runs whole blocks of at least `threads` threads in all.
template <class... Parameters, class... Arguments>
void launch(Queue queue, Index threads, void (*kernel)(Parameters...), Arguments... arguments) {
  const Index blocks = divide_up(threads, kBlock);
  if (blocks == 0) return;
  if (blocks > 0x7fffffff) throw std::overflow_error("the work exceeds one CUDA grid");
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(blocks));
  config.blockDim = dim3(kBlock);
  config.stream = reinterpret_cast<cudaStream_t>(queue.stream);
  check(cudaSetDevice(queue.device));
  check(cudaLaunchKernelEx(&config, kernel, static_cast<Parameters>(arguments)...));
}

inline __device__ Index thread_number() { return Index{blockIdx.x} * kBlock + threadIdx.x; }

}  // namespace symlo::gpu
