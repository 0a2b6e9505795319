"""The squeezing of a Gaussian state, as an objective."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import applied
from symlo._search.problem import Objective
from symlo._state.state import Modes

DECIBELS = 10 / math.log(10)


class Squeezing:
    """Its height is 1 at `most`, in dB below the vacuum, and η = exp(height − 1).

    Args:
        normal, anomalous: The moments, as in `Pairs`.
        detected: For each party, it takes an LO, as a row, to the mode that is detected.
    """

    noise = 1e-7

    def __init__(
        self, normal: Sequence[Array], anomalous: Array, detected: Sequence[Array], most: float
    ) -> None:
        self._normal, self._links, self.detected = normal, (anomalous, anomalous.T), detected
        self._most, self.cost = most, 2 * sum(x.size for x in (*normal, anomalous, *detected))

    def seeing(self, matrices: Sequence[Array]) -> "Squeezing":
        """For LOs that these matrices, or their diagonals, take to the present ones."""
        other = copy.copy(self)
        other.detected = [applied(x.T, a).T for x, a in zip(self.detected, matrices, strict=True)]
        return other

    def evaluate(self, modes: Modes) -> tuple[Array, list[Array]]:
        seen = list(map(np.matmul, modes, self.detected))
        filled = [g @ normal.T for g, normal in zip(seen, self._normal, strict=True)]
        linked = [g.conj() @ link.T for g, link in zip(seen[::-1], self._links, strict=False)]
        means = [np.einsum("bi,bi->b", g.conj(), x).real for g, x in zip(seen, filled, strict=True)]
        link = np.einsum("bi,bi->b", seen[0].conj(), linked[0])
        excess = means[0] + means[-1] - 2 * np.abs(link)
        etas = np.exp(-DECIBELS * np.log1p(excess) / self._most - 1)
        slopes = (-2 * DECIBELS * etas / self._most / (1 + excess))[:, None]
        phases = np.exp(-1j * np.angle(link))[:, None]
        each = zip(filled, linked, self.detected, strict=True)
        return etas, [slopes * (x - phases * y) @ back.conj().T for x, y, back in each]

    def value_at(self, eta: float) -> float:
        return self._most * (1 + math.log(eta))

    def approximations(self) -> list[tuple[Objective, float]]:
        return []
