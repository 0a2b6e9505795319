// The inner loops, which are compiled once per instruction set and chosen at run time.
//
// Only plain data crosses this boundary. An inline function or template that both sides used could
// be linked in its AVX form and then run on a processor without AVX.
#pragma once

#include <cstdint>

namespace symlo {

// One step down the tree of occupations: a ≥ 1 photons in `mode`, with the weight factor·g^a.
struct Edge {
  double factor;
  std::int32_t mode;
  std::int32_t power;  // Where g^a is, in the table of powers.
};

// The occupation of the leading modes: that of `parent`, and one more edge. Prefix 0 is empty.
struct Prefix {
  Edge edge;
  std::int64_t parent;
};

// Monomials [target, target + length) are the edge's weight times those from `source` on.
struct Segment {
  Edge edge;
  std::int64_t target, source, length;
};

// A contiguous run of amplitudes that share a prefix.
struct Row {
  std::int64_t offset, prefix;
};

// Consecutive rows that all multiply monomials [table, table + length).
struct Group {
  std::int64_t table, length, rows;
};

struct TapeView {
  const Prefix* prefixes;
  const Segment* segments;
  const Row* rows;
  const Group* groups;
  std::int64_t prefix_count, segment_count, row_count, group_count;
  std::int64_t table_size;  // A multiple of 8.
  std::int64_t one;         // Where the monomial of degree 0 is.
  int order, dim;
};

// Complex numbers are pairs of doubles. Complex amplitudes need complex vectors.
struct Sweep {
  const double* amplitudes;  // Row offsets count from here.
  const double* vectors;     // count × dim values of f.
  double* out;               // count × dim values of ψ·conj(f)^(N-1).
  int count;
  bool complex_amplitudes, complex_vectors;
  bool prefetch = false;  // It hides the latency of memory, but only slows rows that are in cache.
};

// ψ ∝ exp(log_weight + i·phase + sum_exponent·S²) · sinc(mismatch + walkoff·S + dispersion·S² + Q).
struct SourceShape {
  double sum_exponent_real, sum_exponent_imag;
  double mismatch, walkoff, dispersion;
  bool has_sinc, has_phase, is_complex;
};

// The sums over the photons for `count` entries, in arrays padded to a multiple of 8.
struct SourceSums {
  double *s, *q, *log_weight, *phase;
  std::int64_t count;
};

// Values that were written divided by exp(shift), and the sum of their squares.
struct Scaled {
  double shift, squares;
};

// Rows [begin, end) of a matrix with `width` columns. The others count as zero.
struct GatherSource {
  const double* values;
  std::int64_t begin, end, width;
  bool complex;
  double scale;
};

// Where β + e_i is, and its number of photons in mode i.
struct GatherStart {
  std::int64_t entry;
  int photons;
};

// The same, counted from the end of the block that the free modes span.
struct GatherStep {
  std::int32_t offset, photons;
};

struct GatherRun {
  const GatherStart* starts;  // One for each fixed mode. Its `count` entries are consecutive.
  const GatherStep* steps;    // `count` for each free mode, `step_stride` apart.
  const double* roots;
  int fixed_modes, modes;
  std::int64_t count, step_stride, block_begin, block_end;
  std::int64_t first_column, columns;
};

constexpr int kTileColumns = 16, kGramTile = 12;

// c[m][j] = Σ_k a[k][m]·b[k][j]. `columns` is a multiple of the vector's lanes.
struct Product {
  const double *a, *b;
  double* c;
  std::int64_t a_stride, b_stride, c_stride;
  std::int64_t rows, columns, depth;
  // For the staircase basis of substitute.hpp, whose later terms are known to be zero. Row m and
  // column j of the result then need only the first terms_per_step·(steps − s) terms, where s is
  // the larger of m and column_steps[j]. The column steps must ascend.
  // Without them, every term is summed.
  const int* column_steps = nullptr;
  std::int64_t steps = 0, terms_per_step = 0;
};

// out[j] = Σ_(k ≥ j) c[j][k]·basis[k], for the rows of a packed triangle c. Its diagonal counts √½
// times, and its first entry `corner` times. A complex entry meets two rows of the basis.
struct Triangle {
  const double *amplitudes, *basis;
  double* out;
  std::int64_t modes, width;  // `width`, that of `basis` and `out`, is a multiple of the lanes.
  double corner;
  bool complex;
};

// out[β] = Σ_i weights[i]·√(β_i + 1)·c[β + e_i] along one run, with real weights.
struct Lowering {
  const double* amplitudes;
  const GatherStart* starts;  // One for each fixed mode.
  const double* block;        // The amplitudes of degree + 1 photons over the free modes.
  const double* weights;      // One for each double of an amplitude, after 8 zeros.
  const double* roots;
  const std::int64_t* sizes;  // The table of `Sizes`.
  double *out, *scratch;      // `scratch` is aligned, and holds 4·modes + 16 doubles.
  int fixed_modes, modes, degree;
  bool complex;
};

// sums[i][j] += Σ_k panel[i][k]·panel[j][k], at least for i ≤ j < rows. Both arrays have `side`
// rows, a multiple of kGramTile, and `columns` is a multiple of kTileColumns.
struct Gram {
  const double* panel;
  double* sums;
  std::int64_t stride, side, rows, columns;
};

// out[to][q] += weights[q]·in[from][q + shift], for begin ≤ q < end. Zeros pad the weights.
struct Band {
  const double* weights;
  int from, to, begin, end;
};

// `count` operators. Operator k has the bands from first[k] up to first[k + 1], and one shift.
struct BandsView {
  const Band* const* first;
  const int* shifts;
  const double* peaks;     // About the largest weight of each operator.
  std::int64_t imaginary;  // How far behind the real parts the imaginary ones lie, or 0 if none do.
  int count, inputs, outputs;
};

// out = Σ_k coefficients[k]·operator_k·in. The coefficients are pairs of doubles. A state's rows
// are `stride` apart, and its imaginary parts `plane`, which is 0 if it is real.
struct BondStep {
  const double *coefficients[2], *in;
  double* out[2];  // A second result, unless this is null, has its own coefficients.
  std::int64_t stride, plane;
};

// An operator on each side of σ, both with bands, and their complex coefficient.
struct Pairing {
  int ket, bra;
  double coefficient[2];
};

// σ → Σ coefficient·ket·σ·bra†, on the diagonals that `map_bond` describes.
struct Sandwich {
  BandsView kets, bras;
  const Pairing *pairs, *pairs_end;  // Those of one ket are together.
  double* scratch;                   // It holds one diagonal for each bra operator, and one more.
  bool* is_applied;                  // There is room for one for each bra operator.
  std::int64_t levels, stride, plane, scratch_plane;
  std::int64_t first_in, count_in, first_out, count_out;
};

struct Stretch {
  std::int64_t source, target, length;
};

// to[target + k] += factor·from[source + k] along ascending runs, until the source reaches `size`.
// The low part of each number lies `from_low` or `to_low` behind its high part.
struct PreciseSum {
  const Stretch* runs;
  const double* from;
  double* to;
  std::int64_t from_low, to_low, size;
  double factor;
};

// |Σ_α terms[α]·Π g_i^α_i|² at `count` points g, in two or more modes. The arrays of the points and
// of the results are padded to a multiple of 8.
struct Horner {
  const double* terms;  // Pairs of doubles, in packed order.
  int order, dim;
  const double* points = nullptr;  // Each mode has a row of real parts and one of imaginary parts.
  std::int64_t stride = 0, count = 0;
  double *squares = nullptr, *scratch = nullptr;  // `scratch` holds 16·(order + 1) doubles.
};

struct Kernels {
  const char* name;
  int lanes;
  std::int64_t (*sweep_scratch)(const TapeView&, const Sweep&);
  void (*sweep)(const TapeView&, const Sweep&, double* scratch);
  void (*gather)(const GatherSource&, const GatherRun&, double* panel, std::int64_t stride);
  void (*multiply)(const Product&);
  void (*triangle)(const Triangle&);
  void (*lower)(const Lowering&);
  void (*gram)(const Gram&);
  double (*sum_squares)(const double* values, std::int64_t count, double scale);
  Scaled (*source)(const SourceShape&, const SourceSums&, double* out);
  void (*bond_step)(const BandsView&, const BondStep&);
  // Σ left·right, with no conjugate, as a pair of doubles.
  void (*bond_dot)(const double* left, const double* right, std::int64_t count, std::int64_t plane,
                   double* out);
  // Writes `factor` times the result to `out`, and adds it to any `total`. It then returns the
  // squared norm of what it added.
  double (*sandwich)(const Sandwich&, const double* in, double* out, double factor, double* total);
  void (*precise_add)(const PreciseSum&);
  void (*horner)(const Horner&);
};

// The best set that this processor runs, unless `use_instruction_set` chose another.
const Kernels& kernels();
// The name of the k-th set that this processor runs, from the baseline up, or null past the last.
const char* instruction_set(int k);
// Throws std::invalid_argument for a set that this processor or this build lacks.
void use_instruction_set(const char* name);

}  // namespace symlo
