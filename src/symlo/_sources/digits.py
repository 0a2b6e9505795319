"""How far the digits of a guide's index tables leave η uncertain."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.warnings import AccuracyWarning, caught_warnings, warn
from symlo._search.ascent import ascend
from symlo._search.problem import Problem
from symlo._sources.auto import is_affordable
from symlo._sources.build import Placement, build
from symlo._sources.guide import Guide
from symlo._sources.joint import JointSource
from symlo._sources.source import Source
from symlo._state.identical import state_of

_TOLERATED = 1e-3  # The user is told of a larger uncertainty of η.
_DRAWS = 6  # This many other indices give the uncertainty to a third.
_LIT = 1e-2  # The phase is watched where the pump and the filter have this share of their peak.
_SAMPLES = 65  # The error of a smooth curve is slow, so this many samples of S follow it.
_GRADIENT = 1e-3  # A climb that stops here is short of η by about its square.


def check_digits(
    guide: Guide,
    grids: Sequence[Grid],
    on: Callable[[Guide, Sequence[Grid]], Source | JointSource],
) -> None:
    """Warn if other indices that the tables allow give another η. `on` samples a guide."""
    indices = [guide.pump_index, *(party.index for party in guide.parties)]
    if not (names := sorted({index.name for index in indices if index.table})):
        return
    others = [guide.varied(seed) for seed in range(_DRAWS)]
    # An error of Δk·L spreads over the guide by a twelfth of its square, and η changes by less.
    error = _rms([_phase_error(guide, other, grids) for other in others]) / math.sqrt(12)
    about = "up to"
    if error > _TOLERATED and is_affordable(source := on(guide, grids), grids):
        with caught_warnings():  # The source's own build gives those that hold.
            eta, start = _overlap(source, None)
            error = _rms([_overlap(on(other, grids), start)[0] - eta for other in others])
        about = "about"
    if error > _TOLERATED:
        warn(
            f"the digits of {' and '.join(names)}, or the scatter of those rows, leave η uncertain "
            f"by {about} {min(error, 1):.1g}: give the tables more digits, or more rows over a "
            "wider range",
            AccuracyWarning,
        )


def _phase_error(guide: Guide, other: Guide, grids: Sequence[Grid]) -> float:
    """The most by which Δk·L differs between two guides, where there is light."""
    error, low, high = abs(other.mismatch - guide.mismatch), 0.0, 0.0
    for party, varied, grid in zip(guide.parties, other.parties, grids, strict=True):
        x = grid - party.index.centre
        x = x[(sizes := np.abs(party.filter(x))) >= _LIT * sizes.max()]
        error += party.photons * np.abs(other.phase(varied, x) - guide.phase(party, x)).max()
        low, high = low + party.photons * x.min(), high + party.photons * x.max()
    first, last = np.clip(guide.pump.band.core, low, high)
    s = np.linspace(first, last, _SAMPLES)
    return float(error + np.abs(other.pump_phase(s) - guide.pump_phase(s)).max())


def _overlap(source: Source | JointSource, start: Array | None) -> tuple[float, Array]:
    """That of the optimum which a point leads to, or else the leading Schmidt modes."""
    problem = Problem(state := state_of(build(source, Placement("auto"))))
    if start is None:
        start = problem.join([each.modes[:, :1].T for each in state.estimate().parties])[0]
    (climb,) = ascend(problem, start[None], ["first"], _GRADIENT)
    return climb.eta, climb.point


def _rms(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))
