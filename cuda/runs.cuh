// Work on every entry of the packed array, by a walk along its runs. kernels.hpp describes those.
//
// Only the heads and the tails are read off their ranks, and they are far fewer than the entries.
#pragma once

#include "multiset.cuh"
#include "numbers.cuh"

namespace symlo::gpu {
namespace {

// The sums over the photons of a head or a tail. The weight includes 1/√Πα_i!. A plain Gaussian
// needs only the first pair, so the two lie in separate planes.
struct alignas(16) Weight {
  double s, log_weight;
};
struct alignas(16) Turn {
  double q, phase;
};

// The mode in which a head ends or a tail begins, with its photons. For a head, `end` is that of
// its run.
struct alignas(16) Seam {
  Index end;
  int mode, photons;
};

struct Planes {
  __device__ explicit Planes(const Parts& parts)
      : weights(static_cast<Weight*>(parts.table)),
        turns(reinterpret_cast<Turn*>(weights + length_of(parts.rows))),
        seams(reinterpret_cast<Seam*>(turns + length_of(parts.rows))) {}
  Weight* weights;
  Turn* turns;
  Seam* seams;
};
static_assert(sizeof(Weight) + sizeof(Turn) + sizeof(Seam) == kPartBytes);

// A thread for each head, and then one for each tail.
__global__ void tabulate_parts(Runs runs, const Point* __restrict__ points) {
  const Sizes sizes = runs.space.sizes;
  const bool is_head = thread_number() < length_of(runs.heads.rows);
  const Parts parts = is_head ? runs.heads : runs.tails;
  const Index at = thread_number() - (is_head ? 0 : length_of(runs.heads.rows));
  if (at >= length_of(parts.rows)) return;

  int left = runs.heads.degree + runs.tails.degree;
  Weight weight{};
  Turn turn{};
  Seam seam{sizes(sizes.dim, left), 0, 0};
  for (Occupied alpha(sizes, parts.degree, parts.rows.begin + at); alpha.photons(); alpha.next()) {
    const int mode = alpha.mode(), photons = alpha.photons();
    const Point point = points ? points[mode] : Point{1.0 * mode, 0, 0};
    weight.s += photons * point.x;
    weight.log_weight += photons * point.log_weight - runs.space.counts[photons].log_root_factorial;
    turn.q += photons * point.x * point.x;
    turn.phase += photons * point.phase;
    // The entries in which one of these photons lies in a later mode come after the run.
    seam.end -= sizes(sizes.dim - mode, left) - sizes(sizes.dim - mode, left - photons);
    left -= photons;
    if (is_head || seam.photons == 0) seam.mode = mode, seam.photons = photons;
  }
  const Planes planes(parts);
  planes.weights[at] = weight;
  planes.turns[at] = turn;
  planes.seams[at] = seam;
}

// One entry: its place in the range, and the rows of its head and its tail in their tables. If the
// two meet in one mode, with p and q photons, `log_seam` is ln √(p!·q!/(p + q)!), and otherwise 0.
struct Entry {
  Index at;
  int head, tail;
  double log_seam;
};

// Calls visit(entry) on this warp's stretch, with neighbouring entries in neighbouring lanes. A
// lane searches for its first head, and then only steps on when a run ends.
template <class Visit>
__device__ void walk(const Runs& runs, int stretch, Visit visit) {
  const Sizes sizes = runs.space.sizes;
  const Count* counts = runs.space.counts;
  const Seam *head_seams = Planes(runs.heads).seams, *tail_seams = Planes(runs.tails).seams;
  const Index start = thread_number() / kWarp * stretch, begin = runs.range.begin + start;
  if (begin >= runs.range.end) return;
  const int length = static_cast<int>(smaller(Index{stretch}, runs.range.end - begin));
  const int heads = static_cast<int>(length_of(runs.heads.rows));
  const int tails = static_cast<int>(length_of(runs.tails.rows));

  // Places count from the start of the stretch. Up to `shared_end`, tails begin in the head's mode.
  int head = first_passing(0, heads - 1, [&](int k) { return head_seams[k].end > begin; }) - 1;
  int run_end = 0, shared_end = 0, head_photons = 0;
  for (int place = threadIdx.x % kWarp; place < length; place += kWarp) {
    if (place >= run_end) {
      Seam seam;
      do seam = head_seams[++head];
      while (seam.end - begin <= place);
      run_end = static_cast<int>(seam.end - begin);
      shared_end = run_end - static_cast<int>(sizes(sizes.dim - seam.mode - 1, runs.tails.degree));
      head_photons = seam.photons;
    }
    Entry entry{start + place, head, tails - (run_end - place), 0};
    if (place < shared_end) {
      const int tail_photons = tail_seams[entry.tail].photons;
      entry.log_seam = counts[head_photons].log_root_factorial +
                       counts[tail_photons].log_root_factorial -
                       counts[head_photons + tail_photons].log_root_factorial;
    }
    visit(entry);
  }
}

template <class... Parameters, class... Arguments>
void launch_walk(Queue queue, const Runs& runs, void (*kernel)(Runs, int, Parameters...),
                 Arguments... arguments) {
  launch(queue, stretch_count(runs) * kWarp, kernel, runs, stretch_length(runs), arguments...);
}

// The sum of the photons' positions x.
inline __device__ double position_sum(const Runs& runs, const Entry& entry) {
  return Planes(runs.heads).weights[entry.head].s + Planes(runs.tails).weights[entry.tail].s;
}

// The factor of row k of `factors`.
template <class T>
__device__ T factor_of(const Runs& runs, const Factors& factors, const Entry& entry, Index k = 0) {
  return static_cast<const T*>(factors.heads)[k * length_of(runs.heads.rows) + entry.head] *
         static_cast<const T*>(factors.tails)[k * length_of(runs.tails.rows) + entry.tail];
}

// An entry's weighted monomial, over the product of those of its head and its tail.
class Joining {
 public:
  __device__ explicit Joining(const Runs& runs) {
    const Count* counts = runs.space.counts;
    const Count &head = counts[runs.heads.degree], &tail = counts[runs.tails.degree];
    const Count& whole = counts[runs.heads.degree + runs.tails.degree];
    root_binomial_ = ldexp(whole.digits / (head.digits * tail.digits),
                           static_cast<int>(whole.exponent - head.exponent - tail.exponent));
  }

