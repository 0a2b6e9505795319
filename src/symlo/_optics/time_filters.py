"""A filter's spectrum, for a state on bins of time.

A filter delays and stretches the light, so the detector gets bins of its own. The state is then
seen through one matrix, from its bins to those, and nothing else needs to know of the filter.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._curves.given import Given
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import Grid
from symlo._infra import units
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, times
from symlo._infra.memory import require_memory, slices
from symlo._optics.arms import Arm, arms_of
from symlo._optics.passed import Passed
from symlo._optics.transmission import check_modulus, for_each_party, without_gain
from symlo._state.identical import state_of
from symlo._state.seen import Seen
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import axes_of, with_origin

# Turning the state's smooth functions into steps may lose this many photons on average.
_STEPPED = 3e-5
# The detector's bins aim to miss _AIMED photons on average, and must not miss over _MOST_MISSED.
_AIMED, _MOST_MISSED = 1e-4, 1e-3
_AT_START = 3e-3  # A cell of the lattice may hold this much of a start that stays abrupt.
_OPAQUE = 0.03  # A filter that passes less amplitude beyond the lattice's band has smoothed it.
_MOST_CELLS, _MOST_BINS = 2**22, 2**14  # Either takes a few seconds.
_RUN = 8  # This many of the detector's bins in a row are equally wide.
_HEAVIEST = 3  # This many Schmidt modes, and one mixture of the others, show where the light is.
# This many frequencies, evenly and then geometrically apart, find a filter's lines.
_SCANNED = 2**14
_WORKSPACE = 2**22


class Filtered(NamedTuple):
    """The state as its detector sees it, the filter's amplitude over ω, and the state before it."""

    jsa: Any
    curve: Curve
    before: Passed


def filtered(jsa: Any, transmission: Any, on_own_bins: bool) -> Filtered:
    """`on_own_bins` keeps the state's bins for the detector, for LOs that are vectors on them."""
    (axis,), state = axes_of(jsa), state_of(jsa)
    (arm,), (given,) = arms_of([axis], lambda: state, None), for_each_party(transmission, [axis])
    lattice = _TimeCells(arm, given, removes_delay=not on_own_bins)
    grid, walls = (arm.grid, lattice.walls) if on_own_bins else lattice.detector_bins()
    matrix = adjoint(lattice.matrix(walls))

    def seen(tensor: Any) -> Seen:
        return with_origin(Seen(tensor, matrix, grid), axis.origin.condition)

    after: Mixture | Seen
    if isinstance(jsa, Mixture):
        members = list(map(seen, jsa.states))
        after = Mixture._of(members, jsa.probabilities, jsa._has_phase)
    else:
        after = seen(jsa)
    return Filtered(after, lattice.curve, Passed.of(state, [arm]))


