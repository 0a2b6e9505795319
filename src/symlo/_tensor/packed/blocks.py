"""Contractions, filters and changes of basis of a `Piece`, in bounded workspace.

The entries with a photons in mode j, and none in an earlier mode, are contiguous. They form a
tensor of order N − a over the later modes. Whatever is too large to treat at once is cut into such
blocks, so a file is read in order and an MPI rank visits only its own range.
"""

import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.memory import available_bytes, fock_size, packed_size, require_memory
from symlo._tensor.packed import two_modes
from symlo._tensor.packed.kernels import Piece
from symlo._tensor.packed.scaling import products

_MOST_SPLIT_ORDER = 500  # With more photons, binomial weights overflow.
_WAITING = 12  # Horner's rule holds this many partial sums of each degree: see substitute.cpp.


def transform(piece: Piece, basis: Array) -> Any:
    """The packed amplitudes over the columns of `basis`, as a new array on the piece's device.

    Horner's rule is the quickest. At high orders, and for a large core, the photons move one by
    one instead. That applies only isometries and contractions, so it is stable at any order.
    """
    order, (dim, rank) = piece.order, basis.shape
    dtype = np.result_type(piece.amplitudes.dtype, basis.dtype)
    size = packed_size(order, rank)
    piece.kernels.require(size * dtype.itemsize, f"a core of {order} photons in {rank} modes")
    if not piece.amplitudes.size:
        return piece.kernels.zeros(size, dtype)
    limit = piece.kernels.workspace // dtype.itemsize
    horner = 3 <= order <= _core.MAX_SUBSTITUTED_ORDER
    if horner and size + min(_WAITING, dim) * packed_size(order - 1, rank + 1) <= 2 * limit:
        return piece.kernels.substitute(piece, basis)
    whole = piece.amplitudes.size == packed_size(order, dim)
    cut = 0
    if order > 1 and not (whole and dim < 2 * rank):
        while dim - cut > rank + 1 and _widest_step(order, dim - cut, rank, not whole) > limit:
            cut += 1
    if cut == 0:
        return _transform_whole(piece.padded(), basis)

    # Work from the last modes to the first. With basis[j + 1:] = QR, every block over those modes
    # is compressed by Q. Side by side they are a packed tensor over mode j and the columns of Q.
    q, r = np.linalg.qr(basis[cut:])
    core = transform(_tail(piece, cut), q)
    for mode in range(cut - 1, -1, -1):
        stack = piece.kernels.zeros(packed_size(order, q.shape[1] + 1), dtype)
        at = 0
        for _, block in _blocks(piece, mode):
            count = packed_size(block.order, q.shape[1])
            if block.amplitudes.size:
                stack[at : at + count] = transform(block, q) if block.order else block.amplitudes
            at += count
        stack[at:] = core
        step = np.vstack([basis[mode], r])
        if mode:
            step, r = np.linalg.qr(step)
            q = np.vstack([step[0], q @ step[1:]])
        core = _transform_whole(Piece(piece.kernels, stack, order, len(step)), step)
    return core


def scaled(piece: Piece, factors: Array) -> Piece:
    """A copy with each amplitude times Π factors[i]. That of a file too large to hold is a file."""
    kernels, old = piece.kernels, piece.amplitudes
    dtype = np.result_type(old.dtype, factors.dtype)
    if isinstance(old, np.memmap) and 2 * old.size * dtype.itemsize > available_bytes():
        # The usual folder for temporary files may lie in memory.
        folder = os.path.dirname(old.filename or "")
        runs = products(piece.order, factors, *piece.held)
        with tempfile.TemporaryFile(dir=folder if os.access(folder, os.W_OK) else None) as file:
            file.writelines((old[part] * run).data for part, run in runs)
            file.flush()
            return replace(piece, amplitudes=np.memmap(file, dtype, "r"))
    kernels.require(old.size * dtype.itemsize, "a copy of the state behind its transmission")
    kernels.multiply(piece, factors, new := kernels.empty(old.size, dtype))
    return replace(piece, amplitudes=new)


def lower(piece: Piece, f: Array, keep: int) -> Any:
    """The packed amplitudes of ψ·conj(f)^(N−keep), as a new array on the piece's device."""
    matrix = piece.padded().amplitudes.reshape(-1, 1)
    if keep == piece.order:
        return matrix.reshape(-1).copy()
    itemsize = max(matrix.itemsize, f.itemsize)
    sizes = [packed_size(order, piece.dim) for order in range(piece.order - 1, keep - 1, -1)[:2]]
    piece.kernels.require(sum(sizes) * itemsize, f"a contraction that keeps {keep} indices")
    for left in range(piece.order, keep, -1):
        matrix = piece.kernels.transfer(matrix, left, 0, f[:, None])
    return matrix.reshape(-1)


def contract(piece: Piece, batch: Array, keep: int) -> Array:
    """ψ·conj(f)^(N−keep) for each row f, with keep ≤ 2, on the host."""
    if keep < 2:
        vectors = piece.kernels.contract(piece, batch)
        return vectors if keep else np.einsum("bi,bi->b", vectors, batch.conj())
    require_memory((2 * len(batch) + 2) * piece.dim**2 * 16, "a contraction that keeps 2 indices")
    return np.stack([_derivatives(piece, f)[2] for f in batch]) / (piece.order * (piece.order - 1))


