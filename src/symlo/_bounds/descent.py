"""Minimise the top of the spectrum over a family of matrices that each bound the overlap.

The top value has a kink wherever two values meet, as they do at the minimum. So this is the
method of multipliers: L-BFGS on a smoothed top of M + Λ, and a low-rank Λ that removes the
error of smoothing.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from symlo._bounds import prices, tuning
from symlo._bounds.proof import ProofBudget
from symlo._infra.checks import Array
from symlo._infra.linalg import CurvaturePair, adjoint, inverse_hessian_times, ritz_pairs


class LowRank(NamedTuple):
    """The matrix left·right†."""

    left: Array
    right: Array

    def inner(self, other: "LowRank") -> float:
        lefts, rights = adjoint(self.left) @ other.left, adjoint(self.right) @ other.right
        return float(np.vdot(rights, lefts).real)


class MatrixFamily(Protocol):
    """Matrices M(point), with `point` a flat array. The top of each one's spectrum is a bound.

    Attributes:
        count: How many leading values to follow. A descent adjusts it.
    """

    point: Array
    count: int
    certify_work: float

    def leading(self, shift: LowRank | None, count: int, tolerance: float) -> tuple[Array, LowRank]:
        """Estimates of the leading values of M + shift, descending, and their unit vectors."""

    def gradient(self, weights: LowRank) -> Array:
        """The gradient of Re⟨weights, M⟩ along the family."""

    def repair(self) -> None:
        """Put a point that has drifted by rounding back on the family."""

    def certify(self, estimate: float) -> float:
        """A true upper bound on the top of the spectrum."""


def descend(
    family: MatrixFamily,
    goal: float,
    eta: float,
    budget: ProofBudget,
    grace: float = 0,
    hasty: bool = False,
) -> float:
    """Move `family.point`, and return a certified top: below `goal`, or else as low as it would go.

    If `goal` is out of reach, it still matters on which side of `eta` the top ends. Until `grace`
    work is spent, only a far longer stall ends the descent. A `hasty` one gives up sooner.
    """
    minimiser = _Minimiser(family, eta, budget)
    lowest, end_of_grace = [math.inf], budget.work - grace
    while True:
        top = minimiser.top()
        lowest.append(min(top, lowest[-1]))
        patience = 2 if family.count >= tuning.CROWDED else 1
        patience = tuning.GRACE_PATIENCE if budget.work > end_of_grace else patience
        progress = tuning.HASTY_PROGRESS if hasty else tuning.PROGRESS
        stalled = _stalled(lowest, goal, eta, patience, progress)
        finished = stalled or budget.work < family.certify_work
        if top <= goal or finished:
            minimiser.forget()
            budget.work -= family.certify_work
            certified = family.certify(top)
            if finished or certified <= goal + tuning.CERTIFY_SLACK:
                return certified
            # The estimate missed a value: follow more of them.
            family.count = min(2 * (family.count + 2), tuning.MOST_ACTIVE)
            lowest[-1] = min(certified, lowest[-2])
        for _ in range(tuning.CHECK_EVERY):
            if budget.work > family.certify_work:
                minimiser.step()


def _stalled(lowest: list[float], goal: float, eta: float, patience: int, progress: float) -> bool:
    """Whether the last few checks gained little of the way that is left."""
    distance = lowest[-1] - (max(goal, eta) if lowest[-1] > eta * (1 + tuning.ABOVE) else goal)
    if goal < eta * (1 - tuning.TIE):
        checks = patience * tuning.CHECKS_WITH_MARGIN
    elif distance > tuning.CLOSE * eta:
        checks = patience * tuning.CHECKS_WITHOUT_MARGIN
    else:
        checks = patience * tuning.CHECKS_NEAR_TIE
    gain = lowest[-1 - checks] - lowest[-1] if len(lowest) > checks else math.inf
    return gain <= progress * abs(distance)


class _Evaluation(NamedTuple):
    value: float
    gradient: Array
    weights: LowRank


class _Minimiser:
    """One L-BFGS step at a time on min_t [width·t + ½ Σ (value − t)₊²]."""

    def __init__(self, family: MatrixFamily, scale: float, budget: ProofBudget) -> None:
        self._family, self._budget = family, budget
        self._tolerance = tuning.ACCURACY_RANGE[1]
        self._width = tuning.SMOOTHING * max(scale, tuning.LEAST_SCALE)
        self._shift: LowRank | None = None
        self._here: _Evaluation | None = None
        fewest, most = tuning.HISTORY_RANGE
        depth = min(most, fewest + int(tuning.HISTORY_SHARE * budget.memory / family.point.nbytes))
        # Single precision halves the largest store. It only bends the search direction.
        self._history: deque[CurvaturePair] = deque(maxlen=depth)

    def top(self) -> float:
        self._family.repair()
        return float(self._family.leading(None, self._family.count, self._tolerance)[0][0])

    def forget(self) -> None:
        self._history.clear()
        self._here = None

    def step(self) -> None:
        here = self._here or self._evaluate()
        slope = float(np.linalg.norm(here.gradient))
        if slope <= tuning.UPDATE * self._distance_from_shift(here.weights):
            self._shift, self._here = here.weights, None
            del here
            here = self._evaluate()
            slope = float(np.linalg.norm(here.gradient))
        self._tolerance = float(np.clip(tuning.ACCURACY * slope, *tuning.ACCURACY_RANGE))

        coordinates, before = self._family.point.view(float), here.gradient.astype(np.float32)
        value, self._here = here.value, None
        del here
        move = self._direction(before)
        coordinates += move
        for _ in range(tuning.TRIALS):
            self._here = None
            self._here = there = self._evaluate()
            after = there.gradient.astype(np.float32)
            if there.value <= value + tuning.DECREASE * float(move @ before) or move @ after <= 0:
                break
            del there
            coordinates -= move
            move *= tuning.BACKTRACK
            coordinates += move
        after -= before
        # The inverse of a lower curvature would leave single precision no room.
        if (curvature := float(move @ after)) > 1e-30:
            self._history.append((move, after, 1 / curvature))

    def _direction(self, gradient: Array) -> Array:
        scale = 1.0
        with np.errstate(all="ignore"):
            if self._history:
                _, change, weight = self._history[-1]
                scale = 1 / (weight * (change @ change))
            move = inverse_hessian_times(gradient, self._history, scale)
            length = float(np.linalg.norm(move))
        if self._history and not math.isfinite(length):
            # Near a tie the curvature vanishes, and the model overflows. Start it afresh.
            self._history.clear()
            return self._direction(gradient)
        # The state has norm 1, so no useful step is longer.
        return move / -max(1.0, length)

    def _evaluate(self) -> _Evaluation:
        while True:
            values, vectors = self._family.leading(self._shift, self._family.count, self._tolerance)
            # The best t: the values above it exceed it by `width` in all.
            level = float(((np.cumsum(values) - self._width) / (np.arange(len(values)) + 1)).max())
            excess = values[values > level] - level
            active, followed = len(excess), self._family.count
            self._family.count = min(max(active + 1, followed - 1), tuning.MOST_ACTIVE)
            if active <= followed + 2 or followed == tuning.MOST_ACTIVE:
                break
        weights = LowRank(vectors.left[:, :active] * excess, vectors.right[:, :active])
        gradient = self._family.gradient(weights).view(float)
        self._budget.work -= prices.descent_step(gradient.size, len(self._history))
        return _Evaluation(self._width * level + float(excess @ excess) / 2, gradient, weights)

    def _distance_from_shift(self, weights: LowRank) -> float:
        square = weights.inner(weights)
        if self._shift is not None:
            square += self._shift.inner(self._shift) - 2 * self._shift.inner(weights)
        return math.sqrt(max(square, 0))


class EigenTracker:
    """The leading eigenpairs of a Hermitian matrix that changes a little from call to call.

    It runs block Lanczos from the last answer. The values are estimates from below: they steer
    the search for a certificate and never enter a bound.
    """

    def __init__(self, size: int, dtype: np.dtype[np.inexact], budget: ProofBudget) -> None:
        self._size, self._budget = size, budget
        self._vectors = np.zeros((size, 0), dtype)
        self._random = np.random.default_rng(0)

    def leading(
        self,
        apply: Callable[[Array], Array],
        work: float,
        count: int,
        tolerance: float,
        dense: Callable[[], Array] | None = None,
    ) -> tuple[Array, Array]:
        """At least `count` values, descending, and vectors. `apply` takes `work` per column.

        `dense` builds the whole matrix, if it has a quicker way than `apply`.
        """
        size, dtype = self._size, self._vectors.dtype
        width = count + tuning.SPARE_VECTORS
        if size <= max(tuning.DENSE, tuning.KRYLOV_STEPS // 2 * width):
            self._budget.work -= size * work + prices.eigenpairs(size, dtype.itemsize)
            values, vectors = np.linalg.eigh(dense() if dense else apply(np.eye(size, dtype=dtype)))
            return values[::-1][:width], vectors[:, ::-1][:, :width]

        # Fresh vectors let in an eigenvector that symmetry hides from the old ones.
        kept = self._vectors[:, : width - tuning.FRESH_VECTORS]
        block = np.hstack([kept, self._random.standard_normal((size, width - kept.shape[1]))])
        pairs = ritz_pairs(apply, block)
        for step in range(1, 1 + min(tuning.KRYLOV_STEPS, size // width)):
            values, self._vectors, residuals = next(pairs)
            self._budget.work -= width * work
            self._budget.work -= prices.krylov_step(size, width, step, dtype.itemsize)
            if step > 1 and residuals[:count].max() <= tolerance:
                break
        return values, self._vectors
