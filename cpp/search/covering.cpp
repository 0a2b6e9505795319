#include "search/covering.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/kernels.hpp"
#include "search/tuning.hpp"

namespace symlo::search {
namespace {

// A box that touches the unit disc must not be lost to the rounding of a modulus.
constexpr double kDisc = 1 + 1e-12;
constexpr double kLeastShare = 1e-100;  // It keeps a quotient finite.
// The kernel takes kPanel boxes at a time, and a thread takes kTask.
constexpr Index kPanel = 64, kTask = 4096;

// The boxes of one round all have the same sides. Each is a record of the real and the imaginary
// part of every component of its centre, which is the conjugate of an LO, and then its pivot.
class Boxes {
 public:
  Boxes(int dim, bool positive) : dim_(dim), half_sides_(2 * (dim - 1), positive ? 0.5 : 1) {
    for (int part = 1; positive && part < 2 * (dim - 1); part += 2) half_sides_[part] = 0;
    for (int pivot = 0; pivot < dim; ++pivot) {
      for (int mode = 0; mode < dim; ++mode) {
        records_.insert(records_.end(), {mode == pivot ? 1 : positive ? 0.5 : 0, 0});
      }
      records_.push_back(pivot);
    }
  }

  Index count() const { return static_cast<Index>(records_.size()) / width(); }
  const double* centre(Index box) const { return records_.data() + box * width(); }

  // The squared distance from a centre to a corner.
  double reach() const {
    double sum = 0;
    for (const double side : half_sides_) sum += side * side;
    return sum;
  }

  // Cuts the longest side of each box that `keep` accepts, and drops the others.
  template <class Keep>
  void halve(Keep keep) {
    const auto longest = std::max_element(half_sides_.begin(), half_sides_.end());
    const int side = static_cast<int>(longest - half_sides_.begin()), other = side / 2;
    *longest /= 2;
    const Index before = count();
    spare_.resize(2 * records_.size());
    double* out = spare_.data();
    for (Index box = 0; box < before; ++box) {
      if (!keep(box)) continue;
      const double* record = centre(box);
      const int mode = other + (other >= record[2 * dim_]);
      for (const double step : {-*longest, *longest}) {
        for (int k = 0; k < width(); ++k) out[k] = record[k];
        out[2 * mode + side % 2] += step;
        const double x = std::max(std::abs(out[2 * mode]) - half_sides_[2 * other], 0.0);
        const double y = std::max(std::abs(out[2 * mode + 1]) - half_sides_[2 * other + 1], 0.0);
        if (x * x + y * y <= kDisc) out += width();
      }
    }
    spare_.resize(out - spare_.data());
    records_.swap(spare_);
  }

 private:
  int width() const { return 2 * dim_ + 1; }

  int dim_;
  std::vector<double> half_sides_, records_, spare_;
};

// With x the best LO and g ⊥ x, q(z) = η(x + zg)/η(x) is a polynomial in conj(z) with q(0) = 1 and
// q′(0) = 0, and |q| ≤ M = (1 + 1/N)^(N/2) on |z|² ≤ 1/N. The Schwarz–Pick lemma then gives
// |q| ≥ (1 − Mρ)/(1 − ρ/M), with ρ = N|z|². Normalising x + zg costs a factor of at least 1 − ρ/2.
struct Share {
  explicit Share(int photons) : order(photons), most(std::pow(1 + 1 / order, order / 2)) {}

  double operator()(double tangent_squared) const {
    const double rho = order * tangent_squared;
    return most * rho < 1 ? (1 - most * rho) * (1 - rho / 2) * most / (most - rho) : 0;
  }

