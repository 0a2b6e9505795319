"""The model that a state keeps of a laboratory's guide."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symlo._curves.centred import Amplitude
from symlo._curves.features import EVERYWHERE
from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._sources.emission.kept import GuideEmission
from symlo._sources.emission.medium import Medium, Wave, clipped
from symlo._sources.guide import Guide, GuidedParty
from symlo._sources.guide_checks import plans
from symlo._sources.joint import JointSource, knowing
from symlo._sources.rates import Rate, kerr_phase
from symlo._sources.source import Source
from symlo._sources.two_photon_pump import TwoPhotonPump

_PROBES = 7  # A function that has changed shows it at this many points.


def with_emission(
    guide: Guide, known_plans: Sequence[GridPlan] | None, source: Source | JointSource
) -> Source | JointSource:
    """The source, with all that its state should know of it."""
    grids = source.grids if isinstance(source, JointSource) else [source.grid]
    origins = source.origins if isinstance(source, JointSource) else [source.origin]
    is_whole = all(origin.purity and not origin.is_conditional for origin in origins)
    known = {
        "emission": _emission(guide, grids, known_plans, is_whole),
        "sized": guide.rate is not None,
    }
    known["ordered"] = sum(party.photons for party in guide.parties) == 2
    if guide.rate and guide.pump_photons == 2:
        known["kerr"] = kerr_phase(guide.pump, guide.laser) * _strength(guide.rate, guide)
    for field, value in known.items():
        source = knowing(source, field, [value] * len(grids))
    return source


def _strength(rate: Rate, guide: Guide) -> float:
    """The factor that turns the formula into the pairs' coupling."""
    return math.exp(rate.log_factor) * (math.sqrt(2) if len(guide.parties) == 1 else 1)


def _emission(
    guide: Guide, grids: Sequence[Grid], known_plans: Sequence[GridPlan] | None, is_whole: bool
) -> GuideEmission:
    offsets = [
        (np.asarray(grid) - party.index.centre)[np.linspace(0, len(grid) - 1, _PROBES).astype(int)]
        for grid, party in zip(grids, guide.parties, strict=True)
    ]

    def probe() -> Array:
        s = guide.laser.band.peak + (offsets[0] - offsets[0].mean()) / _PROBES
        values = [guide.laser._values(s), guide.pump_index._index(0 * s), guide.profile.probe()]
        for party, x in zip(guide.parties, offsets, strict=True):
            values += [party.filter._values(x), party.index._index(x)]
        return np.concatenate(values)

    def pair_norm() -> float:
        return math.exp(guide.joint(grids).tensor()[1])

    return GuideEmission(
        lambda: _medium(guide, grids, known_plans or plans(guide)), probe, pair_norm, is_whole
    )


def _medium(guide: Guide, grids: Sequence[Grid], filtered: Sequence[GridPlan]) -> Medium:
    unfiltered = filtered
    if any(np.isfinite(party.filter.band.core).any() for party in guide.parties):
        bare = copy.copy(guide)
        bare.parties = [
            replace(p, filter=Amplitude(None, p.index.centre, "")) for p in guide.parties
        ]
        unfiltered = plans(bare)

    def wave(party: GuidedParty, grid: Grid, plan: GridPlan, free: GridPlan) -> Wave:
        return Wave(
            party.photons,
            grid,
            lambda x: guide.phase(party, x),
            party.filter,
            party.filter.band,
            plan,
            free.window,
            clipped(party.index.usable(EVERYWHERE), free.own_side),
            party.index.table is not None,
            free.far_bands,
        )

    taken, pump, laser, rate = guide.pump_photons, guide.pump, guide.laser, guide.rate
    reach = taken * np.array(guide.pump_index.tame(EVERYWHERE))

    def drive(s: Array, u: Array) -> Array:
        if isinstance(pump, TwoPhotonPump):
            return np.exp(1j * np.outer(u, pump.mismatches)) @ pump.terms(s).T
        return np.broadcast_to(np.nan_to_num(pump._values(s)), (len(u), len(s)))

    def pump_photons(strength: float) -> float:
        if rate is None:
            return math.inf
        return rate.pump_photons / taken * (strength / _strength(rate, guide)) ** (2 / taken)

    medium = Medium(
        list(map(wave, guide.parties, grids, filtered, unfiltered)),
        pump.band,
        drive,
        lambda s: guide.pump_phase(np.clip(s, *reach)),
        guide.profile,
        pump_photons=pump_photons,
    )
    if not isinstance(pump, TwoPhotonPump):
        return medium
    return replace(
        medium,
        drive_turn=2 * float(np.abs(pump.mismatches).max()),
        laser=(lambda x: np.nan_to_num(laser._values(x)) / laser.peak, laser.band),
        kerr_phase=kerr_phase(pump, laser),
    )
