"""Objectives that depend on the photon statistics in the LO's mode, after loss."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import applied
from symlo._search import tuning
from symlo._search.problem import Objective
from symlo._state.counts import Counter
from symlo._state.number_states import LEAST_NEGATIVITY, negativity_weights, wigner_terms
from symlo._state.state import Modes, State

# The negativity of a ring grows as this power of its depth, so this root has a slope at its onset.
_ONSET = 1.5
_RADII_PER_RING = 16  # This many samples between two nodes of W find its depth to a 200th.
_NEARLY_NEGATIVE = 0.02  # So a W that stays above this share of its envelope has no root to find.
# For each core, the probability that it may lose and the most work that it may take. The search
# runs in the smallest. The larger ones spare the whole state nearly all of the polishing.
_CORES = (5e-8, 2 * 10**7), (1e-5, 5 * 10**6), (3e-3, 10**6)
_ERROR_PER_LOSS = 10  # A height is a share of the best value, which is seldom below a tenth.
_ROUNDING = 4e-15  # Each photon adds some twenty roundings to a value, in the loss and in the sum.


class Score(ABC):
    """A convex function of P₀…P_N, which the user wants large.

    The search climbs its `heights`, which rise with it and are about 1 at best.
    """

    @abstractmethod
    def __call__(self, probabilities: Array) -> Array:
        """The value of each row."""

    @abstractmethod
    def rounding(self, probabilities: Array) -> float:
        """The most that rounding can have cost the value of any of these rows."""

    @abstractmethod
    def heights(self, probabilities: Array) -> tuple[Array, Array]:
        """The height of each row, and its gradient."""

    @abstractmethod
    def value_at(self, height: float) -> float: ...

    @abstractmethod
    def scaled_to(self, reachable: Array) -> "Score":
        """The same, with heights that suit the statistics within the hull of these rows."""


@dataclass(frozen=True)
class WeightedSum(Score):
    """Σ w_m·P_m. Its height is 0 at `least`, and 1 at `least + spread`."""

    weights: Array
    least: float = 0.0
    spread: float = 1.0

    def __call__(self, probabilities: Array) -> Array:
        return probabilities @ self.weights

    def rounding(self, probabilities: Array) -> float:
        return _ROUNDING * len(self.weights) * float((probabilities @ np.abs(self.weights)).max())

    def heights(self, probabilities: Array) -> tuple[Array, Array]:
        # Leaving P₀ out keeps the digits of a faint signal.
        slopes = (self.weights - self.weights[0]) / self.spread
        heights = probabilities @ slopes + (self.weights[0] - self.least) / self.spread
        return heights, np.broadcast_to(slopes, probabilities.shape)

    def value_at(self, height: float) -> float:
        return float(self.least + height * self.spread)

    def scaled_to(self, reachable: Array) -> "WeightedSum":
        values = reachable @ (self.weights - self.weights[0])
        return WeightedSum(self.weights, self.weights[0] + values.min(), np.ptp(values) or 1.0)


@dataclass(frozen=True)
class Negativity(Score):
    """The integral of the Wigner function's negative part. Its height is 1 at `most`.

    Where W ≥ 0 the negativity is flat. There the height is −min W/E, with E an envelope of the
    terms of W. That rises to 0 as a ring deepens, and is far from 0 for the vacuum.
    """

    most: float = 1.0

    def __call__(self, probabilities: Array) -> Array:
        return np.einsum("bm,bm->b", negativity_weights(probabilities), probabilities)

    def rounding(self, probabilities: Array) -> float:
        return _ROUNDING * probabilities.shape[1]

    def heights(self, probabilities: Array) -> tuple[Array, Array]:
        terms, envelopes = self._samples(probabilities.shape[1] - 1)
        sizes = np.maximum(np.abs(probabilities) @ envelopes, np.finfo(float).tiny)
        ratios = probabilities @ terms / sizes
        deepest = np.arange(len(ratios)), ratios.argmin(axis=1)
        heights = -np.maximum(ratios[deepest], 0)
        slopes = -(terms[:, deepest[1]] + heights * envelopes[:, deepest[1]]) / sizes[deepest]
        weights, near = np.zeros_like(probabilities), heights > -_NEARLY_NEGATIVE
        weights[near] = negativity_weights(probabilities[near]) if near.any() else 0
        values = np.einsum("bm,bm->b", weights, probabilities)
        negative = values > LEAST_NEGATIVITY
        heights[negative] = (values[negative] / self.most) ** (1 / _ONSET)
        slopes[:, negative] = weights[negative].T * (heights / _ONSET)[negative] / values[negative]
        return heights, slopes.T

    def value_at(self, height: float) -> float:
        return float(self.most * max(height, 0) ** _ONSET)

    def scaled_to(self, reachable: Array) -> "Negativity":
        return Negativity(max(float(self(reachable).max()), LEAST_NEGATIVITY))

    @staticmethod
    def _samples(order: int) -> tuple[Array, Array]:
        """Each number state's W and its envelope, at radii out to the last ring."""
        radii = np.linspace(0, math.sqrt(2 * order), _RADII_PER_RING * order)
        terms = np.array(list(wigner_terms(order, radii**2)))
        return terms, np.hypot(terms, np.vstack([0 * radii, terms[:-1]]))


