"""The pump of four-wave mixing, of which two photons are taken at a time.

At the sum S of their frequencies, they drive a source with ∫A(x)·A(S − x)·exp(i·r·z/L) dx. Here
r = φ(x) + φ(S − x) − 2φ(S/2) is what the pump's own phase φ = k·L adds to the phase of two photons
at S/2. The wave is interpolated between a few values r_k. So the two photons act as a few ordinary
pumps α_k(S), each with a further mismatch r_k.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from symlo._curves.centred import Amplitude
from symlo._curves.features import offsets
from symlo._curves.quadrature import NODES, TURN, Piecewise, gauss_between
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._infra.warnings import AccuracyWarning, warn
from symlo._sources.series import chebyshev_terms, lagrange_weights
from symlo._tensor.products.arithmetic import WORKSPACE

Function: TypeAlias = Callable[[Array], Array]

# Light below one of these shares of the peak amplitude is left out. The smallest share serves,
# unless the slow wings of a pump in a dispersive guide would then take too many terms.
_FAINT = 1e-10, 1e-7, 1e-5, 1e-4
_QUICK_TERMS, _MOST_TERMS = 48, 400
_ADDED_PANELS = 24  # They follow any smooth pump, and average over the noise of a measured one.
_MOST_PANELS = 170  # Those have as many nodes as the pump's band was searched with.
# The sums of this many edges become walls. Those of more are left to the halving.
_MOST_CORNERS = 8
_SAMPLES, _PAIRED = 4096, 400  # This many samples find the light, and this many its range of r.
_WALL_RATIO = 3  # A panel this much further from a resonance is as smooth as the one before.
_ROUGH = 1e-2  # Noise of this share in the amplitude costs η about 1e-4.
# A fit follows no change of the samples that is under this many of their roundings.
_ROUNDINGS = 30


class TwoPhotonPump(Amplitude):
    """As an `Amplitude` of S, it is the sum of its terms, which is the drive at the entrance.

    Args:
        laser: The real pump's amplitude A.
        phase: φ, at offsets from the laser's centre.
        phase_noise: The rounding error of φ.
        linewidth: That of a resonance which the pump enters through.

    Attributes:
        mismatches: The r_k.
    """

    def __init__(
        self,
        laser: Amplitude,
        phase: Function | None = None,
        phase_noise: float = 0.0,
        linewidth: float = math.inf,
    ) -> None:
        if linewidth == math.inf and not np.isfinite(laser.band.core).all():
            raise ValueError(
                "with pump_photons=2 the pump must be a pulse, but it does not fade away from its "
                "centre"
            )
        self._laser, self._phase, self._linewidth = laser, phase, linewidth
        for faint in _FAINT:
            walls, corners, lit = self._first_walls(faint)
            self._range = self._mismatch_range(lit, faint)
            half = (self._range[1] - self._range[0]) / 2
            # Counted from the middle of the guide, the wave turns half as far.
            if (count := chebyshev_terms(np.array([half / 2]), faint)) <= _QUICK_TERMS:
                break
        if count > _MOST_TERMS:
            raise ValueError(
                f"the guide disperses the pump too far for four-wave mixing to be computed: its "
                f"phase differs by {2 * half:.2g} rad across its spectrum. Shorten the guide, or "
                "narrow the pump"
            )
        self.mismatches = self._range[0] + half * (1 + chebyshev.chebpts1(count))
        noise = max(phase_noise, math.ulp(laser.centre) / min(np.ptp(laser.band.core), linewidth))
        tolerance = max(faint, _ROUNDINGS * noise)
        self._walls = Piecewise(self._at_exit, walls, tolerance, _ADDED_PANELS).walls
        sums = np.union1d(2 * walls, np.add.outer(corners, corners))
        along = np.exp(1j * np.outer(self.mismatches, [0, 0.5, 1]))
        self.terms = Piecewise(self._integrals, sums, tolerance, _ADDED_PANELS, along)
        if self.terms.error > _ROUGH:
            warn(
                f"the pump's spectrum has more fine structure than four-wave mixing is computed "
                f"with, so the JSA may be off by {self.terms.error:.0%}: smooth the spectrum",
                AccuracyWarning,
            )
        centre = 2 * laser.centre
        super().__init__(lambda sums: self.terms(sums - centre).sum(axis=1), centre, "pump")

    def _field(self, x: Array) -> Array:
        return self._laser(x) / self._laser.peak / (1 - 2j * x / self._linewidth)

    def _at_exit(self, x: Array) -> Array:
        """The field there, but for a delay, which cancels between the two photons."""
        if self._phase is None:
            return self._field(x)
        return self._field(x) * np.exp(1j * self._mismatch(x, -x).real / 2)

    def _mismatch(self, x: Array, y: Array) -> Array:
        assert self._phase is not None
        x, y = (np.clip(each, *self._ends) for each in (x, y))
        return self._phase(x) + self._phase(y) - 2 * self._phase((x + y) / 2)

    def _first_walls(self, faint: float) -> tuple[Array, Array, Array]:
        """Walls that miss no light, those where it begins, ends or jumps, and lit samples."""
        band, reach = self._laser.band, 0.9 * self._laser.centre
        core = np.clip(band.core, -reach, reach)
        x = np.union1d(offsets(-reach, reach), np.linspace(core[0], core[1], _SAMPLES))
        with np.errstate(all="ignore"):
            sizes = np.abs(np.nan_to_num(self._laser._values(x) / (1 - 2j * x / self._linewidth)))
        lit = sizes > faint * sizes.max()
        changes = np.flatnonzero(np.diff(lit, prepend=False, append=False)).reshape(-1, 2)
        runs = x[np.clip(changes - [1, 0], 0, len(x) - 1)]
        self._ends = runs[0, 0], runs[-1, 1]
        corners = np.union1d(runs if runs.size <= _MOST_CORNERS else self._ends, band.edges)
        count = min(math.ceil(band.duration * np.ptp(core) / TURN / 2), _MOST_PANELS)
        even = np.linspace(core[0], core[1], count + 1)
        walls = [corners, even[np.interp(even, x, lit) > 0]]
        if (width := min(self._linewidth, np.ptp(core))) < np.ptp(self._ends) / _WALL_RATIO**2:
            steps = width * _WALL_RATIO ** np.arange(math.log(2 * reach / width, _WALL_RATIO))
            middle = 0.0 if width == self._linewidth else band.peak
            walls += [middle - steps, middle + steps]
        inside = np.unique(np.clip(np.concatenate(walls), *self._ends))
        return inside, corners if len(corners) <= _MOST_CORNERS else inside[[0, -1]], x[lit]

    def _mismatch_range(self, lit: Array, faint: float) -> tuple[float, float]:
        """That of the pairs of frequencies which have light."""
        if self._phase is None:
            return 0.0, 0.0
        nearest = np.searchsorted(lit, np.linspace(lit[0], lit[-1], _PAIRED))
        x = lit[np.unique(np.minimum(nearest, len(lit) - 1))]
        sizes = np.abs(self._field(x))
        first, second = np.nonzero(np.triu(np.outer(sizes, sizes) >= faint * sizes.max() ** 2))
        r = self._mismatch(x[first], x[second]).real
        return float(r.min()), float(r.max())

    def _integrals(self, sums: Array) -> Array:
        """α_k at each S, from the half of its integral in which x < S/2."""
        walls, count, (low, high) = self._walls, len(self.mismatches), self._range
        totals = np.zeros((len(sums), count), np.complex128)
        for part in slices(len(sums), WORKSPACE // (NODES * len(walls) * count)):
            s = sums[part, None]
            ends = np.sort(np.hstack([walls + 0 * s, s - walls]))
            ends = np.clip(ends, np.maximum(walls[0], s - walls[-1]), s / 2)
            rows, panels = np.nonzero(np.diff(ends) > 0)
            x, weights = gauss_between(ends[rows, panels], ends[rows, panels + 1])
            values = 2 * weights * self._field(x) * self._field(s[rows] - x)
            shares = np.ones((*x.shape, 1))
            if count > 1:
                r = self._mismatch(x, s[rows] - x)
                r += np.clip(r.real, low, high) - r.real
                shares = lagrange_weights((2 * r - low - high) / (high - low), count)
            np.add.at(totals[part], rows, (values[:, None] @ shares)[:, 0])
        return totals
