"""Between packed amplitudes and dense arrays or unique entries, a chunk at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo import _core
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory, slices
from symlo._infra.threads import get_threads
from symlo._infra.warnings import SymloWarning, warn
from symlo._tensor.packed.indexing import root_multinomials, tuple_chunks
from symlo._tensor.packed.kernels import HOST, Kernels, Piece
from symlo._tensor.protocol import check_norm

_CHUNK_BYTES = 128  # A dense entry's share of the workspace. A chunk then stays in a CPU's cache.
# Asymmetry that is rounding: this many units in the last place of the array's type, but no less
# than a long computation in double precision leaves, and no more than two units in half precision.
_ROUNDING_ULPS, _LEAST_ROUNDING, _MOST_ROUNDING = 100, 1e-10, 2e-3
_PRINTED_ROUNDING = 1e-3  # Values printed with three digits differ by this, and lose a millionth.
_NOTHING = 1e-14  # The symmetric part that rounding leaves of an antisymmetric array.
_TRIANGULAR = (
    "the array is triangular, with only one order of each set of indices filled, as in QuTiP's "
    "temporal_scattered_state. Symmetrising would weigh its diagonal wrongly: give those entries "
    "to SymmetricTensor.from_entries, as the recipe for QuTiP's scattered state in the manual's "
    'page "Other packages" does'
)


def as_dense(array: Any) -> Any:
    """`array` with its shape checked. One that can be sliced, as a file can, is not read yet."""
    lazy = isinstance(getattr(array, "dtype", None), np.dtype) and hasattr(array, "__getitem__")
    if hasattr(array, "toarray"):
        raise TypeError("the JSA is a sparse matrix: pass its .toarray()")
    if isinstance(array, np.ndarray) and array.dtype.kind != "O" and not np.ma.is_masked(array):
        array = np.asarray(array)
    elif isinstance(array, np.ndarray) or not lazy:
        array = checks.numeric(array, "the JSA")
    checks.working_dtype(array.dtype, "the JSA")
    shape = tuple(array.shape)
    if not shape or 0 in shape:
        raise ValueError(f"the JSA must have at least one axis and one point, not shape {shape}")
    if len(set(shape)) > 1:
        raise ValueError(
            f"the JSA's axes must all have equal length, but its shape is {shape}. "
            "Distinguishable photons need a symlo.JointTensor"
        )
    return array


def pack_dense(kernels: Kernels, array: Any, symmetrize: bool) -> Any:
    """The Fock amplitudes of the symmetric part of an array from `as_dense`, on its device."""
    order, dim = len(array.shape), array.shape[0]
    if hasattr(array, "flags") and array.flags.f_contiguous:
        array = array.T  # It has the same symmetric part, and reads faster.
    dtype, size = checks.working_dtype(array.dtype, "the JSA"), packed_size(order, dim)
    if order == 2 and isinstance(array, np.ndarray):
        amplitudes, dropped = _core.pack_pair(HOST.adopt(array), get_threads())
        # Any other matrix takes the long way, which tells what is wrong with it.
        if dropped < _LEAST_ROUNDING * HOST.norm(amplitudes) < math.inf:
            return amplitudes

    def chunks() -> Iterator[tuple[Any, Any]]:
        for where, ranks in _dense_chunks(kernels, order, dim):
            yield kernels.adopt(array[where]).reshape(-1), ranks

    with kernels.active():
        entries, whole, filled = kernels.empty(size, dtype), 0.0, 0
        for values, ranks in chunks():
            entries.put(ranks, values)
            if not math.isfinite(whole := math.hypot(whole, kernels.norm(values))):
                checks.finite(kernels.to_host(values), "the JSA")
            filled += int(np.count_nonzero(values))
        check_norm(whole)

        # Averaging the deviations from one member of each orbit keeps a symmetric array exact.
        excess, spread = kernels.zeros(size, dtype), 0.0
        for values, ranks in chunks():
            deviations = values - entries.take(ranks)
            if norm := kernels.norm(deviations):
                kernels.add_at(excess, ranks, deviations)
                spread = math.hypot(spread, norm)
        for part in slices(size, kernels.workspace // (_CHUNK_BYTES * order)):
            roots = kernels.root_multinomials(order, dim, part.start, part.stop)
            excess[part] /= roots
            entries[part] = entries[part] * roots + excess[part]
        is_triangular = dim < filled == int(np.count_nonzero(entries))
    if symmetrize and kernels.norm(entries) <= _NOTHING * whole:
        raise ValueError("the JSA's symmetric part is zero, so it describes no state of photons")
    squared = (spread / whole) ** 2 - (kernels.norm(excess) / whole) ** 2
    check_symmetry(math.sqrt(max(squared, 0)), array.dtype, symmetrize, is_triangular)
    return entries


def check_symmetry(
    asymmetry: float, dtype: np.dtype[Any], symmetrize: bool, is_triangular: bool = False
) -> None:
    """Refuse to drop this share of an array's norm, or with `symmetrize` warn of it."""
    precision = float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0
    rounding = min(max(_LEAST_ROUNDING, _ROUNDING_ULPS * precision), _MOST_ROUNDING)
    if asymmetry > rounding and not symmetrize:
        raise AsymmetryError(asymmetry, is_triangular)
    if asymmetry > max(rounding, _PRINTED_ROUNDING):
        other_cause = f". But {_TRIANGULAR}" if is_triangular else ""
        warn(
            f"symmetrising dropped {_percent(asymmetry)} of the state, and η is that of the rest. "
            "Unless that is noise, the photons are distinguishable and need an LO each"
            f"{other_cause}",
            SymloWarning,
        )


