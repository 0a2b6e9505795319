// The C functions: they check pointers, and turn every exception into a status.
#include <algorithm>
#include <cfenv>
#include <iterator>
#include <new>
#include <stdexcept>

#include "capi/packing.hpp"
#include "search/ascent.hpp"
#include "search/optimize.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

struct symlo_plan : symlo::search::Plan {
  using Plan::Plan;
};

namespace {

using namespace symlo;
using namespace symlo::capi;
using namespace symlo::search;

constexpr double kDefaultTolerance = 1e-10;
constexpr int kDefaultContractions = 2000;

constexpr const char* kMessages[] = {
    "success",
    "a pointer is null, or the plan was never created",
    "the order must lie between 1 and 2^20, and the number of modes between 1 and 2^27",
    "the amplitudes must be real or complex doubles, of the type that the plan was created for",
    "the thread count must lie between 1 and 1024",
    "the size of the tensor overflows 64-bit offsets",
    "there is not enough memory",
    "an index or an offset lies outside the tensor",
    "an array does not have the length that the plan needs, or is not contiguous",
    "the tensor or the vector contains NaN or infinity",
    "the tensor or the vector is zero everywhere",
    "the result overflows, or the tensor's norm lies outside 1e-260 to 1e260: rescale the input",
    "the dense array is not symmetric in its indices",
    "the tolerance must be at least 0 and below 1, and a count or a seed at least 0",
    "the overlap and its slope vanish at the start: choose another",
    "the ascent stopped short of its tolerance",
    "an unexpected error occurred inside symlo",
};
static_assert(std::size(kMessages) == SYMLO_ERROR_INTERNAL + 1);

// Simulation codes often trap floating-point exceptions, and the kernels find overflow by letting
// it happen. The host's traps, flags and rounding mode come back when the call ends.
class OwnArithmetic {
 public:
  OwnArithmetic() {
    std::fegetenv(&saved_);
    std::fesetenv(FE_DFL_ENV);
#ifdef __x86_64__
    _mm_setcsr(_MM_MASK_MASK);
#endif
  }
  ~OwnArithmetic() {
    std::fesetenv(&saved_);
#ifdef __x86_64__
    _mm_setcsr(saved_sse_);
#endif
  }

 private:
  std::fenv_t saved_;
#ifdef __x86_64__
  unsigned saved_sse_ = _mm_getcsr();  // MinGW's <cfenv> does not reliably cover the SSE unit.
#endif
};

template <class Work>
int guarded(std::initializer_list<const void*> pointers, Work work) noexcept {
  if (std::count(pointers.begin(), pointers.end(), nullptr)) return SYMLO_ERROR_NULL;
  const OwnArithmetic arithmetic;
  try {
    work();
    return SYMLO_OK;
  } catch (const Refusal& refusal) {
    return refusal.status;
  } catch (const std::overflow_error&) {
    return SYMLO_ERROR_TOO_LARGE;
  } catch (const std::bad_alloc&) {
    return SYMLO_ERROR_MEMORY;
  } catch (const std::length_error&) {
    return SYMLO_ERROR_MEMORY;
  } catch (...) {
    return SYMLO_ERROR_INTERNAL;
  }
}

void require_shape(int order, int dim) {
  require(order >= 1 && order <= kMaxOrder && dim >= 1 && dim <= kMaxDim, SYMLO_ERROR_SHAPE);
}

const double* doubles(const void* values) { return static_cast<const double*>(values); }

int contract_into(const symlo_plan* plan, const void* amplitudes, const Complex* f, int keep,
                  Complex* out) {
  return guarded({plan, amplitudes, f, out}, [&] {
    const Vector result = plan->contract(doubles(amplitudes), {f, f + plan->layout().dim()}, keep);
    std::copy(result.begin(), result.end(), out);
  });
}

}  // namespace

const char* symlo_version(void) { return SYMLO_VERSION; }

const char* symlo_message(int status) {
  return status >= 0 && status <= SYMLO_ERROR_INTERNAL ? kMessages[status] : "unknown status";
}

int symlo_packed_size(int order, int dim, int64_t* size) {
  return guarded({size}, [&] {
    require_shape(order, dim);
    *size = packed_size(order, dim);
  });
}

