// Every refusal has its status, leaves the outputs alone and leaves the host's process as it was.
#include <cfenv>
#include <climits>
#include <cstring>
#include <limits>
#include <new>
#include <set>
#include <string>

#include "check.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

long allocations_left = -1;  // No limit.
#ifdef _WIN32
constexpr bool kSharesAllocator = false;  // A DLL keeps its own operator new.
#else
constexpr bool kSharesAllocator = true;
#endif

void plans_and_indices() {
  struct Case {
    int order, dim, type, threads, status;
  };
  const symlo::Plan<double> sound(3, 2);
  for (const Case& bad : {Case{0, 2, 1, 1, 2},
                          {-1, 2, 1, 1, 2},
                          {INT_MAX, 2, 1, 1, 2},
                          {3, 0, 1, 1, 2},
                          {3, INT_MAX, 1, 1, 2},
                          {3, 2, 0, 1, 3},
                          {3, 2, 3, 1, 3},
                          {3, 2, 1, 0, 4},
                          {3, 2, 1, 1025, 4},
                          {100, 100, 1, 1, 5}}) {
    symlo_plan* plan = const_cast<symlo_plan*>(sound.get());
    CHECK(symlo_plan_create(bad.order, bad.dim, bad.type, bad.threads, &plan) == bad.status);
    CHECK(plan == nullptr);
    symlo_plan_destroy(plan);
  }
  std::int64_t out = -7;
  int tuple[] = {0, 1, 2}, negative[] = {0, -1, 0};
  CHECK(symlo_packed_size(100, 100, &out) == SYMLO_ERROR_TOO_LARGE);
  CHECK(symlo_packed_size(3, -1, &out) == SYMLO_ERROR_SHAPE);
  CHECK(symlo_offset(sound.get(), tuple, &out) == SYMLO_ERROR_INDEX);
  CHECK(symlo_offset(sound.get(), negative, &out) == SYMLO_ERROR_INDEX);
  for (const auto& [offset, count] : {std::pair<std::int64_t, std::int64_t>{-1, 1},
                                      {4, 1},
                                      {0, -1},
                                      {1, INT64_MAX},
                                      {INT64_MAX, INT64_MAX},
                                      {INT64_MIN, 1}}) {
    CHECK(symlo_indices(sound.get(), offset, count, tuple) == SYMLO_ERROR_INDEX);
  }
  CHECK(symlo_indices(sound.get(), 4, 0, tuple) == SYMLO_OK);
  CHECK(out == -7 && tuple[2] == 2);
}

void null_pointers() {
  const symlo::Plan<double> owner(1, 1);
  double value = 1;
  Complex z = 1;
  int index = 0;
  std::int64_t offset = 0;
  symlo_ascent ascent;
  symlo_optimum optimum;
  CHECK(symlo_packed_size(1, 1, nullptr) == SYMLO_ERROR_NULL);
  CHECK(symlo_plan_create(1, 1, SYMLO_TYPE_REAL, 1, nullptr) == SYMLO_ERROR_NULL);
  for (int null = 0; null <= 4; ++null) {
    const auto maybe = [&](int place, auto* pointer) { return place == null ? nullptr : pointer; };
    const auto status = [&](int pointers) { return null < pointers ? SYMLO_ERROR_NULL : SYMLO_OK; };
    const symlo_plan* plan = maybe(0, owner.get());
    const double* c = maybe(1, &value);
    CHECK(symlo_indices(plan, 0, 1, maybe(1, &index)) == status(2));
    CHECK(symlo_offset(plan, maybe(1, &index), maybe(2, &offset)) == status(3));
    CHECK(symlo_pack_entries(plan, c, maybe(2, &value)) == status(3));
    CHECK(symlo_pack_dense(plan, c, maybe(2, &value)) == status(3));
    CHECK(symlo_norm(plan, c, maybe(2, &value)) == status(3));
    CHECK(symlo_density(plan, c, maybe(2, &z)) == status(3));
    CHECK(symlo_overlap(plan, c, maybe(2, &z), maybe(3, &z)) == status(4));
    CHECK(symlo_contract(plan, c, maybe(2, &z), maybe(3, &z)) == status(4));
    CHECK(symlo_ascend(plan, c, maybe(2, &z), 0, 0, maybe(3, &ascent)) == status(4));
    CHECK(symlo_optimize(plan, c, maybe(2, &z), 0, 0, maybe(3, &optimum)) == status(4));
  }
}

