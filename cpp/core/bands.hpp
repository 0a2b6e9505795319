// The operators of one bin of a matrix product, of which only the bands that are not zero are kept.
//
// A state of the bond has a number q of photons that are still to come, and a row. An operator
// lowers q by a fixed number, so each pair of rows is one band, which is a vector over q.
#pragma once

#include <complex>
#include <vector>

#include "core/index.hpp"
#include "core/kernels.hpp"

namespace symlo {

using Complex = std::complex<double>;

// The kernels work on whole vectors, and so touch up to this many doubles beside a band.
constexpr Index kBandPadding = 8;

class Bands {
 public:
  // `values` has the axes (operator, q before it, row before it, row after it). Operator k lowers q
  // by drops[k], which must be less than the number of operators.
  Bands(const double* values, bool complex, const std::vector<int>& drops, int levels, int rows,
        int columns);
  Bands(const Bands&) = delete;

  // The operators as they act along the chain, or their transposes, which act against it.
  BandsView view(bool backward) const;
  int levels() const { return levels_; }
  bool complex() const { return imaginary_ != 0; }

 private:
  struct Direction {
    std::vector<Band> bands;
    std::vector<const Band*> first;
    std::vector<int> shifts;
  };

  std::vector<double> weights_, peaks_;
  Index imaginary_;
  int levels_, rows_, columns_;
  Direction forward_, backward_;
};

}  // namespace symlo
