"""High-order parametric down-conversion, in the paper's scaled frequencies."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.centred import blocks_light
from symlo._curves.features import Band, find_band
from symlo._curves.spectra import called
from symlo._grid.frequencies import omega_grid, refuse_unless_frequencies
from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources.auto import GridOrAuto, Ungridded, sampled
from symlo._sources.emission.kept import GuideEmission, pair_norm
from symlo._sources.emission.medium import Medium, Wave
from symlo._sources.flags import EVEN_GRID, PHOTONS, Command, Flag, even_grid
from symlo._sources.joint import JointSource, knowing
from symlo._sources.laboratory import reached
from symlo._sources.model import model
from symlo._sources.plans import LOBES, NoGrid, delays, filtered_plan, first_window
from symlo._sources.profile import Profile
from symlo._sources.quadratic import Quadratic
from symlo._sources.series import Formula
from symlo._sources.source import Source
from symlo._tensor.origin import Origin

Filter: TypeAlias = ArrayLike | Callable[[Array], ArrayLike] | None

_REACH = 1e6  # A filter or a pump is looked for out to this x.
_SUMS = 1025  # This many samples of S find its phase-matched range.
_DIVERGES = 4  # From this many photons on, ∫sinc²(Q) diverges.

_FLAGS = (
    PHOTONS,
    *EVEN_GRID,
    Flag("dispersion", "-beta_P/beta_F, from the group-velocity dispersions", 0.0),
    Flag("mismatch", "the phase mismatch at the centre", 0.0),
    Flag("walkoff", "the group-velocity mismatch", 0.0),
    Flag("pump_bandwidth", "the width of the Gaussian pump", math.inf),
    Flag("chirp", "the pump's chirp", 0.0),
    Flag("filter_width", "the width of a Gaussian filter on each photon", math.inf),
)


@model(Command("a high-order down-conversion JSA", _FLAGS, even_grid))
def hopdc(
    photons: int,
    grid: GridOrAuto,
    dispersion: float,
    *,
    mismatch: float = 0,
    walkoff: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
) -> Source | JointSource | Ungridded:
    """The normalised JSA of high-order parametric down-conversion, in scaled frequencies x.

    ψ ∝ Π filter(x_i) · sinc(mismatch + walkoff·S + dispersion·S² + Q)
        · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),

    with S = Σx_i, Q = Σx_i² and sinc(y) = sin(y)/y. `filter` is a transmission amplitude: an array
    on the grid, or a function of it. `grid="auto"` needs a function. The state is then that
    given that every photon passed it.

    This `chirp` widens the pump's spectrum by √(1 + chirp²) and keeps its duration. Glass does the
    opposite: see `waveguide`.
    """
    matching = (
        checks.real(mismatch, "mismatch"),
        checks.real(walkoff, "walkoff"),
        checks.real(dispersion, "dispersion"),
    )
    exponent = pump_exponent(pump_bandwidth, chirp)
    refuse_unless_frequencies(grid, "hopdc")
    return phase_matched(checks.integer(photons, "photons"), grid, 1, matching, exponent, filter)


def pump_exponent(bandwidth: float, chirp: float) -> complex:
    bandwidth = checks.real(bandwidth, "pump_bandwidth", positive=True, infinite=True)
    return -0.5 / bandwidth / bandwidth / complex(1, checks.real(chirp, "chirp"))


def phase_matched(
    photons: int,
    grid: GridOrAuto,
    scale: float,
    matching: tuple[float, float, float],
    exponent: complex,
    filter: Filter,
    phase: tuple[float, ...] = (0,),
    unit: str | None = None,
    direction: float = 0.0,
) -> Source | JointSource | Ungridded:
    """The `Formula` over x = scale·grid, with a filter over the grid itself.

    Each photon also takes the phase of the polynomial `phase` in x, lowest power first. If the
    model is of a real guide, Δk·L is twice the sinc's argument times the sign `direction`.
    """

    def on(points: Grid) -> Source:
        passed, x = _filter_values(filter, points), points * scale
        origin = Origin(blocks_light(filter if callable(filter) else lambda _: passed, points))
        factor = np.sqrt(points.weights) * passed
        with np.errstate(divide="ignore"):
            log_factor = np.log(factor + 0j)
        if any(phase):
            log_factor += 1j * np.polyval(phase[::-1], x)
        is_real = exponent.imag == 0 and not factor.imag.any() and not any(phase)
        formula = Formula(x, log_factor, exponent, matching)
        return Quadratic(photons, points, is_real, formula, origin=origin)

    def plan() -> GridPlan:
        return replace(_plan(photons, scale, matching, exponent, filter), unit=unit)

    def finish(source: Source) -> Source | JointSource:
        points, is_ordered = source.grid, photons == 2 and bool(direction)
        source = replace(source, origin=source.origin._replace(ordered=is_ordered))
        if not (source.origin.filtered or is_ordered) or (omega_grid(points) != points).any():
            return source
        passed = filter
        if not (filter is None or callable(filter)):
            passed = _between_samples(points, _filter_values(filter, points))
        model = scale, matching, exponent, passed, phase, direction
        medium = cache(lambda: _medium(photons, points, *model))
        emission = GuideEmission(
            medium, lambda: _filter_values(passed, points), lambda: pair_norm(medium())
        )
        return knowing(source, "emission", [emission])

    return sampled(photons, grid, on, plan, finish)


def _between_samples(grid: Grid, values: Array) -> Callable[[Array], Array]:
    """A filter that is known only at a grid's points, and is dark beyond its outer cells."""
    ends = (
        grid.min() - grid.weights[grid.argmin()] / 2,
        grid.max() + grid.weights[grid.argmax()] / 2,
    )
    table = SpectrumTable.__new__(SpectrumTable)
    table._set_up(np.asarray(grid), values, "filter")  # Samples may have any phases.
    return lambda x: table(np.clip(x, grid.min(), grid.max())) * ((x > ends[0]) & (x < ends[1]))


