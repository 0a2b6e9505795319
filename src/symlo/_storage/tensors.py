"""Packed tensors in the archive format: saved, built in place, read and mapped."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._storage.archive import Archive, Stream, open_archive, write_archive
from symlo._storage.atomic import FilePath, as_path
from symlo._storage.grids import grid_fields, read_grid
from symlo._storage.npy import StoredArray, open_npz
from symlo._tensor.packed.tensor import SymmetricTensor, check_order
from symlo._tensor.protocol import Axis, with_origin

KIND = "SymmetricTensor"
_RANGE_ENTRIES = 2**21

Fill: TypeAlias = Callable[[Array, int], float]
NormFor: TypeAlias = Callable[[float], float]
"""The norm that a tensor is to have, from the logarithm of its true norm."""


def tensor_fields(amplitudes: Array | Stream, axis: Axis) -> dict[str, object]:
    shape = {"order": axis.photons, "dim": axis.dim}
    return {"kind": KIND, **shape, **grid_fields(axis.grid, axis.origin), "amplitudes": amplitudes}


def describe_tensor(archive: Archive) -> tuple[Axis, StoredArray]:
    """The party of the tensor in an archive, and its amplitudes, still unread."""
    order, dim = archive.count("order"), archive.count("dim")
    try:
        size = packed_size(order, dim)
    except MemoryError:
        raise ValueError(
            f"the file is damaged: it declares an impossible {order} photons on {dim} points"
        ) from None
    stored = archive.member("amplitudes", (size,))
    return Axis(check_order(order), dim, *read_grid(archive, dim)), stored


def read_tensor(archive: Archive) -> SymmetricTensor:
    """The tensor in an archive. Mapping reads no amplitude, and so verifies none."""
    axis, stored = describe_tensor(archive)
    if not archive.mmap:
        amplitudes = stored.read("Map the file instead, with mmap=True (--mmap).")
        return with_origin(SymmetricTensor(amplitudes, *axis[:3]), axis.origin)
    return SymmetricTensor._wrap(mapped(stored), *axis)


def mapped(stored: StoredArray) -> Array:
    if (
        stored.offset is None
        or stored.offset % stored.dtype.alignment
        or stored.dtype != checks.working_dtype(stored.dtype, "amplitudes")
    ):
        raise ValueError(
            "the amplitudes cannot be mapped, because another program has compressed, moved or "
            "converted them: load the file without mmap, and save it again"
        )
    return stored.map()


def build_into(
    path: FilePath,
    axis: Axis,
    dtype: DTypeLike,
    fill: Fill,
    norm_for: NormFor = lambda _: 1.0,
) -> SymmetricTensor:
    """Write a tensor to a file, one range at a time, and map it.

    `fill(out, begin)` writes a range at unit norm and returns the log of its true norm. Each range
    is filled twice, first for its norm alone: the disk is then written once, in order.
    """
    size, dtype = packed_size(check_order(axis.photons), axis.dim), np.dtype(dtype)
    amplitudes = Stream((size,), dtype, _scaled_ranges(size, dtype, fill, norm_for))
    write_archive(path, tensor_fields(amplitudes, axis))
    with open(as_path(path), "rb") as file:
        return read_tensor(open_archive(open_npz(file), mmap=True))


def _scaled_ranges(size: int, dtype: DTypeLike, fill: Fill, norm_for: NormFor) -> Iterator[Array]:
    buffer = np.empty(min(size, _RANGE_ENTRIES), dtype)
    begins = range(0, size, buffer.size)
    scales = range_scales(
        np.array([fill(buffer[: size - begin], begin) for begin in begins]), norm_for
    )
    for begin, scale in zip(begins, scales, strict=True):
        out = buffer[: size - begin]
        if scale:
            fill(out, begin)
            out *= scale
        else:
            out[:] = 0
        yield out


def range_scales(log_norms: Array, norm_for: NormFor) -> Array:
    """The factors that join ranges of unit norm, whose true norms have these logs, into a state."""
    peak = log_norms.max()
    if not np.isfinite(peak):
        raise ValueError(
            f"the JSA is {'zero everywhere' if peak < 0 else 'not finite'} on the grid"
        )
    scales = np.exp(log_norms - peak)
    norm = float(np.linalg.norm(scales))
    return scales / norm * norm_for(peak + math.log(norm))
