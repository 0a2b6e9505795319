// What all the bindings share: NumPy's arrays, and calls without the GIL.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <complex>

#include "core/parallel.hpp"
#include "python/released.hpp"

namespace symlo {

namespace py = pybind11;

using Complex = std::complex<double>;
using Complexes = py::array_t<Complex, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<Index, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// The memory of a contiguous float64 or complex128 array.
struct Values {
  explicit Values(const py::array& array)
      : data(static_cast<const double*>(array.data())),
        size(array.size()),
        complex(py::isinstance<py::array_t<Complex, py::array::c_style>>(array)) {
    if (!complex && !py::isinstance<py::array_t<double, py::array::c_style>>(array)) {
      throw py::type_error("expected a contiguous array of float64 or complex128");
    }
    require(reinterpret_cast<std::uintptr_t>(data) % alignof(double) == 0,
            "expected an aligned array");
  }
  const double* data;
  Index size;
  bool complex;
};

inline py::array new_array(bool complex, const std::vector<py::ssize_t>& shape) {
  return {complex ? py::dtype::of<Complex>() : py::dtype::of<double>(), shape};
}

inline double* writable(py::array& array) { return static_cast<double*>(array.mutable_data()); }

// Runs `work` without the GIL, taking it back now and then to see whether Ctrl-C was pressed.
template <class Work>
auto run(int threads, Work work) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kInterval = std::chrono::milliseconds(100);
  require(threads >= 1 && threads <= kMaxThreads, "the thread count is out of range");
  try {
    Released released;
    auto next = Clock::now() + kInterval;
    return work(Context{threads, [&] {
                          if (Clock::now() < next) return false;
                          next = Clock::now() + kInterval;
                          return released.interrupted();
                        }});
  } catch (const Cancelled&) {
    throw py::error_already_set();
  }
}

void bind_search(py::module_& module);

}  // namespace symlo