def _medium(
    photons: int,
    grid: Grid,
    scale: float,
    matching: tuple[float, float, float],
    exponent: complex,
    filter: Any,
    phase: tuple[float, ...],
    direction: float,
) -> Medium:
    """The sinc as an integral along a guide, whose phases the pump and the filter undo."""
    sign, reach = direction or 1, _REACH / scale
    passed, pump = _bands(scale, exponent, filter)
    plan = _plan(photons, scale, matching, exponent, filter)

    def pump_phase(s: Array) -> Array:
        return 2 * sign * np.polyval([*matching[:0:-1], 0], scale * s)

    def drive(s: Array, u: Array) -> Array:
        values = np.exp(
            exponent * (scale * s) ** 2 - 0.5j * pump_phase(s) - 1j * sign * matching[0]
        )
        return np.broadcast_to(values, (len(u), len(s)))

    def own_phase(x: Array) -> Array:
        return -2 * sign * (scale * x) ** 2

    def passing(x: Array) -> Array:
        size = 1 if filter is None else np.nan_to_num(called(filter, x, "filter"))
        return size * np.exp(1j * (np.polyval(phase[::-1], scale * x) - own_phase(x) / 2))

    mismatch = partial(_mismatch, photons, scale, matching)
    matched = first_window(Band(), pump, mismatch, photons, (-reach, reach))
    wave = Wave(photons, grid, own_phase, passing, passed, plan, matched, (-reach, reach))
    profile = Profile(None, 1, 2 * sign * matching[0])
    return Medium([wave], pump, drive, pump_phase, profile, is_ordered=bool(direction))


def _bands(scale: float, exponent: complex, filter: Filter) -> tuple[Band, Band]:
    """Those of the filter and of the pump."""
    reach, passed, pump = _REACH / scale, Band(), Band()
    if callable(filter):
        function = filter
        if not (
            band := find_band(lambda x: np.nan_to_num(called(function, x, "filter")), -reach, reach)
        ):
            raise ValueError("filter is zero wherever it was tried, so the JSA is zero")
        passed = band
    elif filter is not None:
        raise TypeError('with grid="auto", filter must be a function, not an array on some grid')
    if exponent.real:
        pump = (
            find_band(lambda s: np.exp(exponent * (scale * s) ** 2), -reach, reach, np.empty(0))
            or pump
        )
    return passed, pump


def _pump_phase(scale: float, matching: tuple[float, ...], s: Array) -> Array:
    return 2 * np.polyval(matching[::-1], scale * s)


def _mismatch(photons: int, scale: float, matching: tuple[float, ...], x: Array, s: Array) -> Array:
    rest = np.array([[[1]], [[1 / (photons - 1)]]]) * (s - x) ** 2 if photons > 1 else 0
    return _pump_phase(scale, matching, s if photons > 1 else x + 0 * s) + 2 * scale**2 * (
        x**2 + rest
    )


def _plan(
    photons: int, scale: float, matching: tuple[float, ...], exponent: complex, filter: Filter
) -> GridPlan:
    reach, (passed, pump) = _REACH / scale, _bands(scale, exponent, filter)
    if photons >= _DIVERGES and not np.isfinite(passed.core).all():
        raise NoGrid(
            f"no grid can serve {photons} photons without a filter: the JSA falls only as 1/Σx², "
            "so η keeps falling as the grid widens"
        )
    if photons == _DIVERGES - 1 and not exponent.real and not np.isfinite(passed.core).all():
        raise NoGrid(
            "no grid of a usable size can serve 3 photons with neither a filter nor a pump "
            "bandwidth: the share of the JSA beyond ±x falls only as 1/x"
        )
    pump_phase = partial(_pump_phase, scale, matching)
    mismatch = partial(_mismatch, photons, scale, matching)
    window = first_window(passed, pump, mismatch, photons, (-reach, reach))
    own = delays(lambda x: -((scale * x) ** 2), window)
    sums = reached(pump.core, [(math.sqrt(photons), window)])
    # Light whose S is far from phase matching is faint, however late it comes.
    s = np.linspace(*sums, _SUMS)
    sizes = np.abs(pump_phase(s))
    s = s[sizes <= sizes.min() + LOBES + 2 * (scale * np.abs(window).max()) ** 2]
    span = float(np.ptp(np.r_[delays(pump_phase, (s[0], s[-1])), own]))
    plan = filtered_plan(passed, pump, photons, window, span, (-reach, reach))
    return replace(plan, unknown="the photons' spectrum decays too slowly: add a filter")


def _filter_values(filter: Filter, grid: Grid) -> Array:
    """The filter's transmission amplitude at each grid point."""
    if filter is None:
        return np.ones(grid.size)
    values = checks.finite(filter(grid.copy()) if callable(filter) else filter, "filter")
    if values.shape != grid.shape and not (callable(filter) and values.ndim == 0):
        raise ValueError(f"filter must have the grid's shape {grid.shape}, not {values.shape}")
    if not values.any():
        raise ValueError("filter is zero on the whole grid, so the JSA is zero")
    return np.broadcast_to(values, grid.shape)
