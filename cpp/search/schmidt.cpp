#include "search/schmidt.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace symlo::search {
namespace {

using Matrix = std::vector<std::vector<double>>;

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
// Far more modes than the starts reach, and few enough for Jacobi's method to take milliseconds.
constexpr std::size_t kMostModes = 96;
// Of a unit vector's image under ρ, a remainder this small is rounding error.
constexpr double kExhausted = 1e-14;
// Jacobi's method converges quadratically, in under ten sweeps.
constexpr int kMostSweeps = 30;
// How far above the estimate a ceiling is sought, in turn. The first is far inside a proof's gap.
constexpr double kSlacks[] = {1e-10, 1e-7, 1e-5, 1e-3, 1e-1};

// Makes v orthogonal to the basis, and returns the norm that is left. One pass would leave the
// rounding error of what it removes.
double orthogonalise(Vector& v, const std::vector<Vector>& basis) {
  for (int pass = 0; pass < 2; ++pass) {
    for (const Vector& q : basis) {
      const Complex along = inner(q, v);
      v = plus(std::move(v), -along, q);
    }
  }
  return std::sqrt(inner(v, v).real());
}

// Lanczos's orthonormal basis, in which ρ is the real tridiagonal matrix t. Where a Krylov space
// ends, a random vector begins the next, so that repeated eigenvalues show.
std::vector<Vector> lanczos(const Vector& rho, std::size_t dim, Noise& noise, Matrix& t) {
  std::vector<Vector> basis;
  Vector next(dim);
  for (std::size_t k = 0; k < t.size(); ++k) {
    if (const double beside = orthogonalise(next, basis); beside > kExhausted) {
      t[k][k - 1] = t[k - 1][k] = beside;
    } else {
      for (Complex& z : next) z = noise.normal().real();
      orthogonalise(next, basis);
    }
    normalise(next);
    const Vector& q = basis.emplace_back(next);
    for (std::size_t i = 0; i < dim; ++i) {
      next[i] = std::inner_product(q.begin(), q.end(), &rho[i * dim], Complex());
    }
    t[k][k] = inner(q, next).real();
  }
  return basis;
}

// Makes the symmetric matrix t diagonal by plane rotations, and returns its eigenvectors as rows.
Matrix jacobi(Matrix& t) {
  const std::size_t size = t.size();
  Matrix vectors(size, std::vector<double>(size));
  for (std::size_t k = 0; k < size; ++k) vectors[k][k] = 1;
  bool moved = true;
  for (int sweep = 0; moved && sweep < kMostSweeps; ++sweep) {
    moved = false;
    for (std::size_t p = 0; p < size; ++p) {
      for (std::size_t q = p + 1; q < size; ++q) {
        if (std::abs(t[p][q]) <= kEpsilon / size) continue;
        moved = true;
        const double angle = std::atan(2 * t[p][q] / (t[p][p] - t[q][q])) / 2;
        const auto rotate = [c = std::cos(angle), s = std::sin(angle)](double& x, double& y) {
          const double turned = c * x + s * y;
          y = c * y - s * x;
          x = turned;
        };
        for (std::size_t k = 0; k < size; ++k) rotate(t[p][k], t[q][k]);
        for (std::size_t k = 0; k < size; ++k) rotate(t[k][p], t[k][q]);
        for (std::size_t k = 0; k < size; ++k) rotate(vectors[p][k], vectors[q][k]);
      }
    }
  }
  return vectors;
}

// Whether level - ρ has a Cholesky factor, which it has only if no eigenvalue is above the level.
bool lies_under(const Vector& rho, std::size_t dim, double level) {
  std::vector<Vector> factor(dim);
  for (std::size_t i = 0; i < dim; ++i) {
    Vector& row = factor[i];
    row.reserve(i + 1);
    for (std::size_t j = 0; j < i; ++j) {
      row.push_back((-rho[i * dim + j] - std::conj(inner(row, factor[j]))) / factor[j][j].real());
    }
    const double pivot = level - rho[i * dim + i].real() - inner(row, row).real();
    if (!(pivot > 0)) return false;
    row.push_back(std::sqrt(pivot));
  }
  return true;
}

}  // namespace

double top_eigenvalue(const Vector& rho, std::size_t dim, double estimate) {
  for (const double slack : kSlacks) {
    const double level = estimate * (1 + slack);
    // The factor is exact for a matrix that is off by at most (dim + 3)·ε times its trace.
    if (lies_under(rho, dim, level)) return level + (dim + 3) * kEpsilon * dim * level;
  }
  return 1;
}

Schmidt schmidt(const Vector& rho, std::size_t dim, Noise& noise) {
  const std::size_t count = std::min(dim, kMostModes);
  Matrix t(count, std::vector<double>(count));
  const std::vector<Vector> basis = lanczos(rho, dim, noise, t);
  const Matrix vectors = jacobi(t);
  std::vector<std::size_t> ranks(count);
  std::iota(ranks.begin(), ranks.end(), 0);
  std::sort(ranks.begin(), ranks.end(), [&](auto a, auto b) { return t[a][a] > t[b][b]; });

  Schmidt result;
  for (const std::size_t k : ranks) {
    Vector mode(dim);
    for (std::size_t j = 0; j < count; ++j) mode = plus(std::move(mode), vectors[k][j], basis[j]);
    result.weights.push_back(std::max(t[k][k], 0.0));
    result.modes.push_back(std::move(mode));
  }
  for (std::size_t i = 0; i < dim; ++i) result.brightness.push_back(rho[i * dim + i].real());
  result.ceiling = top_eigenvalue(rho, dim, result.weights[0]);
  return result;
}

}  // namespace symlo::search
