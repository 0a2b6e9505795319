"""A statistical mixture of pure states."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.frequencies import retiming
from symlo._grid.points import same_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor import abilities
from symlo._tensor.gain.clicks import Herald
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties import amplitudes
from symlo._tensor.parties.parts import Part, checked_herald
from symlo._tensor.protocol import (
    Axis,
    Composite,
    JointSpectrum,
    Tensor,
    axes_of,
    party_index,
    with_origin,
)
from symlo._tensor.sharded.tensor import ShardedTensor


class Mixture(Composite):
    """Σ p_m |ψ_m⟩⟨ψ_m|, whose overlap is given by η² = Σ p_m |η_m|².

    That is the chance that all photons are in their LO modes. Each state is normalised first.
    None is copied, unless its parties have other time zeros than those of the first.

    Sources of their true size count as often as they emit, and heralded ones as often as their
    heralds fire.

    Args:
        states: Tensors of any form, dense arrays, `JointTensor`s or other mixtures, all with the
            same photons and grids.
        probabilities: One for each state, none negative. They are scaled to sum to 1.
    """

    # For all states or for each, whether it has a definite phase beside the vacuum.
    _phased: bool | Array = True
    # They are listed only if some source has its true size, or was heralded.
    _listed_parts: Sequence[Part] = ()

    def __init__(self, states: Iterable[Any], probabilities: ArrayLike) -> None:
        if isinstance(states, JointSpectrum | str) or not np.iterable(states):
            raise TypeError(f"states must be a list of states, not one {type(states).__name__}")
        given = [as_jsa(state) for state in states]
        if any(isinstance(state, ShardedTensor) for state in given):
            raise TypeError("a Mixture cannot hold a tensor that is spread over MPI ranks")
        pieces = [
            (part._replace(probability=share * part.probability), *members_of(state, part))
            for state, share in zip(given, _shares(probabilities, len(given)).tolist(), strict=True)
            for part in parts_of(state)
        ]
        self._join(pieces)

    def _join(self, pieces: Sequence[tuple[Part, Sequence[Any], Array]]) -> None:
        """From each part, with its pure states and their shares of it."""
        parts, states, shares = [], list[Any](), list[float]()
        for part, members, inner in pieces:
            parts.append(part._replace(members=range(len(states), len(states) + len(members))))
            states += members
            shares += (part.probability * part.rate * inner).tolist()
        phases = np.repeat([p.has_phase for p in parts], [len(p.members) for p in parts])
        self._set_up(states, shares, phases)
        if len({part.size is None for part in parts}) > 1:
            raise ValueError(
                "some states of this mixture have their true size and others are normalised, so it "
                "is not known how often each emits: give pump_energy to all of them, or to none"
            )
        if len({part.photons for part in parts}) > 1:
            raise ValueError(
                "the states of a mixture need the same photons, and so the same clicks"
            )
        if any(part.heralds or part.size for part in parts):
            self._listed_parts = [
                part if part.heralds else part._replace(source=self._states[part.members.start])
                for part in parts
            ]

    def _set_up(self, states: Sequence[Any], probabilities: ArrayLike, phases: Array) -> None:
        axes = _common_axes([axes_of(state) for state in states])
        self._states = [_on_time_zeros_of(state, axes) for state in states]
        self._phased = bool(phases[0]) if phases.min() == phases.max() else phases
        self._probabilities = _normalised(probabilities, len(states))
        self._probabilities.flags.writeable = False
        self._axes = axes

    @classmethod
    def _of(
        cls, states: Sequence[Any], shares: ArrayLike, phases: Array, parts: Sequence[Part] = ()
    ) -> Mixture:
        """With exactly these probabilities, whatever the sizes of the states."""
        mixture = cls.__new__(cls)
        mixture._set_up(states, shares, phases)
        if parts:
            mixture._listed_parts = parts
        return mixture

    @classmethod
    def _unphased(cls, states: Sequence[Any], weights: Array) -> Mixture:
        return cls._of(states, _shares(weights, len(states)), np.zeros(len(states), bool))

    def __getstate__(self) -> dict[str, Any]:
        parts = [part.fields() for part in self._listed_parts]
        return super().__getstate__() | ({"_listed_parts": parts} if parts else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._listed_parts:
            self._listed_parts = list(map(Part.from_fields, state["_listed_parts"]))

    @property
    def _has_phase(self) -> Array:
        return np.broadcast_to(self._phased, len(self._states))

    @property
    def photons(self) -> tuple[int, ...]:
        """The number of photons in each party. For a heralded pair it is that of the clicks."""
        return self._listed_parts[0].photons if self._listed_parts else super().photons

    @property
    def chance(self) -> float | None:
        """That of the heralds' clicks in each pulse, or None unless the sources have their size."""
        parts = self._listed_parts
        if not parts or not all(part.heralds and part.size for part in parts):
            return None
        return sum(part.probability * part.chance(part.size or 0) for part in parts)

    def heralded(
        self, party: int, *, clicks: int = 1, efficiency: float = 1.0, dark: float = 0.0
    ) -> Mixture:
        """As `JointTensor.heralded`. `party` counts among those that are left."""
        party = party_index(party, len(self._axes))
        if len(self._axes) < 2:
            raise ValueError("this state has only one party, so heralding it leaves nothing")
        detectors, pieces = checked_herald(clicks, efficiency, dark), []
        for part in parts_of(self):
            states, shares = members_of(self, part)
            rest = states[0]._without(states, shares, party)
            heralds = *part.heralds, Herald(part.parties[party], *detectors)
            part = part._replace(heralds=heralds, has_phase=False)
            if not part.is_heralded_pair and clicks > self._axes[party].photons:
                raise ValueError(
                    f"{clicks} clicks need a second emission, since party {party} has only "
                    f"{self._axes[party].photons} photons. symlo includes that only for pairs"
                )
            pieces.append((part, rest._states, rest._probabilities))
        mixture = Mixture.__new__(Mixture)
        mixture._join(pieces)
        return mixture

    @property
    def states(self) -> tuple[Any, ...]:
        """The pure states. Those of a heralded pair are of one photon, at a weak pump."""
        return tuple(self._states)

    @property
    def probabilities(self) -> Array:
        """The p_m, read-only."""
        return self._probabilities

    def norm(self) -> float:
        """1, or for unheralded sources of their true size, the root of the mean ε²."""
        parts = self._listed_parts
        if not parts or any(part.heralds for part in parts):
            return 1.0
        return math.hypot(*(part.probability**0.5 * (part.size or 0) for part in parts))

    def __repr__(self) -> str:
        return f"<Mixture: {len(self._states)} states, photons {self.photons}, dims {self.dims}>"


