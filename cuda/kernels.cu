// All kernels form one translation unit, because nvcc starts afresh for each one and architecture.
#include "contract.cuh"
#include "dense.cuh"
#include "ladder.cuh"
#include "monomials.cuh"
#include "runs.cuh"
#include "source.cuh"
#include "substitute.cuh"

namespace symlo::gpu {
namespace {

// A warp takes each segment.
__global__ void add_segments(const double* __restrict__ values, Index count, Index length,
                             double scale, double* out) {
  constexpr int kLoadsAtOnce = 8;
  const Index segment = thread_number() / kWarp, begin = segment * length;
  const Index end = smaller(begin + length, count);
  const int lane = threadIdx.x % kWarp;
  double sum = 0;
  for (Index first = begin + lane; first < end; first += kLoadsAtOnce * kWarp) {
    double squares = 0;
#pragma unroll
    for (int k = 0; k < kLoadsAtOnce; ++k) {
      const double value = k * kWarp < end - first ? values[first + k * kWarp] * scale : 0;
      squares += value * value;
    }
    sum += squares;
  }
  sum = sum_over_lanes<kWarp>(sum);
  if (lane == 0 && begin < count) out[segment] = sum;
}

int ask(cudaError_t (*question)(int*)) {
  int answer = 0;
  check(question(&answer));
  return answer;
}

}  // namespace

int runtime_version() { return ask(cudaRuntimeGetVersion); }
int driver_version() { return ask(cudaDriverGetVersion); }
int device_count() { return ask(cudaGetDeviceCount); }

void probe(int device) {
  cudaFuncAttributes attributes;
  check(cudaSetDevice(device));
  check(cudaFuncGetAttributes(&attributes, add_segments));
}

void segment_squares(Queue queue, const double* values, Index count, Index length, double scale,
                     double* out) {
  launch(queue, divide_up(count, length) * kWarp, add_segments, values, count, length, scale, out);
}

}  // namespace symlo::gpu
