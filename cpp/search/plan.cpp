#include "search/plan.hpp"

#include <algorithm>
#include <cmath>

#include "core/density.hpp"

namespace symlo::search {
namespace {

constexpr double kSmallestNorm = 1e-260, kLargestNorm = 1e260;

bool is_finite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

}  // namespace

Complex inner(const Vector& a, const Vector& b) {
  Complex sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::conj(a[i]) * b[i];
  return sum;
}

double normalise(Vector& f) {
  double peak = 0;
  for (Complex z : f) {
    require(is_finite(z), SYMLO_ERROR_NOT_FINITE);
    peak = std::max({peak, std::abs(z.real()), std::abs(z.imag())});
  }
  require(peak > 0, SYMLO_ERROR_ZERO);
  for (Complex& z : f) z /= peak;
  const double length = std::sqrt(inner(f, f).real());
  for (Complex& z : f) z /= length;
  return peak * length;
}

Plan::Plan(int order, int dim, bool complex, int threads)
    : layout_(order, dim), complex_(complex), context_{threads, nullptr} {}

const Contraction& Plan::contraction(bool complex_vectors) const {
  const std::lock_guard<std::mutex> lock(mutex_);
  std::optional<Contraction>& slot = contractions_[complex_vectors];
  if (!slot) {
    slot.emplace(layout_, Range{0, layout_.size()}, complex_, complex_vectors, 1, context_.threads);
  }
  return *slot;
}

double Plan::norm(const double* amplitudes) const {
  const Index count = layout_.size() * parts();
  const double value = symlo::norm(context_, amplitudes, count);
  if (value > kSmallestNorm && value < kLargestNorm) return value;
  const double* end = amplitudes + count;
  require(std::all_of(amplitudes, end, [](double x) { return std::isfinite(x); }),
          SYMLO_ERROR_NOT_FINITE);
  require(std::any_of(amplitudes, end, [](double x) { return x != 0; }), SYMLO_ERROR_ZERO);
  throw Refusal{SYMLO_ERROR_RANGE};
}

Vector Plan::image(const double* amplitudes, const Vector& f) const {
  if (complex_ || std::any_of(f.begin(), f.end(), [](Complex z) { return z.imag() != 0; })) {
    Vector out(f.size());
    contraction(true).run(context_, amplitudes, reinterpret_cast<const double*>(f.data()), 1,
                          reinterpret_cast<double*>(out.data()));
    return out;
  }
  std::vector<double> real(f.size()), out(f.size());
  std::transform(f.begin(), f.end(), real.begin(), [](Complex z) { return z.real(); });
  contraction(false).run(context_, amplitudes, real.data(), 1, out.data());
  return {out.begin(), out.end()};
}

Vector Plan::contract(const double* amplitudes, Vector f, int keep) const {
  const double length = normalise(f);
  Vector out = image(amplitudes, f);
  // Bad amplitudes show in the result, so a sound tensor is spared the second pass for its norm.
  // The kernel for high orders is the exception: it skips amplitudes whose weight is zero.
  double size = 0;
  for (Complex z : out) size += std::abs(z);
  if (!(size > 1e-200 && size < 1e200) || layout_.order() > kMaxTapeOrder) norm(amplitudes);
  if (keep == 0) out = {inner(f, out)};

  // In thirds, since the power alone may leave the range of a double where the result does not.
  for (int third = 0; third < 3; ++third) {
    const double factor = std::pow(length, (layout_.order() - keep + third) / 3);
    for (Complex& z : out) z *= factor;
  }
  require(std::all_of(out.begin(), out.end(), is_finite), SYMLO_ERROR_RANGE);
  return out;
}

void Plan::density(const double* amplitudes, Complex* rho) const {
  const double scale = 1 / norm(amplitudes);
  const Index count = Index{layout_.dim()} * layout_.dim();
  std::vector<double> values(count * parts());
  symlo::density(context_, layout_, amplitudes, complex_, scale, values.data());
  for (Index k = 0; k < count; ++k) {
    rho[k] = complex_ ? Complex(values[2 * k], values[2 * k + 1]) : values[k];
  }
}

Covered Plan::cover(CoveringJob job) const {
  if (const std::lock_guard<std::mutex> lock(mutex_); !covering_) covering_.emplace(layout_);
  job.complex = complex_;
  return covering_->run(context_, job);
}

}  // namespace symlo::search
