"""The LOs that a pixelated pulse shaper can make from one laser."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.optimum import Party
from symlo._analysis.sets.laser import Laser, Spectrum
from symlo._analysis.sets.span import Choice, points_of
from symlo._grid.continuum import Continuum, mean_delay
from symlo._grid.points import as_grid, grid_weights
from symlo._infra.checks import Array
from symlo._search.charts.chart import Span
from symlo._search.charts.phases import Phases
from symlo._tensor.parties.protocol import Axis

_DARK = 1e-140  # Of the laser's peak. The square of less would underflow.
_UNUSED = 1e-10  # A pixel that gives less of the LO's amplitude holds only the search's rounding.
_OVERSHOOT = 2  # An interpolated pixel stays within this factor of those on either side.


@dataclass(frozen=True, eq=False)
class Shaper:
    """A laser's spectrum times one complex number for each pixel, for `optimize(within=…)`.

    Each grid point belongs to the pixel that it lies in. Light outside the edges is blocked.

    Args:
        laser: Its amplitude, as a function of frequency or as samples on the JSA's grid.
        edges: The m + 1 boundaries of the pixels in the grid's unit, ascending or descending.
        phase_only: Whether every pixel passes all of its light.
    """

    laser: Spectrum
    edges: ArrayLike
    _: KW_ONLY
    phase_only: bool = False

    def __post_init__(self) -> None:
        try:
            edges = np.asarray(as_grid(self.edges))
        except (ValueError, TypeError) as error:
            raise type(error)(str(error).replace("grid", "edges")) from None
        if len(edges) < 2:
            raise ValueError("edges must hold at least the two boundaries of one pixel")
        object.__setattr__(self, "edges", edges)

    def _choice(self, axis: Axis) -> Choice:
        grid, edges = points_of(axis), np.asarray(self.edges)
        laser, pixels = Laser(self.laser, grid), pixel_of(grid, edges)
        if pixels.max() < 0:
            raise ValueError(
                f"the edges, from {edges.min():.6g} to {edges.max():.6g}, miss the grid, from "
                f"{grid.min():.6g} to {grid.max():.6g}. They must be in the grid's unit"
            )
        light = laser.mode * (pixels >= 0)
        if not light.any():
            raise ValueError(
                f"the laser has no light where the pixels meet the grid, between "
                f"{grid[pixels >= 0].min():.6g} and {grid[pixels >= 0].max():.6g}"
            )
        light = light / np.abs(light).max()
        lit = np.unique(pixels[np.abs(light) > _DARK])
        columns = light[:, None] * (pixels[:, None] == lit)
        moduli = np.linalg.norm(columns, axis=0)
        columns, moduli = columns / moduli, moduli / np.linalg.norm(moduli)
        chart = (
            Phases(columns, moduli)
            if self.phase_only
            else Span(axis.dim, columns, np.diag(1 / moduli))
        )
        return Choice(chart, partial(self._completed, grid, laser, lit, moduli))

    def _completed(
        self, grid: Array, laser: Laser, lit: Array, moduli: Array, party: Party
    ) -> tuple[Party, Array]:
        """The setting of every pixel, and what the real LO, between the grid points too, gives."""
        assert party.settings is not None
        edges, sizes = np.asarray(self.edges), np.abs(party.settings)
        largest = sizes[sizes * moduli > _UNUSED].max()
        settings = np.zeros(len(edges) - 1, np.complex128)
        settings[lit] = party.settings / np.maximum(largest, sizes)
        self._fill(settings, grid, laser)

        continuum = Continuum(grid, mean_delay(grid, party.mode))
        at, weights = continuum.nodes(edges, np.linspace(edges[0], edges[-1], 4 * len(grid)))
        unshaped = laser(at)
        peak = np.abs(unshaped).max()
        shaped = unshaped / peak * np.append(settings, 0)[pixel_of(at, edges)]
        passed, offered = (float(weights @ np.abs(x) ** 2) for x in (shaped, unshaped / peak))
        offered += laser.power_outside(at[0], at[-1], offered * peak**2) / peak**2
        realised = continuum.vector(at, weights * shaped) / passed**0.5
        return replace(
            party, settings=settings, edges=edges, throughput=float(passed / offered)
        ), realised

    def _fill(self, settings: Array, grid: Array, laser: Laser) -> None:
        """Give the pixels that hold no grid point the LO's interpolated spectrum, in place."""
        edges = np.asarray(self.edges)
        pixels, centres = pixel_of(grid, edges), (edges[1:] + edges[:-1]) / 2
        inside, held = grid[pixels >= 0], np.unique(pixels[pixels >= 0])
        empty = np.setdiff1d(np.arange(len(settings)), held)
        if empty.size:
            mode = (laser.samples * settings[pixels])[pixels >= 0] * np.sqrt(grid_weights(inside))
            wanted = Continuum(inside, mean_delay(inside, mode)).spectrum(mode, centres[empty])
            offered = laser(centres[empty])
            after = np.searchsorted(held, empty)
            sides = np.abs(settings[held[np.clip([after - 1, after], 0, len(held) - 1)]])
            with np.errstate(all="ignore"):
                sizes = np.nan_to_num(np.abs(wanted) / np.abs(offered))
            sizes = np.minimum(sizes, _OVERSHOOT * sides.max(axis=0))
            settings[empty] = sizes * np.exp(1j * (np.angle(wanted) - np.angle(offered)))
        if self.phase_only:
            settings[:] = np.exp(1j * np.angle(settings))
        settings /= np.abs(settings).max()


def pixel_of(points: Array, edges: Array) -> Array:
    """The pixel that holds each point, or −1. The two outer edges count as inside."""
    pixels = np.digitize(points, edges) - 1
    pixels[points == edges[0]], pixels[points == edges[-1]] = 0, len(edges) - 2
    return np.where(pixels < len(edges) - 1, pixels, -1)
