#include "core/lower.hpp"

#include <algorithm>

#include "core/kernels.hpp"
#include "core/runs.hpp"

namespace symlo {
namespace {

// In entries read: what repays a second thread, and what a thread does before it can be cancelled.
constexpr Index kLeastWork = Index{1} << 17, kTaskWork = Index{1} << 25;
constexpr Index kPadding = 8;

}  // namespace

void lower(const Context& context, const Layout& layout, const double* amplitudes,
           bool complex_amplitudes, const double* f, bool complex_f, double* out) {
  const Sizes sizes = layout.sizes();
  const int dim = layout.dim(), degree = layout.order() - 1;
  const Index rows = sizes(dim, degree), parts = complex_amplitudes ? 2 : 1;
  // The real and the imaginary part of conj(f) take their turns on each run.
  const Index planes = complex_f ? 2 : 1, stride = kPadding + dim * parts;
  std::vector<double> weights(planes * stride);
  for (Index plane = 0; plane < planes; ++plane) {
    for (Index k = 0; k < dim * parts; ++k) {
      const double value = f[k / parts * planes + plane] / layout.roots()[degree + 1];
      weights[plane * stride + kPadding + k] = plane ? -value : value;
    }
  }

  const Runs runs(layout, degree);
  const Index work = rows * dim;
  const Index tasks = work < kLeastWork ? 1 : round_up(divide_up(work, kTaskWork), context.threads);
  const auto lower_run = kernels().lower;
  parallel_for(context, tasks, [&](Index task) {
    const Index scratch_size = round_up(4 * Index{dim} + 16, 8), run_size = 2 * Runs::kLongest;
    double* scratch = thread_scratch(scratch_size + 2 * run_size);
    double *first = scratch + scratch_size, *second = first + run_size;
    std::vector<GatherStart> starts(dim);
    const Range mine = share({0, rows}, task, tasks);
    for (Index row = mine.begin; row < mine.end;) {
      const Runs::Raised run = runs.raise(row, starts.data());
      const Index at = row, length = run.length;
      row += length;
      if (length < sizes(dim - run.mode, run.degree)) continue;  // It began in an earlier task.
      for (Index plane = 0; plane < planes; ++plane) {
        lower_run({amplitudes, starts.data(), amplitudes + run.block.begin * parts,
                   weights.data() + plane * stride + kPadding, layout.roots(), sizes.table,
                   plane ? second : first, scratch, run.mode, dim, run.degree, complex_amplitudes});
      }
      if (!complex_f) {
        std::copy_n(first, length * parts, out + at * parts);
        continue;
      }
      for (Index k = 0; k < length; ++k) {
        out[2 * (at + k)] = complex_amplitudes ? first[2 * k] - second[2 * k + 1] : first[k];
        out[2 * (at + k) + 1] = complex_amplitudes ? first[2 * k + 1] + second[2 * k] : second[k];
      }
    }
  });
}

}  // namespace symlo
