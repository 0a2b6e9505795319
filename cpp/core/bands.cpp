#include "core/bands.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace symlo {

Bands::Bands(const double* values, bool complex, const std::vector<int>& drops, int levels,
             int rows, int columns)
    : peaks_(drops.size()), levels_(levels), rows_(rows), columns_(columns) {
  const int count = static_cast<int>(drops.size()), parts = complex ? 2 : 1;
  // A band's pointer is that of its lane 0, which the room at the front keeps inside the array.
  std::vector<double> planes[2];
  for (auto& plane : planes) plane.resize(levels + kBandPadding);
  std::vector<Index> places, firsts;
  for (int k = 0; k < count; ++k) {
    if (drops[k] < 0 || drops[k] >= count) throw std::invalid_argument("a drop is out of range");
    firsts.push_back(places.size());
    for (int to = 0; to < columns; ++to) {
      for (int from = 0; from < rows; ++from) {
        const auto at = [&](Index q) {
          return values + (((Index{k} * levels + q) * rows + from) * columns + to) * parts;
        };
        const auto is_zero = [&](Index q) { return at(q)[0] == 0 && at(q)[parts - 1] == 0; };
        int begin = drops[k], end = levels;
        while (begin < end && is_zero(begin)) ++begin;
        while (begin < end && is_zero(end - 1)) --end;
        if (begin >= end) continue;
        places.push_back(planes[0].size() - begin);
        backward_.bands.push_back({nullptr, to, from, begin, end});
        forward_.bands.push_back({nullptr, from, to, begin - drops[k], end - drops[k]});
        for (int part = 0; part < parts; ++part) {
          for (Index q = begin; q < end; ++q) {
            planes[part].push_back(at(q)[part]);
            peaks_[k] = std::max(peaks_[k], std::abs(at(q)[part]));
          }
          planes[part].resize(planes[part].size() + kBandPadding);
        }
      }
    }
    forward_.shifts.push_back(drops[k]), backward_.shifts.push_back(-drops[k]);
  }
  firsts.push_back(places.size());
  imaginary_ = complex ? planes[0].size() : 0;
  weights_ = std::move(planes[0]);
  if (complex) weights_.insert(weights_.end(), planes[1].begin(), planes[1].end());
  weights_.resize(weights_.size() + levels);
  for (int k = 0; k < count; ++k) {
    for (Index band = firsts[k]; band < firsts[k + 1]; ++band) {
      backward_.bands[band].weights = weights_.data() + places[band];
      forward_.bands[band].weights = weights_.data() + places[band] + drops[k];
    }
  }
  for (Direction* direction : {&forward_, &backward_}) {
    for (Index first : firsts) direction->first.push_back(direction->bands.data() + first);
  }
}

BandsView Bands::view(bool backward) const {
  const Direction& direction = backward ? backward_ : forward_;
  return {direction.first.data(),
          direction.shifts.data(),
          peaks_.data(),
          imaginary_,
          static_cast<int>(direction.shifts.size()),
          backward ? columns_ : rows_,
          backward ? rows_ : columns_};
}

}  // namespace symlo
