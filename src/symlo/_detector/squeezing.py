"""The noise and the brightness of a source of pairs, at any gain."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from symlo._curves.curve import Curve
from symlo._infra.checks import Array
from symlo._optics.arms import Arm
from symlo._optics.light import Light
from symlo._optics.outlets import detected, is_missed
from symlo._search.noise import DECIBELS
from symlo._solve.arguments import arms_for, local_oscillators, remembered, seen_modes
from symlo._state.identical import state_of
from symlo._tensor.abilities import collective
from symlo._tensor.gain.pairs import Pairs
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, axes_of

_FAINT = 0.1  # With fewer photons, a variance is more exact as a difference from the vacuum's.


@collective
def squeezing(
    jsa: AnyJSA,
    mode: Any,
    epsilon: complex | None = None,
    *,
    efficiency: Any = None,
    transmission: Any = None,
    conditional: bool = False,
) -> tuple[float, float]:
    """The least and the most variance of the LO's quadrature, in dB from that of the vacuum.

    For two parties the quadrature is the balanced (x₁ + x₂)/√2. A guide is integrated along its
    length, with time ordering, its loss, its filter and the Kerr effect. Any other pair is
    exp(ε·a†ψa†/√2 − h.c.) or exp(ε·a†ψb† − h.c.) on the vacuum, with ψ normalised.

    Args:
        jsa: A state of two photons, or a `Mixture` of such.
        mode: The LO, as for `homodyne`.
        epsilon: The amplitude of a pair to first order, as for `homodyne`.
        efficiency: As for `homodyne`.
        transmission: As for `homodyne`.
        conditional: As for `homodyne`.

    Examples:
        >>> pair = symlo.gaussian(2, np.linspace(-4, 4, 40), correlation=0.6)
        >>> np.round(symlo.squeezing(pair, symlo.optimize(pair), epsilon=0.5), 1)
        array([-5.8,  5.8])
    """
    axes = axes_of(jsa := as_jsa(jsa))
    efficiencies, epsilon = remembered(mode, efficiency, epsilon, len(axes))
    light, everyone = Light(jsa, epsilon, conditional), range(len(axes))
    light.check_squeezed()
    arms = arms_for(mode, axes, cache(lambda: state_of(jsa)), transmission)
    los = local_oscillators(mode, arms, everyone, "mode")
    seen = dict(zip(everyone, seen_modes(mode, arms, everyone, "mode", los), strict=True))
    each = detected_pairs(light, arms, los, seen, efficiencies)
    # The phase that squeezes most is that of ⟨A·B⟩, where A and B are the two detected modes.
    phase = np.exp(1j * np.angle(sum(share * pairs.moments(g)[1] for share, pairs, g in each)))
    is_faint = all(np.trace(pairs.normal[0]).real < _FAINT for _, pairs, _ in each)

    def decibels(phase: complex) -> float:
        if is_faint:
            return DECIBELS * math.log1p(
                sum(share * pairs.excess(g, phase) for share, pairs, g in each)
            )
        return DECIBELS * math.log(
            sum(share * pairs.variance(g, phase) for share, pairs, g in each)
        )

    return decibels(phase), decibels(-phase)


def detected_pairs(
    light: Light,
    arms: Sequence[Arm],
    los: dict[int, Array | Curve],
    seen: dict[int, Array],
    efficiencies: Sequence[float],
) -> list[tuple[float, Pairs, list[Array]]]:
    """Each source's share, its pairs, and each party's detected mode. One with no LO has none."""
    vectors = [seen.get(j, np.zeros(arm.axis.dim)) for j, arm in enumerate(arms)]
    each = light.pairs(False, vectors)
    if any(is_missed(pairs.outlets[j], arms[j], lo) for pairs in each for j, lo in los.items()):
        each = light.pairs(True, vectors)

    def mode(pairs: Pairs, j: int) -> Array:
        if j not in los:
            return np.zeros(len(pairs.normal[j]))
        return efficiencies[j] ** 0.5 * detected(pairs.outlets[j], arms[j], los[j], seen[j])

    return [
        (part.probability, pairs, [mode(pairs, j) for j in range(len(arms))])
        for part, pairs in zip(light.parts, each, strict=True)
    ]


@collective
def mean_photons(jsa: AnyJSA, epsilon: complex | None = None) -> Any:
    """The mean number of photons that leave a source of pairs in each pulse, behind its filter.

    A power meter reads it, so it calibrates the gain. With two parties it is a tuple.

    Args:
        jsa: A state of two photons, or a `Mixture` of such.
        epsilon: As for `squeezing`.
    """
    light, parties = Light(jsa := as_jsa(jsa), epsilon), range(len(axes_of(jsa)))
    each = list(zip(light.parts, light.pairs(), strict=True))
    means = [
        float(sum(part.probability * (pairs.inside(j) + pairs.beyond(j)) for part, pairs in each))
        for j in parties
    ]
    return tuple(means) if len(means) > 1 else means[0]
