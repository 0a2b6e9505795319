"""Sums over the flattening F[β, i], the amplitude of one photon in mode i and the others in β."""

from collections.abc import Iterator
from typing import Any

from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor.packed.kernels import Piece

_COMPLEX_BYTES = 16
_COUNTING_BYTES = 128  # An entry's share of the workspace, so that a CPU's panel stays in cache.


def apply_density(piece: Piece, columns: Array, scale: float) -> Array:
    kernels = piece.kernels
    with kernels.active():
        conjugate, total = kernels.from_host(columns.conj()), 0
        for _, panel in _panels(piece, scale, kernels.workspace // (_COMPLEX_BYTES * piece.dim)):
            total = total + panel.T @ (panel @ conjugate).conj()
        return kernels.to_host(total)


def pair_probabilities(piece: Piece, scale: float) -> Array:
    kernels, others, dim, total = piece.kernels, piece.order - 1, piece.dim, 0
    with kernels.active():
        height = kernels.workspace // (_COUNTING_BYTES * max(dim, others))
        for rows, panel in _panels(piece, scale, height):
            sizes = abs(panel)
            total = total + kernels.occupations(others, dim, *rows).T @ (sizes * sizes)
        return kernels.to_host(total) / others


def _panels(piece: Piece, scale: float, height: int) -> Iterator[tuple[tuple[int, int], Any]]:
    count, height = packed_size(piece.order - 1, piece.dim), max(1, height)
    for first in range(0, count, height):
        rows = first, min(first + height, count)
        yield rows, piece.kernels.flattening(piece, scale, *rows)