void refuses_with_vector(const symlo_plan* plan, const double* c, const Vector& f, int status) {
  Vector out(f.size(), 7), start = f;
  symlo_ascent ascent{7, 7, 7, 7};
  CHECK(symlo_overlap(plan, c, f.data(), out.data()) == status);
  CHECK(symlo_contract(plan, c, f.data(), out.data()) == status);
  CHECK(symlo_ascend(plan, c, start.data(), 0, 0, &ascent) == status);
  CHECK(out == Vector(f.size(), 7) && ascent.eta == 7);
  CHECK(std::memcmp(start.data(), f.data(), f.size() * sizeof(Complex)) == 0);
}

void values_that_describe_no_state() {
  struct Case {
    double others, last;
    int status;
  };
  for (const int order : {1, 3, 300}) {
    const symlo::Plan<double> plan(order, 2);
    for (const Case& bad : {Case{1, kNan, 9},
                            {1, -kInfinity, 9},
                            {0, 0, 10},
                            {0, 1e-320, 11},
                            {1e-270, 1e-270, 11},
                            {1e270, 1e270, 11},
                            {1.7e308, 1.7e308, 11}}) {
      std::vector<double> c(order + 1, bad.others);
      c.back() = bad.last;
      double norm = 7;
      Vector rho(4, 7);
      CHECK(symlo_norm(plan.get(), c.data(), &norm) == bad.status && norm == 7);
      CHECK(symlo_density(plan.get(), c.data(), rho.data()) == bad.status && rho == Vector(4, 7));
      symlo_optimum optimum{};
      CHECK(symlo_optimize(plan.get(), c.data(), rho.data(), 0, 0, &optimum) == bad.status);
      CHECK(rho == Vector(4, 7) && optimum.upper_bound == 0);
      // The first vector gives the last amplitude no weight.
      refuses_with_vector(plan.get(), c.data(), {1, 0}, bad.status);
      refuses_with_vector(plan.get(), c.data(), {1, {0, 1}}, bad.status);
    }
    const std::vector<double> sound(order + 1, 1);
    refuses_with_vector(plan.get(), sound.data(), {1, {0, kNan}}, SYMLO_ERROR_NOT_FINITE);
    refuses_with_vector(plan.get(), sound.data(), {kInfinity, 1}, SYMLO_ERROR_NOT_FINITE);
    refuses_with_vector(plan.get(), sound.data(), {0, 0}, SYMLO_ERROR_ZERO);
    Vector huge{1.7e308, 1.7e308};
    CHECK(symlo_overlap(plan.get(), sound.data(), huge.data(), huge.data()) == SYMLO_ERROR_RANGE);
  }
}

void packing() {
  const symlo::Plan<double> plan(3, 3);
  const std::vector<double> before(10, 7);
  std::vector<double> out = before;
  // Only the swap moves the first set of entries, and only the rotation moves the second.
  for (const std::vector<int>& changed : {std::vector<int>{5, 15, 19}, {5, 7}}) {
    std::vector<double> dense(27, 1);
    for (const int at : changed) dense[at] += 1e-8;
    CHECK(symlo_pack_dense(plan.get(), dense.data(), out.data()) == SYMLO_ERROR_NOT_SYMMETRIC);
    dense[21] = kNan;
    CHECK(symlo_pack_dense(plan.get(), dense.data(), out.data()) == SYMLO_ERROR_NOT_FINITE);
  }
  std::vector<double> entries(10, 1);
  entries[8] = 1.7e308;
  CHECK(symlo_pack_entries(plan.get(), entries.data(), out.data()) == SYMLO_ERROR_RANGE);
  entries[8] = kNan;
  CHECK(symlo_pack_entries(plan.get(), entries.data(), out.data()) == SYMLO_ERROR_NOT_FINITE);
  CHECK(symlo_pack_dense(symlo::Plan<double>(70, 2).get(), entries.data(), out.data()) ==
        SYMLO_ERROR_TOO_LARGE);
  CHECK(out == before);
}

