"""How a model appears on the command line."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.spectra import SHAPES, checked_gdd, frequency_of, pulse
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory


class UsageError(ValueError):
    """The words of the command are wrong, whatever the files hold."""


@dataclass(frozen=True)
class Flag:
    """A parameter. One that has no default and is not given is left out.

    Attributes:
        unit: That of a quantity in SI, "count", "index" or "spectrum" for a table in a file,
            "word", or None for a plain number.
        words: What it takes beside numbers.
        per_party: Whether it may be a tuple, with an item for each party.
    """

    name: str
    help: str
    default: float | str | None = None
    unit: str | None = None
    required: bool = False
    words: tuple[str, ...] = ()
    per_party: bool = False

    @property
    def is_number(self) -> bool:
        return self.unit not in ("index", "spectrum", "word")

    @property
    def flag(self) -> str:
        return self.name.replace("_", "-")


@dataclass(frozen=True)
class Command:
    """`keywords` turns the values of the flags into the arguments of the model."""

    summary: str
    flags: tuple[Flag, ...]
    keywords: Callable[..., dict[str, Any]]


CONVERSION = "1/W^(N-1)/m2"
"""The unit of a conversion efficiency, which depends on the number of photons."""
PHOTONS = Flag("photons", "the number of photons", unit="count", required=True)
WAVELENGTH = Flag(
    "wavelength", "the signal's centre, as in 1596nm", unit="m", required=True, per_party=True
)
PARTIES = replace(PHOTONS, per_party=True)
PULSE = (
    Flag("pump_duration", "the FWHM of its intensity, as in 100fs", unit="s"),
    Flag("pump_spectrum", "a measured spectrum, in place of that pulse", unit="spectrum"),
    Flag("pump_gdd", "the pump's group-delay dispersion, as in 2000fs2", 0.0, "s2"),
    Flag("pump_shape", "of the pump's pulse", SHAPES[0], "word", words=SHAPES),
    Flag("pump_wavelength", "the pump's centre (default: where energy is conserved)", unit="m"),
    Flag("pump_photons", "1, or 2 for four-wave mixing (default: 1)", unit="count"),
)
POINTS = Flag("points", "the number of grid points (default: automatic)", unit="count")
AUTO = Flag("grid", "choose the grid, as happens without those two", unit="word", words=("auto",))
LABORATORY_GRID = (
    replace(POINTS, per_party=True),
    Flag("window", "the full width of the grid, as in 200nm", unit="m", per_party=True),
    AUTO,
)
EVEN_GRID = (
    Flag("points", "the number of grid points, if the grid is not automatic", 60, "count"),
    Flag("half_width", "such a grid runs from -X to X", 4.0),
    AUTO,
)


def even_grid(
    points: int | None = None,
    half_width: float | None = None,
    filter_width: float = math.inf,
    grid: str | None = None,
    **others: Any,
) -> dict[str, Any]:
    """The `Command.keywords` of a model over detunings, with a Gaussian filter."""
    if checks.real(filter_width, "--filter-width", positive=True, infinite=True) < math.inf:
        others["filter"] = lambda x: np.exp(-((x / filter_width) ** 2) / 2)
    return {"grid": grid or _grid(points, half_width, "--half-width", 0, 1), **others}


def per_party(value: Any, photons: int | tuple[int, ...]) -> list[Any]:
    """The item of each party, of a flag that may be a tuple."""
    count = len(photons) if isinstance(photons, tuple) else 1
    return list(value) if isinstance(value, tuple) else [value] * count


def laboratory(
    pump_gdd: float,
    pump_shape: str,
    pump_duration: float | None = None,
    pump_spectrum: SpectrumTable | None = None,
    pump_wavelength: float | None = None,
    points: Any = None,
    window: Any = None,
    **others: Any,
) -> dict[str, Any]:
    """The `Command.keywords` of a model with the flags `PULSE` and `LABORATORY_GRID`."""
    photons = others["photons"]
    wavelengths = per_party(others["wavelength"], photons)
    if None in wavelengths:
        raise UsageError("every party needs a --wavelength")
    centres = [frequency_of(wavelength, "--wavelength") for wavelength in wavelengths]
    if (pump_duration is None) == (pump_spectrum is None):
        raise UsageError("give one of --pump-duration and --pump-spectrum")
    if pump_wavelength is None:
        counts = [checks.integer(count, "photons") for count in per_party(photons, photons)]
        pumped = checks.integer(others.get("pump_photons", 1), "pump_photons")
        pump_wavelength = pumped * wavelengths[0] / np.dot(counts, np.divide(centres, centres[0]))
    if pump_spectrum is None:
        pump = pulse(pump_wavelength, pump_duration or 0, gdd=pump_gdd, shape=pump_shape)
    else:
        if pump_gdd:  # The source sees only a function then.
            pump_spectrum._require_whole("pump")
        pump = chirped(pump_spectrum, pump_gdd, frequency_of(pump_wavelength, "--pump-wavelength"))
    each = zip(
        *(per_party(x, photons) for x in (points, window)), centres, wavelengths, strict=True
    )
    grids = [_grid(n, width, "--window", centre, centre / x / 2) for n, width, centre, x in each]
    if len({isinstance(grid, str) for grid in grids}) > 1:
        raise UsageError("give --points and --window for every party, or for none")
    grid = grids[0] if len(grids) == 1 or isinstance(grids[0], str) else tuple(grids)
    # --grid auto, if it is among the others, asks only for what happens without --points.
    return {**others, "grid": grid, "pump": pump}


def chirped(spectrum: SpectrumTable, gdd: float, centre: float) -> Callable[[Any], Array]:
    """A measured spectrum has no phase, so its dispersion is given apart."""
    if not checked_gdd(gdd):
        return spectrum
    return lambda x: spectrum(x) * np.exp(0.5j * gdd * (x - centre) ** 2)


def _grid(
    points: int | None, width: float | None, flag: str, centre: float, scale: float
) -> Array | str:
    if points is None and width is None:
        return "auto"
    if points is None or width is None:
        raise ValueError(f"give both --points and {flag}, or neither for an automatic grid")
    require_memory(64 * checks.integer(points, "--points"), f"a grid of {points} points")
    edge = scale * checks.real(width, flag, positive=True)
    return centre + (np.linspace(-edge, edge, points) if points > 1 else np.zeros(1))
