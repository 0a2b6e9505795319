"""The flags that describe a laboratory's laser and shaper."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import symlo
from symlo._cli import tables
from symlo._cli.errors import UsageError
from symlo._grid.continuum import Continuum
from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._io.export.devices import WAVESHAPERS
from symlo._io.export.writing import optical_grid
from symlo._sources.flags import chirped
from symlo._sources.spectra import TWO_PI_C, checked_gdd
from symlo._tensor.protocol import axes_of

_BYTES_PER_PIXEL = 500  # The integrals over the real pixels take this much memory.


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("laser and shaper")
    laser = group.add_mutually_exclusive_group()
    laser.add_argument("--laser-duration", metavar="T", help="a pulse of this FWHM, as in 60fs")
    laser.add_argument(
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
    group.add_argument("--laser-shape", choices=("gaussian", "sech"), help="(default: gaussian)")
    chosen = group.add_mutually_exclusive_group()
    chosen.add_argument("--pixels", type=int, metavar="N", help="search what N pixels can make")
    chosen.add_argument("--within", choices=["gaussian"], help="search the Gaussian pulses")
    group.add_argument("--phase-only", action="store_true", help="the pixels do not attenuate")
    group.add_argument(
        "--shaper-window",
        nargs=2,
        metavar="L",
        help="the wavelengths that the pixels span, evenly in frequency (default: the grid's)",
    )
    group.add_argument("--band", choices=list(WAVESHAPERS), help="the WaveShaper's band")
    group.add_argument(
        "--conjugate", action="store_true", help="reverse the mask's phase, if the device needs it"
    )
    group.add_argument("--centre", metavar="L", help="the wavelength at a grid's detuning 0")


@dataclass(frozen=True)
class Shaping:
    """The flags, checked before any tensor is built."""

    args: argparse.Namespace
    centre: float
    window: list[float] | None
    laser_at: Callable[[float], Callable[[Array], Array]] | None
    delay: float

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Shaping":
        has_laser = args.laser_duration or args.laser_spectrum
        needs = {
            "--pixels": (
                args.pixels is not None,
                has_laser,
                "--laser-duration or --laser-spectrum",
            ),
            "--laser-gdd": (args.laser_gdd, has_laser, "--laser-duration or --laser-spectrum"),
            "--laser-delay": (args.laser_delay, has_laser, "--laser-duration or --laser-spectrum"),
            "--laser-wavelength": (args.laser_wavelength, args.laser_duration, "--laser-duration"),
            "--laser-shape": (args.laser_shape, args.laser_duration, "--laser-duration"),
            "--phase-only": (args.phase_only, args.pixels, "--pixels"),
            "--shaper-window": (args.shaper_window, args.pixels, "--pixels"),
            "a laser": (has_laser, args.pixels is not None or args.output, "--pixels or --output"),
            "--band": (args.band, args.output, "--output"),
            "--conjugate": (args.conjugate, args.output, "--output"),
        }
        for flag, (given, met, other) in needs.items():
            if given and not met:
                raise UsageError(f"{flag} needs {other}")
        if args.pixels is not None:
            require_memory(_BYTES_PER_PIXEL * checks.integer(args.pixels, "--pixels"), "--pixels")
        window = args.shaper_window and sorted(
            _omega(x, "--shaper-window") for x in args.shaper_window
        )
        centre = _omega(args.centre, "--centre") if args.centre else 0.0
        delay = units.quantity(args.laser_delay or "0", "s", "--laser-delay")
        measured = tables.read(args, "laser-spectrum", "spectrum", args.laser_spectrum)
        return cls(args, centre, window, _laser(args, measured) if has_laser else None, delay)

    @property
    def makes_mask(self) -> bool:
        return self.laser_at is not None or self.args.band is not None or self.args.conjugate

    def within(self, jsa: Any) -> dict[str, Any]:
        """The keyword of `optimize`. A grid that no file could be written for is refused now."""
        axes, args = axes_of(jsa), self.args
        if (self.laser_at or args.band) and len(axes) > 1:
            raise UsageError("each party needs its own laser and shaper: give those in Python")
        if self.makes_mask or (args.output or "").lower().endswith(".wsp"):
            for axis in axes:
                optical_grid(axis.grid, self.centre)
        if args.pixels is None:
            return {"within": (args.within,) * len(axes)} if args.within else {}
        grid = optical_grid(axes[0].grid, self.centre)
        whole, laser = Continuum(grid), self._laser_on(grid)
        low, high = self.window or (whole.low, whole.high)
        edges = np.linspace(low, high, args.pixels + 1) - self.centre
        shaper = symlo.Shaper(lambda x: laser(x + self.centre), edges, phase_only=args.phase_only)
        return {"within": shaper}

    def export(self, path: Path, best: symlo.Optimum, jsa: Any, party: int) -> symlo.Mask:
        grid = optical_grid(best.grids[party], self.centre)
        laser = self._laser_on(grid) if self.laser_at else None
        jsa = None if self.args.mpi else jsa  # Only one rank writes, and a contraction takes all.
        device = {"band": self.args.band, "conjugate": self.args.conjugate}
        return symlo.export(
            path, best, laser=laser, centre=self.centre, party=party, jsa=jsa, **device
        )

    def _laser_on(self, grid: Array) -> Callable[[Array], Array]:
        assert self.laser_at is not None
        wavelength = getattr(self.args, "wavelength", None)
        middle = TWO_PI_C / wavelength if wavelength else (grid[0] + grid[-1]) / 2
        laser = self.laser_at(middle)
        return lambda x: laser(x) * np.exp(1j * self.delay * (x - middle))


def _omega(wavelength: str, flag: str) -> float:
    return float(units.angular_frequency(units.quantity(wavelength, "m", flag), "m"))


def _laser(
    args: argparse.Namespace, measured: symlo.SpectrumTable | None
) -> Callable[[float], Callable[[Array], Array]]:
    """The laser, once its centre is known."""
    gdd = units.quantity(args.laser_gdd or "0", "s2", "--laser-gdd")
    if measured is not None:
        return partial(chirped, measured, checked_gdd(gdd))
    duration = units.quantity(args.laser_duration, "s", "--laser-duration")
    given = args.laser_wavelength and _omega(args.laser_wavelength, "--laser-wavelength")
    options: dict[str, Any] = {"gdd": gdd, "shape": args.laser_shape or "gaussian"}

    def pulse(middle: float) -> Callable[[Array], Array]:
        return symlo.pulse(TWO_PI_C / (given or middle), duration, **options)

    pulse(_omega("1um", ""))  # Any bad value is refused now.
    return pulse
