#include "core/density.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/gather.hpp"

namespace symlo {
namespace {

constexpr Index kTaskDoubles = Index{1} << 17;

double sum_squares(const Context& context, const double* values, Index count, double scale) {
  const Index parts = divide_up(count, kTaskDoubles);
  std::vector<double> sums(parts);
  segment_squares(context, values, count, divide_up(count, std::max<Index>(parts, 1)), scale,
                  sums.data());
  // Pairwise, so that the error does not grow with the size of the tensor.
  for (Index step = 1; step < parts; step *= 2) {
    for (Index k = 0; k + step < parts; k += 2 * step) sums[k] += sums[k + step];
  }
  return parts ? sums[0] : 0;
}

Index flattening_rows(const Layout& layout) {
  if (layout.order() < 1) throw std::invalid_argument("a flattening needs an order of at least 1");
  return layout.sizes()(layout.dim(), layout.order() - 1);
}

// The extra cache line keeps the rows of a panel from sharing their cache sets.
constexpr Index kPanelColumns = 512, kStride = kPanelColumns + 8;

GatherSource flattening_source(const Layout& layout, const double* amplitudes, Range range,
                               bool complex, double scale) {
  return {amplitudes, range.begin, range.end, 1, complex, scale / layout.roots()[layout.order()]};
}

}  // namespace

void segment_squares(const Context& context, const double* values, Index count, Index length,
                     double scale, double* out) {
  if (count == 0) return;
  const Index segments = divide_up(count, length);
  const Index tasks = std::min(divide_up(count, kTaskDoubles), segments);
  const auto squares = kernels().sum_squares;
  parallel_for(context, tasks, [&](Index task) {
    const Range mine = share({0, segments}, task, tasks);
    for (Index k = mine.begin; k < mine.end; ++k) {
      out[k] = squares(values + k * length, std::min(length, count - k * length), scale);
    }
  });
}

double norm(const Context& context, const double* values, Index count) {
  const double plain = sum_squares(context, values, count, 1);
  if (std::isnan(plain) || (plain > 1e-250 && plain < 1e300)) return std::sqrt(plain);
  const double scale = std::ldexp(1.0, plain > 1 ? -600 : 600);
  return std::sqrt(sum_squares(context, values, count, scale)) / scale;
}

void flatten(const Context& context, const Layout& layout, const double* amplitudes, Range range,
             bool complex, double scale, Range rows, double* out) {
  layout.check(range);
  if (rows.begin < 0 || rows.begin > rows.end || rows.end > flattening_rows(layout)) {
    throw std::invalid_argument("the flattening has no such rows");
  }
  const Index height = Index{layout.dim()} * (complex ? 2 : 1), count = rows.end - rows.begin;
  const Index parts = divide_up(count, kPanelColumns);
  const Gather gather(layout, flattening_source(layout, amplitudes, range, complex, scale), count);
  parallel_for(context, parts, [&](Index part) {
    const Range mine = share(rows, part, parts);
    const Index stride = round_up(mine.end - mine.begin, kTileColumns) + 8;
    double* panel = thread_scratch(height * stride);
    gather.fill(mine, {0, 1}, panel, stride);
    double* target = out + (mine.begin - rows.begin) * height;
    for (Index k = 0; k < mine.end - mine.begin; ++k) {
      for (Index i = 0; i < height; ++i) *target++ = panel[i * stride + k];
    }
  });
}

void density(const Context& context, const Layout& layout, const double* amplitudes, bool complex,
             double scale, double* out) {
  // Real and imaginary parts are separate rows of one real Gram matrix.
  const Index dim = layout.dim(), rows = flattening_rows(layout);
  const Index height = dim * (complex ? 2 : 1), side = round_up(height, kGramTile);
  const Gather gather(
      layout, flattening_source(layout, amplitudes, {0, layout.size()}, complex, scale), rows);

  // Each lane sums its own rows in a fixed order. Short rounds let the caller cancel, and keep the
  // lanes close together in the array.
  const Index task_rows = round_up(divide_up(Index{1} << 29, side * (side + 64)), kPanelColumns);
  const Index lanes =
      std::clamp<Index>(std::min(rows / kPanelColumns, divide_up(Index{1} << 24, side * side)), 1,
                        std::max(context.threads, 1));
  const Index rounds = divide_up(rows, task_rows * lanes);
  std::vector<double> grams(lanes * side * side);
  for (Index round = 0; round < rounds; ++round) {
    parallel_for(context, lanes, [&](Index lane) {
      const Range mine = share(share({0, rows}, round, rounds), lane, lanes);
      double* panel = thread_scratch(side * kStride);
      std::fill(panel + height * kStride, panel + side * kStride, 0.0);
      for (Index row = mine.begin; row < mine.end; row += kPanelColumns) {
        const Index count = std::min(kPanelColumns, mine.end - row);
        gather.fill({row, row + count}, {0, 1}, panel, kStride);
        kernels().gram({panel, grams.data() + lane * side * side, kStride, side, height,
                        round_up(count, kTileColumns)});
      }
    });
  }

  const auto gram = [&](Index i, Index j) {
    double sum = 0;
    for (Index lane = 0; lane < lanes; ++lane) {
      sum += grams[(lane * side + std::min(i, j)) * side + std::max(i, j)];
    }
    return sum;
  };
  for (Index i = 0; i < dim; ++i) {
    for (Index j = 0; j < dim; ++j) {
      if (complex) {
        *out++ = gram(2 * i, 2 * j) + gram(2 * i + 1, 2 * j + 1);
        *out++ = gram(2 * i + 1, 2 * j) - gram(2 * i, 2 * j + 1);
      } else {
        *out++ = gram(i, j);
      }
    }
  }
}

}  // namespace symlo
