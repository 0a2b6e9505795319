"""For three photons, the best matrix for a state has a closed form once the modes are rescaled.

Take any invertible W, and let y = W†x for an LO x. Let Q = 1 − Σ_j L_j⊗L_j† be positive on two
photons, so that ⟨yy|Q|yy⟩ ≤ ‖y‖⁴. If ψ is W^⊗3 times the symmetric part of Σ_i |i⟩⊗Q·Y_i, the
Cauchy–Schwarz inequality and that of the arithmetic and geometric means give

    |η(x)|² ≤ (y†Gy)·‖y‖⁴ ≤ (x†Zx)³,   with G_ij = ⟨Y_j|Q|Y_i⟩ and Z = W(G + 2)W†/3.

Every matrix that is left to choose is n×n. So a step costs a few n⁴, and few steps are needed.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.cores import Core, Cores, schmidt_cores
from symlo._bounds.proof import ProofBudget, TensorProof
from symlo._bounds.split import Split
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint


class Scaling(NamedTuple):
    """W·W†, the multiplier ρ, and each W·L_j·W†."""

    metric: Array
    rho: Array
    squares: Array

    def padded(self, dim: int) -> "Scaling":
        """The same point with further, faint modes."""
        more = dim - len(self.rho)
        metric, rho = np.pad(self.metric, (0, more)), np.pad(self.rho, (0, more))
        fresh = np.diag(np.arange(dim) >= len(self.rho))
        metric, rho = metric + tuning.FAINT_METRIC * fresh, rho + tuning.FAINT_WEIGHT * fresh
        return Scaling(metric, rho, np.pad(self.squares, [(0, 0), (0, more), (0, more)]))

    def with_squares(self) -> "Scaling":
        """L = 0 is a stationary point, so they start beside it."""
        noise = np.random.default_rng(0).standard_normal((tuning.RESCALED_SQUARES, *self.rho.shape))
        return self._replace(squares=tuning.SQUARES_START * noise / len(self.rho))


class Rescaling:
    """Seeks the saddle point of tr(ρZ), with ρ a density matrix on the top of Z's spectrum.

    Mode 0 may be pinned, if it is a stationary LO. It is then an eigenvector of Z with the value
    η^(2/3) at every step, and ρ lives on the other modes, so the steps widen the margin.

    Attributes:
        top: The bound that the spectrum of Z gives, less a pinned mode. It only steers.
        mean: The same for tr(ρZ). As it meets `top`, neither can fall much further.
    """

    def __init__(
        self, core: Core, eta: float, pinned: bool, budget: ProofBudget, seed: Scaling | None = None
    ) -> None:
        """`seed` may come from a smaller core in the same modes."""
        n, self._eta, self._first, self._budget = core.dim, eta, int(pinned), budget
        pairs = Split(1, 1, n)
        # In units of η, W = 1 is a fair start.
        self._psi = Split(1, 2, n).flatten(core.amplitudes / eta)[:, pairs.index] * pairs.weight
        rho = np.diag(np.arange(n) >= self._first) / (n - self._first)
        seed = seed.padded(n) if seed else Scaling(np.eye(n), rho, np.zeros((0, n, n)))
        self.point = Scaling._make(part.astype(self._psi.dtype) for part in seed)
        self._rho_velocity, self._squares_velocity = 0 * self.point.rho, 0 * self.point.squares
        self._pace, self.top, self.mean = tuning.LEAST_PACE, eta, 0.0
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
        change = _function(slope / stiffness, lambda x: np.exp(np.clip(x, *tuning.METRIC_CHANGES)))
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

        before, self.point = self.top, Scaling(metric, rho / np.trace(rho).real, squares)
        self._solve()
        # Too long a step shows at once, as an oscillation that raises the top.
        pace = self._pace * (tuning.SLOWDOWN if self.top > before else tuning.SPEEDUP)
        self._pace = float(np.clip(pace, tuning.LEAST_PACE, tuning.MOST_PACE))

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
        self._budget.work -= prices.rescaling_step(n, len(squares), self._psi.itemsize)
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

        target = _on_each_photon(inverse, self._psi)
        diagonal = (r[:, None, None] + r[:, None] + r) / 3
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


def prove(proof: TensorProof) -> None:
    proof.once(excess)


def excess(proof: TensorProof) -> float | None:
    """Try for a proof, and say how far above η the bound settled on a small core, as a share of η.

    Only if that is near zero do larger cores follow. It is None if nothing could be tried.
    """
    budget, eta = proof.budget, proof.reached
    if proof.state.order != 3 or eta < tuning.LEAST_SCALE:
        return None
    tight = (cores := schmidt_cores(proof)).tight()
    with budget.limited_to(tuning.MINOR_FRACTION):
        if (dim := _trial_dim(cores, eta, 0)) < 2:
            return None
        top, point = _lower(cores.core(dim), proof, eta * (1 + tuning.TRIAL_GOAL))
    above = top / eta - 1
    if above <= tuning.TRIAL_GOAL and _affordable(cores, tight, 0) == tight:
        # This is the way for optima that tie. It slows down where a second optimum nearly does.
        _lower(cores.core(tight), proof, None, seed=point)
    (f,) = proof.candidate.modes
    tied = proof.state.traits.real and np.iscomplexobj(f)
    if not (proof.closed or tied or above > tuning.PINNED_EXCESS):
        _with_pinned_mode(proof, Cores(proof, f))
    return above


def _with_pinned_mode(proof: TensorProof, cores: Cores) -> None:
    eta, squares = proof.reached, tuning.RESCALED_SQUARES
    if _affordable(cores, tight := cores.tight(), squares) < tight:
        return
    with proof.budget.limited_to(tuning.TRIAL_WORK * tuning.MINOR_FRACTION):
        core = cores.core(max(2, _trial_dim(cores, eta, squares)))
        goal = eta * (1 - tuning.TRIAL_GOAL)
        top, point = _lower(core, proof, goal, pinned=True)
        if top > goal:
            top, point = _lower(core, proof, goal, pinned=True, seed=point.with_squares())
    if top < eta * (1 + tuning.TIE) and not proof.closed:
        _lower(cores.core(tight), proof, None, pinned=True, seed=point)


def _affordable(cores: Cores, most: int, squares: int) -> int:
    return cores.affordable(most, partial(prices.rescaling, squares, itemsize=cores.itemsize))


def _trial_dim(cores: Cores, eta: float, squares: int) -> int:
    return _affordable(cores, cores.needed(tuning.TRIAL_DROP * eta), squares)


def _lower(
    core: Core,
    proof: TensorProof,
    goal: float | None,
    pinned: bool = False,
    seed: Scaling | None = None,
) -> tuple[float, Scaling]:
    """Step to the goal, or with None to a proof, or until it stalls. Gives the best point."""
    # A pinned mode must be scaled by its own overlap, which is the first amplitude.
    eta = max(float(abs(core.amplitudes[0])), tuning.LEAST_SCALE) if pinned else proof.reached
    rescaling = Rescaling(core, eta, pinned, proof.budget, seed)
    slow = goal is None or len(rescaling.point.squares) > 0
    window = tuning.PROOF_WINDOW if slow else tuning.TRIAL_WINDOW
    goal = goal or proof.goal_for(core.dropped)
    lowest, best = [rescaling.top], rescaling.point
    while lowest[-1] > goal and proof.budget.work > 0:
        gain = lowest[-1 - window] - lowest[-1] if len(lowest) > window else np.inf
        settled = not slow and rescaling.top - rescaling.mean < tuning.SETTLED * (
            rescaling.mean - goal
        )
        if settled or gain <= tuning.PROGRESS * (lowest[-1] - goal):
            break
        rescaling.step()
        if rescaling.top < lowest[-1]:
            best = rescaling.point
        lowest.append(min(rescaling.top, lowest[-1]))
    rescaling.point = best
    proof.record(core.widen(rescaling.certify()), "certificate")
    return lowest[-1], best
