// All kernels form one translation unit, because nvcc starts afresh for each one and architecture.
#include "contract.cuh"
#include "ladder.cuh"
#include "monomials.cuh"
#include "source.cuh"

namespace symlo::gpu {
namespace {

__global__ void add_squares(const double* __restrict__ values, Index count, double scale,
                            double* partials) {
  constexpr int kLoadsAtOnce = 8;
  double sum = 0;
  for (Index first = thread_number(); first < count; first += kLoadsAtOnce * thread_count()) {
    double squares = 0;
#pragma unroll
    for (int k = 0; k < kLoadsAtOnce; ++k) {
      const Index at = first + k * thread_count();
      const double value = at < count ? values[at] * scale : 0;
      squares += value * value;
    }
    sum += squares;
  }
  reduce_block(sum, [](double a, double b) { return a + b; }, partials);
}

// A warp takes each segment.
__global__ void add_segments(const double* __restrict__ values, Index count, Index length,
                             double scale, double* out) {
  const Index segment = thread_number() / kWarp, begin = segment * length;
  const int lane = threadIdx.x % kWarp;
  double sum = 0;
  for (Index at = begin + lane; at < begin + length && at < count; at += kWarp) {
    const double value = values[at] * scale;
    sum += value * value;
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
  check(cudaFuncGetAttributes(&attributes, add_squares));
}

void sum_squares(Queue queue, const double* values, Index count, double scale, double* partials,
                 int parts) {
  launch(queue, Index{parts} * kBlock, add_squares, values, count, scale, partials);
}

void segment_squares(Queue queue, const double* values, Index count, Index length, double scale,
                     double* out) {
  launch(queue, (count + length - 1) / length * kWarp, add_segments, values, count, length, scale,
         out);
}

}  // namespace symlo::gpu
