"""Sources that are filled entry by entry."""

import math
from abc import abstractmethod

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._sources.source import Source
from symlo._tensor.packed.indexing import index_tuples, root_multinomials
from symlo._tensor.packed.kernels import HOST

_CHUNK = 2**17  # The temporaries for this many indices stay in cache.
_SPOTS = 1024  # Two sources that agree at this many entries hardly differ anywhere.


class Sampled(Source):
    @abstractmethod
    def entries(self, tuples: Array) -> Array:
        """The continuous ψ at each sorted row of grid indices."""

    def fill(self, out: Array, begin: int) -> float:
        order, weights = self.photons, self.grid.weights
        roots = np.sqrt(weights / weights.max())
        for part in slices(len(out), _CHUNK // order):
            tuples = index_tuples(order, len(roots), begin + part.start, begin + part.stop)
            values = self.entries(tuples) * roots[tuples].prod(axis=1)
            with np.errstate(over="ignore", invalid="ignore"):
                out[part] = np.where(values == 0, 0, values * root_multinomials(tuples))
        if not math.isfinite(norm := HOST.norm(out)):
            raise ValueError("the source overflows: its values are too large for so many photons")
        if norm == 0:
            return -math.inf
        out /= norm
        return math.log(norm) + order * math.log(weights.max()) / 2

    def fingerprint(self) -> dict[str, object]:
        return {"a parameter or function": self.entries(spots(self.photons, self.grid.size))}


def spots(order: int, dim: int) -> Array:
    """Sorted index tuples: the whole diagonal, and the same random ones on every call."""
    random = np.random.default_rng(0).integers(dim, size=(_SPOTS, order))
    return np.vstack([np.sort(random), np.arange(dim).repeat(order).reshape(dim, order)])
