// The kinds of start and their sizes follow src/symlo/_search/starts.py.
#include "search/starts.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>

namespace symlo::search {
namespace {

// A mode with less than this share of the leading weight is rounding noise.
constexpr double kOccupied = 1e-12;
// The powers of the weights in a random mixture: from a few leading modes to all of them.
constexpr double kPowers[] = {0.5, 1, 0.25, 0.1};
// The noise that takes a start out of its symmetry class, and leaves it in its basin.
constexpr double kNudge = 0.1;
constexpr int kShifts[] = {1, -1, 2, -2};

}  // namespace

Starts::Starts(const Schmidt& schmidt, int order, Noise& noise)
    : schmidt_(schmidt),
      noise_(noise),
      kick_(std::sqrt(2.0 / order)),
      brightest_(schmidt.brightness.size()),
      occupied_(std::count_if(schmidt.weights.begin(), schmidt.weights.end(), [&](double weight) {
        return weight > kOccupied * schmidt.weights[0];
      })) {
  std::iota(brightest_.begin(), brightest_.end(), 0);
  std::sort(brightest_.begin(), brightest_.end(),
            [&](auto a, auto b) { return schmidt.brightness[a] > schmidt.brightness[b]; });
}

Vector Starts::next(const Vector& best) {
  const std::size_t turn = made_ / kKinds;
  switch (made_++ % kKinds) {
    case 0:
      return random(turn);
    case 1:
      return localised(turn);
    case 2:
      return kicked(turn);
    default:
      return nearby(turn, best);
  }
}

// A unit vector of Schmidt modes, with Gaussian amounts of the size weight^power.
Vector Starts::mixture(double power) {
  Vector f(brightest_.size());
  for (std::size_t k = 0; k < occupied_; ++k) {
    f = plus(std::move(f), std::pow(schmidt_.weights[k], power) * noise_.normal(),
             schmidt_.modes[k]);
  }
  normalise(f);
  return f;
}

Vector Starts::random(std::size_t turn) {
  if (const std::size_t kind = turn % (std::size(kPowers) + 1)) return mixture(kPowers[kind - 1]);
  // Only the phases are random. That is the optimum of a number state, on which the overlap of
  // most other vectors underflows at large N.
  Vector f(brightest_.size());
  for (std::size_t k = 0; k < occupied_; ++k) {
    f = plus(std::move(f), std::sqrt(schmidt_.weights[k]) * noise_.phase(), schmidt_.modes[k]);
  }
  return f;
}

// Single grid points, brightest first, in turn with wave packets of random width, delay and chirp.
// A strongly correlated state has an optimum at nearly every frequency.
Vector Starts::localised(std::size_t turn) {
  const std::size_t dim = brightest_.size();
  Vector f = times(kNudge, mixture(kPowers[0]));
  if (turn % 2 == 0) {
    f[brightest_[turn / 2 % dim]] += 1;
    return f;
  }
  double centre = 0, share = noise_.uniform();
  for (const double brightness : schmidt_.brightness) centre += (share -= brightness) > 0;
  const double width = std::pow(std::max(dim / 4.0, 1.0), noise_.uniform());
  const Complex delay_and_chirp = std::sqrt(2.0) * noise_.normal();
  for (std::size_t i = 0; i < dim; ++i) {
    const double x = (i - centre) / width;
    const double phase = x * (delay_and_chirp.real() + delay_and_chirp.imag() * x / 2);
    f[i] = std::polar(std::exp(-x * x / 2), phase);
  }
  return f;
}

Vector Starts::kicked(std::size_t turn) {
  return plus(schmidt_.modes[turn % occupied_], kick_ / 3, mixture(kPowers[0]));
}

// Shifts of the best LO along the grid, where optima form a ridge, in turn with random hops.
Vector Starts::nearby(std::size_t turn, Vector best) {
  const Vector away = mixture(kPowers[turn / 2 % std::size(kPowers)]);
  if (turn % 2) return plus(std::move(best), (0.5 + 1.5 * noise_.uniform()) * kick_, away);
  const Index dim = best.size(), shift = kShifts[turn / 2 % std::size(kShifts)];
  std::rotate(best.begin(), best.begin() + (shift + 2 * dim) % dim, best.end());
  return plus(std::move(best), kNudge / 3, away);
}

}  // namespace symlo::search