def _derivatives(piece: Piece, f: Array) -> tuple[Any, Array, Array]:
    """The overlap, with its gradient and its Hessian by g = conj(f)."""
    order, dim, g = piece.order, piece.dim, f.conj()
    dtype = np.result_type(piece.amplitudes.dtype, f.dtype)
    value: Any = 0
    gradient, hessian = np.zeros(dim, dtype), np.zeros((dim, dim), dtype)
    if not piece.amplitudes.size:
        return value, gradient, hessian
    if order < 2:
        amplitudes = piece.kernels.to_host(piece.padded().amplitudes)
        return (
            (amplitudes @ g, amplitudes, hessian) if order else (amplitudes[0], gradient, hessian)
        )

    whole = piece.amplitudes.size == packed_size(order, dim)
    limit, cut = piece.kernels.workspace // dtype.itemsize, 0
    while 2 < order <= _MOST_SPLIT_ORDER and packed_size(order - whole, dim - cut) > limit:
        cut += 1
    rows, columns = np.triu_indices(dim - cut)
    pairs = piece.kernels.to_host(lower(_tail(piece, cut), f[cut:], 2))
    tail = hessian[cut:, cut:]
    tail[rows, columns] = tail[columns, rows] = pairs * np.where(rows == columns, 1, math.sqrt(0.5))
    gradient[cut:] = tail @ g[cut:]
    value = gradient[cut:] @ g[cut:]
    gradient *= order
    hessian *= order * (order - 1)

    for j in range(cut):
        for a, block in _blocks(piece, j):
            inner, slope, curvature = _derivatives(block, f[j + 1 :])
            weight = math.sqrt(math.comb(order, a))
            w0, w1, w2 = (weight * math.perm(a, k) * g[j] ** max(a - k, 0) for k in range(3))
            value += w0 * inner
            gradient[j] += w1 * inner
            gradient[j + 1 :] += w0 * slope
            hessian[j, j] += w2 * inner
            hessian[j, j + 1 :] += w1 * slope
            hessian[j + 1 :, j] += w1 * slope
            hessian[j + 1 :, j + 1 :] += w0 * curvature
    return value, gradient, hessian


def _transform_whole(piece: Piece, basis: Array, splits: int = 2) -> Any:
    order, (dim, rank), kernels = piece.order, basis.shape, piece.kernels
    if dim == rank == 2 and order >= two_modes.LEAST_ORDER:
        return kernels.from_host(two_modes.transform(kernels.to_host(piece.amplitudes), basis))
    dtype = np.result_type(piece.amplitudes.dtype, basis.dtype)
    workspace = _widest_step(order, dim, rank, False) * dtype.itemsize
    if workspace <= 2 * kernels.workspace or not splits or order < 3:
        kernels.require(2 * workspace, f"moving {order} photons from {dim} modes to {rank}")
        matrix = piece.amplitudes.reshape(-1, 1)
        for moved in range(order):
            matrix = kernels.transfer(matrix, order - moved, moved, basis)
        return matrix.reshape(-1)

    # One leading index of the result at a time. Each such split can magnify rounding errors by √N,
    # which is why their number is limited.
    out, at = kernels.zeros(packed_size(order, rank), dtype), 0
    for first in range(rank):
        rest = Piece(kernels, lower(piece, basis[:, first], order - 1), order - 1, dim)
        block = _transform_whole(rest, basis[:, first:], splits - 1)
        later = rank - first - 1
        for a in range(order, 0 if later else order - 1, -1):
            count = packed_size(order - a, later) if later else 1
            out[at : at + count] = block[:count] * math.sqrt(order / a)
            at, block = at + count, block[count:]
    return out


def _widest_step(order: int, dim: int, rank: int, with_input: bool) -> int:
    """The most entries that the state has while its photons move from `dim` modes to `rank`."""
    # The count is log-concave in the number moved, so it peaks where its ratio passes 1.
    peak = (order * (rank - 1) - (dim - 1)) // max(dim + rank - 2, 1) + 1
    moved = min(max(peak, 0 if with_input else 1), order)
    return fock_size(moved, rank) * fock_size(order - moved, dim)


def _cut_out(piece: Piece, offset: int, order: int, dim: int) -> Piece:
    """The tensor of this order and dim that starts at `offset`."""
    first = max(offset - piece.begin, 0)
    last = max(offset + packed_size(order, dim) - piece.begin, 0)
    amplitudes = piece.amplitudes[first:last]
    return Piece(piece.kernels, amplitudes, order, dim, max(piece.begin - offset, 0))


def _tail(piece: Piece, mode: int) -> Piece:
    """The entries with no photon before `mode`."""
    offset = packed_size(piece.order, piece.dim) - packed_size(piece.order, piece.dim - mode)
    return _cut_out(piece, offset, piece.order, piece.dim - mode)


def _blocks(piece: Piece, mode: int) -> Iterator[tuple[int, Piece]]:
    """For a = N…1, the entries with no photon before `mode` and a in it, over the later modes."""
    tail, offset = _tail(piece, mode), 0
    for a in range(piece.order, 0, -1):
        yield a, _cut_out(tail, offset, piece.order - a, tail.dim - 1)
        offset += packed_size(piece.order - a, tail.dim - 1)
