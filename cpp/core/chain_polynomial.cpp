// For each state of the bond, the bins so far give a polynomial in y whose degree is their photons.
// In packed order its coefficients have the same places at every degree, so a product with y_j
// moves them along the same runs.
#include <algorithm>
#include <cmath>
#include <limits>

#include "core/chain.hpp"
#include "core/layout.hpp"

namespace symlo {
namespace {

constexpr Index kEnd = std::numeric_limits<Index>::max();

// For each mode j, the runs along which y_j moves the coefficients of a degree under the order.
std::vector<std::vector<Stretch>> raising_runs(Sizes sizes) {
  std::vector<std::vector<Stretch>> runs(sizes.dim);
  std::vector<int> occupation(sizes.dim);
  occupation[0] = sizes.order - 1;
  for (Index rank = 0; rank < sizes(sizes.dim, sizes.order - 1); ++rank) {
    sizes.for_each_raised(occupation.data(), rank, sizes.order - 1, [&](int mode, Index raised) {
      auto& own = runs[mode];
      if (own.empty() || own.back().target + own.back().length != raised)
        own.push_back({rank, raised, 0});
      ++own.back().length;
    });
    next_occupation(occupation.data(), sizes.dim);
  }
  for (auto& own : runs) own.push_back({kEnd, 0, 0});
  return runs;
}

// Its planes are the high and the low part of the real coefficients, and then of any imaginary
// ones.
struct Polynomial {
  double* values;
  Index size;

  Index plane() const { return size + kBandPadding; }
};

void add(Polynomial to, Complex factor, Polynomial from, const Stretch* runs, bool complex) {
  const auto add_part = [&](int target, double real, int source) {
    if (real == 0) return;
    kernels().precise_add({runs, from.values + 2 * source * from.plane(),
                           to.values + 2 * target * to.plane(), from.plane(), to.plane(), from.size,
                           real});
  };
  add_part(0, factor.real(), 0);
  if (!complex) return;
  add_part(0, -factor.imag(), 1), add_part(1, factor.real(), 1), add_part(1, factor.imag(), 0);
}

// Makes each low part a rounding error of its high part again.
void tidy(Polynomial polynomial, int planes) {
  for (int part = 0; part < planes; part += 2) {
    double *high = polynomial.values + part * polynomial.plane(), *low = high + polynomial.plane();
    for (Index k = 0; k < polynomial.size; ++k) {
      const double total = high[k] + low[k], added = total - high[k];
      low[k] = (high[k] - (total - added)) + (low[k] - added), high[k] = total;
    }
  }
}

}  // namespace

void chain_polynomial(const Context& context, const Chain& chain, const Complex* basis, int modes,
                      int outside, Complex* out) {
  const int order = chain.levels - 1, rows = chain.most_rows;
  const Index bins = chain.bins.size();
  const Layout layout(outside, modes);
  const auto sizes = [&](int degree) { return layout.sizes()(modes, std::min(degree, outside)); };
  const auto runs = raising_runs(layout.sizes());
  const Stretch in_place[] = {{0, 0, kEnd}, {kEnd, 0, 0}};
  const bool complex =
      chain.complex || std::any_of(basis, basis + bins * modes, [](Complex z) { return z.imag(); });
  const int planes = complex ? 4 : 2;
  std::vector<Index> places{0};
  std::vector<double> inverse_roots{1};
  for (int q = 0; q <= order; ++q) {
    places.push_back(places.back() + rows * planes * (sizes(order - q) + kBandPadding));
    inverse_roots.push_back(inverse_roots.back() / std::sqrt(q + 1));
  }
  struct Bond {
    std::vector<double> values;
    std::vector<char> is_lit;
  } before{std::vector<double>(places.back()), std::vector<char>(chain.levels * rows)},
      after = before;
  const auto at = [&](Bond& bond, int q, int row) {
    const Index size = sizes(order - q);
    return Polynomial{bond.values.data() + places[q] + row * planes * (size + kBandPadding), size};
  };
  for (int row = 0; row < static_cast<int>(chain.start.size()); ++row) {
    const Polynomial constant = at(before, order, row);
    constant.values[0] = chain.start[row].real();
    if (complex) constant.values[2 * constant.plane()] = chain.start[row].imag();
    before.is_lit[order * rows + row] = true;
  }

  for (Index bin = 0; bin < bins; ++bin, std::swap(before, after)) {
    const BandsView bands = chain.bins[bin]->view(false);
    parallel_for(context, Index{chain.levels} * bands.outputs, [&](Index task) {
      const int q = static_cast<int>(task / bands.outputs),
                row = static_cast<int>(task % bands.outputs);
      const Polynomial result = at(after, q, row);
      const Index room = planes * result.plane();
      double* scratch = thread_scratch(room);
      Polynomial sum{nullptr, 0};
      // Horner's rule, from the most photons in this bin down. It ends in the place of the result.
      for (int m = std::min(bands.count - 1, order - q); m >= 0; --m) {
        const Polynomial higher = sum;
        const auto begin = [&] {
          sum = {m % 2 ? scratch : result.values, sizes(order - q - m)};
          std::fill_n(sum.values, planes * sum.plane(), 0.0);
        };
        if (higher.values) begin();
        for (int j = 0; higher.values && j < modes; ++j) {
          add(sum, basis[bin * modes + j], higher, j ? runs[j].data() : in_place, complex);
        }
        const Band* band = std::partition_point(bands.first[m], bands.first[m + 1],
                                                [&](const Band& b) { return b.to < row; });
        for (; band != bands.first[m + 1] && band->to == row; ++band) {
          if (q < band->begin || q >= band->end || !before.is_lit[(q + m) * rows + band->from])
            continue;
          if (!sum.values) begin();
          const Complex weight{band->weights[q],
                               bands.imaginary ? band->weights[q + bands.imaginary] : 0};
          add(sum, weight * inverse_roots[m], at(before, q + m, band->from), in_place, complex);
        }
      }
      after.is_lit[q * rows + row] = sum.values != nullptr;
      if (sum.values) tidy(sum, planes);
    });
  }
  const Polynomial last = at(before, 0, 0);
  for (Index k = 0; k < last.size; ++k) {
    const Complex value{last.values[k], complex ? last.values[2 * last.plane() + k] : 0};
    out[k] = before.is_lit[0] ? value : 0;
  }
}

}  // namespace symlo