class Detection:
    """The `Objective` of a score: η = exp(height − 1).

    Args:
        source: A state of one party, before any loss.
        detected: Takes an LO, as a row, to the source's mode that is detected. The squared norm of
            that is the chance of a detection. It is a matrix, or the diagonal of one.
        count: Takes the place of the source's own `Counter`. If it is slow, it tells the mean
            `survival` of a photon.
    """

    noise = 1e-7  # This slope leaves the value an error of its square, and moments can resolve it.

    def __init__(self, source: State, detected: Array, score: Score, count: Any = None) -> None:
        self._source, self._detected, self.score = source, detected, score
        self._count = count or Counter(source)
        self.cost, self.rounding = self._count.cost, self._count.noise

    def seeing(self, detected: Array) -> "Detection":
        """The same score, for LOs that reach the source in another way."""
        other = copy.copy(self)
        other._detected = detected
        return other

    def values(self, modes: Array) -> Array:
        return self.score(self._count(applied(modes, self._detected))[0])

    def evaluate(self, modes: Modes) -> tuple[Array, list[Array]]:
        probabilities, images = self._count(applied(modes[0], self._detected))
        heights, slopes = self.score.heights(probabilities)
        etas = np.exp(heights - 1)
        gradient = np.einsum("bm,bmi->bi", np.diff(slopes), images)
        gradient *= 2 * etas[:, None] / self._source.order
        return etas, [applied(gradient, self._detected.conj().T)]

    def value_at(self, eta: float) -> float:
        return self.score.value_at(1 + math.log(eta))

    def approximations(self) -> list[tuple[Objective, float]]:
        """The same score for the source's part in its leading Schmidt modes."""
        if not isinstance(self._count, Counter):
            if not (survival := self._count.survival):
                return []
            # The stored state behind a plain loss has its optima at about the same LOs.
            rough = Detection(self._source, survival**0.5 * self._detected, self.score)
            return [*rough.approximations(), (rough, 1.0)]
        source, (axis,), found, cost = self._source, self._source.axes, [], self.cost
        beyond = axis.photons * np.cumsum(source.estimate().parties[0].weights[:0:-1])
        for loss, work in _CORES:
            rank = 1 + int(np.count_nonzero(beyond > loss))
            most = min(work / axis.photons / source.members, source.traits.core_limit)
            while rank > 1 and axis._replace(dim=rank).size > most:
                rank -= 1
            if cost < tuning.CORE_FROM or rank == axis.dim or source.is_guessed:
                continue
            if (part := source.leading_part([rank])) and part.bases[0] is not None:
                detected = applied(part.bases[0].conj().T, self._detected.T).T
                core = Detection(part.state, detected, self.score)
                if core.cost * tuning.CORE_SAVING <= cost:
                    found.append((core, _ERROR_PER_LOSS * max(1 - part.norm**2, loss)))
                    cost = core.cost
        return found[::-1]  # type: ignore[return-value]