  double order, most;
};

struct Verdict {
  double overlap;  // That of the box's centre.
  double ceiling;  // The most that the best overlap can be, if the best LO lies in this box.
};

// `job` has the polynomial, and gets its other fields here.
void judge(Horner job, const Boxes& boxes, Range range, const Share& share, double allowance,
           Verdict* verdicts) {
  const int parts = 2 * job.dim;
  double* points = thread_scratch((parts + 2) * kPanel + 16 * (job.order + 1));
  double* norms = points + parts * kPanel;
  job.points = points, job.stride = kPanel;
  job.squares = norms + kPanel, job.scratch = job.squares + kPanel;
  const double reach = boxes.reach();
  for (Index first = range.begin; first < range.end; first += kPanel) {
    job.count = std::min(kPanel, range.end - first);
    for (Index k = 0; k < round_up(job.count, 8); ++k) {
      const double* centre = boxes.centre(first + std::min(k, job.count - 1));
      double squared = 0;
      for (int part = 0; part < parts; ++part) squared += centre[part] * centre[part];
      const double scale = 1 / std::sqrt(norms[k] = squared);
      for (int part = 0; part < parts; ++part) points[part * kPanel + k] = scale * centre[part];
    }
    kernels().horner(job);
    for (Index k = 0; k < job.count; ++k) {
      // No LO of a box is further from its centre than a corner is, so sin² ≤ reach/norm².
      const double kept = reach < norms[k] ? share(reach / (norms[k] - reach)) : 0;
      const double overlap = std::sqrt(job.squares[k]);
      verdicts[first + k] = {overlap, (overlap + allowance) / std::max(kept, kLeastShare)};
    }
  }
}

}  // namespace

double proof_gap(double eta) { return std::min(kProofGap, kRelativeProofGap * eta); }

double least_share(int order, double tangent_squared) { return Share(order)(tangent_squared); }

Covering::Covering(const Layout& layout)
    : order_(layout.order()), dim_(layout.dim()), roots_(layout.size()) {
  if (dim_ < 2 || order_ < 1 || order_ > kMostCovered) {
    throw std::invalid_argument("a covering needs two modes, and not too many photons");
  }
  std::vector<Index> tuple(order_);
  for (Index k = 0; k < layout.size(); ++k) {
    layout.tuples({k, k + 1}, tuple.data());
    roots_[k] = root_multinomial(tuple.data(), order_);
  }
}

Covered Covering::run(const Context& context, const CoveringJob& job) const {
  std::vector<double> terms(2 * roots_.size());
  const std::size_t parts = job.complex ? 2 : 1;
  for (std::size_t k = 0; k < parts * roots_.size(); ++k) {
    terms[k * (2 / parts)] = job.amplitudes[k] * job.scale * roots_[k / parts];
  }
  const Horner polynomial{terms.data(), order_, dim_};
  const Share share(order_);
  Covered found{1, 0, std::vector<std::complex<double>>(dim_), 0};
  Boxes boxes(dim_, job.moduli);
  std::vector<Verdict> verdicts;
  // A box that is set aside may still hold the best LO, so its ceiling stays in the bound.
  double settled = 0;
  while (boxes.count() &&
         boxes.count() <= std::min(job.most_at_once, job.most_boxes - found.boxes)) {
    const Index count = boxes.count(), tasks = divide_up(count, kTask);
    found.boxes += count;
    verdicts.resize(count);
    const auto task = [&](Index k) {
      const Range range = symlo::share({0, count}, k, tasks);
      judge(polynomial, boxes, range, share, job.allowance, verdicts.data());
    };
    tasks > 1 ? parallel_for(context, tasks, task) : task(0);

    double highest = settled;
    for (Index box = 0; box < count; ++box) {
      highest = std::max(highest, verdicts[box].ceiling);
      if (verdicts[box].overlap <= found.eta) continue;
      found.eta = verdicts[box].overlap;
      const double* centre = boxes.centre(box);
      for (int mode = 0; mode < dim_; ++mode) {
        found.f[mode] = {centre[2 * mode], -centre[2 * mode + 1]};
      }
    }
    found.bound = std::min(found.bound, highest);

    const double reached = job.moduli ? job.reached : std::max(job.reached, found.eta);
    const double goal = reached + kGoal * proof_gap(reached) - job.allowance;
    if (job.moduli && found.eta > goal) break;
    const double truncation = std::min(job.dropped * job.dropped, reached * kProofGap);
    const double level = std::sqrt(std::max(goal * goal - truncation, 0.0));
    boxes.halve([&](Index box) {
      const double ceiling = verdicts[box].ceiling;
      if (ceiling <= level) settled = std::max(settled, ceiling);
      return ceiling > level;
    });
  }
  return found;
}

}  // namespace symlo::search
