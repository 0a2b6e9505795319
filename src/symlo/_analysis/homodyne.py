"""From a state and its LO to the state of the LO's mode."""

import cmath
import itertools
import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._analysis.arguments import local_oscillators
from symlo._analysis.detected import Homodyne as Homodyne
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._state.state import TensorState
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import SymmetricTensor, as_jsa
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, Tensor, axes_of, party_index


@collective
def homodyne(
    jsa: AnyJSA,
    mode: Any,
    *,
    efficiency: float = 1.0,
    epsilon: complex | None = None,
    party: int | None = None,
) -> Homodyne:
    """The photon statistics, quadrature density and Wigner function in the LO's mode.

    Args:
        jsa: The N-photon state Ψ, or a `Mixture` of such. It is normalised first.
        mode: The LO: a result of `optimize`, a vector with the grid weights included, one such
            for each party, or those end to end as in `Optimum.mode`. It is normalised first.
        efficiency: The chance, from 0 to 1, that a photon in that mode is detected.
        epsilon: If given, the state is (|vac⟩ + ε|Ψ⟩)/√(1 + |ε|²) instead of Ψ.
        party: Of several parties, the one that this detector sees. The others are traced out, so
            it shows no fringe. `mode` may then be its vector alone.
    """
    efficiency = checks.real(efficiency, "efficiency")
    if not 0 <= efficiency <= 1:
        raise ValueError(f"efficiency must lie between 0 and 1, not {efficiency:g}")
    if epsilon is not None:
        if not isinstance(epsilon, numbers.Complex):
            raise TypeError(f"epsilon must be a number or None, not {epsilon!r}")
        if not cmath.isfinite(epsilon := complex(epsilon)):
            raise ValueError(f"epsilon must be finite, not {epsilon}")
    axes = axes_of(jsa := as_jsa(jsa))
    if party is None and len(axes) > 1:
        raise ValueError(f"a detector sees one of these {len(axes)} parties: say which with party=")
    party = party_index(party or 0, len(axes))
    is_own = hasattr(mode, "__len__") and len(mode) == axes[party].dim and not np.iterable(mode[0])
    f = local_oscillators(mode, [axes[party]] if is_own else axes)[0 if is_own else party]
    mixture = jsa if isinstance(jsa, Mixture) else None
    members = (
        list(zip(mixture.probabilities, mixture.states, strict=True)) if mixture else [(1.0, jsa)]
    )
    probabilities, fringe, overlaps = np.zeros(axes[party].photons + 1), 0j, []
    for share, pure in _alone(members, party):
        state = TensorState(pure)
        overlaps.append((share, complex(state.contract(f[None], 0)[0])))
        own = np.maximum(state.photon_statistics(f), 0)
        probabilities += share * own / own.sum()
    if len(axes) == 1:
        phased = mixture._has_phase[mixture.probabilities > 0] if mixture else [True]
        fringe = sum(share * eta for share, eta in itertools.compress(overlaps, phased))
    size = math.hypot(*(math.sqrt(share) * abs(eta) for share, eta in overlaps))
    overlap = overlaps[0][1] if len(overlaps) == 1 else complex(size)
    probabilities[-1] = min(size**2, 1)  # This one is known to full relative accuracy.
    probabilities, coherence = _after_loss(probabilities, efficiency), 0j
    if epsilon is not None:
        vacuum = 1 / math.hypot(1, epsilon.real, epsilon.imag)
        probabilities *= abs(epsilon * vacuum) ** 2
        probabilities[0] += vacuum**2
        coherence = (epsilon * vacuum) * vacuum * fringe * efficiency ** (axes[party].photons / 2)
    return Homodyne(probabilities, coherence, overlap, efficiency, epsilon)


def _alone(members: list[tuple[float, Any]], party: int) -> Iterator[tuple[float, Tensor]]:
    """The pure states of one party, each with its probability."""
    for share, member in (pair for pair in members if pair[0]):
        if not isinstance(member, JointTensor):
            yield share, member
        elif len(member.photons) == 1:
            yield share, SymmetricTensor(member.amplitudes, *axes_of(member)[0])
        else:
            reduced = member._alone(party)
            yield from zip(share * reduced.probabilities, reduced.states, strict=True)


def _after_loss(probabilities: Array, efficiency: float) -> Array:
    """The coefficients of Σ P_m (1 − T + T·z)^m, by Horner's rule, in which nothing cancels."""
    if efficiency == 1:
        return probabilities
    detected = np.zeros_like(probabilities)
    for probability in probabilities[::-1]:
        detected[1:] = (1 - efficiency) * detected[1:] + efficiency * detected[:-1]
        detected[0] = (1 - efficiency) * detected[0] + probability
    return detected
