// Indexing, packing and the kernels, against plain loops over the dense tensor. It prints the
// instruction sets that it has tried.
#include <algorithm>
#include <thread>

#include "check.hpp"
#include "core/kernels.hpp"

namespace {

Vector contract_last_index(const Vector& dense, const Vector& f) {
  Vector out(dense.size() / f.size());
  for (std::size_t k = 0; k < dense.size(); ++k) {
    out[k / f.size()] += dense[k] * std::conj(f[k % f.size()]);
  }
  return out;
}

template <class Scalar>
void compare_with_dense(int order, int dim, int threads) {
  const symlo::Plan<Scalar> plan(order, dim, threads);
  std::vector<Scalar> entries = random_values<Scalar>(plan.size());
  std::vector<Scalar> dense(std::lround(std::pow(dim, order))), amplitudes(plan.size());
  std::vector<int> all(plan.size() * order), tuple(order);
  CHECK(symlo_indices(plan.get(), 0, plan.size(), all.data()) == SYMLO_OK);
  std::int64_t sorted = 0;
  double squares = 0;
  for (std::size_t k = 0; k < dense.size(); ++k) {
    for (std::size_t digits = k, place = order; place-- > 0; digits /= dim) {
      tuple[place] = static_cast<int>(digits % dim);
    }
    if (std::is_sorted(tuple.begin(), tuple.end())) {
      CHECK(plan.offset(tuple) == sorted && plan.indices(sorted) == tuple);
      CHECK(std::equal(tuple.begin(), tuple.end(), all.begin() + sorted++ * order));
    }
    squares += std::norm(dense[k] = entries[plan.offset(tuple)]);
  }
  CHECK(sorted == plan.size());
  CHECK(symlo_pack_dense(plan.get(), dense.data(), amplitudes.data()) == SYMLO_OK);
  plan.pack_entries(entries);
  CHECK(entries == amplitudes);
  CHECK(close({plan.norm(amplitudes)}, {std::sqrt(squares)}));

  for (const Vector& f : {random_vector<double>(dim), random_vector<Complex>(dim)}) {
    Vector image(dense.begin(), dense.end());
    for (int k = 1; k < order; ++k) image = contract_last_index(image, f);
    CHECK(close(plan.contract(amplitudes, f), image, 1e-12));
    CHECK(close({plan.overlap(amplitudes, f)}, contract_last_index(image, f), 1e-12));
  }

  Vector rho(dim * dim);
  const std::size_t rest = dense.size() / dim;
  for (int i = 0; i < dim * dim; ++i) {
    for (std::size_t k = 0; k < rest; ++k) {
      rho[i] += dense[i / dim * rest + k] * std::conj(dense[i % dim * rest + k]) / squares;
    }
  }
  CHECK(close(plan.density(amplitudes), rho));
}

void scales_that_cancel() {
  const symlo::Plan<double> plan(3, 2);
  const std::vector<double> large{1e250, 0, 0, 0}, small{1e-250, 0, 0, 0};
  CHECK(close({plan.overlap(large, {1e-150, 1e-150})}, {1e-200}));
  CHECK(close(plan.contract(small, {1e200, 0}), {1e150, 0}));
  CHECK(close(plan.density(large), {1, 0, 0, 0}) && close(plan.density(small), {1, 0, 0, 0}));
}

void offsets_beyond_32_bits() {
  const symlo::Plan<double> plan(10, 60);
  CHECK(plan.size() == 340'032'449'328);
  CHECK(plan.offset(std::vector<int>(10, 59)) == plan.size() - 1);
  CHECK(plan.offset(plan.indices(123'456'789'012)) == 123'456'789'012);
}

void threads_share_a_plan() {
  const symlo::Plan<Complex> shared(4, 30, 2), serial(4, 30);
  const Vector amplitudes = random_values<Complex>(shared.size()), f = random_vector<Complex>(30);
  std::vector<Vector> images(4);
  std::vector<std::thread> callers;
  for (Vector& image : images) {
    callers.emplace_back([&, out = &image] { *out = shared.contract(amplitudes, f); });
  }
  for (std::thread& caller : callers) caller.join();
  for (const Vector& image : images) CHECK(image == images[0]);
  CHECK(close(images[0], serial.contract(amplitudes, f)));
}

}  // namespace

int main() {
  for (int set = 0; const char* name = symlo::instruction_set(set); ++set) {
    std::puts(name);
    symlo::use_instruction_set(name);
    for (int order = 1; order <= 6; ++order) {
      for (int dim = 1; dim <= 9 && std::pow(dim, order) < 5000; ++dim) {
        compare_with_dense<double>(order, dim, 1);
        compare_with_dense<Complex>(order, dim, 3);
      }
    }
  }
  scales_that_cancel();
  offsets_beyond_32_bits();
  threads_share_a_plan();
}
