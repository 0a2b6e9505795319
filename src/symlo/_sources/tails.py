"""The light of an unfiltered pair that lies beyond its grids.

The share of a sinc's light beyond ±x falls only as 1/x, so no usable window holds enough of it. But
that light misses the LO, and counts only in the norm. A pair's norm is an integral in two
dimensions, so it is taken here from a lattice of samples that reaches as far as the indices do.
"""

import math
from collections.abc import Sequence

import numpy as np

from symlo._curves.features import EVERYWHERE, Range
from symlo._grid.plan import GridPlan, walls
from symlo._grid.points import Grid
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._sources.guide import Guide

# Two Fibonacci numbers make an even lattice. This many samples give a tail to about a 300th of it.
_SAMPLES, _STRIDE = 121_393, 75_025
_BEYOND_TABLE = 0.5  # A table is continued out to this share of the frequency from the centre.
_INNER = 0.7  # The cells within this share of the way to each end keep their weights.


def pair_tails(guide: Guide, plans: Sequence[GridPlan]) -> "PairTails | None":
    """None unless the guide emits two photons under a pulse, with no filter."""
    is_pair = sum(party.photons for party in guide.parties) == 2
    is_filtered = any(np.isfinite(party.filter.band.core).any() for party in guide.parties)
    is_pulsed = np.isfinite(guide.pump.band.core).all()
    return PairTails(guide, plans) if is_pair and is_pulsed and not is_filtered else None


class PairTails:
    def __init__(self, guide: Guide, plans: Sequence[GridPlan]) -> None:
        self._guide, self._plans = guide, plans

    def beyond(self, grids: Sequence[Grid]) -> tuple[float, float]:
        """∫|ψ|² outside these grids, and the part of it that rests on continued index tables."""
        offsets, powers = self._samples
        pairs = zip(grids, self._plans, strict=True)
        windows = [tuple(walls(grid - plan.centre)[[0, -1]]) for grid, plan in pairs]
        outside = ~_within(offsets, windows)
        guessed = outside & ~_within(offsets, [party.index.known for party in self._guide.parties])
        return float(powers @ outside), float(powers @ guessed)

    @property
    def in_far_band(self) -> float:
        """∫|ψ|² in the brighter of the further phase-matched bands."""
        (x, _), powers = self._samples
        each = (powers @ ((low <= x) & (x <= high)) for low, high in self._plans[0].far_bands)
        return float(max(each, default=0))

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """A row of offsets for each photon, and |ψ|² times the area that each sample stands for."""
        guide, parties, plans = self._guide, self._guide.parties, self._plans
        ranges = [tuple(np.clip(self._reach(j), *plan.own_side)) for j, plan in enumerate(plans)]
        k = np.arange(_SAMPLES)
        across, along = (k * _STRIDE % _SAMPLES + 0.5) / _SAMPLES, (k + 0.5) / _SAMPLES
        # The samples thin out as 1/x², like the light. A far band gets a lattice of its own.
        scale = np.abs(plans[0].window).max()
        first, last = np.arctan(np.divide(ranges[0], scale))
        x = scale * np.tan(first + (last - first) * along)
        widths = (last - first) * (scale + x * x / scale)
        for start, end in plans[0].far_bands:
            widths[(start <= x) & (x <= end)] = 0
            x, widths = np.r_[x, start + (end - start) * along], np.r_[widths, 0 * k + end - start]
        low, high = guide.pump.band.core
        areas, across = widths * (high - low) / _SAMPLES, np.resize(across, len(x))
        offsets = np.array([x, low + (high - low) * across - x])
        kept = _within(offsets, ranges)
        offsets, areas = offsets.compress(kept, axis=1), areas[kept]
        with np.errstate(all="ignore"):  # Where the guide absorbs beyond a float, no light is left.
            photons = [
                guide.photon(party, party.index.centre + row)
                for party, row in zip((parties[0], parties[-1]), offsets, strict=True)
            ]
            powers = np.abs(guide.unchecked_amplitude(photons, guide.profile.on_average)) ** 2
        return offsets, np.nan_to_num(powers, posinf=0) * areas

    def _reach(self, party: int) -> Range:
        """As far as the index is known, or beyond if it is only a table that ends there."""
        index = self._guide.parties[party].index
        if not index.table:
            return index.tame(EVERYWHERE)
        further = index.tame((-_BEYOND_TABLE * index.centre, _BEYOND_TABLE * index.centre))
        known = index.usable(EVERYWHERE)
        low, high = (math.isclose(*ends) for ends in zip(known, index.known, strict=True))
        return (
            min(known[0], further[0]) if low else known[0],
            max(known[1], further[1]) if high else known[1],
        )


def _within(offsets: Array, ranges: Sequence[Range]) -> Array:
    """Whether both photons lie in their parties' ranges. Identical ones share a range."""
    (x, y), (first, last) = offsets, (ranges[0], ranges[-1])
    return (first[0] <= x) & (x <= first[1]) & (last[0] <= y) & (y <= last[1])


def outer_ramp(grid: Grid, spectrum: Array) -> Array:
    """0 in the inner part of a window, rising smoothly to 1 at both ends."""
    x = np.asarray(grid) - spectrum @ grid
    way = np.where(x < 0, x / x[0], x / x[-1])
    return (np.maximum(way - _INNER, 0) / (1 - _INNER)) ** 2


def with_heavier_ends(grid: Grid, ramp: Array) -> Grid:
    return Grid(grid, grid.weights * (1 + ramp), grid.unit)
