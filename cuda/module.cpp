// The Python bindings. They check device arrays and launch. No call waits for the GPU.
#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <complex>
#include <optional>
#include <vector>

#include "arrays.hpp"
#include "core/tape.hpp"
#include "python/released.hpp"

namespace symlo::gpu {
namespace {

using Where = std::pair<int, std::uintptr_t>;
using Rows = std::pair<Index, Index>;

Queue queue(Where where) { return {where.first, where.second}; }

struct ResidentSpace : Resident {
  ResidentSpace(Index order, Index dim, const py::function& upload) : layout(order, dim) {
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

  // The heads of `photons` photons that these entries of a tensor have.
  Rows heads(int order, int photons, Rows entries) const {
    require(length_of(range(order, entries)) > 0 && 0 <= photons && photons < order,
            "expected some entries, and a photon for their tails");
    std::vector<int> tuple(order);
    const auto head_of = [&](Index entry) {
      layout.sizes().unrank_tuple(entry, order, tuple.data());
      return layout.sizes().rank_tuple(tuple.data(), photons);
    };
    return {head_of(entries.first), head_of(entries.second - 1) + 1};
  }

  int dim() const { return space.sizes.dim; }

  Layout layout;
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

void run_segment_squares(Where where, py::handle values, Index length, double scale,
                         py::handle out) {
  const Numbers in(values);
  require(0 < length && length <= in.size, "the segments have the wrong length");
  const Index parts = in.complex ? 2 : 1;
  segment_squares(queue(where), in.data(), in.size * parts, length * parts, scale,
                  Numbers(out, divide_up(in.size, length), false).data());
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
                   py::handle vectors, bool weighted, py::handle out) {
  const Numbers f(vectors);
  const Range range = space.range(degree, rows);
  const Index count = f.runs(space.dim());
  monomials(queue(where), space.space, degree, range, f.values(), count, weighted,
            Numbers(out, product(count, length_of(range)), f.complex).data());
}

void run_gather(Where where, const ResidentSpace& space, int degree, Rows rows, py::handle tensors,
                Rows held, Index count, double scale, py::handle out) {
  const Numbers in(tensors);
  const Range wanted = space.range(degree, rows), present = space.range(Index{degree} + 1, held);
  require(in.runs(count) == length_of(present), "the tensors do not match their range");
  const Index size = product(product(length_of(wanted), count), space.dim());
  gather(queue(where), space.space, degree, wanted, in.values(), present, count, scale,
         Numbers(out, size, in.complex).data());
}

// It fills the columns of `out` from `first` on.
void run_merge(Where where, const ResidentSpace& space, int degree, py::handle products,
               double scale, py::handle out, Index first) {
  const Numbers in(products), merged(out);
  const Index width = in.runs(product(space.size(Index{degree} - 1), space.dim()));
  const Index stride = merged.runs(space.size(degree));
  require(merged.complex == in.complex && 0 <= first && first <= stride - width,
          "the products do not fit these columns");
  merge(queue(where), space.space, degree, in.values(), width, scale,
        merged.data() + first * (in.complex ? 2 : 1), stride);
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
              Numbers(out, product(length_of(wanted), space.dim()), false).data());
}

void run_dense_ranks(Where where, const ResidentSpace& space, int order, Index first,
                     py::handle out) {
  const Offsets offsets(out);
  require(order <= kMostDenseOrder && space.size(order) > 0 && first >= 0,
          "no such entries of a dense tensor");
  dense_ranks(queue(where), space.space, order, {first, first + offsets.size}, offsets.data());
}

void run_add_at(Where where, py::handle values, py::handle offsets, py::handle out) {
  const Numbers in(values), sums(out);
  const Offsets places(offsets);
  require(places.size == in.size && sums.complex == in.complex, "the arrays do not match");
  add_at(queue(where), in.values(), places.data(), in.size, sums.data(), sums.size);
}

class ResidentHeads : Resident {
 public:
  ResidentHeads(Where where, const ResidentSpace& from, const ResidentSpace& to, py::handle weights,
                int photons, int degree, int first_mode, int repeats, const py::function& allocate)
      : queue_(queue(where)) {
    const Numbers w(weights);
    require(w.size == Index{from.dim()} * to.dim(), "the weights do not match the modes");
    require(1 <= photons && photons <= std::min(kMostHeadPhotons, degree) && repeats >= 0 &&
                first_mode >= 0 && from.size(Index{degree} + repeats) > 0,
            "no such heads");
    const Index count = packed_size(photons, from.dim() - first_mode), width = to.size(photons);
    require(std::max(count, width) <= kMostParts, "too many heads");
    void* polynomials = reserve(allocate, product(count * width, w.complex ? 16 : 8));
    void* later = reserve(allocate, (degree + 1) * count * sizeof(Index));
    heads_ = {from.space,
              photons,
              degree,
              first_mode,
              repeats,
              count,
              width,
              {polynomials, w.complex},
              static_cast<Index*>(later)};
    tabulate(queue_, heads_, to.space, w.data());
  }

