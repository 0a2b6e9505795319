"""Amplitudes with one packed axis for each party, after one for the members of a mixture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._tensor.packed import blocks
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.parties.protocol import LEAST_NORM, Axis, Bases, PartyState
from symlo._tensor.protocol import Traits

_WORKSPACE = 2**23  # Entries of a batch's temporary arrays. A wide batch shares each read.
_GATHERS = 8  # Two gathers and two products for each entry, which NumPy does one by one.
_GRAM_PANEL = 2**20  # Entries, whose scaled copy stays in cache.


class Stack(PartyState):
    """The state array/norm. A contraction reads the array twice, for any number of parties."""

    def __init__(self, array: Array, axes: Sequence[Axis], norm: float) -> None:
        self.array, self.axes, self.norm, self.members = array, tuple(axes), norm, len(array)
        self.traits = Traits(
            real=not np.iscomplexobj(array), cost=2 * array.size + sum(map(monomials_cost, axes))
        )

    def images(self, modes: Sequence[Array]) -> list[Array]:
        last = self.array.shape[-1]
        step = max(1, _WORKSPACE // max(last, self.array.size // last))
        parts = [
            self._images([f[at : at + step] for f in modes]) for at in range(0, len(modes[0]), step)
        ]
        return [np.concatenate(images) for images in zip(*parts, strict=True)]

    def _images(self, modes: list[Array]) -> list[Array]:
        """Contract the parties from the last on, then meet those results from the first on."""
        count, flat = len(modes[0]), self.array.reshape(-1, self.array.shape[-1])
        tables = [monomials(f.conj(), a.photons) for f, a in zip(modes, self.axes, strict=True)]
        rights = [times(tables[-1], flat.T) / self.norm]
        for table in tables[-2::-1]:
            rights.append(
                (rights[-1].reshape(count, -1, table.shape[1]) @ table[..., None])[..., 0]
            )
        left = member_weights(rights.pop())
        alone = []  # For each party, its own packed state once all the others are contracted.
        for table in tables[:-1]:
            alone.append((left[:, None] @ rights.pop().reshape(count, left.shape[1], -1))[:, 0])
            left = (left[..., None] * table[:, None]).reshape(count, -1)
        alone.append(times(left, flat) / self.norm)
        return [_lowered(*party) for party in zip(alone, modes, self.axes, strict=True)]

    def density(self, party: int) -> Array:
        return density(self.array, party + 1, self.axes[party], 1 / self.norm)

    def core(self, bases: Bases) -> Array:
        array = self.array
        # Single photons go first: they are quick, and leave the others fewer rows.
        for party in np.argsort([axis.photons for axis in self.axes], kind="stable").tolist():
            if (basis := bases[party]) is not None:
                array = transform(array, party + 1, self.axes[party], basis)
        return array / self.norm

    def restricted(self, bases: Bases) -> tuple[PartyState, float]:
        core = self.core(bases)
        axes = [axis.over(basis) for axis, basis in zip(self.axes, bases, strict=True)]
        norm = norm_of(core)
        return Stack(core, axes, norm), norm * (norm >= LEAST_NORM)


def norm_of(array: Array) -> float:
    return HOST.norm(array.reshape(-1))


def member_weights(overlaps: Array) -> Array:
    """conj(c), for the unit vector c over the members that makes Σ conj(c_m)·η_m largest."""
    if overlaps.shape[1] == 1:
        return np.ones((len(overlaps), 1))
    tiny = np.finfo(float).tiny
    scaled = overlaps.conj() / np.maximum(np.abs(overlaps).max(axis=1, keepdims=True), tiny)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), tiny)


def times(small: Array, large: Array) -> Array:
    """small @ large, without the complex copy that NumPy would make of a real `large`."""
    if np.iscomplexobj(large) or not np.iscomplexobj(small):
        return small @ large
    real, imag = np.split(np.concatenate([small.real, small.imag]) @ large, 2, axis=-2)
    return real + 1j * imag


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


def _lowered(states: Array, modes: Array, axis: Axis) -> Array:
    """Each packed row, contracted with all but one conj(f) of its own f."""
    if axis.photons == 1:
        return states
    pieces = (Piece(HOST, np.ascontiguousarray(row), axis.photons, axis.dim) for row in states)
    return np.concatenate([HOST.contract(p, f[None]) for p, f in zip(pieces, modes, strict=True)])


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
