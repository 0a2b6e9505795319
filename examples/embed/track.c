/* Tracks the best LO of a three-photon Gaussian JSA while its correlation grows, and compares
 * each overlap with the closed form. */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <symlo.h>

enum { PHOTONS = 3, POINTS = 48 };

static void check(int status) {
  if (status != SYMLO_OK) {
    fprintf(stderr, "symlo: %s\n", symlo_message(status));
    exit(EXIT_FAILURE);
  }
}

static double frequency(int i) { return -7 + 14.0 * i / (POINTS - 1); }

static double closed_form(double r) {
  const double n = PHOTONS, a = 1 / (1 + (n - 1) * r), b = 1 / (1 - r);
  const double half = (n - 2) * (b - a) / (2 * n), s = half + sqrt(half * half + a * b);
  return sqrt(2 * sqrt(a * s) / (a + s) * pow(2 * sqrt(b * s) / (b + s), n - 1));
}

int main(void) {
  symlo_plan* plan;
  int64_t size;
  check(symlo_packed_size(PHOTONS, POINTS, &size));
  check(symlo_plan_create(PHOTONS, POINTS, SYMLO_TYPE_REAL, 1, &plan));
  double* psi = malloc((size_t)size * sizeof *psi);
  if (!psi) check(SYMLO_ERROR_MEMORY);

  double complex lo[POINTS];
  int wrong = 0;
  for (int step = 0; step <= 12; ++step) {
    const double r = 0.05 * step;
    for (int64_t at = 0; at < size; ++at) {
      int indices[PHOTONS];
      double s = 0, q = 0;
      check(symlo_indices(plan, at, 1, indices));
      for (int k = 0; k < PHOTONS; ++k) {
        s += frequency(indices[k]);
        q += frequency(indices[k]) * frequency(indices[k]);
      }
      psi[at] = exp(-(q - r * s * s / (1 + (PHOTONS - 1) * r)) / (2 * (1 - r)));
    }
    check(symlo_pack_entries(plan, psi, psi));

    if (step == 0) {
      symlo_optimum first;
      check(symlo_optimize(plan, psi, lo, 0, 0, &first)); /* It needs no start. */
      wrong += !first.proven;
    }
    symlo_ascent best;
    check(symlo_ascend(plan, psi, lo, 0, 0, &best)); /* The last LO is the next start. */
    printf("r = %.2f  eta = %.12f  after %d contractions\n", r, best.eta, best.contractions);
    wrong += !(fabs(best.eta - closed_form(r)) < 1e-10);
  }
  free(psi);
  symlo_plan_destroy(plan);
  return wrong ? EXIT_FAILURE : EXIT_SUCCESS;
}
