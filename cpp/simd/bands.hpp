// Banded operators on the bond of a matrix product. The lanes run over the photons that are left.
#pragma once

#include "core/kernels.hpp"
#include "simd/vector.hpp"

namespace symlo {
namespace {

struct ComplexVec {
  Vec re, im;
};

// A complex array is two planes, `imaginary` doubles apart.
inline void read(Vec& v, const double* from, Int) { v = load(from); }
inline void read(ComplexVec& v, const double* from, Int imaginary) {
  v = {load(from), load(from + imaginary)};
}
inline void write(double* to, Int, Vec v) { store(to, v); }
inline void write(double* to, Int imaginary, ComplexVec v) {
  store(to, v.re), store(to + imaginary, v.im);
}
inline Vec times(Vec a, Vec b) { return a * b; }
inline ComplexVec times(Vec a, ComplexVec b) { return {a * b.re, a * b.im}; }
inline ComplexVec times(ComplexVec a, ComplexVec b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Vec multiply_add(Vec a, Vec b, Vec c) { return a * b + c; }
inline ComplexVec multiply_add(Vec a, ComplexVec b, ComplexVec c) {
  return {a * b.re + c.re, a * b.im + c.im};
}
inline ComplexVec multiply_add(ComplexVec a, ComplexVec b, ComplexVec c) {
  return {a.re * b.re + (c.re - a.im * b.im), a.re * b.im + (c.im + a.im * b.re)};
}
inline Vec conjugate(Vec v) { return v; }
inline ComplexVec conjugate(ComplexVec v) { return {v.re, -v.im}; }
inline void spread(Vec& v, const double* number) { v = splat(number[0]); }
inline void spread(ComplexVec& v, const double* number) {
  v = {splat(number[0]), splat(number[1])};
}

inline Int whole_vectors_from(Int lane) { return lane & ~Int{kLanes - 1}; }
inline Int larger(Int a, Int b) { return a > b ? a : b; }
inline Int smaller(Int a, Int b) { return a < b ? a : b; }

// Calls work(weight, value) with a vector of each type that the arguments need.
template <class Work>
void with_types(bool complex_weights, bool complex_values, Work work) {
  if (complex_weights) return work(ComplexVec{}, ComplexVec{});
  if (complex_values) return work(Vec{}, ComplexVec{});
  work(Vec{}, Vec{});
}

template <class Weight, class Value>
void step_with(const BandsView& bands, const BondStep& step) {
  const Int stride = step.stride, plane = step.plane, imaginary = bands.imaginary;
  const double* in = step.in;
  double* out = step.out;
  clear(out, bands.outputs * stride);
  if (plane) clear(out + plane, bands.outputs * stride);
  for (int k = 0; k < bands.count; ++k) {
    const double* coefficient = step.coefficients + 2 * k;
    if (coefficient[0] == 0 && coefficient[1] == 0) continue;
    Value factor;
    spread(factor, coefficient);
    for (const Band* band = bands.first[k]; band != bands.first[k + 1]; ++band) {
      const double *from = in + band->from * stride + bands.shifts[k], *weights = band->weights;
      double* to = out + band->to * stride;
      for (Int q = whole_vectors_from(band->begin), end = band->end; q < end; q += kLanes) {
        Weight weight;
        Value value, total;
        read(weight, weights + q, imaginary), read(value, from + q, plane);
        read(total, to + q, plane);
        write(to + q, plane, multiply_add(factor, times(weight, value), total));
      }
    }
  }
}

void bond_step(const BandsView& bands, const BondStep& step) {
  with_types(bands.imaginary, step.plane, [&](auto weight, auto value) {
    step_with<decltype(weight), decltype(value)>(bands, step);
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

// One application of a `Sandwich`, from `in` to `out`.
template <class Weight, class Value>
struct Sandwiching {
  const Sandwich& job;
  const Int stride = job.stride, plane = job.plane, scratch_plane = job.scratch_plane;
  const Int block = Int{job.kets.inputs} * job.bras.outputs * stride;
  double* const mixed = job.scratch + job.bras.count * block;

  // The lanes of the bra's photons at which the ket, which has `excess` more, exists too.
  Int first_lane(Int excess) const { return whole_vectors_from(larger(0, -excess)); }
  Int end_lane(Int excess) const { return job.levels - larger(0, excess); }

  // to[q] += weights[q]·from[q], or with the conjugate weights, for each of some rows.
  template <bool kConjugate>
  static void add_rows(const double* weights, Int imaginary, Int begin, Int end, int rows,
                       const double* from, Int from_step, Int from_plane, double* to, Int to_step,
                       Int to_plane) {
    for (Int q = whole_vectors_from(begin); begin < end && q < end; q += kLanes) {
      Weight weight;
      read(weight, weights + q, imaginary);
      if (kConjugate) weight = conjugate(weight);
      for (int row = 0; row < rows; ++row) {
        Value value, total;
        read(value, from + row * from_step + q, from_plane);
        read(total, to + row * to_step + q, to_plane);
        write(to + row * to_step + q, to_plane, multiply_add(weight, value, total));
      }
    }
  }

  // The diagonal of `in` that bra operator b takes to this excess, times its adjoint.
  void apply_bra(int b, Int excess, const double* in) const {
    const BandsView& bras = job.bras;
    const Int begin = first_lane(excess), end = end_lane(excess);
    double* to = job.scratch + b * block;
    for (Int row = 0; row < block; row += stride) {
      for (Int q = begin; q < end; q += kLanes) write(to + row + q, scratch_plane, Value{});
    }
    const Int diagonal = excess - bras.shifts[b] - job.first_in;
    in += diagonal * job.kets.inputs * bras.inputs * stride + bras.shifts[b];
    for (const Band* band = bras.first[b]; band != bras.first[b + 1]; ++band) {
      add_rows<true>(band->weights, bras.imaginary, larger(band->begin, begin),
                     smaller(band->end, end), job.kets.inputs, in + band->from * stride,
                     bras.inputs * stride, plane, to + band->to * stride, bras.outputs * stride,
                     scratch_plane);
    }
  }

  // The sum of those products, each times its coefficient with one ket operator.
  void mix(const int* chosen, int count, const double* coefficients, Int excess,
           double factor) const {
    const Int begin = first_lane(excess), end = end_lane(excess);
    for (Int row = 0; row < block; row += stride) {
      for (Int q = row + begin; q < row + end; q += kLanes) {
        Value total{};
        for (int k = 0; k < count; ++k) {
          Value coefficient, value;
          spread(coefficient, coefficients + 2 * chosen[k]);
          read(value, job.scratch + chosen[k] * block + q, scratch_plane);
          total = multiply_add(coefficient, value, total);
        }
        write(mixed + q, scratch_plane, times(splat(factor), total));
      }
    }
  }

  void operator()(const double* in, double* out, double factor) const {
    const BandsView &kets = job.kets, &bras = job.bras;
    const Int row = bras.outputs * stride, size = kets.outputs * row;
    clear(out, job.count_out * size);
    if (plane) clear(out + plane, job.count_out * size);
    int *const ready = job.indices, *const chosen = ready + bras.count;
    for (Int excess = 1 - job.levels; excess < job.levels; ++excess) {
      int candidates = 0;
      for (int b = 0; b < bras.count; ++b) {
        const Int diagonal = excess - bras.shifts[b] - job.first_in;
        candidates += diagonal >= 0 && diagonal < job.count_in;
        ready[b] = diagonal >= 0 && diagonal < job.count_in ? 0 : -1;
      }
      for (int a = 0; candidates && a < kets.count; ++a) {
        const Int lag = excess - kets.shifts[a], diagonal = lag - job.first_out;
        if (diagonal < 0 || diagonal >= job.count_out) continue;
        const double* coefficients = job.coefficients + 2 * a * bras.count;
        int count = 0;
        for (int b = 0; b < bras.count; ++b) {
          if (ready[b] < 0 || (coefficients[2 * b] == 0 && coefficients[2 * b + 1] == 0)) continue;
          if (!ready[b]) apply_bra(b, excess, in), ready[b] = 1;
          chosen[count++] = b;
        }
        if (!count) continue;
        mix(chosen, count, coefficients, excess, factor);
        for (const Band* band = kets.first[a]; band != kets.first[a + 1]; ++band) {
          add_rows<false>(
              band->weights + lag, kets.imaginary, larger(band->begin - lag, first_lane(excess)),
              smaller(band->end - lag, end_lane(excess)), bras.outputs, mixed + band->from * row,
              stride, scratch_plane, out + diagonal * size + band->to * row, stride, plane);
        }
      }
      // Few diagonals meet few values of the excess, so the others are passed over.
      if (excess < job.first_in - bras.count) excess = job.first_in - bras.count;
      if (excess >= job.first_in + job.count_in + bras.count) break;
    }
  }
};

void sandwich(const Sandwich& job, const double* in, double* out, double factor, double* total) {
  with_types(job.kets.imaginary, job.plane, [&](auto weight, auto value) {
    Sandwiching<decltype(weight), decltype(value)>{job}(in, out, factor);
  });
  const Int size = job.count_out * job.kets.outputs * job.bras.outputs * job.stride;
  for (Int part = 0; total && part <= job.plane; part += job.plane ? job.plane : 1) {
    for (Int q = part; q < part + size; q += kLanes)
      store(total + q, load(total + q) + load(out + q));
  }
}

}  // namespace
}  // namespace symlo
