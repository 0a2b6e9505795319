"""A stand-in for the Schmidt modes, for a state whose ρ is unknown or too costly."""

from collections.abc import Callable

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import unit

MOST_DENSITY_WORK = 1e10  # A search does without a ρ that takes longer than about ten seconds.
_VECTORS, _STEPS = 24, 4  # It contracts this many vectors, so often, instead.


def guessed_modes(contract: Callable[[Array], Array], dim: int) -> tuple[Array, Array]:
    """Weights and modes for the span of some contractions, each of which improves an LO."""
    noise = np.random.default_rng(0).standard_normal((_VECTORS, 2 * dim)).view(np.complex128)
    # At high N a random LO may have no overlap at all, so some are nearly flat.
    rows, found = unit(noise + np.geomspace(1e-2, 10, _VECTORS)[:, None]), []
    for _ in range(_STEPS):
        images = contract(rows)
        if not (peaks := np.abs(images).max(axis=1)).any():
            break
        found.append(rows := unit(images[peaks > 0] / peaks[peaks > 0, None]))
    _, values, modes = np.linalg.svd(np.vstack(found[-2:] or [rows]), full_matrices=False)
    return values**2 / (values @ values), modes.T
