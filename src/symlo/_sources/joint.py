"""A source that emits several parties."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory, slices
from symlo._sources.source import Source
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.packed.indexing import index_tuples, root_multinomials
from symlo._tensor.parties.amplitudes import norm_of
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import check_norm, with_origin

_CHUNK = 2**15  # The temporaries for this many entries stay in cache.


@dataclass(frozen=True, eq=False)
class JointSource:
    """ψ from a few numbers for each photon: some that add up, and last a factor.

    Attributes:
        photon: For a party's index, those numbers as a column for each point of its grid.
        amplitude: ψ, from the columns that each party's photons come to.
        norm_for: As for a `Source`.
        origins: One for each party, if anything is known.
    """

    photons: Sequence[int]
    grids: Sequence[Grid]
    photon: Callable[[int], Array]
    amplitude: Callable[[Sequence[Array]], Array]
    norm_for: Callable[[float], float] = lambda log_norm: 1.0
    origins: Sequence[Origin] = ()

    def tensor(self) -> tuple[JointTensor, float]:
        """The normalised tensor, and the logarithm of the norm that it had."""
        photons = self.photons
        shape = tuple(map(packed_size, photons, map(len, self.grids)))
        require_memory(
            16 * math.prod(shape) + 100 * sum(shape) * max(photons),
            f"a tensor of the photons {tuple(photons)} on these grids",
        )
        tables = list(map(self._table, range(len(photons))))
        amplitudes = np.empty(math.prod(shape), np.complex128)
        for part in slices(amplitudes.size, _CHUNK):
            places = np.unravel_index(np.arange(part.start, part.stop), shape)
            columns = [table[:, k] for table, k in zip(tables, places, strict=True)]
            amplitudes[part] = self.amplitude(columns)
        amplitudes /= (norm := check_norm(norm_of(amplitudes)))
        steps = sum(n * math.log(x.weights.max()) for n, x in zip(photons, self.grids, strict=True))
        tensor = JointTensor(amplitudes.reshape(shape), photons, self.grids)
        origins = self.origins or [UNKNOWN] * len(photons)
        return with_origin(tensor, *origins), math.log(norm) + steps / 2

    def _table(self, party: int) -> Array:
        """For each Fock state of the party, what `photon` is for one photon."""
        (*added, factor), grid = self.photon(party), self.grids[party]
        tuples, weights = index_tuples(self.photons[party], len(grid)), grid.weights
        factors = (factor * np.sqrt(weights / weights.max()))[tuples].prod(axis=1)
        sums = (row[tuples].sum(axis=1) for row in added)
        return np.array([*sums, factors * root_multinomials(tuples)])


def knowing(
    source: Source | JointSource, field: str, values: Sequence[Any]
) -> Source | JointSource:
    """The source, with this field of each party's `Origin` set."""
    if isinstance(source, Source):
        return replace(source, origin=source.origin._replace(**{field: values[0]}))
    pairs = zip(source.origins or [UNKNOWN] * len(values), values, strict=True)
    return replace(source, origins=[origin._replace(**{field: x}) for origin, x in pairs])
