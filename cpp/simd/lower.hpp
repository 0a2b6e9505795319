// Contracts one index along a run: see core/lower.hpp.
//
// The weights are real, so a complex amplitude is just two doubles that share their weight.
#pragma once

#include "core/kernels.hpp"
#include "simd/vector.hpp"

namespace symlo {
namespace {

// to += Σ_k by[k]·from[k], over `count` doubles. Meanwhile what follows each source is fetched.
template <int kSources, bool kFetch>
inline void add_scaled(const double* const* from, const double* by, Int count, double* to) {
  const double* source[kSources];
  Vec factor[kSources];
  for (int k = 0; k < kSources; ++k) source[k] = from[k], factor[k] = splat(by[k]);
  Int at = 0;
  for (; at + kLanes <= count; at += kLanes) {
    Vec total = load(to + at);
    for (int k = 0; k < kSources; ++k) {
      if (kFetch && at % 8 == 0) prefetch(source[k], at + count);
      total += factor[k] * load(source[k] + at);
    }
    store(to + at, total);
  }
  if (at == count) return;
  if (count < kLanes) {
    for (; at < count; ++at) {
      for (int k = 0; k < kSources; ++k) to[at] += by[k] * source[k][at];
    }
    return;
  }
  Vec total = load(to + count - kLanes);
  for (int k = 0; k < kSources; ++k) {
    if (kFetch) prefetch(source[k], at + count);
    total += factor[k] * load_last(source[k] + count, static_cast<int>(count - at));
  }
  store(to + count - kLanes, total);
}

template <int kParts>
class Lowerer {
 public:
  explicit Lowerer(const Lowering& job)
      : job_(job), weights_end_(job.weights + job.modes * kParts) {}

  void run() const {
    const int free_modes = job_.modes - job_.fixed_modes;
    const Int count = size(free_modes, job_.degree);
    clear(job_.out, count);
    constexpr int kStreams = 4;
    const double* from[kStreams];
    double by[kStreams];
    const auto take = [&](int slot, int mode) {
      from[slot] = job_.amplitudes + job_.starts[mode].entry * kParts;
      by[slot] = job_.weights[mode * kParts] * job_.roots[job_.starts[mode].photons];
    };
    int mode = 0;
    for (; mode + kStreams <= job_.fixed_modes; mode += kStreams) {
      for (int k = 0; k < kStreams; ++k) take(k, mode + k);
      add_scaled<kStreams, true>(from, by, count, job_.out);
    }
    for (; mode < job_.fixed_modes; ++mode) {
      take(0, mode);
      add_scaled<1, true>(from, by, count, job_.out);
    }
    block(job_.block, job_.out, free_modes, job_.degree + 1);
  }

 private:
  // In doubles.
  Int size(int modes, int degree) const {
    return job_.sizes[Int{degree} * (job_.modes + 1) + modes] * kParts;
  }

  // Adds the contraction of `degree` photons over the last `modes` modes.
  void block(const double* in, double* out, int modes, int degree) const {
    if (degree == 2) return triangle(in, out, modes);
    if (degree == 1) {
      const double* weights = weights_end_ - modes * kParts;
      for (Int k = 0; k < modes * kParts; ++k) out[k % kParts] += weights[k] * in[k];
      return;
    }
    for (; modes > 0; --modes) {
      // The entries with a photons in the first mode give those with a − 1 by losing one there, and
      // those with a, which come just before, by losing a later one.
      const double weight = weights_end_[-modes * kParts];
      for (int a = degree; a > 0; --a) {
        const Int count = size(modes - 1, degree - a);
        const double by = weight * job_.roots[a];
        add_scaled<1, false>(&in, &by, count, out);
        if (a < degree) block(in, out - size(modes - 1, degree - a - 1), modes - 1, degree - a);
        in += count;
        if (a > 1) out += count;
      }
    }
  }

  // A symmetric matrix times a vector. Each row gives a dot product and an axpy, whose vectors are
  // aligned with the row's end. The two are summed apart, so that no load waits for a scalar store.
  void triangle(const double* in, double* out, int modes) const {
    constexpr double kRootTwo = 1.41421356237309504880;
    const Int length = Int{modes} * kParts, padded = (length + kLanes - 1) / kLanes * kLanes;
    double *axpys = job_.scratch + padded, *dots = axpys;
    const double* weights = weights_end_;
    for (Int at = -padded; at < 0; at += kLanes) store(axpys + at, Vec{});
    for (Int left = length - kParts; left >= 0; left -= kParts, dots += kParts) {
      const double weight = weights[-left - kParts], *diagonal = in;
      in += kParts + left;
      Vec dot{};
      const auto step = [&](Int at, Vec values) {
        dot += values * load(weights + at);
        store(axpys + at, load(axpys + at) + values * weight);
      };
      const int head = static_cast<int>(left & (kLanes - 1));
      if (head) step(head - left - kLanes, load_last(in - left + head, head));
      for (Int at = head - left; at < 0; at += kLanes) {
        prefetch(in, at + kAhead);
        step(at, pinned(load(in + at)));
      }
      prefetch(diagonal, kAhead);
      const Pair sums = sum_pairs(dot);
      for (int part = 0; part < kParts; ++part) {
        const double total = kParts == 1 ? sums[0] + sums[1] : sums[part];
        dots[part] = total + kRootTwo * weight * diagonal[part];
      }
    }
    for (Int k = 0; k < length; ++k) out[k] += axpys[k - length] + axpys[k];
  }

  const Lowering job_;
  const double* const weights_end_;
};

void lower(const Lowering& job) { job.complex ? Lowerer<2>(job).run() : Lowerer<1>(job).run(); }

}  // namespace
}  // namespace symlo
