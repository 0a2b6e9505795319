// Cuts the multisets of one degree into runs, within which only the last few modes change.
//
// Work per entry then becomes a vector operation against a small table per remaining degree. As in
// the tape, the multisets over the modes from j on are the tail of those from j - 1 on.
#pragma once

#include <algorithm>
#include <vector>

#include "core/kernels.hpp"
#include "core/layout.hpp"

namespace symlo {

class Runs {
 public:
  // From some multiset to the end of its block: `degree` photons over the modes from `mode` on.
  struct Run {
    int mode, degree;
    Index length;
  };

  // With the entries of one more photon that agree with the run on its fixed modes.
  struct Raised : Run {
    Range block;
  };

  static constexpr int kMaxDegree = 254;
  static constexpr Index kLongest = 2048;

  explicit Runs(const Layout& layout, int degree)
      : Runs(layout, degree, 16 * (degree + 1) * kLongest) {}

  // The tables are sized so that building them is a small part of the work on `count` multisets.
  Runs(const Layout& layout, int degree, Index count)
      : sizes_(layout.sizes()), degree_(degree), first_mode_(std::min(degree, kMaxDegree) + 1) {
    const Index limit = std::clamp<Index>(count / (16 * (degree + 1)), 1, kLongest);
    for (int d = 0, mode = 0; d < degrees(); first_mode_[d++] = mode) {
      while (sizes_(sizes_.dim - mode, d) > limit) ++mode;
    }
  }

  // Runs have a degree below `degrees()`, and lie within the last `table_size(degree)` multisets.
  int degrees() const { return static_cast<int>(first_mode_.size()); }
  int first_mode(int degree) const { return first_mode_[degree]; }
  Index table_size(int degree) const { return sizes_(sizes_.dim - first_mode_[degree], degree); }
  Index table_begin(int degree) const { return sizes_(sizes_.dim, degree) - table_size(degree); }

  // The run that starts at `rank`. Calls visit(mode, photons in it, photons after it) for each of
  // the modes that it holds fixed.
  template <class Visit>
  Run find(Index rank, Visit visit) const {
    int mode = 0, degree = degree_;
    Index later = sizes_(sizes_.dim, degree) - 1 - rank;
    for (; degree > kMaxDegree || mode < first_mode_[degree]; ++mode) {
      const int photons = sizes_.take_mode(mode, later, degree);
      visit(mode, photons, degree);
    }
    return {mode, degree, later + 1};
  }

  // The run that starts at `rank`, and where its first multiset goes if a fixed mode gains a
  // photon.
  Raised raise(Index rank, GatherStart* starts) const {
    Index raised = rank;
    const Run run = find(rank, [&](int mode, int photons, int after) {
      starts[mode] = {raised, photons + 1};
      raised += sizes_(sizes_.dim - mode - 1, after);
    });
    const int free_modes = sizes_.dim - run.mode;
    if (free_modes == 0) return {run, {0, 0}};
    const Index end = raised + run.length + sizes_(free_modes - 1, run.degree + 1);
    return {run, {end - sizes_(free_modes, run.degree + 1), end}};
  }

 private:
  Sizes sizes_;
  int degree_;
  std::vector<int> first_mode_;
};

}  // namespace symlo
