"""The objective of `best_pump`. The pump is one more party, whose best choice is known."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._search.problem import Objective
from symlo._state.identical import TensorState
from symlo._state.parties import ArrayState, member_weights
from symlo._state.state import Modes, State
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.parties.amplitudes import monomials
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import Tensor
from symlo._tensor.pumping import response

_WORKSPACE = 2**22  # A batch's parts by sum have at most this many entries.
_PASSES = 10  # Sorting an array by its sums, and pumping it, take as long as this many reads.


class Fringe(ABC):
    """‖v_f‖, with v_f(S) the part of the response's overlap at the pump frequency S."""

    noise = 0.0
    cost: int
    _batch: int

    @abstractmethod
    def pumps_and_images(self, modes: Modes) -> tuple[Array, list[Array]]:
        """The best unit pump conj(v_f)/‖v_f‖ for each row, and the contractions under that pump."""

    @abstractmethod
    def pumped(self, pump: Array) -> Tensor | JointTensor:
        """The response with each entry times the pump at its sum."""

    def evaluate(self, modes: Modes) -> tuple[Array, list[Array]]:
        starts = range(0, len(modes[0]), self._batch)
        parts = (self.pumps_and_images([f[at : at + self._batch] for f in modes]) for at in starts)
        images = list(map(np.concatenate, zip(*(part[1] for part in parts), strict=True)))
        return np.einsum("bi,bi->b", images[0], modes[0].conj()).real, images

    def value_at(self, eta: float) -> float:
        return eta

    def approximations(self) -> list[tuple[Objective, float]]:
        """There are none, because a core has no grid on which frequencies add up."""
        return []


class TensorFringe(Fringe):
    """That of identical photons, whose form knows how to sort itself by sums."""

    def __init__(self, state: TensorState) -> None:
        self._state, self._response = state, response(state.tensor)
        self.cost, others = self._response.cost, (state.order - 1) * (state.dim - 1) + 1
        self._batch = max(1, _WORKSPACE // max(others * state.dim, self.cost // state.dim))

    def pumps_and_images(self, modes: Modes) -> tuple[Array, list[Array]]:
        overlaps, images = self._response.overlaps(modes[0])
        pumps = member_weights(overlaps)
        return pumps, [images(pumps) / self._state.norm]

    def pumped(self, pump: Array) -> Tensor:
        return self._response.pumped(pump)


class JointFringe(Fringe):
    """That of several parties. `ranks` counts each one's grid points in a common direction."""

    _batch = 1

    def __init__(self, state: State, ranks: Sequence[Array]) -> None:
        assert state.packed is not None
        self._state, self._array, self.cost = state, state.packed, _PASSES * state.cost
        require_memory(64 * self._array.size, "sorting the state by its pump frequency")
        pairs = zip(ranks, state.axes, strict=True)
        sums = [rank[index_tuples(axis.photons, axis.dim)].sum(axis=1) for rank, axis in pairs]
        self._sums = reduce(np.add.outer, sums)

    def pumps_and_images(self, modes: Modes) -> tuple[Array, list[Array]]:
        axes, norm = self._state.axes, self._state.norm
        tables = (monomials(f.conj(), a.photons)[0] for f, a in zip(modes, axes, strict=True))
        terms = (math.prod(np.ix_(*tables)) * self._array).ravel()
        overlaps = np.bincount(self._sums.ravel(), terms.real)
        if np.iscomplexobj(terms):
            overlaps = overlaps + 1j * np.bincount(self._sums.ravel(), terms.imag)
        pumps = member_weights(overlaps[None])
        return pumps, ArrayState(self._array * pumps[:, self._sums], axes, norm).images(modes)

    def pumped(self, pump: Array) -> JointTensor:
        photons, _, grids, _ = zip(*self._state.axes, strict=True)
        return JointTensor(self._array * pump[self._sums], photons, grids)
