"""The noise of a pair source at any gain."""

import math
from functools import cache
from typing import Any

import numpy as np

from symlo._detector.homodyne import checked_epsilon, efficiencies_for, members_of
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._optics.arms import warn_if_conditional
from symlo._solve.arguments import arms_for, seen_modes
from symlo._state.state import TensorState, state_of
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, axes_of

# The least variance is a difference of terms of the size exp(r). At this r it keeps three digits.
_MOST_SQUEEZED = 14
_SVD_COPIES = 6  # LAPACK holds about this many matrices.


@collective
def squeezing(
    jsa: AnyJSA, mode: Any, epsilon: complex, *, efficiency: Any = None, transmission: Any = None
) -> tuple[float, float]:
    """The least and the most variance of the LO's quadrature, in dB from that of the vacuum.

    The state is exp(ε·a†ψa†/√2 − h.c.) on the vacuum, with ψ normalised. For two parties it is
    exp(ε·a†ψb† − h.c.), and the quadrature is the balanced (x₁ + x₂)/√2. That holds at any gain,
    but neglects time ordering, self-phase modulation and the depletion of the pump.

    Args:
        jsa: A state of two photons. Each state of a `Mixture` has the same `epsilon`.
        mode: The LO, as for `homodyne`.
        epsilon: The amplitude of a pair to first order, such as `jsa.norm()`.
        efficiency: As for `homodyne`.
        transmission: As for `homodyne`.
    """
    axes, gain = axes_of(jsa := as_jsa(jsa)), abs(checked_epsilon(epsilon))
    if jsa.order != 2:
        raise ValueError(f"squeezing needs a state of two photons, not {jsa.order}")
    members = list(members_of(jsa))
    if not all(member.has_phase for member in members):
        raise ValueError("a heralded state is not a squeezed one: homodyne describes it")
    arms, everyone = (
        arms_for(mode, axes, cache(lambda: state_of(jsa)), transmission),
        range(len(axes)),
    )
    roots = np.sqrt(efficiencies_for(mode, efficiency, len(axes)))
    detected = list(map(np.multiply, roots, seen_modes(mode, arms, everyone, "mode")))
    warn_if_conditional(arms, everyone)
    gain *= math.sqrt(2) if len(axes) == 1 else 1
    each = [(m.probability, *_in_schmidt_modes(m.jsa, detected, gain)) for m in members]

    # The phase that squeezes most is that of ⟨A·B⟩, where A and B are the two detected modes.
    turn = np.angle(sum(p * np.vdot(u, np.sinh(2 * r) * v) for p, r, u, v in each))
    least, most = (
        10 * math.log10(sum(p * _variance(r, u, phase * v) for p, r, u, v in each))
        for phase in np.array([1, -1]) * np.exp(-1j * turn)
    )
    return least, most


def _in_schmidt_modes(jsa: Any, detected: list[Array], gain: float) -> tuple[Array, Array, Array]:
    """Each mode's squeezing parameter, and the first and conj(last) detected mode over them."""
    state, first, last = state_of(jsa), detected[0], detected[-1]
    require_memory(_SVD_COPIES * 16 * len(first) * len(last), "the Schmidt decomposition of a pair")
    if isinstance(state, TensorState):
        matrix = state.contract(first[None], 2)[0]
    else:
        matrix = state.amplitudes([None, None])[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    if gain * values[0] > _MOST_SQUEEZED:
        raise ValueError(
            f"epsilon is too large: it squeezes a mode by r = {gain * values[0]:.3g}, or "
            f"{20 * gain * values[0] / math.log(10):.0f} dB, which no pump could sustain"
        )
    return gain * values, left.conj().T @ first, right @ last.conj()


def _variance(r: Array, u: Array, v: Array) -> float:
    """Over the vacuum's. As a sum of squares, it keeps its digits at high gain."""
    cosh, sinh = np.cosh(r), np.sinh(r)
    inside = np.abs(cosh * u - sinh * v) ** 2 + np.abs(cosh * v - sinh * u) ** 2
    outside = 2 - np.vdot(u, u).real - np.vdot(v, v).real
    return float(inside.sum() + max(outside, 0)) / 2
