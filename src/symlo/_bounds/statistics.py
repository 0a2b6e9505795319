"""Where the photon statistics of any LO lie, which bounds every convex function of them.

Without loss, P₀…P_N is a mixture of number states. Its mean is at most N times the largest Schmidt
weight, and P_N is at most the square of the best overlap. Those limits cut a polytope out of the
simplex. Loss maps it linearly, and a convex function is largest at one of its corners.
"""

import numpy as np

from symlo._infra.checks import Array
from symlo._state.number_states import after_loss

_MOST_CUT = 24  # With more photons, the N² corners would take longer to judge than the search does.


def corners(
    order: int, efficiency: float, weight: float, overlap: float = 1.0, least: float = 0.0
) -> Array:
    """Rows P whose hull holds the statistics of every LO.

    Args:
        efficiency: The largest chance that a photon is detected. Any further loss counts as part of
            the state, and so lowers the two limits.
        weight: An upper bound on the chance that one photon is in the LO's mode.
        overlap: A bound on the overlap.
        least: A lower bound on the chance that one photon is in the LO's mode.
    """
    points, counts = np.eye(order + 1), np.arange(order + 1)
    if overlap < 1:
        points = _cut(points, counts == order, overlap**2)
    if order <= _MOST_CUT:
        points = _cut(points, counts, order * weight)
        if least > 0:
            points = _cut(points, -counts, -order * least)
    return after_loss(points, efficiency, axis=1)


def _cut(points: Array, normal: Array, limit: float) -> Array:
    """Points whose hull is the part of these points' hull in which normal·P ≤ limit."""
    heights = points @ normal
    inside, outside = heights <= limit, heights > limit
    below, above = heights[inside, None], heights[outside]
    shares = ((limit - below) / (above - below))[..., None]
    crossings = (1 - shares) * points[inside, None] + shares * points[outside]
    return np.vstack([points[inside], crossings.reshape(-1, points.shape[1])])
