"""A guide's plan, and what can be wrong with it: its tables, and its phase matching."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from symlo._curves.features import EVERYWHERE, Range, offsets
from symlo._grid.plan import GridPlan
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._sources.guide import Guide, GuidedParty
from symlo._sources.laboratory import reached, with_common_step
from symlo._sources.plans import delays, far_bands, filtered_plan, first_window
from symlo._sources.series import likely_range

_UNLIT = 1e-6  # Where less of the peak power is left, a table need not reach.
_VALLEY = 0.9  # At this share of the way to a second band, the mismatch is still large.
_MOST_DRAWN = 256  # This many photons stand for all of a party's.
_PROBES = 2048  # This many sets of frequencies find a lobe that takes a 200th of the light.
# A guide counts as phase-matched if this share of its nonlinearity adds up, as it does out to the
# third lobe of a sinc. A chirped grating spreads it thin on purpose, and so needs less.
_MATCHED, _MATCHED_BY_GRATING = 0.1, 0.01


def plans(guide: Guide) -> list[GridPlan]:
    parties, pump, taken = guide.parties, guide.pump.band, guide.pump_photons
    usable = [party.index.usable(party.filter.band.limits) for party in parties]
    phases = [
        _tabulated(lambda x, party=party: guide.phase(party, x), known)  # type: ignore[misc]
        for party, known in zip(parties, usable, strict=True)
    ]
    sums = reached(pump.limits, [(p.photons, u) for p, u in zip(parties, usable, strict=True)])
    pump_usable = taken * np.array(guide.pump_index.usable((sums[0] / taken, sums[1] / taken)))
    pump_usable = np.clip(pump_usable, min(sums[0], 0), max(sums[1], 0))
    pump_phase, total = _tabulated(guide.pump_phase, pump_usable), sum(p.photons for p in parties)

    own_sides = [EVERYWHERE] * len(parties)
    left_out: list[tuple[Range, ...]] = [()] * len(parties)

    def window(own: int) -> Range:
        others = [(p.photons - (j == own), phases[j]) for j, p in enumerate(parties)]

        def mismatch(x: Array, s: Array) -> Array:
            """One partner makes up the rest of S, or all do. A grating may match the centre."""
            shared = sum(count * phase((s - x) / (total - 1)) for count, phase in others if count)
            rests = [shared, *(phase(s - x) for count, phase in others if count)]
            y = pump_phase(s if total > 1 else x + 0 * s) - phases[own](x) - np.array(rests)
            return np.array([y + guide.mismatch, y])

        if not np.isfinite(parties[own].filter.band.core).all():
            if far_bands(pump, mismatch, total, usable[own]):
                usable[own] = own_sides[own] = _own_side(parties, own, usable[own])
            left_out[own] = far_bands(pump, mismatch, total, usable[own])
            valley = _VALLEY * np.abs(left_out[own]).min(initial=math.inf)
            usable[own] = tuple(np.clip(usable[own], -valley, valley))
        return first_window(parties[own].filter.band, pump, mismatch, total, usable[own])

    windows = [window(j) for j in range(len(parties))]
    lit = reached(pump.core, [(p.photons, w) for p, w in zip(parties, windows, strict=True)])
    pump_delays, found = delays(pump_phase, tuple(np.clip(lit, *pump_usable))), []
    for j, (party, phase, known) in enumerate(zip(parties, phases, usable, strict=True)):
        # A photon born at the exit comes with the pump, and one born at the entrance on its own.
        own = delays(phase, windows[j]) / 2 + delays(phase, windows[j]).mean() / 2
        span = float(np.ptp(np.r_[pump_delays, own]))
        plan = filtered_plan(party.filter.band, pump, total, windows[j], span, known)
        unknown = f"{party.index.covers(known)}, and the photons' spectrum reaches further"
        unknown += ": add a filter, or narrow it, or extend the index"
        plan = replace(plan, centre=party.index.centre, unit="rad/s", unknown=unknown)
        found.append(replace(plan, far_bands=left_out[j], own_side=own_sides[j]))
    return with_common_step(found)


def _own_side(parties: Sequence[GuidedParty], own: int, usable: Range) -> Range:
    """Parties in one mode of the guide differ only in colour, so each ends halfway to the next.

    Beyond that lie the same photons under each other's names.
    """
    (low, high), index = usable, parties[own].index
    for other in (party.index for party in parties):
        apart = other.centre - index.centre
        if (
            apart
            and low < apart < high
            and math.isclose(index(np.array([apart]))[0].real, other.at_centre)
        ):
            low, high = (low, apart / 2) if apart > 0 else (apart / 2, high)
    return low, high


def _tabulated(phase: Callable[[Array], Array], usable: Range | Array) -> Callable[[Array], Array]:
    """The real part, with NaN where the index is not known."""
    x = offsets(min(usable[0], 0), max(usable[1], 0))
    values = phase(x).real
    return lambda at: np.interp(at, x, values, math.nan, math.nan)


def check_tables(guide: Guide, points: Sequence[Array]) -> None:
    """Refuse tables that end where there is light, for these offsets of each party."""
    windows = []
    for party, x in zip(guide.parties, points, strict=True):
        if party.filter.table:  # An automatic grid ends within a step of where the light does.
            beyond = np.array([x.min(), x.max()]) + np.abs(np.diff(x)).max(initial=0) * np.array(
                [-1, 1]
            )
            party.filter.table._require_whole("filter", party.index.centre + beyond)
        power = _power(party, x)
        party.index.require((x[power > _UNLIT].min(), x[power > _UNLIT].max()))
        likely = likely_range(x, power / power.sum(), party.photons, -math.log(_UNLIT) / 2)
        windows.append((1, likely))
    s = np.linspace(*reached(guide.pump.band.limits, windows), _PROBES)
    lit = s[np.abs(guide.pump(s)) ** 2 > _UNLIT * guide.pump.peak**2]
    if not lit.size or s[0] > s[-1]:
        raise ValueError("the pump has no light at any sum of the frequencies on this grid")
    guide.pump_index.require((lit[0] / guide.pump_photons, lit[-1] / guide.pump_photons))


def check_matching(guide: Guide, points: Sequence[Array]) -> None:
    """Warn if none of the light that the pump and the filters allow is phase-matched."""
    random, draws = np.random.default_rng(0), []
    for party, x in zip(guide.parties, points, strict=True):
        power = _power(party, x)
        count = min(party.photons, _MOST_DRAWN)
        draws.append(random.choice(x, (count, _PROBES), p=power / power.sum()))
        draws[-1][:, 0] = x[np.argmax(power - _UNLIT * np.abs(x / guide.pump.centre))]
    # The photons move together, until they add up to a frequency of the pump.
    photons = [party.photons for party in guide.parties]
    s, total = sum(n * x.mean(axis=0) for n, x in zip(photons, draws, strict=True)), sum(photons)
    low, high = guide.pump.band.core
    wanted = np.where(
        (low < s) & (s < high), s, np.clip(s * random.random(_PROBES) ** 8, low, high)
    )
    y = guide.pump_phase(wanted).real + 0 * wanted
    for party, x, known in zip(guide.parties, draws, points, strict=True):
        moved = np.clip(x + (wanted - s) / total, known.min(), known.max())
        y -= party.photons * guide.phase(party, moved).real.mean(axis=0)
    profile, whole = guide.profile, y + guide.mismatch
    if whole.min() <= 0 <= whole.max() and not profile.is_grating:
        return
    best = np.abs(profile(y)).max() / profile.total
    if best < (_MATCHED_BY_GRATING if profile.is_grating else _MATCHED):
        warn(
            f"the guide is far from phase matching: Δk·length is {guide.mismatch:.3g} rad at the "
            f"centre, and it emits at most {best**2:.1g} of what it could. {_remedy(guide)}",
            SymloWarning,
        )


def _remedy(guide: Guide) -> str:
    period = f"{2e6 * math.pi / abs(guide.unpoled):.6g} µm" if guide.unpoled else "none"
    if guide.profile.is_grating:
        twice = "The profile is a grating already, so leave poling out. " * guide.is_poled
        return f"{twice}Its domains match if they repeat with the period {period}"
    if not guide.mismatch:
        return "The centre is matched, so move the pump and the filter there"
    return f'The period that matches is {period}, as with poling="matched"'


def _power(party: GuidedParty, x: Array) -> Array:
    sizes = np.abs(party.filter(x))
    if not sizes.any():
        raise ValueError("filter is zero on the whole grid, so the JSA is zero")
    return (sizes / sizes.max()) ** 2
