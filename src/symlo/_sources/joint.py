"""A guide that emits several parties."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symlo._grid.points import grid_weights
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory
from symlo._sources.guide import Guide, GuidedParty
from symlo._tensor.packed.indexing import index_tuples, root_multinomials
from symlo._tensor.parties.amplitudes import norm_of
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.products.arithmetic import slices
from symlo._tensor.protocol import check_norm

_CHUNK = 2**15  # The temporaries for this many entries stay in cache.


@dataclass(frozen=True, eq=False)
class JointSource:
    guide: Guide
    grids: Sequence[Array]

    def tensor(self) -> tuple[JointTensor, float]:
        """The normalised tensor, and the logarithm of the norm that it had."""
        photons = [party.photons for party in self.guide.parties]
        shape = tuple(map(packed_size, photons, map(len, self.grids)))
        require_memory(
            16 * math.prod(shape) + 100 * sum(shape) * max(photons),
            f"a tensor of the photons {tuple(photons)} on these grids",
        )
        tables = list(map(self._table, self.guide.parties, self.grids))
        amplitudes = np.empty(math.prod(shape), np.complex128)
        for part in slices(amplitudes.size, _CHUNK):
            places = np.unravel_index(np.arange(part.start, part.stop), shape)
            columns = [table[:, k] for table, k in zip(tables, places, strict=True)]
            amplitudes[part] = self.guide.amplitude(columns)
        amplitudes /= (norm := check_norm(norm_of(amplitudes)))
        steps = sum(
            n * math.log(grid_weights(x).max()) for n, x in zip(photons, self.grids, strict=True)
        )
        return JointTensor(amplitudes.reshape(shape), photons, self.grids), math.log(
            norm
        ) + steps / 2

    def _table(self, party: GuidedParty, grid: Array) -> Array:
        """For each Fock state of the party, what `Guide.photon` is for one photon."""
        x, phase, factor = self.guide.photon(party, grid)
        tuples, weights = index_tuples(party.photons, len(grid)), grid_weights(grid)
        factors = (factor * np.sqrt(weights / weights.max()))[tuples].prod(axis=1)
        return np.array(
            [x[tuples].sum(axis=1), phase[tuples].sum(axis=1), factors * root_multinomials(tuples)]
        )
