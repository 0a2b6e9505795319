// An operator on the bond of a matrix product, between banded ones.
// The lanes run over the photons of its bra.
#pragma once

#include "core/kernels.hpp"
#include "simd/complex.hpp"

namespace symlo {
namespace {

constexpr int kMostPairs = 64;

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

  // If each operator is one band and few pairs meet, their products are summed in registers.
  bool by_pairs(const double* in, double* out, double factor) const {
    const BandsView &kets = job.kets, &bras = job.bras;
    if (kets.inputs * kets.outputs * bras.inputs * bras.outputs > 1) return false;
    struct Term {
      const Band *ket, *bra;
      Int ket_shift, bra_shift;
      Value coefficient;
    } pairs[kMostPairs];
    int count = 0;
    for (int a = 0; a < kets.count; ++a) {
      for (int b = 0; b < bras.count && kets.first[a] != kets.first[a + 1]; ++b) {
        const double* c = job.coefficients + 2 * (a * bras.count + b);
        if ((c[0] == 0 && c[1] == 0) || bras.first[b] == bras.first[b + 1]) continue;
        if (count == kMostPairs) return false;
        pairs[count] = {kets.first[a], bras.first[b], kets.shifts[a], bras.shifts[b], Value{}};
        const double scaled[] = {factor * c[0], factor * c[1]};
        spread(pairs[count++].coefficient, scaled);
      }
    }
    const Int ket_plane = kets.imaginary, bra_plane = bras.imaginary, in_plane = plane;
    for (Int diagonal = 0; diagonal < job.count_out; ++diagonal, out += stride) {
      const Int lag = diagonal + job.first_out, first = first_lane(lag), last = end_lane(lag);
      struct {
        const double *ket, *bra, *in;
        const Value* coefficient;
        Int begin, end;
      } terms[kMostPairs];
      int used = 0;
      for (const Term* pair = pairs; pair != pairs + count; ++pair) {
        const Int source = lag + pair->ket_shift - pair->bra_shift - job.first_in;
        const Int begin = larger(pair->bra->begin, pair->ket->begin - lag);
        const Int end = smaller(pair->bra->end, pair->ket->end - lag);
        if (source < 0 || source >= job.count_in || begin >= end) continue;
        terms[used++] = {pair->ket->weights + lag,
                         pair->bra->weights,
                         in + source * stride + pair->bra_shift,
                         &pair->coefficient,
                         whole_vectors_from(begin),
                         end};
      }
      for (Int q = first; q < last; q += kLanes) {
        Value total{};
        for (int k = 0; k < used; ++k) {
          if (q < terms[k].begin || q >= terms[k].end) continue;
          Weight ket, bra;
          Value value;
          read(ket, terms[k].ket + q, ket_plane), read(bra, terms[k].bra + q, bra_plane);
          read(value, terms[k].in + q, in_plane);
          total =
              multiply_add(*terms[k].coefficient, times(times(ket, conjugate(bra)), value), total);
        }
        write(out + q, in_plane, total);
      }
    }
    return true;
  }

  // Adds `term` to `total`, and returns its squared norm.
  double accumulate(const double* term, double* total) const {
    const Int rows = Int{job.kets.outputs} * job.bras.outputs;
    Vec squares{};
    for (Int row = 0; row < job.count_out * rows; ++row) {
      const Int lag = row / rows + job.first_out, end = row * stride + end_lane(lag);
      for (Int part = 0; part <= plane; part += plane ? plane : 1) {
        Vec own{};
        for (Int q = part + row * stride + first_lane(lag); q < part + end; q += kLanes) {
          const Vec value = load(term + q);
          store(total + q, load(total + q) + value), own += value * value;
        }
        squares += own;
      }
    }
    return sum(squares);
  }

  void operator()(const double* in, double* out, double factor) const {
    if (by_pairs(in, out, factor)) return;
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

double sandwich(const Sandwich& job, const double* in, double* out, double factor, double* total) {
  double square = 0;
  with_types(job.kets.imaginary, job.plane, [&](auto weight, auto value) {
    const Sandwiching<decltype(weight), decltype(value)> sandwiching{job};
    sandwiching(in, out, factor);
    if (total) square = sandwiching.accumulate(out, total);
  });
  return square;
}

}  // namespace
}  // namespace symlo
