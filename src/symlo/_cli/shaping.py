"""The flags that describe a laboratory's lasers and shapers."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import symlo
from symlo._cli import lists, tables
from symlo._curves.spectra import SHAPES, TWO_PI_C, checked_gdd
from symlo._export.devices import WAVESHAPERS
from symlo._export.writing import band_ends, optical_grid
from symlo._grid.points import Grid
from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._sources.flags import UsageError, chirped
from symlo._tensor.protocol import axes_of

_BYTES_PER_PIXEL = 500  # The integrals over the real pixels take this much memory.
_CHOICES = {"laser_shape": SHAPES, "within": ("gaussian",)}
_ENDS = "shaper_window", "shaper_window_end"
_LASER = "duration", "spectrum", "spectrum_unit", "wavelength", "gdd", "delay"
_LISTS = *(f"laser_{name}" for name in _LASER), *_CHOICES, "band", "pixels", "centre", *_ENDS
_RIVALS = ("laser-duration", "laser-spectrum"), ("pixels", "within")


def add_flags(command: argparse.ArgumentParser, *, writes: bool = True) -> None:
    """`writes` is whether the command can write a mask."""
    group = command.add_argument_group("laser and shaper", lists.HELP)
    group.add_argument("--laser-duration", metavar="T", help="a pulse of this FWHM, as in 60fs")
    group.add_argument(
        "--laser-spectrum", metavar="FILE", help="a measured one, as its instrument saved it"
    )
    tables.add_flags(group, "laser-spectrum", "spectrum")
    group.add_argument(
        "--laser-wavelength",
        metavar="L",
        help="the pulse's centre (default: --wavelength, or else the grid's)",
    )
    group.add_argument("--laser-gdd", metavar="X", help="the laser's dispersion, as in 500fs2")
    group.add_argument(
        "--laser-delay", metavar="T", help="from a delay line, so that the pixels need not make it"
    )
    group.add_argument("--delay-line", action="store_true", help="let the search choose that delay")
    group.add_argument("--laser-shape", metavar="SHAPE", help="gaussian (default) or sech")
    group.add_argument("--pixels", metavar="N", help="search what N pixels can make")
    group.add_argument("--within", metavar="gaussian", help="search the Gaussian pulses")
    group.add_argument("--phase-only", action="store_true", help="the pixels do not attenuate")
    group.add_argument(
        "--shaper-window",
        nargs=2,
        metavar="L",
        help="the wavelengths that the pixels span, evenly in frequency"
        + " (default: the grid's)" * writes,
    )
    group.add_argument("--centre", metavar="L", help="the wavelength at a grid's detuning 0")
    if not writes:
        command.set_defaults(band=None, conjugate=False)
        return
    group.add_argument(
        "--band",
        help=f"the WaveShaper's ends, as in 191.05THz:196.475THz, or {', '.join(WAVESHAPERS)}",
    )
    group.add_argument(
        "--conjugate", action="store_true", help="reverse the mask's phase, if the device needs it"
    )


@dataclass(frozen=True)
class _FlaggedLaser:
    """A laser as a function that a sweep can send to its workers. Its argument is ω − `shift`."""

    spectrum: Any
    gdd: float
    delay: float
    middle: float
    shift: float

    def __call__(self, x: Array) -> Array:
        laser, omega = chirped(self.spectrum, self.gdd, self.middle), x + self.shift
        return laser(omega) * np.exp(1j * self.delay * (omega - self.middle))


class _PartyShaping:
    """One party's laser and shaper, from flags that hold one item each."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.has_laser = args, bool(args.laser_duration or args.laser_spectrum)
        _check_words(args)
        self.pixels = None if args.pixels is None else checks.integer(int(args.pixels), "--pixels")
        require_memory(_BYTES_PER_PIXEL * (self.pixels or 0), "--pixels")
        if (ends := [args.shaper_window, args.shaper_window_end]).count(None) == 1:
            raise UsageError("--shaper-window needs both ends of a party's window, or neither")
        self.window = ends[0] and sorted(_omega(x, "--shaper-window") for x in ends)
        self.centre = _omega(args.centre, "--centre") if args.centre else 0.0
        self.band = _band(args.band)
        self._delay = units.quantity(args.laser_delay or "0", "s", "--laser-delay")
        self._gdd = checked_gdd(units.quantity(args.laser_gdd or "0", "s2", "--laser-gdd"))
        self._measured = None
        if args.laser_spectrum:
            self._measured = tables.read(args, "laser-spectrum", "spectrum", args.laser_spectrum)
        if self.has_laser:
            self.laser(_omega("1um", ""), 0.0)  # Any bad value is refused now.

    def needs(self, writes: bool) -> dict[str, tuple[Any, Any, str]]:
        """For each flag: whether it is given, whether what it needs is, and what that is."""
        args, laser, has_pixels = self.args, "--laser-duration or --laser-spectrum", self.pixels
        from_file = args.laser_spectrum, "a file for --laser-spectrum"
        return {
            "--laser-gdd": (args.laser_gdd, self.has_laser, laser),
            "--laser-delay": (args.laser_delay, self.has_laser, laser),
            "--laser-wavelength": (args.laser_wavelength, args.laser_duration, "--laser-duration"),
            "--laser-shape": (args.laser_shape, args.laser_duration, "--laser-duration"),
            "--laser-spectrum-unit": (args.laser_spectrum_unit, *from_file),
            "--laser-spectrum-column": (args.laser_spectrum_column, *from_file),
            "--phase-only": (args.phase_only, has_pixels, "--pixels"),
            "--delay-line": (args.delay_line, has_pixels, "--pixels"),
            "--shaper-window": (self.window, has_pixels, "--pixels"),
            "a laser": (self.has_laser, has_pixels or writes, "--pixels or --output"),
            "--band": (args.band, writes, "--output"),
            "--conjugate": (args.conjugate, writes, "--output"),
        }

    @property
    def makes_mask(self) -> bool:
        return self.has_laser or self.args.band is not None or self.args.conjugate

    def laser(self, middle: float, shift: float) -> Callable[[Array], Array]:
        if self._measured is not None:
            return _FlaggedLaser(self._measured, self._gdd, self._delay, middle, shift)
        args = self.args
        duration = units.quantity(args.laser_duration, "s", "--laser-duration")
        centre = (
            _omega(args.laser_wavelength, "--laser-wavelength") if args.laser_wavelength else middle
        )
        shape = args.laser_shape or SHAPES[0]
        pulse = symlo.pulse(TWO_PI_C / centre, duration, gdd=self._gdd, shape=shape)
        return _FlaggedLaser(pulse, 0.0, self._delay, middle, shift)

    def lo_set(self, grid: Grid | None, wavelength: float | None) -> Any:
        """The party's item of `within`. Without an optical grid, the pixels need their window."""
        if self.pixels is None:
            return self.args.within
        if grid is not None:
            ends = np.sort(grid[[0, -1]])
            low, high = self.window or ends + grid.weights[[grid.argmin(), grid.argmax()]] / [-2, 2]
        elif self.window:
            low, high = ends = np.array(self.window)
        else:
            raise UsageError("in a sweep the grid may change, so --pixels needs --shaper-window")
        return symlo.Shaper(
            self.laser(_middle(wavelength, ends), self.centre),
            np.linspace(low, high, self.pixels + 1) - self.centre,
            phase_only=self.args.phase_only,
            delay_line=self.args.delay_line,
        )


