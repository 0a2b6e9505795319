"""Down-conversion and four-wave mixing in a guide, from a laboratory's own numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from symlo._curves.centred import Amplitude, Index
from symlo._curves.spectra import FunctionOrTable, bandpass, in_nm
from symlo._grid.points import Grid, changed
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources import flags
from symlo._sources.auto import GridOrAuto, Ungridded, is_auto
from symlo._sources.digits import check_digits
from symlo._sources.emission.guides import with_emission
from symlo._sources.flags import Command, Flag
from symlo._sources.guide import Guide, GuidedParty, GuideSource
from symlo._sources.guide_checks import check_matching, check_tables, plans
from symlo._sources.joint import JointSource
from symlo._sources.laboratory import Emitted, checked_pump
from symlo._sources.model import auto_model
from symlo._sources.rates import rate_of
from symlo._sources.source import Source
from symlo._sources.tails import pair_tails

_MOST_PHOTONS = 20_000  # The terms of the state grow with them, and the time as their square.
_LONGEST = 1e6  # No guide has this many metres.
_SAMPLES = 513  # Before there is a grid, the checks take this many samples of a window.

_FLAGS = (
    flags.PARTIES,
    flags.WAVELENGTH,
    Flag("length", "of the guide, as in 10mm", unit="m", required=True),
    Flag(
        "signal_index",
        "a table of wavelength and refractive index",
        unit="index",
        required=True,
        per_party=True,
    ),
    Flag("pump_index", "the same for the pump", unit="index", required=True),
    Flag("poling", "the period, as in 19.5um, or 'matched'", unit="m", words=("matched",)),
    *flags.PULSE,
    Flag(
        "filter_width",
        "the FWHM of a band-pass on each photon, as in 40nm",
        unit="m",
        per_party=True,
    ),
    Flag(
        "filter_spectrum",
        "a measured filter, in place of that band-pass",
        unit="spectrum",
        per_party=True,
    ),
    Flag("filter_order", "1 is a Gaussian band-pass, and inf a flat top", 1.0, per_party=True),
    Flag(
        "conversion",
        "the efficiency of the reverse process, as in 100%/W/cm2",
        unit=flags.CONVERSION,
    ),
    Flag("gamma", "in its place for four-wave mixing, as in 10/W/km", unit="1/W/m"),
    Flag(
        "pump_energy", "of one pulse, as in 1nJ. With either, the state has its true size", unit="J"
    ),
    *flags.LABORATORY_GRID,
)


def _keywords(
    filter_order: Any, filter_width: Any = None, filter_spectrum: Any = None, **given: Any
) -> dict[str, Any]:
    each = given["wavelength"], filter_order, filter_width, filter_spectrum
    filters = tuple(map(_filter, *(flags.per_party(x, given["photons"]) for x in each)))
    return flags.laboratory(**given, filter=filters if len(filters) > 1 else filters[0])


def _filter(
    wavelength: float, order: float | None, width: float | None, spectrum: FunctionOrTable | None
) -> FunctionOrTable | None:
    if width is None:
        return spectrum
    if spectrum is not None:
        raise flags.UsageError("give only one of --filter-width and --filter-spectrum")
    return bandpass(wavelength, width, order=1 if order is None else order)


@auto_model(Command("a poled or unpoled guide, from its index tables", _FLAGS, _keywords))
def downconversion(
    photons: int | Sequence[int],
    grid: GridOrAuto = "auto",
    *,
    wavelength: float | Sequence[float],
    length: float,
    signal_index: FunctionOrTable | complex | Sequence[FunctionOrTable | complex],
    pump_index: FunctionOrTable | complex,
    pump: FunctionOrTable,
    filter: FunctionOrTable | Sequence[FunctionOrTable | None] | None = None,
    poling: float | str | None = None,
    profile: FunctionOrTable | None = None,
    conversion: float | None = None,
    pump_energy: float | None = None,
    pump_photons: int = 1,
    gamma: float | None = None,
) -> Source | JointSource | Ungridded:
    """The JSA at the exit face of a guide, with no Taylor expansion. All units are SI.

    ψ ∝ α(S) · Π h(ω_i) · ∫₀^L g(z)·exp(i[k_P(S)·z + Σk(ω_i)·(L − z)]) dz, with S = Σω_i and
    k = n·ω/c, less the signal's own phase and group delay at its centre. With several parties,
    each grid's `time_zero` keeps the delay that its party lost beyond the first party's.

    It is normalised, unless `pump_energy` gives it its true size, with `conversion` or `gamma`.
    Its norm is then ε, the root of the chance in each pulse that the photons are made and pass.

    Args:
        photons: Their number. A tuple of numbers makes a `JointTensor` of distinguishable parties,
            and then `grid`, `wavelength`, `signal_index` and `filter` may be tuples too.
        grid: Absolute angular frequencies in rad/s, or "auto".
        wavelength: The signal's centre, in vacuum.
        signal_index: n as a function of the wavelength, such as `load_index` gives, or a table
            (wavelengths, values), which is smoothed to within its digits. A positive imaginary
            part is loss.
        pump: The amplitude α at the entrance, as a function of ω such as `pulse` or
            `load_spectrum`, or as a table over ω or over wavelengths.
        filter: The amplitude h on each photon, likewise: see `bandpass`. With it, or with loss, the
            tensor and its η are those given that every photon passed. A detector's readings count
            both as loss.
        poling: The period Λ, or "matched" for the one that phase-matches the centre. It puts
            exp(∓2πimz/Λ) into g, with the sign and the odd order m that best undo the mismatch.
        profile: The rest of g: a function of z, or domains as (their walls, their values).
        conversion: C in P = C·L²·Π P_j^N_j, the power that continuous waves make in the reverse
            process, with g = 1, perfect phase matching and no loss. For identical pairs that is
            the normalised efficiency of second-harmonic generation: 1 %/W/cm² is 100. With
            `poling` it includes the poling's 2/π. With domains it is that of the unpoled material.
        pump_energy: That of one pulse at the entrance, inside the guide.
        pump_photons: 2 is four-wave mixing. α(S)·exp(i·k_P(S)·z) then becomes the convolution of
            α(ω)·exp(i·k_P(ω)·z) with itself, and `pump` and `pump_index` are those of the real
            pump.
        gamma: The nonlinear coefficient γ of four-wave mixing, in 1/(W·m).

    Examples:
        >>> pair = symlo.downconversion(
        ...     (1, 1), wavelength=1550e-9, length=8e-3, signal_index=(1.75, 1.85),
        ...     pump_index=1.8, pump=symlo.pulse(775e-9, duration=0.8e-12),
        ... )
        >>> round(symlo.optimize(pair).eta, 3)
        0.946
    """
    emitted = Emitted(photons, wavelength)
    if (count := sum(emitted.photons)) > _MOST_PHOTONS:
        raise ValueError(f"a guide may emit at most {_MOST_PHOTONS} photons, not {count}")
    given = emitted.each(signal_index, "signal_index"), emitted.each(filter, "filter")
    parties = list(map(_party, emitted.photons, emitted.centres, *given))
    if (length := checks.real(length, "length", positive=True)) > _LONGEST:
        raise ValueError(f"length must be in m, so {length:g} is too long")
    reach = [(p.photons, p.filter.band.core) for p in parties]
    pump_photons = checks.integer(pump_photons, "pump_photons")
    laser = checked_pump(pump, pump_photons, emitted.total, reach)
    filters = [(p.photons, p.filter) for p in parties]
    rate = rate_of(conversion, gamma, pump_energy, length, laser, pump_photons, filters)
    index = Index(pump_index, laser.centre, "pump_index")
    guide = Guide(parties, length, laser, index, pump_photons, poling, profile, rate)

    def sampled(guide: Guide, grids: Sequence[Grid]) -> Source | JointSource:
        if emitted.is_joint:
            return guide.joint(grids)
        return GuideSource(parties[0].photons, grids[0], False, guide)

    def on(*grids: Grid) -> Source | JointSource:
        origins = list(map(guide.origin, parties, grids))
        if not emitted.is_joint:
            return GuideSource(parties[0].photons, grids[0], False, guide, origin=origins[0])
        pairs = zip(grids, map(guide.time_zero, parties), strict=True)
        return replace(guide.joint([changed(x, time_zero=t) for x, t in pairs]), origins=origins)

    if is_auto(grid):
        found = plans(guide)
        _check(guide, [plan.samples(_SAMPLES) for plan in found])
        return Ungridded(
            emitted.photons,
            on,
            found,
            lambda grids: check_digits(guide, grids, sampled),
            pair_tails(guide, found),
            partial(with_emission, guide, found),
        )
    grids = emitted.own_grids(grid)
    _check(guide, [x - centre for x, centre in zip(grids, emitted.centres, strict=True)])
    check_digits(guide, grids, sampled)
    return with_emission(guide, None, emitted.planned(on(*grids), lambda: plans(guide)))


def _party(photons: int, centre: float, index: Any, filter: FunctionOrTable | None) -> GuidedParty:
    passed = Amplitude(filter, centre, "filter")
    if not passed.band.limits[0] <= 0 <= passed.band.limits[1]:
        raise ValueError(
            f"the filter lies at {in_nm(centre + passed.band.peak)}, and passes nothing at "
            f"the signal's wavelength, {in_nm(centre)}"
        )
    return GuidedParty(photons, passed, Index(index, centre, "signal_index"))


def _check(guide: Guide, points: Sequence[Array]) -> None:
    check_tables(guide, points)
    check_matching(guide, points)
