// The bindings of the search for many small states, and of the covering.
#include "python/arrays.hpp"
#include "search/optimize.hpp"

namespace symlo {
namespace {

py::tuple optimize_rows(const Layout& layout, const py::array& amplitudes, int seed, int threads) {
  const Values c(amplitudes);
  require(amplitudes.ndim() == 2 && amplitudes.shape(1) == layout.size() && layout.order() > 0,
          "expected a row of amplitudes for each state");
  const Index count = amplitudes.shape(0);
  py::array_t<symlo_optimum> results(count);
  Complexes modes({count, Index{layout.dim()}});
  symlo_optimum* found = results.mutable_data();
  Complex* target = modes.mutable_data();
  run(threads, [&](const Context& context) {
    search::optimize_rows(context, layout, c.complex, c.data, count, seed, found, target);
  });
  return py::make_tuple(results, modes);
}

py::tuple cover(const Layout& layout, const py::array& amplitudes, bool moduli, double reached,
                double allowance, double dropped, Index most_boxes, Index most_at_once,
                int threads) {
  const Values c(amplitudes);
  require(c.size == layout.size(), "the amplitudes do not match the layout");
  const search::CoveringJob job{c.data,     c.complex,    1,       reached, allowance,
                                most_boxes, most_at_once, dropped, moduli};
  const search::Covered found = run(
      threads, [&](const Context& context) { return search::Covering(layout).run(context, job); });
  return py::make_tuple(found.bound, found.eta, found.boxes);
}

}  // namespace

void bind_search(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(symlo_optimum, eta, eigenvalue, residual, upper_bound, contractions, starts,
                       proven, converged);
  module.def("optimize_rows", optimize_rows);
  module.def("cover", cover);
}

}  // namespace symlo
