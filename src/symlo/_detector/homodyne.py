"""From a state and its LO to the state of the LO's mode."""

import cmath
import math
import numbers
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from symlo._detector.detected import Homodyne, JointHomodyne
from symlo._infra.checks import Array
from symlo._infra.warnings import AccuracyWarning, warn
from symlo._optics.arms import warn_if_conditional
from symlo._optics.transmission import checked_efficiencies
from symlo._solve.arguments import arms_for, seen_modes
from symlo._solve.optimum import Optimum
from symlo._state.number_states import after_loss
from symlo._state.parties import single_photon
from symlo._state.state import State, state_of
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, axes_of, party_index

_WEAK = 0.14  # At this ε, leaving out a second emission misjudges a pair's squeezing by 0.1 dB.
_ROUNDING = 1e-14  # A unit vector's squared norm is this close to 1.
_FRINGE_IS_RIGHT = "The fringe of a weak source is right as it is: give epsilon= for that."


class Member(NamedTuple):
    """A pure state of a mixture. It has a phase if it can interfere with the vacuum."""

    probability: float
    jsa: Any
    has_phase: bool


@collective
def homodyne(
    jsa: AnyJSA,
    mode: Any,
    *,
    efficiency: Any = None,
    epsilon: complex | None = None,
    party: int | None = None,
    transmission: Any = None,
) -> Any:
    """The photon statistics, quadrature density and Wigner function in the LO's mode.

    Args:
        jsa: The N-photon state Ψ, or a `Mixture` of such. It is normalised first.
        mode: The LO: a result of `optimize`, a function of ω, a table, or a vector with the grid
            weights included. It may be a tuple with one for each party, or their vectors end to end
            as in `Optimum.mode`. A function is normalised over all frequencies.
        efficiency: The chance, from 0 to 1, that a photon in that mode is detected. It may be a
            tuple with one for each party. The default is that of a result, or else 1.
        epsilon: If given, the state is (|vac⟩ + ε|Ψ⟩)/√(1 + |ε|²) instead of Ψ. For a source of its
            true size, that is `jsa.norm()`.
        party: Of several parties, the one that this detector sees. The others are traced out, so
            it shows no fringe. `mode` may then be its LO alone.
        transmission: The amplitude of all that lies between the source and the detector, as for
            `optimize`. It is loss, and nothing is renormalised. The default is that of a result.

    Returns:
        A `Homodyne`. Several parties without `party` have a detector each, and give a
        `JointHomodyne`.
    """
    axes = axes_of(jsa := as_jsa(jsa))
    arms = arms_for(mode, axes, cache(lambda: state_of(jsa)), transmission)
    efficiencies = efficiencies_for(mode, efficiency, len(axes))
    epsilon = None if epsilon is None else checked_epsilon(epsilon)
    is_joint = party is None and len(axes) > 1
    seen = range(len(axes)) if is_joint else [party_index(party or 0, len(axes))]
    detected = seen_modes(mode, arms, seen, "mode")
    if epsilon is None:
        warn_if_conditional(arms, seen, _FRINGE_IS_RIGHT * (len(seen) == len(axes)))
    elif abs(epsilon) > _WEAK:
        _warn_of_gain(abs(epsilon), jsa.order)

    members = list(members_of(jsa) if is_joint else _alone(jsa, seen[0]))
    states = [m.jsa if isinstance(m.jsa, State) else state_of(m.jsa) for m in members]
    etas = np.array([complex(state.overlap([g[None] for g in detected])[0]) for state in states])
    shares = np.array([member.probability for member in members])
    size = math.hypot(*np.sqrt(shares) * np.abs(etas))
    overlap, coherence = complex(etas[0] if len(etas) == 1 else size), 0j
    if epsilon is not None:
        vacuum = 1 / math.hypot(1, epsilon.real, epsilon.imag)
        fringe = complex(shares * [member.has_phase for member in members] @ etas)
        coherence = (epsilon * vacuum) * vacuum * fringe
        coherence *= math.prod(efficiencies[j] ** (axes[j].photons / 2) for j in seen)
    conditional = any(arms[j].is_conditional for j in seen)
    if is_joint:
        return JointHomodyne(coherence, overlap, jsa.photons, efficiencies, epsilon, conditional)

    probabilities = shares @ np.array([_statistics(state, detected[0]) for state in states])
    probabilities[-1] = min(size**2, 1)  # This one is known to full relative accuracy.
    probabilities = after_loss(probabilities, efficiencies[seen[0]])
    if epsilon is not None:
        probabilities *= abs(epsilon * vacuum) ** 2
        probabilities[0] += vacuum**2
    return Homodyne(probabilities, coherence, overlap, efficiencies[seen[0]], epsilon, conditional)


def efficiencies_for(lo: Any, given: Any, parties: int) -> tuple[float, ...]:
    """Those that are given, or else the one that a result was found for."""
    if given is None:
        given = lo.efficiency if isinstance(lo, Optimum) else 1.0
    return checked_efficiencies(given, parties)


def checked_epsilon(epsilon: object) -> complex:
    if not isinstance(epsilon, numbers.Complex):
        raise TypeError(f"epsilon must be a number, not {epsilon!r}")
    if not cmath.isfinite(value := complex(epsilon)):
        raise ValueError(f"epsilon must be finite, not {value}")
    return value


def members_of(jsa: Any) -> Iterator[Member]:
    if not isinstance(jsa, Mixture):
        yield Member(1.0, jsa, True)
        return
    each = map(Member, jsa.probabilities.tolist(), jsa.states, jsa._has_phase.tolist())
    yield from (member for member in each if member.probability)


def _alone(jsa: Any, party: int) -> Iterator[Member]:
    """The pure states of one party. A single photon stays mixed, since its overlap tells all."""
    for member in members_of(jsa):
        if not isinstance(member.jsa, JointTensor) or len(member.jsa.photons) == 1:
            yield member
        elif member.jsa.photons[party] == 1:
            yield Member(member.probability, single_photon(member.jsa, party), False)
        else:
            for share, pure, _ in members_of(member.jsa._alone(party)):
                yield Member(member.probability * share, pure, False)


def _statistics(state: Any, detected: Array) -> Array:
    """P₀…P_N in a mode whose squared norm is the chance that a photon in it arrives."""
    if state.order == 1:
        chance = min(abs(state.overlap([detected[None]])[0]) ** 2, 1)
        return np.array([1 - chance, chance])
    if not (peak := np.abs(detected).max()):
        return np.eye(state.order + 1)[0]
    norm = np.linalg.norm(detected / peak)
    own = np.maximum(state.photon_statistics(detected / peak / norm), 0)
    arriving = (peak * norm) ** 2
    return after_loss(own / own.sum(), 1.0 if arriving > 1 - _ROUNDING else arriving)


def _warn_of_gain(epsilon: float, order: int) -> None:
    advice = {2: " For two photons, symlo.squeezing holds at any gain."}.get(order, "")
    warn(
        f"epsilon is {epsilon:.3g}, too large for the state |vac⟩ + ε|Ψ⟩, which leaves out a "
        f"second emission in the same pulse. Above about {_WEAK}, its noise and Wigner function "
        f"are not those of a real source.{advice}",
        AccuracyWarning,
    )
