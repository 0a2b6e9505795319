// Python's arrays on the device, as the bindings check and keep them.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>
#include <vector>

#include "kernels.hpp"

namespace symlo::gpu {

namespace py = pybind11;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// A contiguous array on the device, read from its __cuda_array_interface__.
struct Memory {
  explicit Memory(py::handle array) {
    const py::object interface = py::getattr(array, "__cuda_array_interface__", py::none());
    if (interface.is_none()) throw py::type_error("expected an array on the device");
    require(!interface.contains("strides") || interface["strides"].is_none(),
            "expected a contiguous array");
    type = interface["typestr"].cast<std::string>();
    address = interface["data"].cast<std::pair<std::uintptr_t, bool>>().first;
    for (const Index length : interface["shape"].cast<std::vector<Index>>()) size *= length;
  }

  std::string type;
  std::uintptr_t address;
  Index size = 1;
};

struct Numbers : Memory {
  explicit Numbers(py::handle array) : Memory(array), complex(type == "<c16") {
    if (!complex && type != "<f8") throw py::type_error("expected float64 or complex128");
    require(address % (complex ? 16 : 8) == 0, "expected an aligned array");
  }

  // An array that must have this size and kind.
  Numbers(py::handle array, Index expected, bool expect_complex) : Numbers(array) {
    require(size == expected && complex == expect_complex, "an array has the wrong size or type");
  }

  // How many runs of `length` values it holds.
  Index runs(Index length) const {
    require(length > 0 && size % length == 0, "an array has the wrong size");
    return size / length;
  }

  double* data() const { return reinterpret_cast<double*>(address); }
  Values values() const { return {data(), complex}; }

  bool complex;
};

struct Offsets : Memory {
  explicit Offsets(py::handle array) : Memory(array) {
    if (type != "<i8") throw py::type_error("expected int64");
    require(address % sizeof(Index) == 0, "expected an aligned array");
  }

  Index* data() const { return reinterpret_cast<Index*>(address); }
};

inline Index product(Index a, Index b) {
  Index result = 0;
  require(!__builtin_mul_overflow(a, b, &result), "a size overflows");
  return result;
}

// Keeps tables alive on the device. Python owns the memory, as arrays of bytes.
class Resident {
 protected:
  // `upload` copies bytes to the device, and returns the array.
  template <class T>
  const T* hold(const py::function& upload, const T* items, std::size_t count) {
    if (count == 0) return nullptr;
    const auto bytes = static_cast<py::ssize_t>(count * sizeof(T));
    return static_cast<const T*>(keep(upload(py::memoryview::from_memory(items, bytes)), bytes));
  }

  // `allocate` returns an array of so many bytes, for a kernel to fill.
  void* reserve(const py::function& allocate, Index bytes) { return keep(allocate(bytes), bytes); }

 private:
  void* keep(py::object array, Index bytes) {
    const Memory memory(arrays_.emplace_back(std::move(array)));
    require(memory.type == "|u1" && memory.size == bytes && memory.address % 16 == 0,
            "expected an aligned array of the bytes that were asked for");
    return reinterpret_cast<void*>(memory.address);
  }

  std::vector<py::object> arrays_;
};

}  // namespace symlo::gpu
