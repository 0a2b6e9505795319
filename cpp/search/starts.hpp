// Where the climbs of a search begin.
#pragma once

#include "search/schmidt.hpp"

namespace symlo::search {

// Four kinds of complex start take turns, without end. The vectors are not normalised.
class Starts {
 public:
  static constexpr int kKinds = 4;

  Starts(const Schmidt& schmidt, int order, Noise& noise);

  // `best` is the best LO so far, or the leading mode.
  Vector next(const Vector& best);
  bool is_random_next() const { return made_ % kKinds == 0; }

 private:
  Vector mixture(double power);
  Vector random(std::size_t turn);
  Vector localised(std::size_t turn);
  Vector kicked(std::size_t turn);
  Vector nearby(std::size_t turn, Vector best);

  const Schmidt& schmidt_;
  Noise& noise_;
  double kick_;  // The distance over which the overlap of a product state falls by about e.
  std::vector<std::size_t> brightest_;
  std::size_t occupied_, made_ = 0;
};

}  // namespace symlo::search
