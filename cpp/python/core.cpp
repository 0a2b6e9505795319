// The Python bindings. They check sizes, convert and release the GIL.
#include <algorithm>
#include <string>

#include "core/bond_map.hpp"
#include "core/chain.hpp"
#include "core/contract.hpp"
#include "core/density.hpp"
#include "core/pairs.hpp"
#include "core/source.hpp"
#include "core/substitute.hpp"
#include "core/transfer.hpp"
#include "python/arrays.hpp"

using namespace symlo;

namespace {

Range span(const Layout& layout, Index begin, Index count) {
  require(begin >= 0 && begin <= layout.size(), "the range begins outside the packed tensor");
  return {begin, begin + count};
}

void bind_indexing(py::module_& module) {
  py::class_<Layout>(module, "Layout")
      .def(py::init<Index, Index>())
      .def("tuples",
           [](const Layout& layout, Index begin, Index end) {
             layout.check({begin, end});
             Indices out({end - begin, Index{layout.order()}});
             layout.tuples({begin, end}, out.mutable_data());
             return out;
           })
      .def("ranks",
           [](const Layout& layout, const Indices& tuples) {
             require(tuples.ndim() == 2 && tuples.shape(1) == layout.order(),
                     "expected one tuple of `order` indices per row");
             Indices out(tuples.shape(0));
             Index* ranks = out.mutable_data();
             for (Index k = 0; k < tuples.shape(0); ++k) {
               ranks[k] = layout.rank(tuples.data() + k * layout.order());
             }
             return out;
           })
      .def("dense_ranks", [](const Layout& layout, Index begin, Index end) {
        require(0 <= begin && begin <= end, "expected an ascending range of rows");
        Indices out({end - begin, Index{layout.dim()}});
        layout.dense_ranks({begin, end}, out.mutable_data());
        return out;
      });
  module.def("root_multinomials", [](const Indices& tuples) {
    require(tuples.ndim() == 2 && tuples.shape(1) <= kMaxOrder, "expected one tuple per row");
    py::array_t<double> out(tuples.shape(0));
    double* roots = out.mutable_data();
    const int order = static_cast<int>(tuples.shape(1));
    for (Index k = 0; k < tuples.shape(0); ++k) {
      roots[k] = root_multinomial(tuples.data() + k * order, order);
    }
    return out;
  });
}

py::array contract(const Contraction& plan, const py::array& amplitudes, const py::array& vectors,
                   int threads) {
  const Values c(amplitudes), f(vectors);
  require(c.size == plan.range().end - plan.range().begin && c.complex == plan.complex_amplitudes(),
          "the amplitudes do not match the plan");
  require(vectors.ndim() == 2 && vectors.shape(1) == plan.layout().dim() &&
              f.complex == plan.complex_vectors(),
          "the vectors do not match the plan");
  const Index count = vectors.shape(0);
  py::array out = new_array(f.complex, {count, vectors.shape(1)});
  double* target = writable(out);
  run(threads, [&](const Context& context) { plan.run(context, c.data, f.data, count, target); });
  return out;
}

double array_norm(const py::array& values, int threads) {
  const Values c(values);
  return run(threads, [&](const Context& context) {
    return norm(context, c.data, c.size * (c.complex ? 2 : 1));
  });
}

py::array array_squares(const py::array& values, Index length, double scale, int threads) {
  const Values c(values);
  require(length >= 1, "expected a positive length");
  const Index parts = c.complex ? 2 : 1, each = std::clamp<Index>(c.size, 1, length);
  py::array out = new_array(false, {divide_up(c.size, each)});
  double* target = writable(out);
  run(threads, [&](const Context& context) {
    segment_squares(context, c.data, c.size * parts, each * parts, scale, target);
  });
  return out;
}

py::array flattening(const Layout& layout, const py::array& amplitudes, Index begin, double scale,
                     Index first_row, Index end_row, int threads) {
  const Values c(amplitudes);
  require(0 <= first_row && first_row <= end_row, "expected an ascending range of rows");
  const Range range = span(layout, begin, c.size);
  py::array out = new_array(c.complex, {end_row - first_row, layout.dim()});
  double* target = writable(out);
  run(threads, [&](const Context& context) {
    flatten(context, layout, c.data, range, c.complex, scale, {first_row, end_row}, target);
  });
  return out;
}

py::array density_matrix(const Layout& layout, const py::array& amplitudes, double scale,
                         int threads) {
  const Values c(amplitudes);
  require(c.size == layout.size(), "the amplitudes do not match the layout");
  py::array out = new_array(c.complex, {layout.dim(), layout.dim()});
  double* target = writable(out);
  run(threads,
      [&](const Context& context) { density(context, layout, c.data, c.complex, scale, target); });
  return out;
}

py::tuple packed_pair(const py::array& matrix, int threads) {
  const Values in(matrix);
  require(matrix.ndim() == 2 && matrix.shape(0) == matrix.shape(1), "expected a square matrix");
  const Index dim = matrix.shape(0);
  py::array out = new_array(in.complex, {packed_size(2, dim)});
  double* target = writable(out);
  const double dropped = run(threads, [&](const Context& context) {
    return pack_pair(context, dim, in.data, in.complex, target);
  });
  return py::make_tuple(out, dropped);
}

py::array unpacked_pair(const py::array& amplitudes, Index dim, int threads) {
  const Values c(amplitudes);
  require(c.size == packed_size(2, dim), "the amplitudes do not match the number of modes");
  py::array out = new_array(c.complex, {dim, dim});
  double* target = writable(out);
  run(threads,
      [&](const Context& context) { unpack_pair(context, dim, c.data, c.complex, target); });
  return out;
}

py::array transfer_photon(const py::array& matrix, Index left, Index moved, const py::array& basis,
                          int threads) {
  const Values in(matrix), u(basis);
  require(basis.ndim() == 2 && left >= 1 && moved >= 0 && moved < kMaxOrder,
          "expected a matrix as the basis, and a photon to move");
  const Layout from(left, basis.shape(0)), to(moved + 1, basis.shape(1));
  require(matrix.ndim() == 2 && matrix.shape(0) == from.size() &&
              matrix.shape(1) == packed_size(moved, to.dim()),
          "the matrix does not match the basis and the photon numbers");
  py::array out =
      new_array(in.complex || u.complex, {packed_size(left - 1, from.dim()), to.size()});
  double* target = writable(out);
  run(threads, [&](const Context& context) {
    transfer(context, from, to, in.data, in.complex, u.data, u.complex, target);
  });
  return out;
}

py::array substitute_modes(const Layout& layout, const py::array& amplitudes, Index begin,
                           const py::array& basis, int threads) {
  const Values c(amplitudes), u(basis);
  require(basis.ndim() == 2 && basis.shape(0) == layout.dim(),
          "the basis does not match the layout");
  const Layout to(layout.order(), basis.shape(1));
  const Range range = span(layout, begin, c.size);
  py::array out = new_array(c.complex || u.complex, {to.size()});
  double* target = writable(out);
  run(threads, [&](const Context& context) {
    substitute(context, layout, to, c.data, range, c.complex, u.data, u.complex, target);
  });
  return out;
}

double fill(const Layout& layout, py::array out, Index begin, const py::array& grid,
            const py::array& log_factor, Complex sum_exponent,
            std::optional<std::array<double, 3>> phase_matching, int threads) {
  const Values c(out), x(grid), logs(log_factor);
  require(!x.complex && logs.complex && x.size == layout.dim() && logs.size == layout.dim(),
          "expected a real grid and a complex log_factor, with one value per mode");
  const auto [mismatch, walkoff, dispersion] = phase_matching.value_or(std::array<double, 3>{});
  bool has_phase = false;
  for (Index i = 0; i < logs.size; ++i) has_phase |= logs.data[2 * i + 1] != 0;
  const SourceShape shape{sum_exponent.real(), sum_exponent.imag(),        mismatch,  walkoff,
                          dispersion,          phase_matching.has_value(), has_phase, c.complex};
  const Range range = span(layout, begin, c.size);
  double* target = writable(out);
  return run(threads, [&](const Context& context) {
    return fill_source(context, layout, range, x.data, logs.data, shape, target);
  });
}

py::array map_operators(const Bands& kets, const Bands& bras, const Complexes& coefficients,
                        const py::array& operators, Index first_in, Index first_out,
                        Index count_out, bool backward, Index stages, int threads) {
  const Values in(operators);
  const BandsView ket = kets.view(backward), bra = bras.view(backward);
  require(kets.levels() == bras.levels() && kets.complex() == bras.complex() &&
              (in.complex || !kets.complex()),
          "the kets, the bras and the operators differ in kind");
  require(operators.ndim() == 5 && operators.shape(2) == ket.inputs &&
              operators.shape(3) == bra.inputs && operators.shape(4) == kets.levels(),
          "the operators do not fit the bands");
  const Index count = operators.shape(0), each = std::max<Index>(stages, 1) * ket.count * bra.count;
  require(coefficients.size() == each || coefficients.size() == count * each,
          "expected one coefficient for each pair of a ket and a bra");
  require(count_out > 0 && stages >= 0, "a count is out of range");
  require(!stages || (first_in == first_out && count_out == operators.shape(1) &&
                      ket.inputs == ket.outputs && bra.inputs == bra.outputs),
          "an exponential needs a map of a space into itself");
  py::array out =
      new_array(in.complex, {count, count_out, ket.outputs, bra.outputs, kets.levels()});
  const BondMap map{kets,       bras,  coefficients.data(), coefficients.size() == each, backward,
                    in.complex, stages};
  const Diagonals given{first_in, operators.shape(1)};
  double* target = writable(out);
  run(threads, [&](const Context& context) {
    map_bond(context, map, count, in.data, given, target, {first_out, count_out});
  });
  return out;
}

void bind_chains(py::module_& module) {
  py::class_<Bands, std::shared_ptr<Bands>>(module, "Bands")
      .def(py::init([](const py::array& array, const std::vector<int>& drops) {
        const Values values(array);
        require(array.ndim() == 4 && values.size > 0 && array.shape(0) == py::ssize_t(drops.size()),
                "expected an array of four axes, and a drop for each operator");
        const auto length = [&](int axis) { return static_cast<int>(array.shape(axis)); };
        return std::make_shared<Bands>(values.data, values.complex, drops, length(1), length(2),
                                       length(3));
      }));
  py::class_<Chain>(module, "Chain")
      .def(py::init<std::vector<std::shared_ptr<Bands>>, std::vector<Complex>>())
      .def("contract",
           [](const Chain& chain, const Complexes& x, int keep, int threads) {
             const py::ssize_t bins = chain.bins.size();
             require(x.ndim() == 2 && x.shape(1) == bins && keep >= 0 && keep <= 2,
                     "expected rows with an entry for each bin, and at most two open indices");
             std::vector<py::ssize_t> shape(1 + keep, bins);
             const Index count = shape[0] = x.shape(0);
             Complexes out(shape);
             const Complex* rows = x.data();
             Complex* target = out.mutable_data();
             run(threads, [&](const Context& context) {
               contract_chain(context, chain, rows, count, keep, target);
             });
             return out;
           })
      .def("polynomial", [](const Chain& chain, const Complexes& basis, int outside, int threads) {
        require(basis.ndim() == 2 && basis.shape(0) == py::ssize_t(chain.bins.size()),
                "expected a row for each bin");
        require(outside > 0 && outside < chain.levels, "the degree is out of range");
        const int modes = static_cast<int>(basis.shape(1));
        Complexes out(Layout(outside, modes).size());
        const Complex* rows = basis.data();
        Complex* target = out.mutable_data();
        run(threads, [&](const Context& context) {
          chain_polynomial(context, chain, rows, modes, outside, target);
        });
        return out;
      });
  module.def("map_bond", map_operators);
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  module.attr("MAX_ORDER") = kMaxOrder;
  module.attr("MAX_THREADS") = kMaxThreads;
  module.attr("MAX_SUBSTITUTED_ORDER") = kMaxSubstitutedOrder;
  bind_indexing(module);
  bind_chains(module);
  bind_search(module);
  py::class_<Contraction>(module, "Contraction")
      .def(py::init([](const Layout& layout, Index begin, Index end, bool complex_amplitudes,
                       bool complex_vectors, Index count, int threads) {
        return Contraction(layout, {begin, end}, complex_amplitudes, complex_vectors, count,
                           threads);
      }))
      .def("run", contract);
  module.def("norm", array_norm);
  module.def("segment_squares", array_squares);
  module.def("flattening", flattening);
  module.def("density", density_matrix);
  module.def("pack_pair", packed_pair);
  module.def("unpack_pair", unpacked_pair);
  module.def("transfer", transfer_photon);
  module.def("substitute", substitute_modes);
  module.def("fill_source", fill);
  module.def("instruction_set", [] { return kernels().name; });
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (int k = 0; instruction_set(k); ++k) names.emplace_back(instruction_set(k));
    return names;
  });
  module.def("use_instruction_set",
             [](const std::string& name) { use_instruction_set(name.c_str()); });
}
