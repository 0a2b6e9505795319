"""Where the overlap first falls to a level, along each of several paths of LOs.

The scans run in a core that the paths themselves span, wherever its error cannot change their
outcome. Only the last steps to each crossing read the whole state, and those of all paths together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._state.state import Modes, Projection, State

_BATCH = 3  # This many steps of each sign are tried together.
_SPANNED = 4, 8, 14  # The LOs at these steps, of both signs, span those out to a usual crossing.
_CORE_MODES = 8  # A change of basis to this many modes costs hardly more than one to a single mode.
_CORE_FROM, _CORE_SAVING = 10**6, 10  # A core repays on a state of this cost, if this much cheaper.
_POINT_COST = 1000  # Each point of an LO takes as long to make as reading this many entries.
_START_WEIGHT = 1e4  # With this weight among them, the LO without an error lies in the core.
_START_ERROR = 1e-10  # The overlap there must be known this well.
_MODEL_POINTS = 6  # A polynomial through this many steps has the slope at a crossing to about 1e-3.
_LAST_STEP = 1e-6  # So after a step of this share, the crossing is known to about 1e-9.
_MOST_STEPS = 40  # Halving alone gets there in fewer.
_ROUNDING = 1e-14  # A squared norm has this error.


class Path(NamedTuple):
    """LOs, one for each party and of norm at most 1, at any number of steps up to `length`."""

    at: Callable[[float], Sequence[Array]]
    length: float


@dataclass
class _Crossing:
    """The overlap passes `level` between these numbers of steps, along the path of this index."""

    index: int
    sign: int
    level: float
    low: float
    high: float
    model: Any
    place: float
    latest: tuple[float, float] | None = None  # The last place tried, and its overlap.


def first_crossings(state: State, paths: Sequence[Path], share: float) -> list[float]:
    """The fewest steps, of either sign, at which each overlap is this share of its first value."""
    overlaps = _Overlaps(state, paths)
    starts = overlaps([path.at(0) for path in paths], lambda values: _START_ERROR * values)
    if not starts.all():
        raise ValueError("this LO has no overlap to lose")
    crossings = [
        crossing
        for index, (path, start) in enumerate(zip(paths, starts.tolist(), strict=True))
        for crossing in _scan(overlaps, index, path, start, share * start)
    ]
    unsettled = crossings
    for _ in range(_MOST_STEPS):
        if not unsettled:
            break
        values = overlaps.exactly([paths[c.index].at(c.sign * c.place) for c in unsettled])
        unsettled = [c for c, value in zip(unsettled, values, strict=True) if _moved(c, value)]
    places = ([c.place for c in crossings if c.index == index] for index in range(len(paths)))
    return [float(min(each, default=math.inf)) for each in places]


def _scan(
    overlaps: "_Overlaps", index: int, path: Path, start: float, level: float
) -> list[_Crossing]:
    """The crossings of the sign, or of both signs, that get there in the fewest whole steps."""
    seen = np.full((2, 1), start)
    while seen.min() >= level:
        if (done := seen.shape[1]) > path.length + 1:
            return []
        los = [path.at(sign * k) for sign in (1, -1) for k in range(done, done + _BATCH)]
        seen = np.hstack([seen, overlaps(los, lambda values: abs(values - level)).reshape(2, -1)])
    high, found = int((seen < level).any(axis=0).argmax()), []
    steps = np.arange(min(seen.shape[1], high + _MODEL_POINTS // 2))[-_MODEL_POINTS:]
    for sign, values in zip((1, -1), seen, strict=True):
        if values[high] < level:
            model: Any = np.polynomial.Polynomial.fit(steps, values[steps] - level, len(steps) - 1)
            roots = (x.real for x in model.roots() if not x.imag and high - 1 <= x.real <= high)
            place = float(next(roots, high - 0.5))
            found.append(_Crossing(index, sign, level, high - 1, high, model.deriv(), place))
    return found


def _moved(crossing: _Crossing, value: float) -> bool:
    """Take a secant step, or halve the range if that fails. Returns whether to go on."""
    before, width = crossing.place, crossing.high - crossing.low
    if value >= crossing.level:
        crossing.low = before
    else:
        crossing.high = before
    latest, crossing.latest = crossing.latest, (before, value)
    slope = (value - latest[1]) / (before - latest[0]) if latest else crossing.model(before)
    place = before - (value - crossing.level) / (slope or math.inf)
    is_inside = crossing.low <= place <= crossing.high and abs(place - before) <= width / 2
    crossing.place = place if is_inside else (crossing.low + crossing.high) / 2
    return bool(abs(crossing.place - before) > _LAST_STEP * before)


class _Overlaps:
    """|η| of rows of LOs."""

    def __init__(self, state: State, paths: Sequence[Path]) -> None:
        self._state, self._core = state, _core(state, paths)

    def exactly(self, los: Sequence[Sequence[Array]]) -> Array:
        return np.abs(self._state.overlap(_by_party(los)))

    def __call__(self, los: Sequence[Sequence[Array]], allowed: Callable[[Array], Array]) -> Array:
        """From the core, for each LO whose error there is sure to be under `allowed(value)`."""
        if self._core is None:
            return self.exactly(los)
        (part, bases, norm), inside, outside = self._core, [], np.zeros(len(los))
        for axis, rows, basis in zip(self._state.axes, _by_party(los), bases, strict=True):
            assert basis is not None
            inside.append(rows @ basis.conj())
            outside += axis.photons * np.linalg.norm(rows - inside[-1] @ basis.T, axis=1) ** 2
        values = norm * np.abs(part.overlap(inside))
        # Only what the core leaves out of the state can meet what it leaves out of an LO.
        errors = np.sqrt(outside * (max(1 - norm**2, 0) + _ROUNDING))
        if (doubtful := np.flatnonzero(errors >= allowed(values))).size:
            values[doubtful] = self.exactly([los[k] for k in doubtful.tolist()])
        return values


def _by_party(los: Sequence[Sequence[Array]]) -> Modes:
    return [np.array(rows) for rows in zip(*los, strict=True)]


def _core(state: State, paths: Sequence[Path]) -> Projection | None:
    size = math.prod(axis._replace(dim=min(axis.dim, _CORE_MODES)).size for axis in state.axes)
    size *= state.members
    making = _POINT_COST * sum(axis.dim for axis in state.axes)
    if state.cost < max(_CORE_FROM, _CORE_SAVING * size, making) or size > state.traits.core_limit:
        return None
    # The paths start at one LO, or very near it. The mean of their starts would be none of them.
    los = [[_START_WEIGHT * f for f in paths[0].at(0)]]
    los += [list(path.at(sign * k)) for path in paths for sign in (1, -1) for k in _SPANNED]
    bases = []
    for rows in _by_party(los):
        # A real basis keeps the core of a real state real, which halves its cost.
        rows = np.vstack([rows.real, rows.imag]) if state.traits.real else rows
        bases.append(np.linalg.svd(rows.T, full_matrices=False)[0][:, :_CORE_MODES].copy())
    return state.project(bases)