class Shaping:
    """The flags, checked before any tensor is built."""

    def __init__(self, args: argparse.Namespace, *, writes: bool) -> None:
        ends = dict(zip(_ENDS, args.shaper_window or (None, None), strict=True))
        self.args, both_ends = args, argparse.Namespace(**vars(args) | ends)
        self._parties = list(map(_PartyShaping, lists.split(both_ends, _LISTS)))
        needs = [own.needs(writes) for own in self._parties]
        for flag, (_, _, other) in needs[0].items():
            met = [need[flag][1] for need in needs if need[flag][0]]
            if met and not any(met):
                raise UsageError(f"{flag} needs {other}")
        is_device = writes and args.output.lower().endswith(".wsp")
        if is_device and any(own.band is None for own in self._parties):
            raise UsageError("a .wsp needs --band: your device's ends, as in 191.05THz:196.475THz")

    def within(self, jsa: Any) -> dict[str, Any]:
        """The keyword of `optimize`. A grid that no file could be written for is refused now."""
        axes, is_device = axes_of(jsa), (self.args.output or "").lower().endswith(".wsp")
        pairs = zip(axes, self._each(len(axes)), strict=True)
        grids = [
            optical_grid(axis.grid, own.centre) if own.makes_mask or is_device else None
            for axis, own in pairs
        ]
        return self.within_any(grids)

    def within_any(self, grids: Sequence[Grid | None]) -> dict[str, Any]:
        """That keyword for parties with these optical grids, which a sweep does not know."""
        count = len(grids)
        sets = tuple(map(_PartyShaping.lo_set, self._each(count), grids, self._wavelengths(count)))
        return {"within": sets} if any(sets) else {}

    def export(self, path: Path, best: symlo.Optimum, jsa: Any, party: int) -> symlo.Mask | None:
        """The mask that was written, or None if nothing asks for one for this party."""
        count = len(best.modes)
        if not (own := self._each(count)[party]).makes_mask and path.suffix.lower() != ".wsp":
            return None
        grid = optical_grid(best.grids[party], own.centre)
        middle = _middle(self._wavelengths(count)[party], grid[[0, -1]])
        jsa = None if self.args.mpi else jsa  # Only one rank writes, and a contraction takes all.
        return symlo.export(
            path,
            best,
            laser=own.laser(middle, 0.0) if own.has_laser else None,
            centre=own.centre,
            party=party,
            jsa=jsa,
            band=own.band,
            conjugate=self.args.conjugate,
        )

    def _each(self, count: int) -> list[_PartyShaping]:
        return lists.for_parties(self._parties, count, "a flag of the laser or the shaper")

    def _wavelengths(self, count: int) -> list[float | None]:
        given = getattr(self.args, "wavelength", None)
        return lists.for_parties(
            given if isinstance(given, tuple) else [given], count, "--wavelength"
        )