def parts_of(jsa: Any) -> Sequence[Part]:
    if not isinstance(jsa, Mixture):
        return [Part.of(jsa)]
    each = zip(jsa.probabilities.tolist(), jsa._states, jsa._has_phase.tolist(), strict=True)
    return jsa._listed_parts or [
        Part(share, state, range(k, k + 1), has_phase=has_phase)
        for k, (share, state, has_phase) in enumerate(each)
    ]


def members_of(jsa: Any, part: Part) -> tuple[Sequence[Any], Array]:
    """The pure states that one part gives, and their shares of it."""
    if not isinstance(jsa, Mixture):
        return [jsa], np.ones(1)
    own = slice(part.members.start, part.members.stop)
    shares = jsa.probabilities[own] + (not jsa.probabilities[own].any())
    return jsa._states[own], _normalised(shares, len(shares))


def _normalised(probabilities: ArrayLike, count: int) -> Array:
    """Shares that add up to 1 already keep every bit, by which a sweep's file knows them."""
    shares, given = _shares(probabilities, count), np.array(probabilities, float)
    return given if abs(given.sum() - 1) <= count * math.ulp(1.0) else shares


def _shares(probabilities: ArrayLike, count: int) -> Array:
    shares = checks.finite(probabilities, "probabilities")
    if not count:
        raise ValueError("states is empty: a mixture needs at least one")
    if shares.shape != (count,):
        raise ValueError(f"probabilities must have one entry for each of the {count} states")
    if np.iscomplexobj(shares) or shares.min() < 0 or not shares.any():
        raise ValueError("probabilities must be real, not negative, and not all zero")
    shares = shares / shares.max()
    return shares / shares.sum()


def _common_axes(each: list[tuple[Axis, ...]]) -> tuple[Axis, ...]:
    common = each[0]
    for m, axes in enumerate(each):
        mine, theirs = ([axis[:2] for axis in side] for side in (axes, common))
        if mine != theirs:
            raise ValueError(
                f"the states of a mixture need the same photons and modes, but state {m} has "
                f"(photons, modes) = {mine}, and state 0 has {theirs}"
            )
        if not all(same_grid(a.grid, b.grid) for a, b in zip(axes, common, strict=True)):
            raise ValueError(
                f"state {m} is on another grid than those before it: build them all on one, "
                "such as the .grid of the widest"
            )
        common = tuple(map(_shared, common, axes))
    return tuple(axis._replace(origin=axis.origin.of_result) for axis in common)


def _shared(first: Axis, second: Axis) -> Axis:
    """The first grid that is known. A mixture is conditional if any of its states is."""
    known = second if first.grid is None else first
    filtered = first.origin.filtered or second.origin.filtered
    survival = min(first.origin.survival, second.origin.survival)
    return known._replace(origin=known.origin._replace(filtered=filtered, survival=survival))


def _on_time_zeros_of(state: Any, axes: tuple[Axis, ...]) -> Any:
    """The same pure state on these grids, which have the same points."""
    each = [retiming(old, axis.grid) for old, axis in zip(state.grids, axes, strict=True)]
    if all(phases is None for phases in each):
        return state
    if isinstance(state, Tensor):
        retimed = abilities.scaled(state, np.asarray(each[0]), axes[0].grid)
    else:
        array = amplitudes.scaled(state.amplitudes, axes, each)
        retimed = type(state)(array, state.photons, [axis.grid for axis in axes])
    return with_origin(retimed, *(axis.origin for axis in axes_of(state)))
