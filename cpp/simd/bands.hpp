// A state of the bond of a matrix product, through one bin. The lanes run over the photons to come.
#pragma once

#include "core/kernels.hpp"
#include "simd/complex.hpp"

namespace symlo {
namespace {

// The terms of a bin fall faster than any power, so those under this share add up to no more.
constexpr double kNegligibleTerm = 1e-17;

template <class Weight, class Value, int kSets>
struct Stepping {
  const BandsView& bands;
  const BondStep& step;
  const Int stride = step.stride, plane = step.plane, imaginary = bands.imaginary;

  // The operators outside this range are negligible with every set of coefficients.
  void needed(int& first, int& end) const {
    first = bands.count, end = 0;
    for (int set = 0; set < kSets; ++set) {
      const auto size = [&](int k) {
        const double* c = step.coefficients[set] + 2 * k;
        return (__builtin_fabs(c[0]) + __builtin_fabs(c[1])) * bands.peaks[k];
      };
      double least = 0;
      for (int k = 0; k < bands.count; ++k) least = size(k) > least ? size(k) : least;
      least *= kNegligibleTerm;
      int low = 0, high = bands.count;
      while (low < high && size(low) <= least) ++low;
      while (low < high && size(high - 1) <= least) --high;
      if (low < high) first = smaller(first, low), end = larger(end, high);
    }
  }

  // kVectors vectors of lanes from q on, where each operator is one band. The sums stay in
  // registers.
  template <int kVectors>
  void along_one_row(int first, int end, Int q) const {
    Value totals[kSets][kVectors] = {};
    for (int k = first; k < end; ++k) {
      const Band* band = bands.first[k];
      if (band == bands.first[k + 1]) continue;
      const double *weights = band->weights + q, *from = step.in + q + bands.shifts[k];
      Value factors[kSets];
      for (int set = 0; set < kSets; ++set) spread(factors[set], step.coefficients[set] + 2 * k);
      const Int low = whole_vectors_from(band->begin) - q, high = band->end - q;
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        if (v * kLanes < low || v * kLanes >= high) continue;
        Weight weight;
        Value value;
        read(weight, weights + v * kLanes, imaginary), read(value, from + v * kLanes, plane);
        value = times(weight, value);
        for (int set = 0; set < kSets; ++set) {
          totals[set][v] = multiply_add(factors[set], value, totals[set][v]);
        }
      }
    }
    for (int set = 0; set < kSets; ++set) {
      for (int v = 0; v < kVectors; ++v)
        write(step.out[set] + q + v * kLanes, plane, totals[set][v]);
    }
  }

  void band_by_band(int k) const {
    Value factors[kSets];
    double* out[kSets];
    for (int set = 0; set < kSets; ++set) {
      spread(factors[set], step.coefficients[set] + 2 * k), out[set] = step.out[set];
    }
    const double* in = step.in + bands.shifts[k];
    const Int own_plane = plane, own_stride = stride, own_imaginary = imaginary;
    for (const Band *band = bands.first[k], *last = bands.first[k + 1]; band != last; ++band) {
      const double *from = in + band->from * own_stride, *weights = band->weights;
      const Int to = band->to * own_stride;
      for (Int q = whole_vectors_from(band->begin), end = band->end; q < end; q += kLanes) {
        Weight weight;
        Value value, total;
        read(weight, weights + q, own_imaginary), read(value, from + q, own_plane);
        value = times(weight, value);
        for (int set = 0; set < kSets; ++set) {
          read(total, out[set] + to + q, own_plane);
          write(out[set] + to + q, own_plane, multiply_add(factors[set], value, total));
        }
      }
    }
  }

  void operator()() const {
    int first, end;
    needed(first, end);
    if (bands.inputs == 1 && bands.outputs == 1) {
      constexpr int kVectors = kLanes == 8 ? 4 : 2;  // Their sums fit in the registers.
      Int q = 0;
      for (; q + kVectors * kLanes <= stride; q += kVectors * kLanes)
        along_one_row<kVectors>(first, end, q);
      for (; q < stride; q += kLanes) along_one_row<1>(first, end, q);
      return;
    }
    for (int set = 0; set < kSets; ++set) {
      clear(step.out[set], bands.outputs * stride);
      if (plane) clear(step.out[set] + plane, bands.outputs * stride);
    }
    for (int k = first; k < end; ++k) band_by_band(k);
  }
};

void bond_step(const BandsView& bands, const BondStep& step) {
  with_types(bands.imaginary, step.plane, [&](auto types) {
    using Weight = typename decltype(types)::Weight;
    using Value = typename decltype(types)::Value;
    if (step.out[1]) return Stepping<Weight, Value, 2>{bands, step}();
    Stepping<Weight, Value, 1>{bands, step}();
  });
}

void bond_dot(const double* left, const double* right, Int count, Int plane, double* out) {
  ComplexVec total{};
  for (Int q = 0; q < count; q += kLanes) {
    if (plane) {
      ComplexVec a, b;
      read(a, left + q, plane), read(b, right + q, plane);
      total = multiply_add(a, b, total);
    } else {
      total.re += load(left + q) * load(right + q);
    }
  }
  out[0] = sum(total.re), out[1] = sum(total.im);
}

}  // namespace
}  // namespace symlo
