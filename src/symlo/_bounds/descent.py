"""Minimise the top of the spectrum over a family of matrices that each bound the overlap.

The top value has a kink wherever two values meet, as they do at the minimum. So this is the
method of multipliers: L-BFGS on a smoothed top of M + Λ, and a low-rank Λ that removes the
error of smoothing.
"""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from symlo._bounds.ledger import Ledger
from symlo._bounds.spectrum import CERTIFY_SLACK, adjoint
from symlo._infra.checks import Array

WORKSPACE = 9
"""The workspace of a descent, over the size of one point."""

_SMOOTHING = 0.1
"""The trace of Λ, over the overlap."""
_UPDATE = 0.2
"""Λ is renewed once the gradient is this small beside the change that it would undergo."""
_HISTORY = 16
_CHECK_EVERY = 4
_MOST_ACTIVE = 64


class LowRank(NamedTuple):
    """The matrix left·right†."""

    left: Array
    right: Array

    def inner(self, other: "LowRank") -> float:
        lefts, rights = adjoint(self.left) @ other.left, adjoint(self.right) @ other.right
        return float(np.vdot(rights, lefts).real)


class Family(Protocol):
    """Matrices M(point), with `point` a flat array. The top of each one's spectrum is a bound."""

    point: Array
    certify_work: float

    def leading(self, shift: LowRank | None, count: int, tolerance: float) -> tuple[Array, LowRank]:
        """Estimates of the leading values of M + shift, descending, and their unit vectors."""

    def gradient(self, weights: LowRank) -> Array:
        """The gradient of Re⟨weights, M⟩ along the family."""

    def repair(self) -> None:
        """Put a point that has drifted by rounding back on the family."""

    def certify(self, estimate: float) -> float:
        """A true upper bound on the top of the spectrum."""


def descend(family: Family, goal: float, eta: float, ledger: Ledger, grace: float = 0) -> float:
    """Move `family.point`, and return a certified top: below `goal`, or else as low as it would go.

    If `goal` is out of reach, it still matters on which side of `eta` the top ends. Until `grace`
    work is spent, only a far longer stall ends the descent.
    """
    walker = _Walker(family, eta, ledger)
    lowest, graceless = [math.inf], ledger.work - grace
    while True:
        top = walker.top()
        lowest.append(min(top, lowest[-1]))
        finished = ledger.work < family.certify_work or _stalled(
            lowest, goal, eta, 8 if ledger.work > graceless else 1
        )
        if top <= goal or finished:
            walker.forget()
            ledger.work -= family.certify_work
            certified = family.certify(top)
            if finished or certified <= goal + CERTIFY_SLACK:
                return certified
            # The estimate missed a value: follow more of them.
            walker.count = min(2 * walker.count + 4, _MOST_ACTIVE)
            lowest[-1] = min(certified, lowest[-2])
        for _ in range(_CHECK_EVERY):
            if ledger.work > family.certify_work:
                walker.step()


def _stalled(lowest: list[float], goal: float, eta: float, patience: int) -> bool:
    """Whether the last few checks gained little of the way that is left."""
    distance = lowest[-1] - (max(goal, eta) if lowest[-1] > eta * (1 + 1e-4) else goal)
    # Close to a tie, each update of Λ throws the top back for a while.
    checks = 3 if goal < eta * (1 - 1e-3) else 4 if distance > 3e-3 * eta else 10
    checks *= patience
    return len(lowest) > checks and lowest[-1 - checks] - lowest[-1] <= 0.15 * abs(distance)


class _Sample(NamedTuple):
    value: float
    gradient: Array
    weights: LowRank


class _Walker:
    """One L-BFGS step at a time on min_t [width·t + ½ Σ (value − t)₊²]."""

    def __init__(self, family: Family, scale: float, ledger: Ledger) -> None:
        self._family, self._ledger = family, ledger
        self.count = 2
        self._tolerance = 1e-3
        self._width = _SMOOTHING * max(scale, 1e-2)
        self._shift: LowRank | None = None
        self._here: _Sample | None = None
        depth = min(_HISTORY, 4 + int(ledger.memory / 20 / family.point.nbytes))
        # Single precision halves the largest store. It only bends the search direction.
        self._history: deque[tuple[Array, Array, float]] = deque(maxlen=depth)

    def top(self) -> float:
        self._family.repair()
        return float(self._family.leading(None, self.count, self._tolerance)[0][0])

    def forget(self) -> None:
        self._history.clear()
        self._here = None

    def step(self) -> None:
        here = self._here or self._sample()
        slope = float(np.linalg.norm(here.gradient))
        if slope <= _UPDATE * self._distance_from_shift(here.weights):
            self._shift, self._here = here.weights, None
            del here
            here = self._sample()
            slope = float(np.linalg.norm(here.gradient))
        self._tolerance = min(1e-3, max(1e-9, 0.02 * slope))

        coordinates, before = self._family.point.view(float), here.gradient.astype(np.float32)
        value, self._here = here.value, None
        del here
        move = self._direction(before)
        coordinates += move
        for _ in range(8):
            self._here = None
            self._here = there = self._sample()
            after = there.gradient.astype(np.float32)
            if there.value <= value + 1e-4 * float(move @ before) or move @ after <= 0:
                break
            del there
            coordinates -= move
            move *= 0.25
            coordinates += move
        after -= before
        curvature = float(move @ after)
        if curvature > 1e-30:
            self._history.append((move, after, curvature))

    def _direction(self, gradient: Array) -> Array:
        move, shares = -gradient, []
        for step, change, curvature in reversed(self._history):
            shares.append(float(step @ move) / curvature)
            move -= shares[-1] * change
        if self._history:
            _, change, curvature = self._history[-1]
            move *= curvature / max(float(change @ change), 1e-35)
        for step, change, curvature in self._history:
            move += (shares.pop() - float(change @ move) / curvature) * step
        # The state has norm 1, so no useful step is longer.
        return move / max(1.0, float(np.linalg.norm(move)))

    def _sample(self) -> _Sample:
        while True:
            values, vectors = self._family.leading(self._shift, self.count, self._tolerance)
            level = float(((np.cumsum(values) - self._width) / (np.arange(len(values)) + 1)).max())
            excess = values[values > level] - level
            active, followed = len(excess), self.count
            self.count = min(max(active + 1, followed - 1), _MOST_ACTIVE)
            if active <= followed + 2 or followed == _MOST_ACTIVE:
                break
        weights = LowRank(vectors.left[:, :active] * excess, vectors.right[:, :active])
        gradient = self._family.gradient(weights).view(float)
        self._ledger.work -= 1e5 + (22 + 2 * len(self._history)) * gradient.size
        return _Sample(self._width * level + float(excess @ excess) / 2, gradient, weights)

    def _distance_from_shift(self, weights: LowRank) -> float:
        square = weights.inner(weights)
        if self._shift is not None:
            square += self._shift.inner(self._shift) - 2 * self._shift.inner(weights)
        return math.sqrt(max(square, 0))
