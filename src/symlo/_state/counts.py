"""The photon statistics of one party in a batch of modes, with their gradients.

Let ρ_m be the part of one photon's ρ in which m of the other N − 1 are detected in the mode g. The
images U_m = N·ρ_m·g give both: P_(m+1) = ⟨g|U_m⟩/(m + 1), and dP_m/d conj(g) = U_(m−1) − U_m.
"""

from functools import lru_cache

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import times
from symlo._infra.memory import fock_size, slices
from symlo._state.number_states import after_loss
from symlo._state.state import State
from symlo._tensor import counting
from symlo._tensor.packed.kernels import HOST, Piece

_MOST_TABULATED = 2**21  # A larger flattening is gathered more quickly by the kernels, LO by LO.
_IN_CACHE = 2**16  # The LOs of a batch are taken in groups whose gathers have this many entries.
_GATHER = 10  # NumPy gathers and multiplies an entry in the time of reading this many.
_CALLS = 100_000  # Python's work for one photon of one LO equals reading this many entries.
_KEPT_TABLES = 2 * counting.MOST_MOMENTS  # That is enough for a state and its core.


class Counter:
    """Counts the photons of a state of one party.

    Attributes:
        cost: The work for one mode, in packed entries read.
        noise: The rounding error of a probability.
    """

    def __init__(self, state: State) -> None:
        ((order, dim, *_),), self._flattening = state.axes, None
        self._order, self._dim = order, dim
        entries = state.members * fock_size(order - 1, dim) * dim
        by_moments = order <= counting.MOST_MOMENTS
        self.noise = state.traits.rounding + np.finfo(float).eps * (
            3**order if by_moments else order
        )
        most = 0 if state.traits.lost else min(_MOST_TABULATED, order * state.traits.core_limit)
        if by_moments and entries <= most:
            self._flattening = self._flattened(state.amplitudes([None]), order).reshape(-1, dim)
            self._density = self._flattening.T @ self._flattening.conj()
            self._gathered = state.members * fock_size(max(order - 2, 0), dim) * dim
            self.cost = entries + _GATHER * self._gathered
        else:
            self._states = state.pure_states()
            self.cost = sum(pure.counting_cost() + _CALLS * order for _, pure in self._states)

    def __call__(self, modes: Array) -> tuple[Array, Array]:
        """P₀…P_N and U₀…U_(N−1) for each row g, whose squared norm is the chance of a detection."""
        norms = np.linalg.norm(modes, axis=1, keepdims=True)
        units = np.where(norms > 0, modes, self._dim**-0.5) / np.where(norms > 0, norms, 1)
        images = self._each_alone(units) if self._flattening is None else self._together(units)
        norms = np.minimum(norms, 1)[..., None]
        images = self._order * norms * after_loss(images, norms**2, axis=1)
        some = np.einsum("bmi,bi->bm", images, modes.conj()).real / np.arange(1, self._order + 1)
        return np.column_stack([1 - some.sum(axis=1), some]), images

    def _each_alone(self, units: Array) -> Array:
        return np.array([sum(p * s.counted_images(f) for p, s in self._states) for f in units])

    def _together(self, units: Array) -> Array:
        """The default of `abilities.counted_images`, with the first flattening shared by all."""
        assert self._flattening is not None
        moments = np.empty(
            (len(units), self._order, self._dim), np.result_type(units, self._flattening)
        )
        moments[:, 0] = units @ self._density.T
        for group in slices(len(units), max(1, _IN_CACHE // self._gathered)):
            conjugates = units[group].conj()
            lowered = times(conjugates, self._flattening.T)
            for left in range(self._order - 1, 0, -1):
                rows = self._flattened(lowered.reshape(-1, fock_size(left, self._dim)), left)
                rows = rows.reshape(len(conjugates), -1, self._dim)
                lowered = rows @ conjugates[..., None]
                moments[group, self._order - left] = (lowered.conj().swapaxes(1, 2) @ rows)[:, 0]
        return counting.images_from_moments(moments)

    def _flattened(self, states: Array, photons: int) -> Array:
        places, weights = _flattening_table(photons, self._dim)
        rows = states.take(places, axis=1)
        rows *= weights
        return rows


@lru_cache(maxsize=_KEPT_TABLES)
def _flattening_table(photons: int, dim: int) -> tuple[Array, Array]:
    """For each entry of a flattening, the offset of its amplitude, and its weight."""
    size, rows = fock_size(photons, dim), fock_size(photons - 1, dim)
    weights, weighted_offsets = (
        HOST.flattening(Piece(HOST, amplitudes, photons, dim), 1.0, 0, rows).ravel()
        for amplitudes in (np.ones(size), np.arange(size, dtype=float))
    )
    return np.rint(weighted_offsets / weights).astype(np.intp), weights
