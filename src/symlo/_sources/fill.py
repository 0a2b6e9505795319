"""A source's packed amplitudes, one range at a time."""

import math

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.threads import get_threads
from symlo._sources.models import Source
from symlo._tensor.packed.indexing import layout


def fill(source: Source, out: Array, begin: int) -> float:
    """Write the amplitudes from offset `begin` on into `out`, scaled to unit norm.

    Returns the logarithm of their true norm, which is −∞ if all of them are zero.
    """
    log_norm = _core.fill_source(
        layout(source.photons, source.grid.size),
        out,
        begin,
        source.grid,
        source.log_factor,
        source.sum_exponent,
        source.phase_matching,
        get_threads(),
    )
    if math.isnan(log_norm):
        raise ValueError("the source overflows: its grid points or parameters are too large")
    return log_norm