void ascents_that_cannot_finish() {
  const symlo::Plan<double> plan(3, 2);
  const std::vector<double> c{1, 0.3, 0.2, 0.5}, corner{1, 0, 0, 0};
  Vector f{0, 1};
  symlo_ascent ascent{};
  const auto ascend = [&](const std::vector<double>& amplitudes, double tolerance, int most) {
    return symlo_ascend(plan.get(), amplitudes.data(), f.data(), tolerance, most, &ascent);
  };
  for (const double tolerance : {-1.0, 1.0, kNan}) CHECK(ascend(c, tolerance, 0) == 13);
  CHECK(ascend(c, 0, -1) == SYMLO_ERROR_OPTION);
  symlo_optimum optimum;
  CHECK(symlo_optimize(plan.get(), c.data(), f.data(), -1, 0, &optimum) == SYMLO_ERROR_OPTION);
  CHECK(symlo_optimize(plan.get(), c.data(), f.data(), 0, -1, &optimum) == SYMLO_ERROR_OPTION);
  CHECK(ascend(corner, 0, 0) == SYMLO_ERROR_FLAT_START && f == Vector({0, 1}));
  CHECK(ascend(c, 0, 3) == SYMLO_ERROR_NOT_CONVERGED && ascent.contractions == 3);
  CHECK(ascent.eigenvalue > 0.5 && close({plan.overlap(c, f)}, {ascent.eigenvalue}));

  // A tolerance below rounding is given up long before the limit.
  const symlo::Plan<Complex> wide(3, 9);
  f = random_vector<Complex>(9);
  CHECK(symlo_ascend(wide.get(), random_values<Complex>(wide.size()).data(), f.data(), 1e-300, 0,
                     &ascent) == SYMLO_ERROR_NOT_CONVERGED);
  CHECK(ascent.residual < 1e-14 && ascent.contractions < 500);
}

void every_allocation_may_fail() {
  const std::vector<double> c = random_values<double>(20);
  const Vector start = random_vector<Complex>(4);
  int status = SYMLO_ERROR_MEMORY;
  long allowed = 0;
  for (Vector f, rho(16); status == SYMLO_ERROR_MEMORY; ++allowed) {
    symlo_plan* plan = nullptr;
    symlo_ascent ascent;
    f = start;
    allocations_left = allowed;
    status = symlo_plan_create(3, 4, SYMLO_TYPE_REAL, 1, &plan);
    if (!status) status = symlo_density(plan, c.data(), rho.data());
    if (!status) status = symlo_ascend(plan, c.data(), f.data(), 0, 0, &ascent);
    allocations_left = -1;
    symlo_plan_destroy(plan);
    CHECK(status == SYMLO_OK || f == start);
  }
  CHECK(status == SYMLO_OK && allowed > 50);

  const symlo::Plan<double> plan(3, 4);
  for (allowed = 0, status = SYMLO_ERROR_MEMORY; status == SYMLO_ERROR_MEMORY; allowed += 7) {
    Vector f = start;
    symlo_optimum optimum{};
    allocations_left = allowed;
    status = symlo_optimize(plan.get(), c.data(), f.data(), 2, 0, &optimum);
    allocations_left = -1;
    CHECK(status == SYMLO_OK || (f == start && optimum.eta == 0));
  }
  CHECK(status == SYMLO_OK && allowed > 50);
}

void floating_point_traps_stay_quiet() {
  const symlo::Plan<double> plan(3, 2);
  const double large[] = {1e250, 1e250, 0, 0};
  double norm = 0;
  std::feclearexcept(FE_ALL_EXCEPT);
  std::fesetround(FE_UPWARD);
#ifdef __GLIBC__
  feenableexcept(FE_INVALID | FE_OVERFLOW | FE_DIVBYZERO);
#elif defined(__x86_64__)
  _mm_setcsr(_mm_getcsr() & ~(_MM_MASK_INVALID | _MM_MASK_OVERFLOW | _MM_MASK_DIV_ZERO));
#endif
  CHECK(symlo_norm(plan.get(), large, &norm) == SYMLO_OK);
  CHECK(!std::fetestexcept(FE_ALL_EXCEPT) && std::fegetround() == FE_UPWARD);
  std::fesetenv(FE_DFL_ENV);
}

void messages_and_exceptions() {
  std::set<std::string> messages;
  for (int status = 0; status <= 17; ++status) messages.insert(symlo_message(status));
  CHECK(messages.size() == 18 && std::string(symlo_message(-1)) == symlo_message(17));
  int status = SYMLO_OK;
  try {
    symlo::Plan<double>(3, 2).norm(std::vector<double>(5, 1));
  } catch (const symlo::Error& error) {
    status = error.status();
  }
  CHECK(status == SYMLO_ERROR_LENGTH);
}

}  // namespace

// The library's allocations come here too. Not inlined, or GCC takes the pair for a mismatch.
[[gnu::noinline]] void* operator new(std::size_t bytes) {
  if (allocations_left == 0) throw std::bad_alloc();
  allocations_left -= allocations_left > 0;
  return std::malloc(bytes);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

int main() {
  plans_and_indices();
  null_pointers();
  values_that_describe_no_state();
  packing();
  ascents_that_cannot_finish();
  if (kSharesAllocator) every_allocation_may_fail();
  floating_point_traps_stay_quiet();
  messages_and_exceptions();
}
