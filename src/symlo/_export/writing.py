"""`export`: checks, the estimate of what is lost, and the file."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves import curve as curves
from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.curve import Curve
from symlo._curves.given import SCANNED, is_function, samples, whole_laser
from symlo._curves.rows import columns, is_table
from symlo._curves.spectra import WAVELENGTHS
from symlo._export.devices import FORMATS, FURTHER, GHZ, WAVESHAPERS, Rows
from symlo._export.masks import Mask, Target
from symlo._grid.basis import curve_of
from symlo._grid.frequencies import time_zero
from symlo._grid.points import Grid, changed, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import overlap_text
from symlo._infra.warnings import SymloWarning, warn
from symlo._optics.shaper import Laser
from symlo._solve.arguments import arms_for, seen_modes
from symlo._solve.counted import state_for_overlaps
from symlo._solve.optimum import Optimum, Party
from symlo._storage.atomic import FilePath, as_path, atomic_write
from symlo._tensor.origin import check_time_zeros
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, party_index

_OPTICAL = 1e4 * GHZ, 3e6 * GHZ  # Light lies between 30 µm and 100 nm.
_NARROWEST = 1e4  # A grid that spans fewer rad/s is a scaled one, as that of `gaussian` is.
_NOTICEABLE = 5e-3  # A share of η. A device's calibration costs about as much.
_ANY_BAND = np.array([0, np.inf])


def export(
    path: FilePath,
    best: Optimum,
    *,
    laser: Laser | None = None,
    centre: float = 0,
    band: str | ArrayLike | None = None,
    attenuation: float | None = None,
    conjugate: bool = False,
    party: int | None = None,
    jsa: AnyJSA | None = None,
    transmission: Any = None,
) -> Mask:
    """Write the mask that makes the LO from a laser, or else the LO, as .csv or as .wsp.

    The delay is taken out of the phase and returned. If the laser, the range of attenuation or
    the band cannot make the LO, the file holds the nearest mask, and a warning gives its overlap.

    Args:
        path: Its ending picks the format.
        best: A result of `optimize`, on a grid in rad/s.
        laser: Its amplitude, as for a `Shaper`. The default is the laser that `best` was found
            for, if it had one. With `laser=1` the file holds the LO itself.
        centre: Added to a grid of detunings, in rad/s.
        band: The device's: "C", "L" or "C+L", or its two ends in rad/s. No row lies outside it,
            and a .wsp fills it. A .wsp needs it.
        attenuation: The device's range in dB. For .wsp the default is 30, and at most 40 is used.
        conjugate: Reverses the phase, for a device whose fields go as exp(+iωt).
        party: Whose LO to write, if there are several.
        jsa: The state. With it the overlap that is left is computed, and without it estimated.
        transmission: With `jsa`, another one than `best` was found behind.

    Examples:
        >>> ring = symlo.resonator(
        ...     2, wavelength=1550e-9, linewidth=1e12, pump_linewidth=np.inf,
        ...     pump=symlo.pulse(775e-9, 1e-12),
        ... )
        >>> mask = symlo.export("lo.csv", symlo.optimize(ring), laser=1)
        >>> round(mask.eta, 2)
        0.99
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
    if band is None and device is FORMATS[".wsp"]:
        raise ValueError(
            "a .wsp needs the device's band, because a WaveShaper keeps its old setting at every "
            'frequency that the file leaves out: give band= as its two ends in rad/s, or as "C", '
            '"L" or "C+L"'
        )
    light, fades = _laser(laser, lo, grid, centre)
    target = Target(lo, light, centre)
    left = _Overlap(best, index, jsa, transmission, centre)

    def rows_in(band: str | ArrayLike | None) -> Rows:
        return device.rows(target, grid, decibels, band_ends(band))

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
    check_time_zeros(best.grids, [party._made_by for party in best._parties])
    if isinstance(band, str) and device is FORMATS[".wsp"] and light is not None:
        _warn_of_open_rows(band, light, rows, lo.photons, eta)
    eta_made = eta if best.objective == "overlap" else left.eta(rows)
    if conjugate:
        rows = rows._replace(transmission=rows.transmission.conj())
    with atomic_write(path) as file:
        file.writelines(f"{line}\n".encode() for line in device.lines(rows))
    throughput = None if light is None else min(rows.made.passed / _offered(light, fades, rows), 1)
    name = band if isinstance(band, str) else None
    return Mask(rows.frequencies, rows.transmission, rows.delay, eta_made, throughput, name)


