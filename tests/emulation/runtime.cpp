// Runs a grid on one processor, with a fiber for each thread of a block.
//
// The schedule is as unkind as CUDA allows. Each warp runs as far as it can before the next one
// starts, half of the launches take blocks, warps and lanes backwards, and atomics land only when
// the launch ends. A shuffle or a barrier that some threads miss fails the launch.
#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "cuda_runtime.h"
#include "fiber.hpp"

emulation::Machine emulated_machine;
dim3 gridDim, blockIdx, threadIdx;

namespace emulation {
namespace {

constexpr unsigned kLanes = 32, kMostThreads = 1024, kSectorBytes = 32;

enum class Stop { kShuffle, kBarrier, kEnd };

void run_threads();

struct Thread {
  Fiber fiber{run_threads};
  Stop stop = Stop::kEnd;
  double offered = 0, received = 0;
  int lane_mask = 0;
};

Fiber scheduler;
std::unique_ptr<Thread> threads[kMostThreads];
const std::function<void()>* kernel;
std::vector<std::pair<double*, double>> additions;
std::vector<std::uintptr_t> sectors;
int selected_device = 0;
bool backwards = false, any_arrived_with = false, any_at_last_barrier = false;

unsigned in_turn(unsigned k, unsigned count) { return backwards ? count - 1 - k : k; }

void wait_at(Stop stop) {
  Thread& self = *threads[threadIdx.x];
  self.stop = stop;
  self.fiber.switch_to(scheduler);
}

void run_threads() {
  for (;; wait_at(Stop::kEnd)) (*kernel)();
}

// Runs a warp up to its next barrier or its end. Returns false if its lanes part ways.
bool run_warp(unsigned first) {
  const std::unique_ptr<Thread>* lanes = threads + first;
  for (;;) {
    for (unsigned k = 0; k < kLanes; ++k) {
      threadIdx.x = first + in_turn(k, kLanes);
      scheduler.switch_to(threads[threadIdx.x]->fiber);
    }
    // The memory sectors that this warp fetched since its lanes last met.
    std::sort(sectors.begin(), sectors.end());
    emulated_machine.sectors += std::unique(sectors.begin(), sectors.end()) - sectors.begin();
    sectors.clear();

    const Stop stop = lanes[0]->stop;
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      if (lanes[lane]->stop != stop) return false;
      if (stop != Stop::kShuffle) continue;
      const int lane_mask = lanes[lane]->lane_mask;
      if (lane_mask < 0 || lane_mask >= static_cast<int>(kLanes)) return false;
      lanes[lane]->received = lanes[lane ^ lane_mask]->offered;
    }
    if (stop != Stop::kShuffle) return true;
  }
}

bool run_block(unsigned warps) {
  do {
    for (unsigned k = 0; k < warps; ++k) {
      if (!run_warp(in_turn(k, warps) * kLanes)) return false;
    }
    for (unsigned warp = 1; warp < warps; ++warp) {
      if (threads[warp * kLanes]->stop != threads[0]->stop) return false;
    }
    any_at_last_barrier = std::exchange(any_arrived_with, false);
  } while (threads[0]->stop == Stop::kBarrier);
  return true;
}

}  // namespace

cudaError_t run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread) {
  Machine& machine = emulated_machine;
  const unsigned blocks = config.gridDim.x, size = config.blockDim.x;
  if (machine.failure) return static_cast<cudaError_t>(machine.failure);
  if (blocks == 0 || blocks > 0x7fffffff || size == 0 || size > kMostThreads || size % kLanes) {
    return cudaErrorInvalidConfiguration;
  }
  if (selected_device != machine.device) return cudaErrorInvalidDevice;
  if (reinterpret_cast<std::intptr_t>(config.stream) != machine.stream) {
    return cudaErrorInvalidResourceHandle;
  }
  for (unsigned k = 0; k < size; ++k) {
    if (!threads[k]) threads[k] = std::make_unique<Thread>();
  }
  kernel = &thread;
  gridDim = blocks;
  // The bits of a count give an order that no fixed sequence of launches falls in step with.
  backwards = __builtin_parityll(++machine.launches);
  additions.clear();
  for (unsigned k = 0; k < blocks; ++k) {
    blockIdx = in_turn(k, blocks);
    if (run_block(size / kLanes)) continue;
    for (auto& stranded : threads) stranded.reset();
    return cudaErrorLaunchFailure;
  }
  for (const auto& [address, value] : additions) *address += value;
  machine.atomics += static_cast<long long>(additions.size());
  return cudaSuccess;
}

void count_load(const void* address) {
  ++emulated_machine.loads;
  sectors.push_back(reinterpret_cast<std::uintptr_t>(address) / kSectorBytes);
}

}  // namespace emulation

using namespace emulation;

int __syncthreads_or(int predicate) {
  any_arrived_with |= predicate != 0;
  wait_at(Stop::kBarrier);
  return any_at_last_barrier;
}

double __shfl_xor_sync(unsigned mask, double value, int lane_mask) {
  Thread& self = *threads[threadIdx.x];
  self.offered = value;
  self.lane_mask = mask == 0xffffffffu ? lane_mask : -1;  // Only whole warps are emulated.
  wait_at(Stop::kShuffle);
  return self.received;
}

void atomicAdd(double* address, double value) { additions.emplace_back(address, value); }

const char* cudaGetErrorName(cudaError_t status) {
  switch (status) {
#define NAME(name) \
  case name:       \
    return #name
    NAME(cudaSuccess);
    NAME(cudaErrorInvalidConfiguration);
    NAME(cudaErrorInsufficientDriver);
    NAME(cudaErrorNoDevice);
    NAME(cudaErrorInvalidDevice);
    NAME(cudaErrorNoKernelImageForDevice);
    NAME(cudaErrorInvalidResourceHandle);
    NAME(cudaErrorLaunchFailure);
  }
  return "unrecognized error code";
}

const char* cudaGetErrorString(cudaError_t) { return "emulated"; }

cudaError_t cudaRuntimeGetVersion(int* version) {
  *version = 13000;
  return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = static_cast<int>(emulated_machine.driver_version);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (emulated_machine.driver_version < 13000) return cudaErrorInsufficientDriver;
  *count = static_cast<int>(emulated_machine.devices);
  return *count ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaSetDevice(int device) {
  if (device < 0 || device >= emulated_machine.devices) return cudaErrorInvalidDevice;
  selected_device = device;
  return cudaSuccess;
}
