"""For three photons, the best matrix for a state has a closed form once the modes are rescaled.

Take any invertible W, and let y = W†x for an LO x. Let Q = 1 − Σ_j L_j⊗L_j† be positive on two
photons, so that ⟨yy|Q|yy⟩ ≤ ‖y‖⁴. If ψ is W^⊗3 times the symmetric part of Σ_i |i⟩⊗Q·Y_i, the
Cauchy–Schwarz inequality and that of the arithmetic and geometric means give

    |η(x)|² ≤ (y†Gy)·‖y‖⁴ ≤ (x†Zx)³,   with G_ij = ⟨Y_j|Q|Y_i⟩ and Z = W(G + 2)W†/3.

Every matrix that is left to choose is n×n. So a step costs a few n⁴, and few steps are needed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.cores import Core
from symlo._bounds.ledger import Ledger
from symlo._bounds.split import Split
from symlo._infra.checks import Array
from symlo._infra.krylov import adjoint


class Point(NamedTuple):
    """W·W†, the multiplier ρ, and each W·L_j·W†."""

    metric: Array
    rho: Array
    squares: Array

    def padded(self, dim: int) -> "Point":
        """The same point with further, faint modes."""
        more = dim - len(self.rho)
        metric, rho = np.pad(self.metric, (0, more)), np.pad(self.rho, (0, more))
        fresh = np.diag(np.arange(dim) >= len(self.rho))
        metric, rho = metric + tuning.FAINT_METRIC * fresh, rho + tuning.FAINT_WEIGHT * fresh
        return Point(metric, rho, np.pad(self.squares, [(0, 0), (0, more), (0, more)]))

    def with_squares(self) -> "Point":
        """L = 0 is a stationary point, so they start beside it."""
        noise = np.random.default_rng(0).standard_normal((tuning.RESCALED_SQUARES, *self.rho.shape))
        return self._replace(squares=tuning.SQUARES_START[0] * noise / len(self.rho))


class Rescaling:
    """Seeks the saddle point of tr(ρZ), with ρ a density matrix on the top of Z's spectrum.

    Mode 0 may be pinned, if it is a stationary LO. It is then an eigenvector of Z with the value
    η^(2/3) at every step, and ρ lives on the other modes, so the steps widen the margin.

    Attributes:
        top: The bound that the spectrum of Z gives, less a pinned mode. It only steers.
        mean: The same for tr(ρZ). As it meets `top`, neither can fall much further.
    """

    def __init__(
        self, core: Core, eta: float, pinned: bool, ledger: Ledger, seed: Point | None = None
    ) -> None:
        """`seed` may come from a smaller core in the same modes."""
        n, self._eta, self._first, self._ledger = core.dim, eta, int(pinned), ledger
        pairs = Split(1, 1, n)
        # In units of η, W = 1 is a fair start.
        self._psi = Split(1, 2, n).flatten(core.amplitudes / eta)[:, pairs.index] * pairs.weight
        rho = np.diag(np.arange(n) >= self._first) / (n - self._first)
        seed = seed.padded(n) if seed else Point(np.eye(n), rho, np.zeros((0, n, n)))
        self.point = Point._make(part.astype(self._psi.dtype) for part in seed)
        self._rho_velocity, self._squares_velocity = 0 * self.point.rho, 0 * self.point.squares
        self._pace, self.top, self.mean = tuning.PACE[0], eta, 0.0
        self._solve()

    def step(self) -> None:
        n, first, frame, r = len(self._psi), self._first, self._frame, self._inverse_weights
        floor = tuning.BARRIER * abs(1 - self.mean / self.top) / n
        # Two photons' multiplier is Σ r_i·|T_i⟩⟨T_i|. At the saddle point it reduces to ρ.
        rooted = self._rows / np.sqrt(r)[:, None, None]
        across = rooted.reshape(-1, n).conj()
        reduced = rooted.reshape(-1, n).T @ across + tuning.BARRIER * floor * np.eye(n)
        # Between two modes, the curvature is that of the fainter one.
        faintness = 1 / np.maximum(1 / r, reduced.diagonal().real)
        stiffness = 1 / (faintness[:, None] + faintness)

        slope = (reduced - adjoint(frame) @ self.point.rho @ frame) * tuning.METRIC_STEP
        slope[:first, :first] = 0
        change = _function(slope / stiffness, lambda x: np.exp(np.clip(x, *tuning.METRIC_CHANGE)))
        metric = frame @ change @ adjoint(frame)
        metric /= metric[0, 0].real if first else 1

        self._squares_velocity *= tuning.SQUARES_MOMENTUM
        for factor, velocity in zip(self._factors, self._squares_velocity, strict=True):
            slope = (factor @ rooted).reshape(-1, n).T @ across + tuning.SQUARES_DECAY * factor
            slope[:first, :first] = 0
            slope *= tuning.SQUARES_STEP / (stiffness + tuning.LEAST_STIFFNESS)
            velocity -= frame @ slope @ adjoint(frame)
        squares = frame @ self._factors @ adjoint(frame) + self._squares_velocity

        # ρ gains where Z is high. The floor keeps every mode in sight, as a barrier would.
        inner, rho = np.s_[first:, first:], np.zeros_like(metric)
        self._rho_velocity *= tuning.WEIGHT_MOMENTUM
        self._rho_velocity[inner] += _function(self._z[inner], lambda z: np.log(z / z[-1]))
        gain = _function(self._rho_velocity[inner], lambda v: np.exp(self._pace * (v - v[-1])))
        grown = gain @ self.point.rho[inner] @ gain
        rho[inner] = grown / np.trace(grown).real + floor * np.eye(n - first)

        before, self.point = self.top, Point(metric, rho / np.trace(rho).real, squares)
        self._solve()
        # Too long a step shows at once, as an oscillation that raises the top.
        pace = self._pace * tuning.PACE_CHANGE[self.top > before]
        self._pace = float(np.clip(pace, *tuning.PACE))

    def certify(self) -> float:
        """A true bound on the core, whatever the point is."""
        self._solve(fully=True)
        # Whatever the rows fail to represent is added by its norm.
        represented = _on_each_photon(self._frame, _symmetric_part(self._weighted(self._rows)))
        missing = float(np.linalg.norm(self._psi - represented))
        top = float(np.linalg.eigvalsh(self._z)[-1]) ** 1.5
        return self._eta * (top * (1 + rounding.of_frame(self._frame)) + missing)

    def _solve(self, fully: bool = False) -> None:
        """The Y of least tr(ρZ). Where ρ is diag(1/r), it is r_i·T_i for a symmetric T."""
        n, first, (metric, rho, squares) = len(self._psi), self._first, self.point
        self._ledger.work -= prices.rescaling_step(n, len(squares), self._psi.itemsize)
        # A triangular factor keeps a pinned mode in its place.
        frame = np.linalg.cholesky(metric)
        weights, turn = np.linalg.eigh((adjoint(frame) @ rho @ frame)[first:, first:])
        frame[:, first:] = frame[:, first:] @ turn
        r = 1 / np.append([tuning.PINNED] * first, np.maximum(weights, 1 / tuning.PINNED))
        inverse = np.linalg.inv(frame)
        self._frame, self._inverse_weights = frame, r
        self._factors = _contractions(inverse @ squares @ adjoint(inverse), first)

        def represented(tensor: Array) -> Array:
            return _symmetric_part(self._weighted(r[:, None, None] * tensor))

        target, diagonal = (
            _on_each_photon(inverse, self._psi),
            (r[:, None, None] + r[:, None] + r) / 3,
        )
        self._rows = rows = target / diagonal
        if len(squares):
            spread = 0 if fully else abs(1 - self.mean / self.top)
            tolerance = max(tuning.ACCURACY * spread, tuning.REFINED)
            _refine(rows, represented, target, diagonal, tolerance)
        rows *= r[:, None, None]
        gram = self._weighted(rows).reshape(n, -1) @ adjoint(rows.reshape(n, -1))
        self._z = frame @ ((gram + adjoint(gram)) / 2 + 2 * np.eye(n)) @ adjoint(frame) / 3
        self.top = self._eta * float(np.linalg.eigvalsh(self._z[first:, first:])[-1]) ** 1.5
        self.mean = self._eta * float(np.vdot(rho, self._z).real) ** 1.5

    def _weighted(self, rows: Array) -> Array:
        """Q on each row, which is a symmetric matrix of two photons."""
        if not len(self._factors):
            return rows
        flat = rows.reshape(-1, len(rows))
        mixed = np.sum([f @ (flat @ f.conj()).reshape(rows.shape) for f in self._factors], axis=0)
        return rows - (mixed + mixed.transpose(0, 2, 1)) / 2


def _contractions(factors: Array, first: int) -> Array:
    """The L_j, shrunk until ‖Σ L_j·L_j†‖ < 1. That bounds ‖Σ L_j⊗L_j†‖, so Q is positive."""
    if not len(factors):
        return factors
    total, most = np.einsum("jab,jcb->ac", factors, factors.conj()), tuning.SQUARES_NORM
    factors = _function(total, lambda x: np.sqrt(most / np.maximum(x, most))) @ factors
    factors[:, :first, :first] = 0  # A square that is not 0 at a pinned LO would raise its bound.
    largest = np.linalg.eigvalsh(np.einsum("jab,jcb->ac", factors, factors.conj()))[-1]
    return factors * np.sqrt(most / max(largest, most))


def _refine(
    x: Array, apply: Callable[[Array], Array], target: Array, diagonal: Array, tolerance: float
) -> None:
    """Conjugate gradients on apply(x) = target, in place, with `diagonal` as the preconditioner."""
    residual, direction, last = target - apply(x), 0 * x, 1.0
    for _ in range(tuning.MOST_REFINEMENTS):
        if np.linalg.norm(residual) <= tolerance:
            return
        guess = residual / diagonal
        size = np.vdot(residual, guess).real
        direction, last = guess + size / last * direction, size
        image = apply(direction)
        length = size / np.vdot(direction, image).real
        x += length * direction
        residual -= length * image


def _function(hermitian: Array, function: Callable[[Array], Array]) -> Array:
    """The function of a matrix. It gets the eigenvalues in ascending order."""
    values, vectors = np.linalg.eigh(hermitian)
    return (vectors * function(values)) @ adjoint(vectors)


def _symmetric_part(rows: Array) -> Array:
    return (rows + rows.transpose(1, 0, 2) + rows.transpose(2, 1, 0)) / 3


def _on_each_photon(matrix: Array, tensor: Array) -> Array:
    for _ in range(3):
        tensor = tensor.reshape(len(matrix), -1).T @ matrix.T
    return tensor.reshape((len(matrix),) * 3)
