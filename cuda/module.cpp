// The Python bindings. They check device arrays and launch. No call waits for the GPU.
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <complex>
#include <optional>
#include <string>

#include "core/tape.hpp"
#include "kernels.hpp"
#include "python/released.hpp"

namespace py = pybind11;

namespace symlo::gpu {
namespace {

using Where = std::pair<int, std::uintptr_t>;
using Rows = std::pair<Index, Index>;

Queue queue(Where where) { return {where.first, where.second}; }

void require(bool condition, const char* message) {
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

Index product(Index a, Index b) {
  Index result = 0;
  require(!__builtin_mul_overflow(a, b, &result), "a size overflows");
  return result;
}

// Keeps tables alive on the device. `upload` copies bytes there, and returns the array.
class Resident {
 protected:
  template <class T>
  const T* hold(const py::function& upload, const T* items, std::size_t count) {
    if (count == 0) return nullptr;
    const auto bytes = static_cast<py::ssize_t>(count * sizeof(T));
    const Memory copy(arrays_.emplace_back(upload(py::memoryview::from_memory(items, bytes))));
    require(copy.type == "|u1" && copy.size == bytes && copy.address % alignof(T) == 0,
            "upload must return the same bytes, aligned");
    return reinterpret_cast<const T*>(copy.address);
  }

 private:
  std::vector<py::object> arrays_;
};

struct ResidentSpace : Resident {
  ResidentSpace(Index order, Index dim, const py::function& upload) {
    const Layout layout(order, dim);
    const std::vector<Count> counts = count_table(layout.order());
    space = {layout.sizes(), hold(upload, counts.data(), counts.size())};
    space.sizes.table = hold(upload, layout.sizes().table, (order + 1) * (dim + 1));
  }

  // The number of multisets of this degree, which the tables must cover.
  Index size(Index degree) const {
    require(degree <= space.sizes.order, "the tables do not reach this order");
    return packed_size(degree, dim());
  }

  Range range(Index degree, Rows rows) const {
    require(0 <= rows.first && rows.first <= rows.second && rows.second <= size(degree),
            "the range lies outside the packed tensor");
    return {rows.first, rows.second};
  }

  int dim() const { return space.sizes.dim; }

  Space space;
};

struct Plan : Resident {
  Plan(Index order, Index dim, Rows range, const py::function& upload) {
    const Layout layout(order, dim);
    const ScheduleTables tables = [&] {
      const Released released;
      return ScheduleTables(layout, {range.first, range.second});
    }();
    const auto held = [&](const auto& items) { return hold(upload, items.data(), items.size()); };
    const auto count = [](const auto& items) { return static_cast<Index>(items.size()); };
    schedule = {held(tables.nodes),  held(tables.lines),    held(tables.tiles),
                held(tables.links),  held(tables.bundles),  count(tables.nodes),
                count(tables.tiles), count(tables.bundles), layout.order(),
                layout.dim()};
    size = range.second - range.first;
  }

  Schedule schedule;
  Index size;
};

int count_partials(const Numbers& partials) {
  require(!partials.complex && 0 < partials.size && partials.size <= kMaxPartials,
          "the partial results have the wrong size or type");
  return static_cast<int>(partials.size);
}

void run_sum_squares(Where where, py::handle values, double scale, py::handle partials) {
  const Numbers in(values), out(partials);
  sum_squares(queue(where), in.data(), in.size * (in.complex ? 2 : 1), scale, out.data(),
              count_partials(out));
}

void run_segment_squares(Where where, py::handle values, Index length, double scale,
                         py::handle out) {
  const Numbers in(values);
  require(0 < length && length <= in.size, "the segments have the wrong length");
  const Index parts = in.complex ? 2 : 1;
  segment_squares(queue(where), in.data(), in.size * parts, length * parts, scale,
                  Numbers(out, (in.size + length - 1) / length, false).data());
}

void run_contract(Where where, const Plan& plan, py::handle amplitudes, py::handle vectors,
                  py::handle scratch, py::handle out) {
  const Numbers c(amplitudes), f(vectors);
  require(c.size == plan.size && c.complex <= f.complex, "the amplitudes do not match the plan");
  const Index count = f.runs(plan.schedule.dim);
  contract(queue(where), plan.schedule, c.values(), f.values(), count,
           Numbers(scratch, product(count, scratch_size(plan.schedule)), f.complex).data(),
           Numbers(out, f.size, f.complex).data());
}

void run_monomials(Where where, const ResidentSpace& space, int degree, Rows rows,
                   py::handle vectors, py::handle out) {
  const Numbers f(vectors);
  const Range range = space.range(degree, rows);
  const Index count = f.runs(space.dim());
  monomials(queue(where), space.space, degree, range, f.values(), count,
            Numbers(out, product(count, range.end - range.begin), f.complex).data());
}

void run_gather(Where where, const ResidentSpace& space, int degree, Rows rows, py::handle matrix,
                Rows held, Index width, double scale, py::handle out) {
  const Numbers in(matrix);
  const Range wanted = space.range(degree, rows), present = space.range(Index{degree} + 1, held);
  require(in.runs(width) == present.end - present.begin, "the matrix does not match its rows");
  const Index size = product(product(wanted.end - wanted.begin, width), space.dim());
  gather(queue(where), space.space, degree, wanted, in.values(), present, width, scale,
         Numbers(out, size, in.complex).data());
}

void run_merge(Where where, const ResidentSpace& space, int degree, py::handle products,
               double scale, py::handle out) {
  const Numbers in(products);
  const Index count = in.runs(product(space.size(Index{degree} - 1), space.dim()));
  merge(queue(where), space.space, degree, in.values(), count, scale,
        Numbers(out, count * space.size(degree), in.complex).data());
}

void run_annihilate(Where where, const ResidentSpace& space, int degree, py::handle amplitudes,
                    py::handle weights, py::handle out) {
  const Numbers c(amplitudes), w(weights);
  require(
      c.size == space.size(Index{degree} + 1) && w.size == space.dim() && c.complex <= w.complex,
      "the amplitudes and the weights do not match");
  annihilate(queue(where), space.space, degree, c.values(), w.values(),
             Numbers(out, space.size(degree), w.complex).data());
}

void run_occupations(Where where, const ResidentSpace& space, int degree, Rows rows,
                     py::handle out) {
  const Range wanted = space.range(degree, rows);
  occupations(queue(where), space.space, degree, wanted,
              Numbers(out, product(wanted.end - wanted.begin, space.dim()), false).data());
}

void run_substitute(Where where, const ResidentSpace& from, int degree, Rows rows,
                    const ResidentSpace& to, int moved, py::handle matrix, Rows held,
                    py::handle weights, py::handle out) {
  const Numbers in(matrix), w(weights);
  const Range wanted = from.range(degree, rows), present = from.range(Index{degree} + 1, held);
  require(in.runs(to.size(moved)) == present.end - present.begin &&
              w.size == Index{from.dim()} * to.dim() && in.complex <= w.complex,
          "the matrix and the weights do not match");
  const Index size = product(wanted.end - wanted.begin, to.size(Index{moved} + 1));
  substitute(queue(where), from.space, degree, wanted, to.space, moved, in.values(), present,
             w.values(), Numbers(out, size, w.complex).data());
}

struct ResidentSource : Resident {
  ResidentSource(const ResidentSpace& space, int order, const std::vector<double>& grid,
                 const std::vector<std::complex<double>>& log_factor,
                 std::complex<double> sum_exponent,
                 std::optional<std::array<double, 3>> phase_matching, bool complex,
                 const py::function& upload)
      : size(space.size(order)) {
    require(grid.size() == log_factor.size() && static_cast<Index>(grid.size()) == space.dim(),
            "expected one point and one factor per mode");
    std::vector<Point> points;
    bool has_phase = false;
    for (std::size_t i = 0; i < grid.size(); ++i) {
      points.push_back({grid[i], log_factor[i].real(), log_factor[i].imag()});
      has_phase |= points.back().phase != 0;
    }
    const std::array<double, 3> sinc = phase_matching.value_or(std::array<double, 3>{});
    source = {space.space,
              order,
              hold(upload, points.data(), points.size()),
              {sum_exponent.real(), sum_exponent.imag(), sinc[0], sinc[1], sinc[2],
               phase_matching.has_value(), has_phase, complex}};
  }

  Source source;
  Index size;
};

void run_source_peaks(Where where, const ResidentSource& source, py::handle partials) {
  const Numbers out(partials);
  source_peaks(queue(where), source.source, out.data(), count_partials(out));
}

void run_fill_source(Where where, const ResidentSource& source, double shift, py::handle out) {
  fill_source(queue(where), source.source, shift,
              Numbers(out, source.size, source.source.shape.is_complex).data());
}

void bind(py::module_& module) {
  module.attr("MAX_PLAN_ORDER") = kMaxTapeOrder;
  module.attr("MAX_PARTIALS") = kMaxPartials;
  module.def("runtime_version", runtime_version);
  module.def("driver_version", driver_version);
  module.def("device_count", device_count);
  module.def("probe", probe);

  // The types are local, so that the tests can load their emulated build beside this one.
  py::class_<ResidentSpace>(module, "Space", py::module_local())
      .def(py::init<Index, Index, const py::function&>());
  py::class_<Plan>(module, "Plan", py::module_local())
      .def(py::init<Index, Index, Rows, const py::function&>())
      .def("scratch_size", [](const Plan& plan) { return scratch_size(plan.schedule); });
  py::class_<ResidentSource>(module, "Source", py::module_local())
      .def(py::init<const ResidentSpace&, int, const std::vector<double>&,
                    const std::vector<std::complex<double>>&, std::complex<double>,
                    std::optional<std::array<double, 3>>, bool, const py::function&>(),
           py::keep_alive<1, 2>());

  module.def("sum_squares", run_sum_squares);
  module.def("segment_squares", run_segment_squares);
  module.def("contract", run_contract);
  module.def("monomials", run_monomials);
  module.def("gather", run_gather);
  module.def("merge", run_merge);
  module.def("annihilate", run_annihilate);
  module.def("occupations", run_occupations);
  module.def("substitute", run_substitute);
  module.def("source_peaks", run_source_peaks);
  module.def("fill_source", run_fill_source);
}

}  // namespace
}  // namespace symlo::gpu

PYBIND11_MODULE(_cuda, module) { symlo::gpu::bind(module); }
