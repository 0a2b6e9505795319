"""The objective of `best_pump`. The pump is one more party, whose best choice is known."""

import numpy as np

from symlo._infra.checks import Array
from symlo._search.problem import Objective
from symlo._state.parties import member_weights
from symlo._state.state import Modes, TensorState
from symlo._tensor.pumping import response

_WORKSPACE = 2**22  # A batch's parts by sum have at most this many entries.


class Fringe:
    """‖v_f‖, with v_f(S) the part of the response's overlap at the pump frequency S."""

    noise = 0.0

    def __init__(self, state: TensorState) -> None:
        self._state, self.response = state, response(state.tensor)
        self.cost, self._others = self.response.cost, (state.order - 1) * (state.dim - 1) + 1

    def pumps_and_images(self, modes: Array) -> tuple[Array, Array]:
        """The best unit pump conj(v_f)/‖v_f‖ for each LO, and the contraction under that pump."""
        parts, dim = self.response.by_sum(modes) / self._state.norm, self._state.dim
        overlaps = np.zeros((len(modes), self._others + dim - 1), parts.dtype)
        for i, f in enumerate(modes.conj().T):
            overlaps[:, i : i + self._others] += parts[:, :, i] * f[:, None]
        pumps = member_weights(overlaps)
        windows = np.lib.stride_tricks.sliding_window_view(pumps, dim, axis=1)
        return pumps, np.einsum("bsi,bsi->bi", windows, parts)

    def evaluate(self, modes: Modes) -> tuple[Array, list[Array]]:
        (rows,), dim = modes, self._state.dim
        step = max(1, _WORKSPACE // max(self._others * dim, self.cost // dim))
        batches = (rows[at : at + step] for at in range(0, len(rows), step))
        images = np.concatenate([self.pumps_and_images(batch)[1] for batch in batches])
        return np.einsum("bi,bi->b", images, rows.conj()).real, [images]

    def value_at(self, eta: float) -> float:
        return eta

    def approximations(self) -> list[tuple[Objective, float]]:
        """There are none, because a core has no grid on which frequencies add up."""
        return []
