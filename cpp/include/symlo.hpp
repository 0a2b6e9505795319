// A C++17 owner for the plan of symlo.h. It checks lengths, and throws in place of a status.
#pragma once

#include <complex>
#include <cstdint>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "symlo.h"

namespace symlo {

class Error : public std::runtime_error {
 public:
  explicit Error(int status) : std::runtime_error(symlo_message(status)), status_(status) {}
  int status() const noexcept { return status_; }

 private:
  int status_;
};

// `Scalar` is the type of the amplitudes. An `Array` is any contiguous container of it.
template <class Scalar>
class Plan {
  static_assert(std::is_same_v<Scalar, double> || std::is_same_v<Scalar, symlo_complex>,
                "the amplitudes must be double or std::complex<double>");

 public:
  using Vector = std::vector<symlo_complex>;

  Plan(int order, int dim, int threads = 1) : order_(order), dim_(dim) {
    const int type = std::is_same_v<Scalar, double> ? SYMLO_TYPE_REAL : SYMLO_TYPE_COMPLEX;
    symlo_plan* plan = nullptr;
    check(symlo_packed_size(order, dim, &size_));
    check(symlo_plan_create(order, dim, type, threads, &plan));
    plan_.reset(plan);
  }

  const symlo_plan* get() const noexcept { return plan_.get(); }
  std::int64_t size() const noexcept { return size_; }

  std::int64_t offset(const std::vector<int>& indices) const {
    std::int64_t at = 0;
    check(symlo_offset(get(), data<const int>(indices, order_), &at));
    return at;
  }

  std::vector<int> indices(std::int64_t at) const {
    std::vector<int> tuple(order_);
    check(symlo_indices(get(), at, 1, tuple.data()));
    return tuple;
  }

  // Turns unique entries into amplitudes, in place.
  template <class Array>
  void pack_entries(Array& values) const {
    Scalar* first = data<Scalar>(values, size_);
    check(symlo_pack_entries(get(), first, first));
  }

  template <class Array>
  double norm(const Array& amplitudes) const {
    double value = 0;
    check(symlo_norm(get(), packed(amplitudes), &value));
    return value;
  }

  template <class Array>
  symlo_complex overlap(const Array& amplitudes, const Vector& f) const {
    symlo_complex value;
    check(symlo_overlap(get(), packed(amplitudes), data<const symlo_complex>(f, dim_), &value));
    return value;
  }

  template <class Array>
  Vector contract(const Array& amplitudes, Vector f) const {
    check(symlo_contract(get(), packed(amplitudes), data<symlo_complex>(f, dim_), f.data()));
    return f;
  }

  template <class Array>
  Vector density(const Array& amplitudes) const {
    Vector rho(static_cast<std::size_t>(dim_) * dim_);
    check(symlo_density(get(), packed(amplitudes), rho.data()));
    return rho;
  }

  template <class Array>
  symlo_ascent ascend(const Array& amplitudes, Vector& f, double tolerance = 0,
                      int max_contractions = 0) const {
    symlo_ascent result{};
    check(symlo_ascend(get(), packed(amplitudes), data<symlo_complex>(f, dim_), tolerance,
                       max_contractions, &result));
    return result;
  }

  // Replaces f, of any length, by the best LO.
  template <class Array>
  symlo_optimum optimize(const Array& amplitudes, Vector& f, int starts = 0, int seed = 0) const {
    symlo_optimum result{};
    Vector best(dim_);
    check(symlo_optimize(get(), packed(amplitudes), best.data(), starts, seed, &result));
    f.swap(best);
    return result;
  }

 private:
  struct Destroy {
    void operator()(symlo_plan* plan) const noexcept { symlo_plan_destroy(plan); }
  };

  static void check(int status) {
    if (status != SYMLO_OK) throw Error(status);
  }

  template <class Value, class Array>
  static Value* data(Array& array, std::int64_t length) {
    if (static_cast<std::int64_t>(std::size(array)) != length) throw Error(SYMLO_ERROR_LENGTH);
    return std::data(array);
  }

  template <class Array>
  const Scalar* packed(const Array& amplitudes) const {
    return data<const Scalar>(amplitudes, size_);
  }

  std::unique_ptr<symlo_plan, Destroy> plan_;
  std::int64_t size_ = 0;
  int order_, dim_;
};

}  // namespace symlo
