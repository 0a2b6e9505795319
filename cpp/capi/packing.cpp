// From tensor entries to Fock amplitudes. Nothing is written until all of them are known to fit.
#include <algorithm>
#include <cmath>

#include "capi/packing.hpp"

namespace symlo::capi {

using namespace search;

namespace {

constexpr double kAsymmetry = 1e-10;

// `locate(offset, tuple)` points at the tensor entry of an amplitude.
template <class Locate>
void weigh(const Plan& plan, Locate locate, double* amplitudes) {
  const Layout& layout = plan.layout();
  std::vector<int> tuple(layout.order());
  std::vector<Index> wide(layout.order());
  for (const bool writing : {false, true}) {
    std::fill(tuple.begin(), tuple.end(), 0);
    for (Index at = 0; at < layout.size(); ++at) {
      std::copy(tuple.begin(), tuple.end(), wide.begin());
      const double root = root_multinomial(wide.data(), layout.order());
      const double* entry = locate(at, tuple);
      for (int part = 0; part < plan.parts(); ++part) {
        const double amplitude = entry[part] == 0 ? 0 : entry[part] * root;
        require(std::isfinite(entry[part]), SYMLO_ERROR_NOT_FINITE);
        require(std::isfinite(amplitude), SYMLO_ERROR_RANGE);
        if (writing) amplitudes[at * plan.parts() + part] = amplitude;
      }
      next_tuple(tuple.data(), layout.order(), layout.dim());
    }
  }
}

// A swap of two indices and a rotation of all of them generate every permutation.
void require_symmetric(const double* dense, Index count, Index dim, int parts) {
  double peak = 0;
  for (Index k = 0; k < count * parts; ++k) {
    require(std::isfinite(dense[k]), SYMLO_ERROR_NOT_FINITE);
    peak = std::max(peak, std::abs(dense[k]));
  }
  for (Index k = 0; count > dim && k < count; ++k) {
    const Index last = k % dim, rest = k / dim, before = rest % dim;
    for (const Index other : {k + (last - before) * (dim - 1), last * (count / dim) + rest}) {
      for (int part = 0; part < parts; ++part) {
        const double difference = dense[k * parts + part] - dense[other * parts + part];
        require(std::abs(difference) <= kAsymmetry * peak, SYMLO_ERROR_NOT_SYMMETRIC);
      }
    }
  }
}

}  // namespace

void pack_entries(const Plan& plan, const double* entries, double* amplitudes) {
  const auto locate = [&](Index at, const std::vector<int>&) {
    return entries + at * plan.parts();
  };
  weigh(plan, locate, amplitudes);
}

void pack_dense(const Plan& plan, const double* dense, double* amplitudes) {
  const Index dim = plan.layout().dim();
  Index count = 1;
  for (int k = 0; k < plan.layout().order(); ++k) {
    require(count <= (Index{1} << 59) / dim, SYMLO_ERROR_TOO_LARGE);
    count *= dim;
  }
  require_symmetric(dense, count, dim, plan.parts());
  const auto locate = [&](Index, const std::vector<int>& tuple) {
    Index at = 0;
    for (const int mode : tuple) at = at * dim + mode;
    return dense + at * plan.parts();
  };
  weigh(plan, locate, amplitudes);
}

}  // namespace symlo::capi
