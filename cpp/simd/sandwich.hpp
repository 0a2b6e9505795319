// An operator on the bond of a matrix product, between banded ones.
// The lanes run over the photons of its bra.
#pragma once

#include "core/kernels.hpp"
#include "simd/complex.hpp"

namespace symlo {
namespace {

constexpr int kMostPairs = 64;  // With more, it is quicker to apply each bra operator only once.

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

  // Whether a bra operator takes any diagonal of the input to this excess.
  bool is_met(int b, Int excess) const {
    const Int diagonal = excess - job.bras.shifts[b] - job.first_in;
    return diagonal >= 0 && diagonal < job.count_in;
  }

  // The sum of those products, each times its coefficient with one ket operator.
  void mix(const Pairing* first, const Pairing* last, Int excess, double factor) const {
    const Int begin = first_lane(excess), end = end_lane(excess);
    for (Int row = 0; row < block; row += stride) {
      for (Int q = row + begin; q < row + end; q += kLanes) {
        Value total{};
        for (const Pairing* pair = first; pair != last; ++pair) {
          if (!job.is_applied[pair->bra]) continue;
          Value coefficient, value;
          spread(coefficient, pair->coefficient);
          read(value, job.scratch + pair->bra * block + q, scratch_plane);
          total = multiply_add(coefficient, value, total);
        }
        write(mixed + q, scratch_plane, times(splat(factor), total));
      }
    }
  }

  // What one pair of bands adds to one diagonal.
  struct Term {
    const double *ket, *bra, *in, *coefficient;
    Int begin, end;
  };

  template <int kVectors>
  void add_terms(const Term* terms, int count, Int q, double factor, double* out) const {
    const Int ket_plane = job.kets.imaginary, bra_plane = job.bras.imaginary, own_plane = plane;
    Value totals[kVectors] = {};
    for (const Term* term = terms; term != terms + count; ++term) {
      Value coefficient;
      spread(coefficient, term->coefficient);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        const Int at = q + v * kLanes;
        if (at < term->begin || at >= term->end) continue;
        Weight ket, bra;
        Value value;
        read(ket, term->ket + at, ket_plane), read(bra, term->bra + at, bra_plane);
        read(value, term->in + at, own_plane);
        totals[v] = multiply_add(coefficient, times(times(ket, conjugate(bra)), value), totals[v]);
      }
    }
    for (int v = 0; v < kVectors; ++v) {
      write(out + q + v * kLanes, own_plane, times(splat(factor), totals[v]));
    }
  }

  // For operators of one band each, of which few pairs meet. The sums stay in registers.
  void by_pairs(const double* in, double* out, double factor) const {
    const BandsView &kets = job.kets, &bras = job.bras;
    for (Int diagonal = 0; diagonal < job.count_out; ++diagonal, out += stride) {
      const Int lag = diagonal + job.first_out, last = end_lane(lag);
      Term terms[kMostPairs];
      int count = 0;
      for (const Pairing* pair = job.pairs; pair != job.pairs_end; ++pair) {
        const Band *ket = kets.first[pair->ket], *bra = bras.first[pair->bra];
        const Int shift = bras.shifts[pair->bra];
        const Int source = lag + kets.shifts[pair->ket] - shift - job.first_in;
        const Int begin = larger(bra->begin, ket->begin - lag),
                  end = smaller(bra->end, ket->end - lag);
        if (source < 0 || source >= job.count_in || begin >= end) continue;
        terms[count++] = {ket->weights + lag,           bra->weights,
                          in + source * stride + shift, pair->coefficient,
                          whole_vectors_from(begin),    end};
      }
      Int q = first_lane(lag);
      for (; q + 3 * kLanes < last; q += 4 * kLanes) add_terms<4>(terms, count, q, factor, out);
      for (; q < last; q += kLanes) add_terms<1>(terms, count, q, factor, out);
    }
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
    const BandsView &kets = job.kets, &bras = job.bras;
    const bool has_one_row =
        kets.inputs == 1 && kets.outputs == 1 && bras.inputs == 1 && bras.outputs == 1;
    if (has_one_row && job.pairs_end - job.pairs <= kMostPairs) return by_pairs(in, out, factor);
    const Int row = bras.outputs * stride, size = kets.outputs * row;
    clear(out, job.count_out * size);
    if (plane) clear(out + plane, job.count_out * size);
    // No operator shifts by as much as their number.
    const Int lowest = larger(1 - job.levels, job.first_in - bras.count);
    const Int highest = smaller(job.levels, job.first_in + job.count_in + bras.count);
    for (Int excess = lowest; excess < highest; ++excess) {
      for (int b = 0; b < bras.count; ++b) job.is_applied[b] = false;
      for (const Pairing *first = job.pairs, *last; first != job.pairs_end; first = last) {
        const int a = first->ket;
        const Int lag = excess - kets.shifts[a], diagonal = lag - job.first_out;
        bool is_lit = false;
        for (last = first; last != job.pairs_end && last->ket == a; ++last) {
          if (diagonal < 0 || diagonal >= job.count_out || !is_met(last->bra, excess)) continue;
          if (!job.is_applied[last->bra]) apply_bra(last->bra, excess, in);
          job.is_applied[last->bra] = is_lit = true;
        }
        if (!is_lit) continue;
        mix(first, last, excess, factor);
        for (const Band* band = kets.first[a]; band != kets.first[a + 1]; ++band) {
          add_rows<false>(
              band->weights + lag, kets.imaginary, larger(band->begin - lag, first_lane(excess)),
              smaller(band->end - lag, end_lane(excess)), bras.outputs, mixed + band->from * row,
              stride, scratch_plane, out + diagonal * size + band->to * row, stride, plane);
        }
      }
    }
  }
};

double sandwich(const Sandwich& job, const double* in, double* out, double factor, double* total) {
  double square = 0;
  with_types(job.kets.imaginary, job.plane, [&](auto types) {
    using Weight = typename decltype(types)::Weight;
    using Value = typename decltype(types)::Value;
    const Sandwiching<Weight, Value> sandwiching{job};
    sandwiching(in, out, factor);
    if (total) square = sandwiching.accumulate(out, total);
  });
  return square;
}

}  // namespace
}  // namespace symlo
