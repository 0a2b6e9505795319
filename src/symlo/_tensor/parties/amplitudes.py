"""Operations on an array that has one axis of packed Fock amplitudes for each party."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import times
from symlo._infra.memory import require_memory
from symlo._tensor.packed import blocks, scaling
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.protocol import Axis

_GATHERS = 8  # Each monomial takes two gathers and two products, which NumPy does one by one.
_GRAM_PANEL = 2**20  # The scaled copy of this many entries stays in cache.


def norm_of(array: Array) -> float:
    return HOST.norm(array.reshape(-1))


def monomials(rows: Array, photons: int) -> Array:
    """The packed Fock amplitudes of f^⊗photons, for each row f."""
    if rows.shape[1] == 1:
        return rows**photons
    table = rows
    for first, rest, weight in _raisings(photons, rows.shape[1]):
        table = table.take(rest, axis=1) * weight
        table *= rows.take(first, axis=1)
    return table


def monomials_cost(axis: Axis) -> int:
    """The entries of every degree that `monomials` passes through, in entries read."""
    return _GATHERS * math.comb(axis.dim + axis.photons, axis.photons) if axis.dim > 1 else 1


@lru_cache(maxsize=8)
def _raisings(photons: int, dim: int) -> list[tuple[Array, Array, Array]]:
    """For each degree from 2: each tuple's first mode, the offset of the rest, and their weight."""
    first, repeats, steps = np.arange(dim), np.ones(dim), []
    for degree in range(2, photons + 1):
        # A tuple that starts with a mode goes on with any tuple that starts no lower.
        rests = [np.arange(at, len(first)) for at in np.searchsorted(first, np.arange(dim))]
        rest, lead = np.concatenate(rests), np.repeat(np.arange(dim), list(map(len, rests)))
        first, repeats = lead, 1 + repeats[rest] * (first[rest] == lead)
        steps.append((first, rest, np.sqrt(degree / repeats)))
    return steps


def lowered(states: Array, modes: Array, axis: Axis) -> Array:
    """Each packed row, contracted with all but one conj(f) of its own f."""
    if axis.photons == 1:
        return states
    pieces = (Piece(HOST, np.ascontiguousarray(row), axis.photons, axis.dim) for row in states)
    return np.concatenate([HOST.contract(p, f[None]) for p, f in zip(pieces, modes, strict=True)])


def along(array: Array, at: int, factors: Array, out: Array | None = None) -> Array:
    """The array times a factor for each entry of one axis."""
    return np.multiply(array, factors.reshape(-1, *[1] * (array.ndim - at - 1)), out=out)


def scaled(array: Array, axes: Sequence[Axis], factors: Sequence[Array | None]) -> Array:
    """A copy in which each photon has the factor of its mode. The parties are the last axes."""
    dtype = np.result_type(array, *(each for each in factors if each is not None))
    require_memory(array.size * dtype.itemsize, "a copy of the state behind its transmission")
    array = array.astype(dtype)
    for at, (axis, each) in enumerate(zip(axes, factors, strict=True), array.ndim - len(axes)):
        if each is not None:
            along(array, at, scaling.all_products(axis.photons, each), out=array)
    return array


def fibres(array: Array, at: int) -> Array:
    """A view with the axes before `at` as one, and those after it as one."""
    return array.reshape(math.prod(array.shape[:at]), array.shape[at], -1)


def _pieces(array: Array, at: int, axis: Axis) -> list[Piece]:
    rows = np.ascontiguousarray(fibres(array, at).transpose(0, 2, 1)).reshape(-1, array.shape[at])
    return [Piece(HOST, row, axis.photons, axis.dim) for row in rows]


def density(array: Array, at: int, axis: Axis, scale: float) -> Array:
    """ρ of a photon of the party on this axis of scale·array."""
    require_memory(3 * axis.dim**2 * array.itemsize, "the density matrix")
    total = np.zeros((axis.dim, axis.dim), array.dtype)
    if axis.photons > 1:
        return sum((HOST.density(piece, scale) for piece in _pieces(array, at, axis)), total)
    view, width = fibres(array, at), max(1, _GRAM_PANEL // axis.dim)
    height = max(1, width // view.shape[2])
    for top in range(0, len(view), height):
        for left in range(0, view.shape[2], width):
            panel = view[top : top + height, :, left : left + width].transpose(1, 0, 2)
            panel = np.multiply(panel, scale, order="C").reshape(axis.dim, -1)
            total += panel @ (panel.conj() if np.iscomplexobj(panel) else panel).T
    return total


def transform(array: Array, at: int, axis: Axis, basis: Array) -> Array:
    """The array with the party on this axis over the columns of `basis`."""
    view, size = fibres(array, at), axis.over(basis).size
    shape = (*array.shape[:at], size, *array.shape[at + 1 :])
    require_memory(32 * math.prod(shape), f"a core of shape {shape[1:]}")
    if axis.photons == 1:
        matrix = basis.conj().T
    elif array.size > axis.size**2:  # The fibres outnumber the columns of the change of basis.
        matrix = transform(np.eye(axis.size), 0, axis, basis)
    else:
        rows = np.array([blocks.transform(piece, basis) for piece in _pieces(array, at, axis)])
        moved = rows.reshape(len(view), -1, size).transpose(0, 2, 1)
        return np.ascontiguousarray(moved).reshape(shape)
    if view.shape[2] == 1:
        return np.ascontiguousarray(times(matrix, view[..., 0].T).T).reshape(shape)
    return times(matrix, view).reshape(shape)
