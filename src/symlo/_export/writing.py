"""`export`: checks, the estimate of what is lost, and the file."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.rows import columns, is_table
from symlo._curves.spectra import WAVELENGTHS
from symlo._export.devices import FORMATS, GHZ, WAVESHAPERS, Rows
from symlo._export.masks import Mask, Target
from symlo._grid.band_limited import BandLimited
from symlo._grid.frequencies import check_time_zeros, time_zero
from symlo._grid.points import Grid, grid_weights, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import overlap_text
from symlo._infra.warnings import SymloWarning, warn
from symlo._optics.shaper import Laser, Spectrum
from symlo._solve.arguments import local_oscillators
from symlo._solve.optimum import Optimum
from symlo._state.state import state_of
from symlo._storage.atomic import FilePath, as_path, atomic_write
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, party_index

_OPTICAL = 1e4 * GHZ, 3e6 * GHZ  # Light lies between 30 µm and 100 nm.
_NARROWEST = 1e4  # A grid that spans fewer rad/s is a scaled one, as that of `gaussian` is.
_NOTICEABLE = 5e-3  # A share of η. A device's calibration costs about as much.
_NEGLIGIBLE = _NOTICEABLE / 10
_ANY_BAND = np.array([0, np.inf])


def export(
    path: FilePath,
    best: Optimum,
    *,
    laser: Spectrum | None = None,
    centre: float = 0,
    band: str | ArrayLike | None = None,
    attenuation: float | None = None,
    conjugate: bool = False,
    party: int | None = None,
    jsa: AnyJSA | None = None,
) -> Mask:
    """Write the LO, or with `laser` the mask that makes it, as .csv or as a WaveShaper's .wsp.

    The delay is taken out of the phase and returned. If the laser, the range of attenuation or
    the band cannot make the LO, the file holds the nearest mask, and a warning gives its overlap.

    Args:
        path: Its ending picks the format.
        best: A result of `optimize`, on a grid in rad/s.
        laser: Its amplitude, as for a `Shaper`.
        centre: Added to a grid of detunings, in rad/s.
        band: The device's: "C", "L" or "C+L", or its two ends in rad/s. No row lies outside it,
            and a .wsp fills it. The default for a .wsp is the first of the three that holds the LO.
        attenuation: The device's range in dB. For .wsp the default is 30, and at most 40 is used.
        conjugate: Reverses the phase, for a device whose fields go as exp(+iωt).
        party: Whose LO to write, if there are several.
        jsa: The state. With it the overlap that is left is computed, and without it estimated.
    """
    path = as_path(path)
    if (device := FORMATS.get(path.suffix.lower())) is None:
        raise ValueError(f"export writes {' or '.join(FORMATS)}, so it cannot write {path.name!r}")
    if not isinstance(best, Optimum):
        raise TypeError(f"best must be a result of optimize, not {type(best).__name__}")
    if party is None and len(best.modes) > 1:
        raise ValueError(f"each of the {len(best.modes)} parties has an LO: say which with party=")
    index = party_index(party or 0, len(best.modes))
    lo, centre = best._parties[index], checks.real(centre, "centre")
    grid = optical_grid(lo.grid, centre)
    decibels = device.decibels
    if attenuation is not None:
        decibels = min(checks.real(attenuation, "attenuation", positive=True), device.most_decibels)
    light = None if laser is None else Laser(_shifted(laser, lo.grid, centre), grid)
    target = Target(lo, grid, light, centre)
    left = _Overlap(best, index, jsa, target, grid)

    def rows_in(band: str | ArrayLike | None) -> Rows:
        return device.rows(target, grid, decibels, _band(band))

    if band is None and device is FORMATS[".wsp"]:
        band = _usual_band(rows_in, left)
    rows = rows_in(band)
    if not rows.made.fidelity:
        raise ValueError(
            f"no light would pass: the LO lies between {_terahertz(target.low, target.high)}, "
            "and the laser or the band misses it, or it is narrower than the device resolves"
        )
    eta = left(rows)
    if eta < (1 - _NOTICEABLE) * left.wanted:
        unlimited = eta if band is None else left(rows_in(None))
        causes = ["the device's band cuts it off"] * (unlimited > eta * (1 + _NOTICEABLE / 2))
        if not causes or unlimited < (1 - _NOTICEABLE / 2) * left.wanted:
            causes.append(
                f"the laser lacks light where the LO needs it, or an attenuation range of "
                f"{decibels:g} dB or the device's resolution is too small"
            )
        warn(
            f"this mask cannot make the LO: {', and '.join(causes)}. {left.text(eta)}", SymloWarning
        )
    check_time_zeros(best.grids)
    eta_made = eta if best.objective == "overlap" else left.eta(rows)
    rows = rows._replace(delay=rows.delay + time_zero(lo.grid))
    if conjugate:
        rows = rows._replace(transmission=rows.transmission.conj())
    with atomic_write(path) as file:
        file.writelines(f"{line}\n".encode() for line in device.lines(rows))
    throughput = None if laser is None else rows.made.throughput
    name = band if isinstance(band, str) else None
    return Mask(rows.frequencies, rows.transmission, rows.delay, eta_made, throughput, name)


class _Overlap:
    """The overlap of the LO that some rows make, behind the transmission that it was found for.

    An LO of another objective may have hardly any overlap. So its rows are judged by the overlap
    that they would keep with a state that matched it.
    """

    def __init__(
        self, best: Optimum, party: int, jsa: AnyJSA | None, target: Target, grid: Array
    ) -> None:
        self._best, self._party, self._is_goal = best, party, best.objective == "overlap"
        self._eta = (target.pixels is not None and best.realised_eta) or best.eta
        lo = best._parties[party]
        if lo.resolved is not None and target.pixels is None:
            # Another laser is shaped into the part that meets the state, and wastes no light.
            self._eta /= float(np.linalg.norm(lo.resolved)) ** lo.photons
        self.wanted = self._eta if self._is_goal else 1.0
        self._state = None if jsa is None else state_of(as_jsa(jsa))
        self._modes = [] if self._state is None else local_oscillators(best, self._state.axes)
        self._passed = best._transmissions or [np.ones(1)] * len(best.modes)
        self._vector = target.continuum.vector
        if self._state is not None and lo.resolved is not None:
            columns = self._state.photon(party).columns * self._passed[party][:, None]
            self._vector = BandLimited(grid, columns).vector

    def __call__(self, rows: Rows) -> float:
        """What the rows are judged by."""
        return self.eta(rows) if self._is_goal else self._share(rows)

    def eta(self, rows: Rows) -> float:
        if self._state is None:
            return self._eta * self._share(rows)
        made = self._vector(*rows.made.integrand)
        modes = [made if j == self._party else f for j, f in enumerate(self._modes)]
        detected = [(f * t.conj())[None] for f, t in zip(modes, self._passed, strict=True)]
        return float(abs(self._state.overlap(detected)[0]))

    def _share(self, rows: Rows) -> float:
        """Each photon loses the part of the LO that is off. That is exact for a product state."""
        return rows.made.fidelity ** self._best._parties[self._party].photons

    def text(self, left: float) -> str:
        if not self._is_goal:
            return f"A state that matched the LO would keep an overlap of {left:.4f}."
        about = "about " if self._state is None else ""
        kept, wanted = overlap_text(left), overlap_text(self.wanted)
        return f"The overlap that is left is {about}{kept}, of {wanted}."


def _usual_band(rows_in: Callable[[str | None], Rows], left: _Overlap) -> str | None:
    """The first band that does as well as any, or None with a warning if each cuts the LO."""
    each = {name: left(rows_in(name)) for name in WAVESHAPERS}
    nearest = next(name for name in each if each[name] >= (1 - _NEGLIGIBLE) * max(each.values()))
    if each[nearest] >= (1 - _NOTICEABLE) * left(rows_in(None)):
        return nearest
    warn(
        f"the LO does not fit the band of a usual WaveShaper. In the nearest, {nearest}, "
        f"between {_terahertz(*_band(nearest))}: {left.text(each[nearest])} This file lists only "
        "the rows around the LO, and a device keeps its old setting at all others. "
        "Give your device's band=",
        SymloWarning,
    )
    return None


def optical_grid(grid: Array | None, centre: float) -> Array:
    """The grid as absolute frequencies in rad/s, which it must be fit to be."""
    if grid is None or len(grid) < 2:
        raise ValueError(
            "export needs an LO on a grid of optical frequencies, and this one has none"
        )
    if is_time(grid):
        raise ValueError(
            "export needs frequencies, but this LO is on a grid of times. For a modulator, "
            "take the amplitude in each bin from the result's spectrum"
        )
    points, unit = grid + centre, getattr(grid, "unit", None)
    if unit not in (None, "rad/s") or points.min() < _OPTICAL[0] or points.max() > _OPTICAL[1]:
        raise ValueError(
            f"the grid, from {points.min():.6g} to {points.max():.6g} {unit or ''}".rstrip()
            + ", is not an optical frequency in rad/s. If it is a detuning in rad/s, give centre=. "
            "Any other unit must be converted before the solve, as load's unit= does"
        )
    if np.diff(points).all() and np.ptp(points) > _NARROWEST:
        return Grid(points, grid_weights(grid))
    raise ValueError(
        f"the grid spans only {np.ptp(grid):.3g}, so it is not an optical frequency or a "
        "detuning in rad/s: solve on a grid in that unit"
    )


def _shifted(laser: Spectrum, grid: Any, centre: float) -> Spectrum:
    """A function may be of the detuning, as for `Shaper`, or of the frequency, as `pulse` is."""
    if is_table(laser) and centre:
        x, values = columns(laser, "laser")
        is_detuning = x.min() < 0 or WAVELENGTHS[1] < x.max() < centre / 2
        return (x + centre, values) if is_detuning else laser
    if not callable(laser) or not centre or isinstance(laser, SpectrumTable):
        return laser

    def brightness(points: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(np.abs(laser(points))).max())
        except ValueError:  # A table does not reach there.
            return 0.0

    if brightness(grid + centre) > brightness(np.array(grid)):
        return laser
    return lambda at: laser(at - centre)


def _band(band: str | ArrayLike | None) -> Array:
    if band is None:
        return _ANY_BAND
    if isinstance(band, str):
        return GHZ * np.array(WAVESHAPERS[checks.choice(band, "band", WAVESHAPERS)])
    ends = np.sort(checks.finite(band, "band"), axis=None)
    if (
        ends.shape != (2,)
        or np.iscomplexobj(ends)
        or not _OPTICAL[0] <= ends[0] < ends[1] <= _OPTICAL[1]
    ):
        raise ValueError(f"band must be two optical frequencies in rad/s, not {band!r}")
    return ends


def _terahertz(low: float, high: float) -> str:
    return f"{low / GHZ / 1e3:.3f} and {high / GHZ / 1e3:.3f} THz"