  __device__ double operator()(const Entry& entry) const {
    return entry.log_seam == 0 ? root_binomial_ : root_binomial_ * exp(entry.log_seam);
  }

 private:
  double root_binomial_;
};

template <class A, class T>
__global__ void multiply_entries(Runs runs, int stretch, const A* in, Factors factors,
                                 const T* __restrict__ by_sum, T* out) {
  walk(runs, stretch, [&](const Entry& entry) {
    const int sum = static_cast<int>(position_sum(runs, entry));
    out[entry.at] = factor_of<T>(runs, factors, entry) * by_sum[sum] * in[entry.at];
  });
}

// Warps take the copies in turn, so that few of them add to the same place at once.
template <class A, class T>
__global__ void sort_terms(Runs runs, int stretch, const A* __restrict__ in, Factors factors,
                           Index copies, Index length, T* out) {
  const Joining joining(runs);
  out += thread_number() / kWarp % copies * length;
  walk(runs, stretch, [&](const Entry& entry) {
    const int sum = static_cast<int>(position_sum(runs, entry));
    atomic_add(out + sum, factor_of<T>(runs, factors, entry) * joining(entry) * in[entry.at]);
  });
}

}  // namespace

void tabulate(Queue queue, const Runs& runs, const Point* points) {
  launch(queue, length_of(runs.heads.rows) + length_of(runs.tails.rows), tabulate_parts, runs,
         points);
}

void multiply(Queue queue, const Runs& runs, Values in, Factors factors, const void* by_sum,
              void* out) {
  with_types(in, factors, [&](auto amplitude, auto number) {
    launch_walk(queue, runs, multiply_entries<decltype(amplitude), decltype(number)>, in.data,
                factors, by_sum, out);
  });
}

void add_by_sum(Queue queue, const Runs& runs, Values in, Factors factors, Index copies,
                Index length, void* out) {
  with_types(in, factors, [&](auto amplitude, auto number) {
    launch_walk(queue, runs, sort_terms<decltype(amplitude), decltype(number)>, in.data, factors,
                copies, length, out);
  });
}

}  // namespace symlo::gpu