class _TimeCells:
    """Even cells of time, on which the filter is a convolution. Cell 0 begins with the first bin.

    Attributes:
        walls: Those of the state's bins, in the order of its points.
    """

    def __init__(self, arm: Arm, given: Any, removes_delay: bool) -> None:
        basis = arm.require_basis("transmission")
        self._grid, self._photons = arm.grid, arm.axis.photons
        self._seconds, order = units.seconds_in(arm.grid.unit or "s") or 1.0, np.argsort(arm.grid)
        points, widths = omega_grid(arm.grid)[order], arm.grid.weights[order]
        columns = _few(arm.photon.columns)[order]
        samples = columns / np.sqrt(widths)[:, None]
        # Steps of a width h lose h²/12 of the squared slope.
        loss = (
            self._photons * np.sum(np.abs(np.diff(samples, axis=0)) ** 2, axis=1) @ widths[1:] / 12
        )
        parts = 2 ** max(math.ceil(math.log2(max(loss, _STEPPED) / _STEPPED) / 2), 1)
        abrupt = self._photons * float(np.sum(np.abs(samples[[0, -1]]) ** 2))
        self._step, self.curve = _resolved(given, widths.min() / parts, abrupt, self._seconds)
        self._delay = self.curve._delay * removes_delay

        self._origin = points[0] - widths[0] / 2
        ends = np.r_[0, np.cumsum(widths)]
        if np.abs(self._origin + ends[:-1] - points + widths / 2).max() > widths.max() / 2:
            raise ValueError("a filter's spectrum needs bins of time with no gap between them")
        steps = np.r_[np.linspace(ends[:-1], ends[1:], parts, endpoint=False).T.ravel(), ends[-1]]
        self._steps = np.rint(steps / self._step).astype(np.intp)
        self.walls = self._steps[::parts][:: 1 if order[0] == 0 else -1]
        require_memory(64 * parts * len(points) ** 2, f"a filter on {len(points)} bins of time")
        middles = self._origin + self._step * (self._steps[1:] + self._steps[:-1]) / 2
        roots = np.sqrt(self._step * np.diff(self._steps))[:, None]
        stepped = basis.at(middles).values(np.eye(len(points))) * roots
        stepped = stepped if stepped.imag.any() else stepped.real
        # One Newton step makes the columns orthonormal, and leaves no gain.
        self._stepped = stepped @ (1.5 * np.eye(len(points)) - adjoint(stepped) @ stepped / 2)
        self._settle(times(columns[np.argsort(order)].T, self._stepped.T).T)

    def _settle(self, light: Array) -> None:
        """Lengthen the period until the filtered light neither runs out of it nor wraps around."""
        counts = np.diff(self._steps)
        light = np.repeat(light / np.sqrt(counts)[:, None], counts, axis=0)
        ringing = 2 * math.pi / curves.usual_width(self.curve) / (self._step * self._seconds)
        period = 2 ** math.ceil(math.log2(2 * max(len(light), ringing)))
        before, self._missed = None, 1.0
        while period <= _MOST_CELLS and self._missed > _AIMED / 4:
            omega = -2 * math.pi * np.fft.fftfreq(period, self._step * self._seconds)
            omega[period // 2] *= 1 - 1e-12
            self._response = self.curve(omega) * np.exp(-1j * self._delay * omega)
            passed = np.fft.ifft(
                np.fft.fft(light, period, axis=0) * self._response[:, None], axis=0
            )
            self._light = np.roll(passed, period // 4, axis=0)  # A quarter lies before cell 0.
            if not (power := np.vdot(passed, passed).real):
                raise _passes_none()
            if before is not None:
                change = self._light - np.pad(before, ((period // 8, 3 * period // 8), (0, 0)))
                self._missed = self._photons * np.vdot(change, change).real / power / 2
            period, before = 2 * period, self._light
        if self._missed > _MOST_MISSED:
            raise _too_long()

    def detector_bins(self) -> tuple[Grid, Array]:
        """Runs of equal bins, each as wide as it can be, and their walls on the lattice."""
        light = self._light * (self._photons**0.5 / np.linalg.norm(self._light))
        # For runs of bins of 1, 2, 4, … cells: the light in each run, and what its bins miss
        powers, losses = [np.sum(np.abs(light.reshape(-1, _RUN * light.shape[1])) ** 2, axis=1)], []
        while True:
            kept = np.sum(np.abs(light.reshape(len(powers[-1]), -1)) ** 2, axis=1)
            losses.append(powers[-1] - kept)
            if len(kept) == 1:
                break
            light = (light[::2] + light[1::2]) / 2**0.5
            powers.append(powers[-1][::2] + powers[-1][1::2])
        early, late = (np.cumsum(x) <= _AIMED / 8 for x in (powers[0], powers[0][::-1]))
        first, end = int(early.sum()), len(late) - int(late.sum())
        allowed, missed, runs = _AIMED, math.inf, np.empty((2, 0), np.intp)
        while missed > _AIMED:
            finer, loss = _runs(losses, allowed, first, end)
            if _RUN * finer.shape[1] > _MOST_BINS:
                break
            runs, missed, allowed = finer, loss, allowed / 2
        if missed + self._missed > _MOST_MISSED:
            raise _too_long()
        cells = np.repeat(runs[1], _RUN)
        walls = _RUN * runs[0, 0] + np.r_[0, np.cumsum(cells)] - len(self._light) // 4
        at = self._origin + self._delay / self._seconds + self._step * walls
        edges = at[1:-1][np.diff(cells) != 0]
        return Grid((at[1:] + at[:-1]) / 2, self._step * cells, self._grid.unit, edges=edges), walls

    def matrix(self, walls: Array) -> Array:
        """The amplitudes that pass from each of the state's modes into bins with these walls."""
        period, (count, dim) = len(self._response), self._stepped.shape
        require_memory(48 * dim * len(walls), f"a filter from {dim} to {len(walls)} bins of time")
        # The sum of the impulse response over two bins is a second difference of its second sum.
        lags = np.arange(walls.min() - self._steps[-1], walls.max() + 1)
        impulse: Array = np.fft.ifft(self._response)
        impulse = impulse.real if np.abs(impulse.imag).sum() < _STEPPED**2 else impulse
        summed = np.r_[0, np.cumsum(np.cumsum(impulse[lags % period]))]
        columns = self._stepped / np.sqrt(np.diff(self._steps))[:, None]
        rows = []
        for part in slices(len(walls) - 1, _WORKSPACE // count):
            own = walls[part.start : part.stop + 1]
            both = -np.diff(np.diff(summed[own[:, None] - self._steps - lags[0]]), axis=0)
            rows.append(
                times(both, columns)
                / (np.sign(np.diff(own)) * np.sqrt(np.abs(np.diff(own))))[:, None]
            )
        return np.vstack(rows)


def _runs(losses: list[Array], allowed: float, first: int, end: int) -> tuple[Array, float]:
    """The starts and lengths of runs that cover a range and each lose no more, and their loss."""
    found, total = [], 0.0
    places: Array = np.zeros(1, np.intp)
    for level in reversed(range(len(losses))):
        places = places[((places + 1) << level > first) & (places << level < end)]
        is_done = (losses[level][places] <= allowed) | (level == 0)
        found.append(np.stack(np.broadcast_arrays(places[is_done] << level, 1 << level)))
        total += float(losses[level][places[is_done]].sum())
        places = (2 * places[~is_done, None] + [0, 1]).ravel()
    runs = np.hstack(found)
    return runs[:, np.argsort(runs[0])], total


def _few(columns: Array) -> Array:
    others = columns[:, _HEAVIEST:]
    signs = np.random.default_rng(0).choice([-1, 1], (others.shape[1], 1))
    return np.hstack([columns[:, :_HEAVIEST], others @ signs])


def _resolved(given: Any, step: float, abrupt: float, seconds: float) -> tuple[float, Curve]:
    """The lattice's step, and the filter over the band which that shows.

    `abrupt` is the flux of photons where the light starts and ends.
    """
    band = np.linspace(-1, 1, _SCANNED + 1) * math.pi / (step * seconds)
    function = Given(given, "transmission", band)
    if function.table:
        function.table._require_scale("transmission")
        function.table._require_whole("transmission", band)
    beyond = np.outer([-1, 1], np.geomspace(1, 64, 100)).ravel()
    while abrupt * step > _AT_START and np.abs(function(band[-1] * beyond)).max() > _OPAQUE:
        step, band = step / 2, 2 * band
    if isinstance(given, Curve):
        return step, given
    near = np.outer([-1, 1], np.geomspace(1 / _MOST_CELLS, 1, _SCANNED)).ravel() * band[-1]
    scan = function.scan(np.union1d(band, near))
    check_modulus(function.table.amplitudes if function.table else function(scan))
    if np.abs(function(scan)).max() < _STEPPED**2:
        raise _passes_none()
    return step, curves.frozen(
        Curve._of(lambda at: without_gain(function(at)), scan, "transmission", (), function.noise)
    )


def _passes_none() -> ValueError:
    return ValueError(
        "the transmission passes none of the state. On bins of time it takes ω in rad/s, counted "
        "from the carrier: for a filter over optical frequencies, pass "
        "lambda w: filter(carrier + w)"
    )


def _too_long() -> ValueError:
    return ValueError(
        f"the light behind this transmission needs more than {_MOST_BINS:,} bins of time, because "
        "it lasts far longer than its quickest changes. A hard edge of the spectrum does that, and "
        "so do a very narrow line and the dispersion of an abrupt start: round the edge, or "
        "include the optics that limit the spectrum"
    )