  void run_substitute(int degree, py::handle blocks, py::handle out) const {
    const Numbers in(blocks);
    const bool complex = heads_.polynomials.complex;
    require(heads_.photons <= degree && degree <= heads_.degree && in.complex <= complex,
            "the blocks do not match the heads");
    const int modes = heads_.space.sizes.dim - heads_.first_mode;
    const Index count = in.runs(packed_size(degree, modes));
    const Index size = product(heads_.width, count * packed_size(degree - heads_.photons, modes));
    substitute(queue_, heads_, degree, in.values(), count, Numbers(out, size, complex).data());
  }

 private:
  Queue queue_;
  Heads heads_;
};

// Every array that these methods take holds just the entries of the range.
class ResidentRuns : Resident {
 public:
  // Without `points`, each mode's position is its number.
  ResidentRuns(Where where, const ResidentSpace& space, int order, int tail_photons, Rows entries,
               py::handle points, const py::function& allocate)
      : queue_(queue(where)), sums_(points.is_none() ? Index{order} * (space.dim() - 1) + 1 : 0) {
    const auto parts = [&](int degree, Rows rows) {
      const Range range = space.range(degree, rows);
      require(length_of(range) <= kMostParts, "too many heads or tails");
      return Parts{degree, range, reserve(allocate, length_of(range) * kPartBytes)};
    };
    const int head_photons = order - tail_photons;
    runs_ = {space.space, space.range(order, entries),
             parts(head_photons, space.heads(order, head_photons, entries)),
             parts(tail_photons, {0, space.size(tail_photons)})};
    const double* table = sums_ ? nullptr : Numbers(points, 3 * Index{space.dim()}, false).data();
    tabulate(queue_, runs_, reinterpret_cast<const Point*>(table));
  }

  Index stretches() const { return stretch_count(runs_); }

  void run_multiply(py::handle amplitudes, py::handle heads, py::handle tails, py::handle by_sum,
                    py::handle out) const {
    const Factors factors = factors_of(heads, tails);
    multiply(queue_, runs_, on_lattice(amplitudes, factors), factors,
             Numbers(by_sum, sums_, factors.complex).data(), entries(out, factors.complex));
  }

  void run_add_by_sum(py::handle amplitudes, py::handle heads, py::handle tails,
                      py::handle out) const {
    const Factors factors = factors_of(heads, tails);
    const Values in = on_lattice(amplitudes, factors);
    const Numbers sums(out);
    require(sums.size > 0 && sums.complex == factors.complex, "the sums have the wrong type");
    add_by_sum(queue_, runs_, in, factors, sums.runs(sums_), sums_, sums.data());
  }

  void run_weigh_formula(const SourceShape& shape, py::handle out) const {
    weigh_formula(queue_, runs_, shape, Numbers(out, 2 * stretches(), false).data());
  }

  void run_fill_formula(const SourceShape& shape, double shift, double scale,
                        py::handle out) const {
    fill_formula(queue_, runs_, shape, shift, scale, entries(out, shape.is_complex));
  }

