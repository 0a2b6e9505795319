/* The C interface of symlo: packed symmetric tensors in memory that the caller owns.
 *
 * A tensor ψ of `order` photons (N) over `dim` modes (n) is stored as its Fock amplitudes
 * √(N!/Πα_i!)·ψ[i_1 ≤ … ≤ i_N], in lexicographic order of the indices, where α counts the photons
 * in each mode. `amplitudes` always points at `symlo_packed_size` values of the plan's type. No
 * pointer is kept, so the values may change between calls. Vectors and ρ are always complex.
 *
 * A function that returns int returns a symlo_status. On an error it leaves its outputs as they
 * were, unless it says otherwise. None prints, exits, throws or raises a floating-point exception.
 */
#ifndef SYMLO_H
#define SYMLO_H

#include <stdint.h>

#ifdef __cplusplus
#include <complex>
typedef std::complex<double> symlo_complex;
extern "C" {
#elif defined(_MSC_VER) && !defined(__clang__)
#include <complex.h>
typedef _Dcomplex symlo_complex;
#else
typedef double _Complex symlo_complex;
#endif

#if defined(_WIN32) && defined(SYMLO_EXPORTS)
#define SYMLO_API __declspec(dllexport)
#elif defined(_WIN32)
#define SYMLO_API __declspec(dllimport)
#elif defined(__GNUC__)
#define SYMLO_API __attribute__((visibility("default")))
#else
#define SYMLO_API
#endif

/* These numbers never change. `symlo_message` explains each. */
enum symlo_status {
  SYMLO_OK = 0,
  SYMLO_ERROR_NULL = 1,
  SYMLO_ERROR_SHAPE = 2,
  SYMLO_ERROR_TYPE = 3,
  SYMLO_ERROR_THREADS = 4,
  SYMLO_ERROR_TOO_LARGE = 5,
  SYMLO_ERROR_MEMORY = 6,
  SYMLO_ERROR_INDEX = 7,
  SYMLO_ERROR_LENGTH = 8,
  SYMLO_ERROR_NOT_FINITE = 9,
  SYMLO_ERROR_ZERO = 10,
  SYMLO_ERROR_RANGE = 11,
  SYMLO_ERROR_NOT_SYMMETRIC = 12,
  SYMLO_ERROR_OPTION = 13,
  SYMLO_ERROR_FLAT_START = 14,
  SYMLO_ERROR_NOT_CONVERGED = 15,
  SYMLO_ERROR_INTERNAL = 16
};

/* The type of the amplitudes: double or symlo_complex. */
enum symlo_type { SYMLO_TYPE_REAL = 1, SYMLO_TYPE_COMPLEX = 2 };

/* The tables for one shape of tensor. Threads may share a plan. */
typedef struct symlo_plan symlo_plan;

/* Where an ascent ended. */
typedef struct symlo_ascent {
  double eta;        /* The overlap of the normalised state, from 0 to 1. */
  double eigenvalue; /* eta·‖ψ‖. */
  double residual;   /* ‖ψ·conj(f)^(N−1) − eta·f‖ for the normalised state. */
  int contractions;  /* How many it took. */
} symlo_ascent;

/* What a search found. The first three are as above. */
typedef struct symlo_optimum {
  double eta, eigenvalue, residual;
  double upper_bound;   /* No LO has a larger overlap with the normalised state. */
  int64_t contractions; /* How many it took, */
  int64_t starts;       /* and from how many starts. */
  int proven;           /* 1 if upper_bound ≤ eta + 1e-8, so that the LO is the best, or else 0. */
  int converged;        /* 1 if residual ≤ 1e-10, or else 0. */
} symlo_optimum;

/* The library's version, and a sentence for any status. The strings are static. */
SYMLO_API const char* symlo_version(void);
SYMLO_API const char* symlo_message(int status);

/* The number of amplitudes, C(n + N − 1, N). */
SYMLO_API int symlo_packed_size(int order, int dim, int64_t* size);

/* A plan whose calls use at most `threads` threads, the caller's among them: with 1, the library
 * starts none. On an error *plan is NULL. */
SYMLO_API int symlo_plan_create(int order, int dim, int type, int threads, symlo_plan** plan);

/* Frees a plan. NULL is allowed. */
SYMLO_API void symlo_plan_destroy(symlo_plan* plan);

/* The offset of the amplitude with these N indices, which count from 0 and may be in any order. */
SYMLO_API int symlo_offset(const symlo_plan* plan, const int* indices, int64_t* offset);

/* The N sorted indices of each of the `count` amplitudes from `offset` on, one after another. */
SYMLO_API int symlo_indices(const symlo_plan* plan, int64_t offset, int64_t count, int* indices);

/* Turns the unique entries ψ[i_1 ≤ … ≤ i_N], in packed order, into amplitudes. The two may be one
 * array. */
SYMLO_API int symlo_pack_entries(const symlo_plan* plan, const void* entries, void* amplitudes);

/* Packs a dense array of n^N entries. It must be symmetric to 1e-10 of its largest entry, so row
 * and column order are alike. */
SYMLO_API int symlo_pack_dense(const symlo_plan* plan, const void* dense, void* amplitudes);

/* The Frobenius norm ‖ψ‖. Here and below it must lie between 1e-260 and 1e260. */
SYMLO_API int symlo_norm(const symlo_plan* plan, const void* amplitudes, double* norm);

/* Σ ψ[i_1…i_N]·conj(f[i_1])…conj(f[i_N]), with neither ψ nor f normalised. It takes one pass. */
SYMLO_API int symlo_overlap(const symlo_plan* plan, const void* amplitudes, const symlo_complex* f,
                            symlo_complex* overlap);

/* The n values of ψ·conj(f)^(N−1), in one pass. `image` may be `f`. */
SYMLO_API int symlo_contract(const symlo_plan* plan, const void* amplitudes, const symlo_complex* f,
                             symlo_complex* image);

/* rho[i·n + j] = Σ ψ[i…]·conj(ψ[j…]) / ‖ψ‖², the one-photon density matrix, of trace 1. */
SYMLO_API int symlo_density(const symlo_plan* plan, const void* amplitudes, symlo_complex* rho);

/* Climbs from f to a local maximum of |overlap| on the unit sphere, and stores it in f. Its phase
 * makes the overlap positive and keeps f close to the start. A real start on a real tensor
 * searches among real vectors only.
 *
 * It stops once residual ≤ tolerance·eta. A 0 selects the default: a tolerance of 1e-10, and at
 * most 2000 contractions. With SYMLO_ERROR_NOT_CONVERGED, f and *result hold the last point. */
SYMLO_API int symlo_ascend(const symlo_plan* plan, const void* amplitudes, symlo_complex* f,
                           double tolerance, int max_contractions, symlo_ascent* result);

/* Searches for the global maximum of |overlap| on the unit sphere, and stores it in f, which is not
 * read. Its phase makes the overlap positive, and its peak as nearly so as that allows.
 *
 * It climbs from the leading eigenvector of ρ and then from complex starts, until a bound proves
 * the best one or it has made `starts` of them. With 0 it decides for itself when to stop. The same
 * seed, which is at least 0, gives the same search. The upper bound is the lesser of σ₁ and the
 * free certificate, which proves any optimum with eta ≥ 0.82. With 0 starts, a covering also proves
 * nearly every optimum in two or three modes. */
SYMLO_API int symlo_optimize(const symlo_plan* plan, const void* amplitudes, symlo_complex* f,
                             int starts, int seed, symlo_optimum* result);

#ifdef __cplusplus
}
#endif

#endif
