"""The pump as one more party, whose best choice for each LO is known."""

import numpy as np

from symlo._infra.checks import Array
from symlo._search.run import Run
from symlo._search.sphere import Sphere, overlaps_and_gradients
from symlo._tensor.parties.stack import member_weights
from symlo._tensor.pumping import response
from symlo._tensor.state import State

_WORKSPACE = 2**22  # Entries of a batch's parts by sum.


class Pumped(Sphere):
    """Maximise ‖v_f‖, with v_f(S) the part of the response's overlap at the pump frequency S."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.response = response(state.tensor)
        self.cost, self._others = self.response.cost, (state.order - 1) * (state.dim - 1) + 1

    def pumps_and_images(self, points: Array) -> tuple[Array, Array]:
        """The best unit pump conj(v_f)/‖v_f‖ for each LO, and the contraction under that pump."""
        parts = self.response.by_sum(points) / self.state.norm
        overlaps = np.zeros((len(points), self._others + self.state.dim - 1), parts.dtype)
        for i, f in enumerate(points.conj().T):
            overlaps[:, i : i + self._others] += parts[:, :, i] * f[:, None]
        pumps = member_weights(overlaps)
        windows = np.lib.stride_tricks.sliding_window_view(pumps, self.state.dim, axis=1)
        return pumps, np.einsum("bsi,bsi->bi", windows, parts)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        step = max(1, _WORKSPACE // max(self._others * self.state.dim, self.cost // self.state.dim))
        batches = (points[at : at + step] for at in range(0, len(points), step))
        images = np.concatenate([self.pumps_and_images(batch)[1] for batch in batches])
        return overlaps_and_gradients(points, images)

    # What the free problem knows from ρ, from a core or from its Hessian does not carry over.
    def solution(self) -> None:
        return None

    def fewest_starts(self, eta: float) -> int:
        return 0

    def sketch(self, eta: float) -> None:
        return None

    def refined(self, run: Run) -> Run:
        return run
