#include "core/chain.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace symlo {
namespace {

constexpr double kLarge = 1e100;

// exp(−|x|²/2)·x^m/√m! for m < count. The first may underflow where later ones do not.
void coherent_state(Complex x, int count, const double* roots, Complex* out) {
  double log_scale = -std::norm(x) / 2, scale = std::exp(log_scale), re = 1, im = 0;
  for (int m = 0; m < count; ++m) {
    out[m] = {re * scale, im * scale};
    const Complex ratio = x * (1 / roots[m + 1]);
    const double next = re * ratio.real() - im * ratio.imag();
    im = re * ratio.imag() + im * ratio.real(), re = next;
    if (std::abs(re) + std::abs(im) > kLarge) {
      re /= kLarge, im /= kLarge, log_scale += std::log(kLarge), scale = std::exp(log_scale);
    }
  }
}

// The sweeps for one x. A state of the bond is a slot of the thread's scratch.
class Contracting {
 public:
  Contracting(const Chain& chain, const Complex* x, int keep)
      : chain_(chain),
        bins_(chain.bins.size()),
        stride_(round_up(chain.levels, kBandPadding)),
        slopes_(chain.most_operators),
        roots_(chain.most_operators + 1) {
    const bool complex =
        chain.complex || std::any_of(x, x + bins_, [](Complex z) { return z.imag(); });
    const Index size = chain.most_rows * stride_ + 2 * kBandPadding;
    plane_ = complex ? size : 0, slot_ = size + plane_;
    const Index doubles = (kSpare + keep * bins_) * slot_;
    memory_ = thread_scratch(doubles + 2 * bins_ * chain.most_operators);
    coefficients_ = reinterpret_cast<Complex*>(memory_ + doubles);
    // The kernels multiply what lies beside a state by zero, so it must be finite.
    if (chain.most_rows > 1) std::fill_n(memory_, doubles, 0.0);
    for (Index at = 0; at < doubles; at += size) {
      std::fill_n(memory_ + at, kBandPadding, 0.0);
      std::fill_n(memory_ + at + size - kBandPadding, kBandPadding, 0.0);
    }
    for (std::size_t m = 0; m < roots_.size(); ++m) roots_[m] = std::sqrt(m);
    for (Index i = 0; i < bins_; ++i) {
      const int count = chain.bins[i]->view(false).count;
      coherent_state(x[i], count, roots_.data(), coefficients_ + i * chain.most_operators);
    }
  }

  Complex value() {
    begin(spare(0));
    for (Index i = 0; i < bins_; ++i) step(i, false, spare(i % 2), spare(1 - i % 2));
    return {spare(bins_ % 2)[0], plane_ ? spare(bins_ % 2)[plane_] : 0};
  }

  void derivatives(int keep, Complex* out) {
    begin(before(0));
    for (Index i = 0; i + 1 < bins_; ++i) step(i, false, before(i), before(i + 1));
    double *after = spare(0), *next = spare(1);
    std::fill_n(after - kBandPadding, slot_, 0.0);
    after[0] = 1;
    for (Index i = bins_ - 1; i >= 0; --i) {
      if (keep == 2) step(i, true, after, next, 1, opened(i));
      step(i, true, after, next, keep, spare(2));
      out[keep == 2 ? i * bins_ + i : i] = dot(i, before(i), spare(2));
      std::swap(after, next);
    }
    for (Index i = 0; keep == 2 && i + 1 < bins_; ++i) {
      step(i, false, before(i), next, 1, after);
      for (Index j = i + 1; j < bins_; ++j) {
        out[i * bins_ + j] = out[j * bins_ + i] = dot(j, after, opened(j));
        step(j, false, after, next);
        std::swap(after, next);
      }
    }
  }

 private:
  static constexpr Index kSpare = 3;

  double* spare(Index k) const { return memory_ + k * slot_ + kBandPadding; }
  // All the bins before bin i, and all from it on with one index of bin i left open.
  double* before(Index i) const { return spare(kSpare + i); }
  double* opened(Index i) const { return spare(kSpare + bins_ + i); }

  void begin(double* state) const {
    std::fill_n(state - kBandPadding, slot_, 0.0);
    for (std::size_t row = 0; row < chain_.start.size(); ++row) {
      double* entry = state + row * stride_ + chain_.levels - 1;
      entry[0] = chain_.start[row].real();
      if (plane_) entry[plane_] = chain_.start[row].imag();
    }
  }

  // Takes a state through a bin. Any `derived` gets the same, with the powers of x differentiated.
  void step(Index bin, bool backward, const double* in, double* out, int derivatives = 0,
            double* derived = nullptr) {
    const BandsView bands = chain_.bins[bin]->view(backward);
    const Complex* own = coefficients_ + bin * chain_.most_operators;
    for (const Complex* from = own; derivatives > 0; --derivatives, from = slopes_.data()) {
      for (int m = bands.count - 1; m > 0; --m) slopes_[m] = roots_[m] * from[m - 1];
    }
    const auto pairs = [](const Complex* z) { return reinterpret_cast<const double*>(z); };
    kernels().bond_step(bands,
                        {{pairs(own), pairs(slopes_.data())}, in, {out, derived}, stride_, plane_});
  }

  Complex dot(Index bin, const double* left, const double* right) const {
    double parts[2];
    kernels().bond_dot(left, right, chain_.bins[bin]->view(false).inputs * stride_, plane_, parts);
    return {parts[0], parts[1]};
  }

  const Chain& chain_;
  const Index bins_, stride_;
  std::vector<Complex> slopes_;
  std::vector<double> roots_;
  Index plane_, slot_;
  double* memory_;
  Complex* coefficients_;
};

}  // namespace

Chain::Chain(std::vector<std::shared_ptr<Bands>> all_bins, std::vector<Complex> first_state)
    : bins(std::move(all_bins)), start(std::move(first_state)) {
  if (bins.empty() || std::count(bins.begin(), bins.end(), nullptr)) {
    throw std::invalid_argument("a chain needs bins");
  }
  levels = bins[0]->levels();
  int rows = most_rows = static_cast<int>(start.size());
  for (const auto& bin : bins) {
    const BandsView bands = bin->view(false);
    bool fits =
        bands.inputs == rows && bin->levels() == levels && bin->complex() == bins[0]->complex();
    for (int m = 0; m < bands.count; ++m) fits &= bands.shifts[m] == m;
    if (!fits) throw std::invalid_argument("the bins of a chain do not fit together");
    rows = bands.outputs, most_rows = std::max(most_rows, rows);
    most_operators = std::max(most_operators, bands.count);
  }
  complex = bins[0]->complex() ||
            std::any_of(start.begin(), start.end(), [](Complex z) { return z.imag(); });
}

void contract_chain(const Context& context, const Chain& chain, const Complex* x, Index count,
                    int keep, Complex* out) {
  const Index bins = chain.bins.size();
  parallel_for(context, count, [&](Index row) {
    Contracting sweeps(chain, x + row * bins, keep);
    if (keep == 0) out[row] = sweeps.value();
    if (keep > 0) sweeps.derivatives(keep, out + row * (keep == 1 ? bins : bins * bins));
  });
}

}  // namespace symlo
