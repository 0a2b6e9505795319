"""From a state and its LO to the state of the LO's mode."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from symlo._curves.curve import Curve
from symlo._detector.detected import Homodyne, JointHomodyne
from symlo._detector.gaussian import RARE, GaussianMode
from symlo._detector.squeezing import detected_pairs
from symlo._infra.checks import Array
from symlo._optics.arms import Arm
from symlo._optics.light import Light, summed
from symlo._optics.outlets import detected, is_missed
from symlo._solve.arguments import (
    arms_for,
    behind_time_filter,
    local_oscillators,
    remembered,
    seen_modes,
)
from symlo._state.identical import state_of
from symlo._state.number_states import after_loss
from symlo._state.parties import single_photon
from symlo._state.state import State
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import members_of
from symlo._tensor.parties.parts import LEAST_KERR, WEAK, Part, emitting
from symlo._tensor.protocol import AnyJSA, axes_of, party_index

_ROUNDING = 1e-14  # A unit vector's squared norm is this close to 1.
_FIRST_ORDER = 0.02  # Up to this ε, the first order in the pump gives the fringe to 1e-3.
_ONLY_FRINGE = 1e-4  # Up to this ε, a quadrature shows nothing but the vacuum and that fringe.


@collective
def homodyne(
    jsa: AnyJSA,
    mode: Any,
    *,
    efficiency: Any = None,
    epsilon: complex | None = None,
    party: int | None = None,
    transmission: Any = None,
    conditional: bool = False,
) -> Any:
    """The photon statistics, quadrature density and Wigner function in the LO's mode.

    A source's filter and its loss count as loss, and a source of its true size is read pulse by
    pulse. A figure that cannot be computed to 1e-3 raises a `ValueError` when you read it.

    Args:
        jsa: The N-photon state Ψ, a heralded state, or a `Mixture` of such.
        mode: The LO: a result of `optimize`, a function of ω, a table, or a vector with the grid
            weights included. It may be a tuple with one for each party, or their vectors end to end
            as in `Optimum.mode`. A function is normalised over all frequencies.
        efficiency: The chance, from 0 to 1, that a photon in that mode is detected. It may be a
            tuple with one for each party. The default is that of a result, or else 1.
        epsilon: The amplitude of Ψ beside the vacuum, to first order. The default is that of a
            result, or the source's true size, and another value scales its pump. Without any, the
            source is taken to emit once in every pulse.
        party: Of several parties, the one that this detector sees. The others are not looked at,
            so it shows no fringe. `mode` may then be its LO alone.
        transmission: The amplitude of all that lies between the source and the detector, as for
            `optimize`. It is loss, and nothing is renormalised. The default is that of a result.
        conditional: Asks for the figures given that the photons were made, and that every one
            passed the source's filter and loss. No homodyne detector can select those pulses.

    Returns:
        A `Homodyne`. Several parties without `party` have a detector each, and give a
        `JointHomodyne`.

    Examples:
        >>> jsa = symlo.gaussian(3, np.linspace(-4, 4, 40), correlation=0.6)
        >>> seen = symlo.homodyne(jsa, symlo.optimize(jsa), efficiency=0.9)
        >>> seen.photon_probabilities.round(2)
        array([0.05, 0.18, 0.19, 0.58])
    """
    jsa, transmission = behind_time_filter(as_jsa(jsa), mode, transmission)
    axes = axes_of(jsa)
    arms = arms_for(mode, axes, cache(lambda: state_of(jsa)), transmission)
    efficiencies, epsilon = remembered(mode, efficiency, epsilon, len(axes))
    light, is_joint = Light(jsa, epsilon, conditional), party is None and len(axes) > 1
    parties = range(len(axes)) if is_joint else [party_index(party or 0, len(axes))]
    los = local_oscillators(mode, arms, parties, "mode")
    seen = dict(zip(parties, seen_modes(mode, arms, parties, "mode", los), strict=True))
    detector = _Detector(light, arms, los, seen, efficiencies)
    return detector.joint() if is_joint else detector.single(parties[0])


class _Pure(NamedTuple):
    share: float
    state: State
    overlap: complex


class _Detector:
    """All that needs the stored state is read at once, and what needs its source only if asked."""

    def __init__(
        self,
        light: Light,
        arms: Sequence[Arm],
        los: dict[int, Array | Curve],
        seen: dict[int, Array],
        efficiencies: tuple[float, ...],
    ) -> None:
        self._light, self._arms, self._los, self._seen = light, arms, los, seen
        self._efficiencies, self._is_whole = efficiencies, len(seen) == len(arms)
        rows = [v[None] for v in seen.values()]
        self._members = [
            [
                _Pure(share, state, complex(state.overlap(rows)[0]))
                for share, state in self._states(part)
            ]
            for part in light.parts
        ]
        weights = np.array([part.probability * part.rate for part in light.parts])
        etas = np.array([_size(members) for members in self._members])
        self._overlap = complex(math.hypot(*np.sqrt(weights / weights.sum()) * etas))
        if len(self._members) == len(self._members[0]) == 1:
            self._overlap = self._members[0][0].overlap
        self._is_heralded = not any(part.has_phase for part in light.parts)

    def _states(self, part: Part) -> Iterator[tuple[float, State]]:
        """Those of the parties that are seen. One photon stays mixed: its overlap tells all."""
        party = next(iter(self._seen))
        for jsa, share in zip(*members_of(self._light.jsa, part), strict=True):
            if not share:
                continue
            if self._is_whole or not isinstance(jsa, JointTensor):
                yield share, state_of(jsa)
            elif jsa.photons[party] == 1:
                yield share, single_photon(jsa, party)
            else:
                alone = jsa._alone(party)
                for inner, pure in zip(alone.probabilities, alone.states, strict=True):
                    yield share * inner, state_of(pure)

    def _fringe(self) -> dict[str, Any]:
        """To first order."""
        coherence = amplitude = 0j
        for (part, gain), members in zip(self._light.each, self._members, strict=True):
            if gain is not None and part.has_phase and self._is_whole:
                own = part.probability * members[0].overlap * self._light.phase
                vacuum = 1 / math.hypot(1, gain)
                coherence, amplitude = (
                    coherence + gain * vacuum * vacuum * own,
                    amplitude + gain * own,
                )
        passing = math.prod(
            self._efficiencies[j] ** (self._arms[j].axis.photons / 2) for j in self._seen
        )
        return {"coherence": passing * coherence, "_signal": passing * abs(amplitude)}

    def _is_weak(self, most: float) -> bool:
        """Whether the first order gives the fringe. It is also none if a herald has fired."""
        return all(
            gain is None
            or not part.has_phase
            or part.source.order == 1
            or (gain <= most and (part.source.order > 2 or part.kerr(gain) <= LEAST_KERR))
            for part, gain in self._light.each
        )

    def _known(self) -> dict[str, Any]:
        light = self._light
        known = {
            "overlap": self._overlap,
            "epsilon": light.epsilon,
            "conditional": light.is_conditional,
        }
        most = _FIRST_ORDER if light.is_gaussian else WEAK
        return known | (self._fringe() if not self._is_whole or self._is_weak(most) else {})

    def _deferred(
        self, result: Any, known: dict[str, Any], read: Callable[[], dict[str, Any]]
    ) -> Any:
        return result._deferred(known, read, self._may_wait)

    @property
    def _may_wait(self) -> bool:
        """Only a source's model may be asked later: a tensor may change, or need its MPI ranks."""
        is_slow = any(part.origins[0].emission for part in self._light.parts)
        return is_slow and not self._light.is_stored

    def joint(self) -> JointHomodyne:
        def read() -> dict[str, Any]:
            if not self._light.is_gaussian:
                self._light.check_weak()
                return self._fringe()
            shares, means, links = self._moments()
            vacua = 1 / (np.prod(1 + means, axis=1) - np.abs(links) ** 2)
            noise = shares @ np.prod(1 + 2 * means, axis=1)
            signal = abs(shares @ links) / math.sqrt(noise)
            return {"coherence": complex(shares @ (links * vacua**2)), "_signal": float(signal)}

        known = self._known() | {
            "photons": self._light.jsa.photons,
            "efficiency": self._efficiencies,
        }
        return self._deferred(JointHomodyne, known, (lambda: {}) if "coherence" in known else read)

    def _moments(self) -> tuple[Array, Array, Array]:
        """Each source's share, ⟨A†A⟩ of each party, and ⟨AB⟩."""
        each = detected_pairs(self._light, self._arms, self._los, self._seen, self._efficiencies)
        for _, pairs, _ in each:
            pairs.check_digits()
        means, links = zip(*(pairs.moments(g) for _, pairs, g in each), strict=True)
        return (
            np.array([share for share, *_ in each]),
            np.array(means),
            np.array(links) * self._light.phase,
        )

    def single(self, party: int) -> Homodyne:
        light, efficiency = self._light, self._efficiencies[party]
        known = self._known() | {"efficiency": efficiency}
        if self._is_heralded and (light.epsilon is not None or light.has_clicks):
            known["_heralded"] = light.jsa.photons[party]
        if light.has_clicks:
            chances = self._chances(party, [])
            known["overlap"] = complex(math.sqrt(chances[light.jsa.order]))
            return Homodyne._deferred(known | self._listed(chances, party), dict, False)
        is_weak = (
            light.epsilon is not None and not self._is_heralded and self._is_weak(_FIRST_ORDER)
        )

        @cache
        def stored() -> list[Array | None]:
            return [
                self._stored(members, party)
                if is_weak or (part.holds_statistics(part.parties[party]) and not light.is_gaussian)
                else None
                for part, members in zip(light.parts, self._members, strict=True)
            ]

        if is_weak or self._may_wait:
            stored()
        if is_weak:
            known["_beside_fringe"] = self._beside_fringe(stored(), party)
            known["_is_gaussian"] = light.is_gaussian
            known["_is_only_fringe"] = all((gain or 0) <= _ONLY_FRINGE for gain in light.gains)

        def read() -> dict[str, Any]:
            if not light.is_gaussian:
                return self._listed(self._chances(party, stored()), party) | self._fringe()
            shares, means, links = self._moments()
            mode = GaussianMode(shares, means[:, party], links * self._is_whole)
            noise = math.sqrt(2 * shares @ (1 + 2 * mode.means) ** 2)
            signal = abs(shares @ mode.links) / noise
            return {"_gaussian": mode, "coherence": mode.coherence, "_signal": float(signal)}

        return self._deferred(Homodyne, known, read)

    def _listed(self, chances: Array, party: int) -> dict[str, Any]:
        return {"photon_probabilities": after_loss(chances, self._efficiencies[party])}

    def _stored(self, members: list[_Pure], party: int) -> Array:
        """P₀…P_N of a part's stored states."""
        chances = np.sum([pure.share * _statistics(pure, self._seen[party]) for pure in members], 0)
        chances[-1] = min(_size(members) ** 2, 1)  # This one is known to full relative accuracy.
        return chances

    def _beside_fringe(self, stored: Sequence[Any], party: int) -> Array:
        """Statistics that serve a weak source's quadrature, in which they hardly show."""
        shares = [
            part.probability * (emitting(gain or 0) if part.has_phase else 1)
            for part, gain in self._light.each
        ]
        chances = np.dot(shares, stored)
        chances[0] = 1 - chances[1:].sum()
        return after_loss(chances, self._efficiencies[party])

    def _chances(self, party: int, stored: Sequence[Array | None]) -> Array:
        """P₀, P₁, … before the detector's own loss."""
        arm, lo, seen = self._arms[party], self._los[party], self._seen[party]
        counts = self._light.counts(party)
        if any(count.outlet and is_missed(count.outlet, arm, lo) for count in counts):
            counts = self._light.counts(party, is_wide=True)
        rows = []
        for k, count in enumerate(counts):
            if count.outlet:
                some = count.of_model(detected(count.outlet, arm, lo, seen)[None], RARE)[0][0]
                own = np.r_[1 - some.sum(), some]
            else:
                own = stored[k] if stored else self._stored(self._members[k], party)
            if count.scale != 1:
                own = np.r_[1 - count.scale * own[1:].sum(), count.scale * own[1:]]
            rows.append(count.weight * np.maximum(own, 0)[None])
        return summed(rows)[0]


def _size(members: Sequence[_Pure]) -> float:
    return math.hypot(*(pure.share**0.5 * abs(pure.overlap) for pure in members))


def _statistics(pure: _Pure, detected: Array) -> Array:
    """P₀…P_N in a mode whose squared norm is the chance that a photon in it arrives."""
    state: Any = pure.state
    if state.order == 1:
        chance = min(abs(pure.overlap) ** 2, 1)
        return np.array([1 - chance, chance])
    if not (peak := np.abs(detected).max()):
        return np.eye(state.order + 1)[0]
    norm = np.linalg.norm(detected / peak)
    own = np.maximum(state.photon_statistics(detected / peak / norm), 0)
    arriving = (peak * norm) ** 2
    return after_loss(own / own.sum(), 1.0 if arriving > 1 - _ROUNDING else arriving)