  void run_fill_convolution(py::handle heads, py::handle tails, py::handle walls,
                            py::handle coefficients, py::handle out) const {
    const Factors factors = factors_of(heads, tails);
    const Numbers ends(walls), series(coefficients);
    const Index count = ends.size - 1, terms = series.runs(product(count, factors.count));
    require(factors.complex && series.complex && !ends.complex && series.size <= kMostParts,
            "the panels have the wrong type or size");
    const Panels panels{ends.data(), series.data(), static_cast<int>(count),
                        static_cast<int>(terms)};
    fill_convolution(queue_, runs_, factors, panels, entries(out, true));
  }

 private:
  double* entries(py::handle array, bool complex) const {
    return Numbers(array, length_of(runs_.range), complex).data();
  }

  Factors factors_of(py::handle heads, py::handle tails) const {
    const Numbers first(heads);
    const Index count = first.runs(length_of(runs_.heads.rows));
    const Numbers second(tails, product(count, length_of(runs_.tails.rows)), first.complex);
    return {first.data(), second.data(), count, first.complex};
  }

  // Amplitudes that meet one row of factors, and whose positions add up to an index.
  Values on_lattice(py::handle amplitudes, const Factors& factors) const {
    const Numbers in(amplitudes);
    require(sums_ > 0, "the positions must be the modes' numbers");
    require(
        in.size == length_of(runs_.range) && in.complex <= factors.complex && factors.count == 1,
        "the amplitudes and the factors do not match");
    return in.values();
  }

  Queue queue_;
  Index sums_;  // How many values a sum of the modes' numbers can take, or 0 with other positions.
  Runs runs_;
};

SourceShape shape_of(std::complex<double> sum_exponent,
                     std::optional<std::array<double, 3>> phase_matching, bool has_phase,
                     bool complex) {
  const auto [mismatch, walkoff, dispersion] = phase_matching.value_or(std::array<double, 3>{});
  return {sum_exponent.real(), sum_exponent.imag(),        mismatch,  walkoff,
          dispersion,          phase_matching.has_value(), has_phase, complex};
}

void bind(py::module_& module) {
  module.attr("MAX_PLAN_ORDER") = kMaxTapeOrder;
  module.attr("PART_BYTES") = kPartBytes;
  module.def("runtime_version", runtime_version);
  module.def("driver_version", driver_version);
  module.def("device_count", device_count);
  module.def("probe", probe);

  // The types are local, so that the tests can load their emulated build beside this one.
  py::class_<ResidentSpace>(module, "Space", py::module_local())
      .def(py::init<Index, Index, const py::function&>())
      .def("heads", &ResidentSpace::heads);
  py::class_<Plan>(module, "Plan", py::module_local())
      .def(py::init<Index, Index, Rows, const py::function&>())
      .def("scratch_size", [](const Plan& plan) { return scratch_size(plan.schedule); });
  py::class_<SourceShape>(module, "Shape", py::module_local()).def(py::init(&shape_of));
  py::class_<ResidentHeads>(module, "Heads", py::module_local())
      .def(py::init<Where, const ResidentSpace&, const ResidentSpace&, py::handle, int, int, int,
                    int, const py::function&>(),
           py::keep_alive<1, 3>())
      .def("substitute", &ResidentHeads::run_substitute);
  py::class_<ResidentRuns>(module, "Runs", py::module_local())
      .def(py::init<Where, const ResidentSpace&, int, int, Rows, py::handle, const py::function&>(),
           py::keep_alive<1, 3>())
      .def("stretches", &ResidentRuns::stretches)
      .def("multiply", &ResidentRuns::run_multiply)
      .def("add_by_sum", &ResidentRuns::run_add_by_sum)
      .def("weigh_formula", &ResidentRuns::run_weigh_formula)
      .def("fill_formula", &ResidentRuns::run_fill_formula)
      .def("fill_convolution", &ResidentRuns::run_fill_convolution);

  module.def("segment_squares", run_segment_squares);
  module.def("contract", run_contract);
  module.def("monomials", run_monomials);
  module.def("gather", run_gather);
  module.def("merge", run_merge);
  module.def("annihilate", run_annihilate);
  module.def("occupations", run_occupations);
  module.def("dense_ranks", run_dense_ranks);
  module.def("add_at", run_add_at);
}

}  // namespace
}  // namespace symlo::gpu

PYBIND11_MODULE(_cuda, module) { symlo::gpu::bind(module); }