class _Overlap:
    """The overlap of the LO that some rows make, behind the transmission that it was found for.

    An LO of another objective may have hardly any overlap. So its rows are judged by the overlap
    that they would keep with a state that matched it.
    """

    def __init__(
        self, best: Optimum, party: int, jsa: AnyJSA | None, transmission: Any, centre: float
    ) -> None:
        self._best, self._party, self._is_goal = best, party, best.objective == "overlap"
        self._state = None if jsa is None else state_for_overlaps(as_jsa(jsa), best)
        self._centre = centre
        self._eta = best.realised_eta or best.eta
        if (state := self._state) is not None:
            arms = arms_for(best, state.axes, lambda: state, transmission)
            self._arm, self._seen = arms[party], seen_modes(best, arms, range(len(arms)), "best")
            self._eta = self._with(self._seen[party])
        elif transmission is not None:
            raise ValueError("the overlap behind another transmission needs the state: give jsa=")
        self.wanted = self._eta if self._is_goal else 1.0

    def __call__(self, rows: Rows) -> float:
        """What the rows are judged by."""
        return self.eta(rows) if self._is_goal else self._share(rows)

    def eta(self, rows: Rows) -> float:
        if self._state is None:
            return self._eta * self._share(rows)
        if rows.made.lo is None:
            return 0.0
        return self._with(self._arm.seen(curves.shifted(rows.made.lo, -self._centre)))

    def _with(self, seen: Array) -> float:
        assert self._state is not None
        modes = [(seen if j == self._party else v)[None] for j, v in enumerate(self._seen)]
        return float(abs(self._state.overlap(modes)[0]))

    def _share(self, rows: Rows) -> float:
        """Each photon loses the part of the LO that is off. That is exact for a product state."""
        return rows.made.fidelity ** self._best._parties[self._party].photons

    def text(self, left: float) -> str:
        if not self._is_goal:
            return f"A state that matched the LO would keep an overlap of {left:.4f}."
        about = "about " if self._state is None else ""
        kept, wanted = overlap_text(left), overlap_text(self.wanted)
        return f"The overlap that is left is {about}{kept}, of {wanted}."


def _laser(given: Any, party: Party, grid: Grid, centre: float) -> tuple[Curve | None, bool]:
    """The laser over optical frequencies, and whether it fades."""
    if given is None:
        if party._laser is None and party.edges is not None:
            raise ValueError("this shaper's result was stored without its laser: give laser=")
        return party._laser and curves.shifted(party._laser, centre), True
    if not is_function(given) and np.ndim(given):
        vector = samples(given, "laser", len(grid)) * np.sqrt(grid.weights)
        return curve_of(changed(grid, time_zero=time_zero(party.grid)), vector), True
    ends = np.array(party._shape.limits if party.edges is None else party.edges) + centre
    if party.edges is None and party._lo is None:
        ends = np.asarray(grid)
    scan = np.linspace(ends.min(), ends.max(), SCANNED)
    return whole_laser(_shifted(given, party.grid, centre), "laser", scan)


def _offered(laser: Curve, fades: bool, rows: Rows) -> float:
    """The laser's power. A model that never fades has only that which meets the mask."""
    if fades or rows.made.lo is None:
        return curves.norm(laser) ** 2
    return _power(laser, *rows.made.lo.limits)


def _power(laser: Curve, low: float, high: float) -> float:
    return curves.norm(part) ** 2 if (part := curves.between(laser, low, high)) else 0.0


def _warn_of_open_rows(band: str, laser: Curve, rows: Rows, photons: int, eta: float) -> None:
    """Light that passes beside the LO adds to its norm, and to none of its overlap."""
    low, high = band_ends(band)
    first, last = low - FURTHER * GHZ, high + FURTHER * GHZ
    beside = _power(laser, first, low) + _power(laser, high, last)
    if (kept := (1 + beside / rows.made.passed) ** (-photons / 2)) < 1 - _NOTICEABLE:
        warn(
            f"the file sets only the rows between {_terahertz(low, high)}. If your device reaches "
            f"{FURTHER} GHz further at each end, as those of the A series do, it keeps its old "
            f"setting there. Should that pass this laser, the overlap falls from "
            f"{overlap_text(eta)} to {overlap_text(eta * kept)}. "
            "Give band= as your device's own ends",
            SymloWarning,
        )


def optical_grid(grid: Grid | None, centre: float) -> Grid:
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
    points, unit = grid + centre, grid.unit
    if unit not in (None, "rad/s") or points.min() < _OPTICAL[0] or points.max() > _OPTICAL[1]:
        raise ValueError(
            f"the grid, from {points.min():.6g} to {points.max():.6g} {unit or ''}".rstrip()
            + ", is not an optical frequency in rad/s. If it is a detuning in rad/s, give centre=. "
            "Any other unit must be converted before the solve, as load's unit= does"
        )
    if np.diff(points).all() and np.ptp(points) > _NARROWEST:
        return Grid(points, grid.weights, edges=np.add(grid.edges, centre))
    raise ValueError(
        f"the grid spans only {np.ptp(grid):.3g}, so it is not an optical frequency or a "
        "detuning in rad/s: solve on a grid in that unit"
    )


def _shifted(laser: Any, grid: Any, centre: float) -> Any:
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


def band_ends(band: str | ArrayLike | None) -> Array:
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