int symlo_plan_create(int order, int dim, int type, int threads, symlo_plan** plan) {
  return guarded({plan}, [&] {
    *plan = nullptr;
    require_shape(order, dim);
    require(type == SYMLO_TYPE_REAL || type == SYMLO_TYPE_COMPLEX, SYMLO_ERROR_TYPE);
    require(threads >= 1 && threads <= kMaxThreads, SYMLO_ERROR_THREADS);
    *plan = new symlo_plan(order, dim, type == SYMLO_TYPE_COMPLEX, threads);
  });
}

void symlo_plan_destroy(symlo_plan* plan) { delete plan; }

int symlo_offset(const symlo_plan* plan, const int* indices, int64_t* offset) {
  return guarded({plan, indices, offset}, [&] {
    const Layout& layout = plan->layout();
    const std::vector<Index> tuple(indices, indices + layout.order());
    for (const Index mode : tuple) require(mode >= 0 && mode < layout.dim(), SYMLO_ERROR_INDEX);
    *offset = layout.rank(tuple.data());
  });
}

int symlo_indices(const symlo_plan* plan, int64_t offset, int64_t count, int* indices) {
  return guarded({plan, indices}, [&] {
    const Layout& layout = plan->layout();
    const int order = layout.order();
    require(offset >= 0 && count >= 0 && count <= layout.size() - offset, SYMLO_ERROR_INDEX);
    if (count) layout.sizes().unrank_tuple(offset, order, indices);
    for (; count > 1; --count) {
      indices = std::copy_n(indices, order, indices + order) - order;
      next_tuple(indices, order, layout.dim());
    }
  });
}

int symlo_pack_entries(const symlo_plan* plan, const void* entries, void* amplitudes) {
  return guarded({plan, entries, amplitudes},
                 [&] { pack_entries(*plan, doubles(entries), static_cast<double*>(amplitudes)); });
}

int symlo_pack_dense(const symlo_plan* plan, const void* dense, void* amplitudes) {
  return guarded({plan, dense, amplitudes},
                 [&] { pack_dense(*plan, doubles(dense), static_cast<double*>(amplitudes)); });
}

int symlo_norm(const symlo_plan* plan, const void* amplitudes, double* norm) {
  return guarded({plan, amplitudes, norm}, [&] { *norm = plan->norm(doubles(amplitudes)); });
}

int symlo_overlap(const symlo_plan* plan, const void* amplitudes, const symlo_complex* f,
                  symlo_complex* overlap) {
  return contract_into(plan, amplitudes, f, 0, overlap);
}

int symlo_contract(const symlo_plan* plan, const void* amplitudes, const symlo_complex* f,
                   symlo_complex* image) {
  return contract_into(plan, amplitudes, f, 1, image);
}

int symlo_density(const symlo_plan* plan, const void* amplitudes, symlo_complex* rho) {
  return guarded({plan, amplitudes, rho}, [&] { plan->density(doubles(amplitudes), rho); });
}

int symlo_ascend(const symlo_plan* plan, const void* amplitudes, symlo_complex* f, double tolerance,
                 int max_contractions, symlo_ascent* result) {
  return guarded({plan, amplitudes, f, result}, [&] {
    require(tolerance >= 0 && tolerance < 1 && max_contractions >= 0, SYMLO_ERROR_OPTION);
    Vector mode(f, f + plan->layout().dim());
    Surface surface(*plan, doubles(amplitudes));
    const bool converged =
        ascend(surface, mode, tolerance > 0 ? tolerance : kDefaultTolerance,
               max_contractions ? max_contractions : kDefaultContractions, *result);
    std::copy(mode.begin(), mode.end(), f);
    require(converged, SYMLO_ERROR_NOT_CONVERGED);
  });
}

int symlo_optimize(const symlo_plan* plan, const void* amplitudes, symlo_complex* f, int starts,
                   int seed, symlo_optimum* result) {
  return guarded({plan, amplitudes, f, result}, [&] {
    require(starts >= 0 && seed >= 0, SYMLO_ERROR_OPTION);
    const Vector mode = optimize(*plan, doubles(amplitudes), starts, seed, *result);
    std::copy(mode.begin(), mode.end(), f);
  });
}