def _check_words(args: argparse.Namespace) -> None:
    """What argparse would check, if the flags were no lists."""
    for name, choices in _CHOICES.items():
        if (word := getattr(args, name)) not in (None, *choices):
            raise UsageError(
                f"argument --{name.replace('_', '-')}: invalid choice: {word!r} "
                f"(choose from {', '.join(choices)})"
            )
    for first, second in _RIVALS:
        if all(getattr(args, flag.replace("-", "_")) is not None for flag in (first, second)):
            raise UsageError(f"argument --{second}: not allowed with argument --{first}")
    if args.pixels is not None:
        if not args.pixels.strip().lstrip("+-").isdecimal():
            raise UsageError(f"argument --pixels: invalid int value: {args.pixels!r}")
        if not (args.laser_duration or args.laser_spectrum):
            raise UsageError("--pixels needs --laser-duration or --laser-spectrum")
    if args.delay_line and args.laser_delay:
        raise UsageError("--delay-line chooses the delay: drop --laser-delay")


def _band(text: str | None) -> str | list[float] | None:
    """A name, or two frequencies or wavelengths with a colon between them."""
    if text is None or text in WAVESHAPERS:
        return text
    if len(ends := text.split(":")) != 2:
        raise UsageError(
            f"argument --band: invalid choice: {text!r} (choose from {', '.join(WAVESHAPERS)}, or "
            "give two ends, as in 191.05THz:196.475THz)"
        )
    found = [
        _omega(end, "--band")
        if end.strip().endswith("m")
        else units.quantity(end, "rad/s", "--band")
        for end in ends
    ]
    return band_ends(found).tolist()


def _middle(wavelength: float | None, ends: Any) -> float:
    return TWO_PI_C / wavelength if wavelength else (ends[0] + ends[1]) / 2


def _omega(wavelength: str, flag: str) -> float:
    return float(units.angular_frequency(units.quantity(wavelength, "m", flag), "m"))
