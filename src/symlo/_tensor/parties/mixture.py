"""A statistical mixture of pure states."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.frequencies import retiming
from symlo._grid.points import same_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor import abilities
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties import amplitudes
from symlo._tensor.protocol import Axis, Composite, JointSpectrum, Tensor, axes_of, with_origin
from symlo._tensor.sharded.tensor import ShardedTensor


class Mixture(Composite):
    """Σ p_m |ψ_m⟩⟨ψ_m|, whose overlap is given by η² = Σ p_m |η_m|².

    That is the chance that all photons are in their LO modes. Each state is normalised first.
    None is copied, unless its parties have other time zeros than those of the first.

    Args:
        states: Tensors of any form, dense arrays, `JointTensor`s or other mixtures, all with the
            same photons and grids.
        probabilities: One for each state, none negative. They are scaled to sum to 1.
    """

    # For all states or for each, whether it has a definite phase beside the vacuum.
    _phased: bool | Array = True

    def __init__(self, states: Iterable[Any], probabilities: ArrayLike) -> None:
        if isinstance(states, JointSpectrum | str) or not np.iterable(states):
            raise TypeError(f"states must be a list of states, not one {type(states).__name__}")
        given = [as_jsa(state) for state in states]
        self._states: list[Any] = []
        shares: list[float] = []
        phased: list[bool] = []
        for state, share in zip(given, _shares(probabilities, len(given)), strict=True):
            if isinstance(state, ShardedTensor):
                raise TypeError("a Mixture cannot hold a tensor that is spread over MPI ranks")
            nested = isinstance(state, Mixture)
            self._states += state._states if nested else [state]
            shares += (share * state.probabilities).tolist() if nested else [share]
            phased += state._has_phase.tolist() if nested else [True]
        self._phased = phased[0] if len(set(phased)) == 1 else np.array(phased)
        self._probabilities = np.array(shares)
        self._probabilities.flags.writeable = False
        self._axes = _common_axes([axes_of(state) for state in self._states])
        self._states = [_on_time_zeros_of(state, self._axes) for state in self._states]

    @property
    def _has_phase(self) -> Array:
        return np.broadcast_to(self._phased, len(self._states))

    @property
    def states(self) -> tuple[Any, ...]:
        """The pure states."""
        return tuple(self._states)

    @property
    def probabilities(self) -> Array:
        """The p_m, read-only."""
        return self._probabilities

    def norm(self) -> float:
        """Always 1, because the states and the probabilities are normalised."""
        return 1.0

    def __repr__(self) -> str:
        return f"<Mixture: {len(self._states)} states, photons {self.photons}, dims {self.dims}>"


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
    return common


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
