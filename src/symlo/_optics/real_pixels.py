"""A shaper's real pixels, on a grid that resolves the state and need not resolve them.

Let the columns of B be the light of each pixel, of norm 1 over all frequencies, as far as the grid
holds it. Then ‖B‖ ≤ 1, and the real overlap is ψ·conj(Bc)^N over unit vectors c. What the grid does
not hold, such as the satellite pulses of the pixels' steps, misses the state and acts as loss.
"""

from dataclasses import replace

import numpy as np

from symlo._curves.quadrature import Piecewise, gauss_between
from symlo._grid.band_limited import BandLimited
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._optics.shaper import PixelMask, Shaper, pixel_of
from symlo._search.sets import LOSet, Phases, Sphere
from symlo._solve.optimum import Party
from symlo._state.state import Schmidt

_NODES = 8  # They integrate a third of a panel on which the laser is smooth, or one cell, to 1e-7.
_PARTS, _TOLERANCE, _MOST_PANELS = 3, 1e-7, 2000
_OUTER_PANELS = 32  # The search for the laser's light beyond the grid starts from so many.
_UNSEEN = 1e-13  # A combination of pixels of which the grid holds less amplitude is left out.


class RealPixelMask(PixelMask):
    """Its LOs are the parts Bc that the grid holds, so their norm is under 1."""

    def __init__(self, shaper: Shaper, grid: Array, functions: BandLimited) -> None:
        self._functions = functions
        super().__init__(shaper, grid)

    def _pixels(self) -> tuple[Array, Array, LOSet]:
        at, weights = self._nodes()
        light, owners, count = self.light(at), pixel_of(at, self.edges), len(self.edges) - 1
        walls = self._functions.walls
        self._check_light(light[(at > walls[0]) & (at < walls[-1])])
        peak = np.abs(light).max()
        self._norms = np.sqrt(np.bincount(owners, weights * np.abs(light / peak) ** 2, count))
        lit = np.flatnonzero(self._norms > self.DARK * self._norms.max())
        columns = self._functions.vectors(at, weights * light / peak, owners, count)[:, lit]
        moduli, self._peak = self._norms[lit] / np.linalg.norm(self._norms), peak
        left, values, right = np.linalg.svd(columns / self._norms[lit], full_matrices=False)
        rank = max(int(np.count_nonzero(values > _UNSEEN)), 1)
        span, right = left[:, :rank] * np.minimum(values[:rank], 1), right[:rank]
        lo_set: LOSet = Sphere(rank, span, adjoint(right) / moduli[:, None])
        if self.phase_only:
            lo_set = Phases(span @ right, moduli)
        lo_set.lossy_span, lo_set.span_error = span, _UNSEEN
        return lit, moduli, lo_set

    def _nodes(self) -> tuple[Array, Array]:
        """Points and weights between the outer edges, which resolve the laser and the grid."""
        walls, delay = self._functions.walls, self._functions.delay
        low, high = self.edges.min(), self.edges.max()

        def envelope(at: Array) -> Array:
            light, inside = self.light(at), (at > walls[0]) & (at < walls[-1])
            return np.where(inside, light * np.exp(-1j * delay * (at - walls[0])), np.abs(light))

        first = np.r_[walls[::_PARTS], walls[-1], np.linspace(low, high, _OUTER_PANELS + 1)]
        panels = Piecewise(envelope, np.unique(np.clip(first, low, high)), _TOLERANCE, _MOST_PANELS)
        parts = np.linspace(panels.walls[:-1], panels.walls[1:], _PARTS, endpoint=False)
        ends = np.unique(np.r_[parts.ravel(), np.clip(walls, low, high), self.edges])
        at, weights = gauss_between(ends[:-1], ends[1:], _NODES)
        return np.clip(at.ravel(), low, high), weights.ravel()

    def _fill(self, settings: Array) -> None:
        """Every pixel with light has its own setting already."""

    def finished(self, party: Party) -> tuple[Party, Array]:
        assert party.settings is not None
        assert party.grid is not None
        settings = self._settings(party.settings)
        passed = float(np.linalg.norm(self._norms * settings))
        spectrum = self.light(party.grid) * np.append(settings, 0)[pixel_of(party.grid, self.edges)]
        inside, low, high = self._norms @ self._norms, self.edges.min(), self.edges.max()
        outside = self._laser.power_outside(low, high, inside * self._peak**2) / self._peak**2
        made = replace(
            self._with_settings(party, settings, passed**2 / (inside + outside)),
            spectrum=spectrum / (self._peak * passed),
            resolved=party.mode,
        )
        return made, party.mode


def completed(rows: Array, schmidt: Schmidt, transmission: Array) -> Array:
    """Unit vectors that any detector reads as it reads these shorter ones.

    The missing light goes into a mode that the state leaves empty, as the real LO's does.
    """
    roots = transmission[:, None] * schmidt.modes * np.sqrt(np.maximum(schmidt.weights, 0))
    darkest = np.linalg.eigh(roots @ adjoint(roots))[1][:, :2]
    along = rows.conj() @ darkest + np.finfo(float).tiny ** 0.25
    across = np.column_stack([along[:, 1], -along[:, 0]]) @ darkest.T
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    missing = np.maximum(1 - np.linalg.norm(rows, axis=1, keepdims=True) ** 2, 0)
    return rows + np.sqrt(missing) * across
