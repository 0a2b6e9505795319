"""Between dense arrays and amplitudes with one packed axis for each party."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._tensor.packed import packing
from symlo._tensor.packed.indexing import layout
from symlo._tensor.parties.amplitudes import along, fibres, norm_of
from symlo._tensor.protocol import Axis, check_norm


def pack(dense: Any, axes: Sequence[Axis], symmetrize: bool) -> Array:
    """The Fock amplitudes of the part that is symmetric within each party."""
    dtype = checks.working_dtype(dense.dtype, "the JSA")
    require_memory(3 * math.prod(dense.shape) * dtype.itemsize, "packing this array")
    array = np.array(checks.finite(dense[:], "the JSA"), order="C")
    array = array.reshape([axis.dim**axis.photons for axis in axes])
    whole, dropped = check_norm(norm_of(array)), 0.0
    for at, axis in enumerate(axes):
        if axis.photons > 1:
            ranks, roots = _dense_ranks(axis), _roots(axis)
            view, by_rank = fibres(array, at), np.argsort(ranks, kind="stable")
            firsts = np.searchsorted(ranks[by_rank], np.arange(axis.size))
            packed = np.add.reduceat(view[:, by_rank], firsts, axis=1) / roots[:, None]
            view -= (packed / roots[:, None])[:, ranks]
            dropped = math.hypot(dropped, norm_of(view) / whole)
            array = np.ascontiguousarray(packed).reshape(
                *array.shape[:at], -1, *array.shape[at + 1 :]
            )
    packing.check_symmetry(dropped, dense.dtype, symmetrize)
    return array


def unpack(amplitudes: Array, axes: Sequence[Axis]) -> Array:
    shape = [axis.dim for axis in axes for _ in range(axis.photons)]
    require_memory(2 * math.prod(shape) * amplitudes.itemsize, f"a dense array of shape {shape}")
    for at, axis in enumerate(axes):
        amplitudes = along(amplitudes, at, 1 / _roots(axis)).take(_dense_ranks(axis), axis=at)
    return amplitudes.reshape(shape)


def weigh(amplitudes: Array, axes: Sequence[Axis], entries: bool) -> Array:
    """Apply √w for each index in place, and normalise. `entries` still lack their multinomials."""
    for at, axis in enumerate(axes):
        assert axis.grid is not None
        amplitudes /= check_norm(norm_of(amplitudes))
        factors = _roots(axis) if entries else np.ones(axis.size)
        along(amplitudes, at, packing.weigh_samples(factors, axis.photons, axis.grid), amplitudes)
    amplitudes /= check_norm(norm_of(amplitudes))
    return amplitudes


def _dense_ranks(axis: Axis) -> Array:
    rows = axis.dim ** (axis.photons - 1)
    if axis.photons == 1:
        return np.arange(axis.dim)
    return layout(axis.photons, axis.dim).dense_ranks(0, rows).reshape(-1)


def _roots(axis: Axis) -> Array:
    return packing.weigh_entries(np.ones(axis.size), axis.photons, axis.dim)
