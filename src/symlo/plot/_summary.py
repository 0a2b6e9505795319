"""One page that holds every panel."""

import cmath
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._detector.detected import Homodyne
from symlo._detector.homodyne import homodyne
from symlo._grid.points import is_time
from symlo._grid.pulses import is_laboratory
from symlo._solve.optimize import optimize
from symlo._solve.optimum import Optimum
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, axes_of
from symlo.plot._common import axes_or_new, expect, new_axes
from symlo.plot._detector import photon_numbers, quadrature
from symlo.plot._modes import leading_modes, local_oscillator, pulse, schmidt_weights
from symlo.plot._planning import mask
from symlo.plot._projection import projection
from symlo.plot._search import convergence

_VISIBLE = 1e-3  # A mode that holds photons less often would look like the vacuum.


def summary(jsa: AnyJSA, best: Optimum | None = None, axes: Any = None) -> Any:
    """Six panels on six axes: the JSA, its Schmidt weights, the LO, the search and the detector.

    Without `best`, the JSA is solved first. The result stands in the figure's title. On a grid
    in rad/s, the LO in time takes the place of the search. A shaper's mask, or the LOs of
    further parties, displace the weights and then that panel. The detector is party 0's,
    with the `transmission` and the `efficiency` that `best` was found for. If its readings cannot
    be computed, or are nearly the vacuum's, the conditional ones are drawn, and labelled so.
    """
    tensor = as_jsa(jsa)
    if axes is not None and np.size(axes) != 6:
        raise ValueError(f"axes must hold six axes, not {np.size(axes)}")
    best = optimize(tensor) if best is None else best
    expect(best, Optimum, "best", "the result of optimize")
    theirs, mine = _sizes(best), _described(zip(tensor.photons, tensor.dims, strict=True))
    is_widened = best.objective == "squeezing" or isinstance(tensor, Mixture)
    is_widened |= is_time(best.grids[0]) and best._parties[0]._transmission is not None
    if theirs != mine and not (
        is_widened
        and tuple(p.photons for p in best._parties) == tensor.photons
        and best.grids[0] is not None
    ):
        raise ValueError(f"best is for {theirs}, but the JSA has {mine}")
    axes = new_axes(2, 3, figsize=(13, 7.5)) if axes is None else axes
    panels = [axes_or_new(ax) for ax in np.ravel(axes)]
    schmidt, count = leading_modes(tensor, 0), len(best.modes)
    statistics, phase = _detected(tensor, best)

    def party_lo(party: int, ax: Any) -> None:
        title = "Best local oscillator" + f" of party {party}" * (count > 1)
        modes = (tensor if party else schmidt) if theirs == mine else None
        local_oscillator(best, modes, ax, party=party).set_title(title)

    is_one = sum(axis.photons for axis in axes_of(tensor)) == 1
    title = "Spectrum of one photon" if is_one else "Joint intensity of two photons"
    projection(tensor, panels[0]).set_title(title)
    party_lo(0, panels[1 if count > 1 else 2])
    if count > 1:
        party_lo(1, panels[2])
    elif best.throughput is not None:
        mask(best, panels[1]).set_title(f"Mask, passing {best.throughput:.1%} of the laser")
    else:
        schmidt_weights(schmidt, panels[1]).set_title("Schmidt weights")
    if count > 2:
        party_lo(2, panels[3])
    elif is_laboratory(best.grids[0]):
        pulse(best, panels[3]).set_title("The LO" + " of party 0" * (count > 1) + " in time")
    else:
        convergence(best, panels[3]).set_title("Search")
    whose = " of party 0" * (count > 1)
    photon_numbers(statistics, panels[4]).set_title(f"Photon statistics{whose}")
    quadrature(statistics, panels[5], phase=phase).set_title("Homodyne signal")
    panels[0].figure.suptitle(_headline(best), fontsize="x-large")
    return axes


def _detected(jsa: AnyJSA, best: Optimum) -> tuple[Homodyne, float]:
    """What party 0's detector reads, and the phase at which it has the least noise."""
    with suppress(ValueError):
        seen = homodyne(jsa, best, party=0)
        if 1 - seen.photon_probabilities[0] > _VISIBLE or seen.epsilon is None:
            return seen, (cmath.phase(seen.coherence) + math.pi) / 2 if seen._gaussian else 0.0
    return homodyne(jsa, replace(best, epsilon=None), party=0, conditional=True), 0.0


def _described(parties: Iterable[tuple[int, int]]) -> str:
    return " and ".join(f"{n} photon{'s' * (n > 1)} on {dim} points" for n, dim in parties)


def _sizes(best: Optimum) -> str:
    return _described((party.photons, len(party.mode)) for party in best._parties)


def _headline(best: Optimum) -> str:
    headline = f"{_sizes(best)}:  η = {best.eta:#.6g}"
    if best.objective != "overlap":
        headline += f", {best._quantity} {best.value:#.4g}" + " dB" * (
            best.objective == "squeezing"
        )
    elif best.free_eta is not None:
        return f"{headline}, where a free LO has {best.free_eta:#.6g}"
    if best.proven:
        return f"{headline}, proven to be the global optimum"
    if best.bound_method is None:
        return headline
    return f"{headline}, {best._gap:.1e} below the upper bound"