def _percent(asymmetry: float) -> str:
    return f"{float(f'{100 * asymmetry**2:.2g}'):g}%"


class AsymmetryError(ValueError):
    """Its arguments are the share of the norm that is not symmetric, and `is_triangular`."""

    def advice(self, distinguish: str, symmetrize: str) -> str:
        """The message, with the words that ask for each of the two readings."""
        if self.args[1]:
            return (
                f"the JSA is not symmetric: {_TRIANGULAR}. If the photons are distinguishable "
                f"instead, {distinguish}"
            )
        return (
            f"the JSA is not symmetric: it differs from its symmetric part by {self.args[0]:.2g} "
            f"of its norm. If its photons are distinguishable, as by their arm or polarisation, "
            f"{distinguish}. Only if they are identical and the difference is noise, use "
            f"{symmetrize}, which drops {_percent(self.args[0])} of the state"
        )

    def __str__(self) -> str:
        return self.advice(
            "make it a symlo.JointTensor, with from_dense or from_samples",
            "symmetrize=True in optimize, or in SymmetricTensor.from_dense or from_samples",
        )


def unpack(amplitudes: Array, order: int, dim: int) -> Array:
    if order > 64:
        raise ValueError(f"a dense array cannot have {order} axes: NumPy allows 64")
    require_memory(
        (dim**order + amplitudes.size) * amplitudes.itemsize,
        f"a dense array of {dim}^{order} entries",
        "The packed tensor's own methods need none.",
    )
    if order == 2:
        return _core.unpack_pair(amplitudes, dim, get_threads())
    entries = np.empty(amplitudes.shape, amplitudes.dtype)
    for part, tuples in tuple_chunks(order, dim):
        entries[part] = amplitudes[part] / root_multinomials(tuples)
    dense = np.empty((dim,) * order, entries.dtype)
    for where, ranks in _dense_chunks(HOST, order, dim):
        dense[where] = entries[ranks].reshape(dense[where].shape)
    return dense


def _dense_chunks(kernels: Kernels, order: int, dim: int) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Index expressions that cover a dense tensor in C order, each with its packed offsets."""
    if order == 1:
        yield (slice(None),), kernels.dense_ranks(order, dim, 0, 1)
        return
    chunk = kernels.workspace // _CHUNK_BYTES
    axis = next((k for k in range(order - 2) if dim ** (order - 1 - k) <= chunk), order - 2)
    rows_each = dim ** (order - 2 - axis)
    step, row = max(1, chunk // (rows_each * dim)), 0
    for leading in np.ndindex((dim,) * axis):
        for start in range(0, dim, step):
            count = min(step, dim - start)
            ranks = kernels.dense_ranks(order, dim, row, row + count * rows_each)
            yield (*leading, slice(start, start + count)), ranks
            row += count * rows_each


def weigh_entries(entries: Array, order: int, dim: int) -> Array:
    """Turn unique entries into Fock amplitudes, in place."""
    for part, tuples in tuple_chunks(order, dim):
        with np.errstate(over="ignore", invalid="ignore"):
            entries[part] *= np.where(entries[part] == 0, 0, root_multinomials(tuples))
    return entries


def weigh_samples(amplitudes: Any, order: int, grid: Grid, kernels: Kernels = HOST) -> Any:
    """Apply √w for each index, in place and up to a common factor."""
    weights = grid.weights
    piece = Piece(kernels, amplitudes, order, len(grid))
    kernels.multiply(piece, np.sqrt(weights / weights.max()), amplitudes)
    return amplitudes
