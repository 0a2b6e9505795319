"""From dense arrays and functions to amplitudes with one packed axis for each party."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._infra.warnings import SymloWarning, warn
from symlo._tensor.packed import packing
from symlo._tensor.packed.indexing import index_tuples, layout
from symlo._tensor.parties.protocol import Axis
from symlo._tensor.parties.stack import fibres, norm_of
from symlo._tensor.protocol import check_norm

_CHUNK = 2**17  # Entries, whose coordinates stay in cache.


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
        amplitudes = _along(amplitudes, at, 1 / _roots(axis)).take(_dense_ranks(axis), axis=at)
    return amplitudes.reshape(shape)


def weigh(amplitudes: Array, axes: Sequence[Axis], entries: bool) -> Array:
    """Apply √w for each index in place, and normalise. `entries` still lack their multinomials."""
    for at, axis in enumerate(axes):
        assert axis.grid is not None
        amplitudes /= check_norm(norm_of(amplitudes))
        factors = _roots(axis) if entries else np.ones(axis.size)
        _along(amplitudes, at, packing.weigh_samples(factors, axis.photons, axis.grid), amplitudes)
    amplitudes /= check_norm(norm_of(amplitudes))
    return amplitudes


def sample(fn: Callable[..., ArrayLike], axes: Sequence[Axis]) -> Array:
    """fn at each choice of one sorted tuple of grid points for each party."""
    if not callable(fn):
        raise TypeError(f"fn must be a function of the coordinates, not {type(fn).__name__}")
    shape = tuple(axis.size for axis in axes)
    what = f"a tensor of the photons {tuple(axis.photons for axis in axes)} on these grids"
    require_memory(8 * math.prod(shape) + sum(8 * a.size * a.photons for a in axes), what)
    # With the grids end to end, one tuple of indices holds every party's coordinates.
    points = np.concatenate([np.asarray(axis.grid) for axis in axes])
    offsets = np.cumsum([0] + [axis.dim for axis in axes])
    tables = [index_tuples(a.photons, a.dim) + at for a, at in zip(axes, offsets, strict=False)]
    entries: Array = np.empty(math.prod(shape))
    for begin in range(0, entries.size, _CHUNK):
        places = np.unravel_index(np.arange(begin, min(begin + _CHUNK, entries.size)), shape)
        tuples = np.vstack([t.T.take(k, axis=1) for t, k in zip(tables, places, strict=True)]).T
        values = packing.evaluate(fn, points, tuples)
        if np.iscomplexobj(values) and not np.iscomplexobj(entries):
            require_memory(16 * entries.size, what)
            done, entries = entries, np.empty(entries.size, np.complex128)
            entries[:begin] = done[:begin]
            del done
        entries[begin : begin + _CHUNK] = values
    entries = entries.reshape(shape)
    for party in (j for j, axis in enumerate(axes) if axis.photons > 1):
        _check_symmetry(fn, entries, points, tables, party)
    return entries


def _check_symmetry(
    fn: Callable[..., ArrayLike], entries: Array, points: Array, tables: list[Array], party: int
) -> None:
    """Exchange one party's photons, with the others' at a peak of fn and at a point beside it."""
    flat, step = entries.reshape(-1), max(1, entries.size // _CHUNK)
    brightest = np.argsort(np.abs(flat[::step]))[::-1] * step

    def with_others(place: tuple[Any, ...], *own: Array) -> ArrayLike:
        fixed = [
            [np.full(len(own[0]), x) for x in points[t[k]]]
            for t, k in zip(tables, place, strict=False)
        ]
        return fn(*(x for j, xs in enumerate(fixed) for x in (own if j == party else xs)))

    for at in brightest[[0, len(brightest) // 50]]:
        checked = packing.SymmetryCheck(partial(with_others, np.unravel_index(at, entries.shape)))
        checked(*points[tables[party][:: max(1, len(tables[party]) // _CHUNK)].T])
        if checked.fault:
            warn(f"within party {party}, fn {checked.fault}. The overlap is not its", SymloWarning)
            return


def _dense_ranks(axis: Axis) -> Array:
    rows = axis.dim ** (axis.photons - 1)
    if axis.photons == 1:
        return np.arange(axis.dim)
    return layout(axis.photons, axis.dim).dense_ranks(0, rows).reshape(-1)


def _roots(axis: Axis) -> Array:
    return packing.weigh_entries(np.ones(axis.size), axis.photons, axis.dim)


def _along(array: Array, at: int, factors: Array, out: Array | None = None) -> Array:
    return np.multiply(array, factors.reshape(-1, *[1] * (array.ndim - at - 1)), out=out)
