"""Sums over the flattening F[β, i], the amplitude of one photon in mode i and the others in β."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.packed.kernels import Piece

_COUNTED = 2**18  # entries of a panel whose occupations are counted, which then stay in cache


def apply_density(piece: Piece, columns: Array, scale: float) -> Array:
    kernels = piece.kernels
    with kernels.active():
        conjugate, total = kernels.from_host(columns.conj()), 0
        for _, panel in _panels(piece, scale, kernels.workspace // (16 * piece.dim)):
            total = total + panel.T @ (panel @ conjugate).conj()
        return kernels.to_host(total)


def pair_probabilities(piece: Piece, scale: float) -> Array:
    others, dim = piece.order - 1, piece.dim
    pairs = np.zeros((dim, dim))
    with piece.kernels.active():
        for rows, panel in _panels(piece, scale, _COUNTED // max(dim, others)):
            cells = index_tuples(others, dim, *rows) + dim * np.arange(len(panel))[:, None]
            occupations = np.bincount(cells.ravel(), minlength=panel.size).reshape(panel.shape)
            pairs += (occupations.T / others) @ np.abs(piece.kernels.to_host(panel)) ** 2
    return pairs


def _panels(piece: Piece, scale: float, height: int) -> Iterator[tuple[tuple[int, int], Any]]:
    count, height = packed_size(piece.order - 1, piece.dim), max(1, height)
    for first in range(0, count, height):
        rows = first, min(first + height, count)
        yield rows, piece.kernels.flattening(piece, scale, *rows)
