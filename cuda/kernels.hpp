// The CUDA kernels as plain C++ functions. They know nothing of Python, and allocate nothing.
//
// Every pointer is to device memory. A call queues its work and returns, and throws
// std::runtime_error if CUDA reports a failure.
#pragma once

#include <cstdint>

#include "core/index.hpp"
#include "core/kernels.hpp"
#include "tables.hpp"

namespace symlo::gpu {

// Where work is launched. `stream` is a cudaStream_t.
struct Queue {
  int device;
  std::uintptr_t stream;
};

// An array of doubles, or of complex numbers aligned to 16 bytes.
struct Values {
  void* data;
  bool complex;
};

int runtime_version();
// Zero if there is no driver.
int driver_version();
int device_count();
// Throws unless the kernels can be loaded on this device.
void probe(int device);

// The most results that a reduction may be asked for. Each comes from one block, and the caller
// combines them, so that the outcome does not depend on how blocks are scheduled.
constexpr int kMaxPartials = 1024;

// Σ (scale·value)², in `parts` partial sums.
void sum_squares(Queue queue, const double* values, Index count, double scale, double* partials,
                 int parts);

// Σ (scale·value)² over each run of `length` values, of which the last may be shorter.
void segment_squares(Queue queue, const double* values, Index count, Index length, double scale,
                     double* out);

// The values of scratch memory that `contract` needs for each vector.
SYMLO_HOST_DEVICE inline Index scratch_size(const Schedule& schedule) {
  return 2 * schedule.node_count + Index{schedule.dim} * (schedule.order + 1);
}

// Writes ψ·conj(f)^(N-1) for each of `count` vectors f. `scratch` and `out` have the type of the
// vectors, which are complex if the amplitudes are.
void contract(Queue queue, const Schedule& schedule, Values amplitudes, Values vectors, Index count,
              void* scratch, void* out);

// Writes out[b][β] = √(d!/Πβ_i!)·Π conj(f_i)^β_i for vector b, and β of degree d among `rows`.
// Nothing overflows or underflows on the way, at any degree.
void monomials(Queue queue, Space space, int degree, Range rows, Values vectors, Index count,
               void* out);

// Writes out[i][β][j] = scale·√(β_i + 1)·in[β + e_i][j], for β of `degree` among `rows`. `in` holds
// the rows `held` of a matrix with `width` columns, and the others are zero.
void gather(Queue queue, Space space, int degree, Range rows, Values in, Range held, Index width,
            double scale, void* out);

// Writes out[b][α] = scale·Σ_a √α_a·in[b][α - e_a][a], for b < count and every α of `degree`.
void merge(Queue queue, Space space, int degree, Values in, Index count, double scale, void* out);

// Writes out[β] = Σ_i weights[i]·√(β_i + 1)·in[β + e_i] for every β of `degree`. `out` has the type
// of the weights, which are complex if `in` is.
void annihilate(Queue queue, Space space, int degree, Values in, Values weights, void* out);

// Writes out[i][β] = β_i, for β of `degree` among `rows`.
void occupations(Queue queue, Space space, int degree, Range rows, double* out);

// One step of Horner's rule (core/substitute.hpp), from the `moved` photons that the new modes `to`
// hold. For β of `degree` among `rows`, with j from the last mode of β on, it writes
//
//   out[β][γ] = Σ_j Σ_a weights[j][a]·√(γ_a/(β_j + 1))·in[β + e_j][γ - e_a].
//
// `in` holds the rows `held`. `out` has the type of the weights, which are complex if `in` is.
void substitute(Queue queue, Space from, int degree, Range rows, Space to, int moved, Values in,
                Range held, Values weights, void* out);

// One grid point of a source. Each photon in it contributes exp(log_weight + i·phase).
struct Point {
  double x, log_weight, phase;
};

struct Source {
  Space space;
  int order;
  const Point* points;
  SourceShape shape;
};

// The largest exponent of the source's Fock amplitudes, in `parts` partial maxima.
void source_peaks(Queue queue, const Source& source, double* partials, int parts);
// Writes the Fock amplitudes over exp(shift).
void fill_source(Queue queue, const Source& source, double shift, void* out);

}  // namespace symlo::gpu
