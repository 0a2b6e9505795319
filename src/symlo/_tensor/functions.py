"""The samples of a user's function of the photons' frequencies, with checks on what it returns."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, require_packed
from symlo._tensor.packed.indexing import index_tuples, tuple_chunks
from symlo._tensor.protocol import Axis

_CHUNK = 2**17  # The coordinates of this many entries stay in cache.
_HARMLESS = 1e-6  # A quadrature inside the function may leave this share of asymmetry.
_SPOTS = 2048  # Comparing twice this many values adds a few percent to a full chunk.


class SampledFunction:
    """A function with one argument for each photon, which should be symmetric within each party.

    Of each call, the largest values and others spread among the rest are compared with those for
    exchanged arguments.
    """

    def __init__(self, fn: Callable[..., ArrayLike], axes: Sequence[Axis]) -> None:
        if not callable(fn):
            raise TypeError(f"fn must be a function of the coordinates, not {type(fn).__name__}")
        self._fn, self._axes, self._random = fn, axes, np.random.default_rng(0)
        # With the grids end to end, one tuple of indices holds every party's coordinates.
        self._points = np.concatenate([np.asarray(axis.grid) for axis in axes])
        self._peak, self._changes, self._precision = 0.0, np.zeros(len(axes)), 0.0

    def __call__(self, tuples: Array) -> Array:
        """The finite values at the grid points of each row of indices, or one for all rows."""
        result = self._fn(*self._points[np.ascontiguousarray(tuples.T)])
        values = checks.numeric(result, "the result of fn")
        if values.shape not in ((), (len(tuples),)):
            raise ValueError(
                f"fn must be vectorised: for coordinates of shape ({len(tuples)},) "
                f"it returned shape {values.shape}"
            )
        if not np.isfinite(values).all():
            point = self._points[tuples[np.argmin(np.isfinite(values))]].tolist()
            raise ValueError(f"fn returned NaN or infinity at {point}: it must be finite")
        values = values.copy()  # fn may use its result's memory again.
        with suppress(Exception), np.errstate(all="ignore"):  # It may refuse unsorted arguments.
            self._precision = float(np.finfo(np.result_type(np.asarray(result), np.float32)).eps)
            self._compare(tuples, values)
        return values

    def entries(self) -> Array:
        """The value at every sorted tuple of grid points, with one packed axis for each party."""
        entries = self._room(np.float64)
        for part, tuples in self._chunks():
            values = self(tuples)
            if np.iscomplexobj(values) and not np.iscomplexobj(entries):
                done, entries = entries, self._room(np.complex128)
                entries[: part.start] = done[: part.start]
                del done
            entries[part] = values
        return entries.reshape([axis.size for axis in self._axes])

    @property
    def fault(self) -> str | None:
        """What shows that the function is not symmetric, if an exchange costs half its digits."""
        if (change := self._changes.max()) <= math.sqrt(self._precision) * self._peak:
            return None
        party = f"within party {self._changes.argmax()}, " * (len(self._axes) > 1)
        return (
            f"{party}fn is not symmetric: exchanging its arguments changes it by {change:.2g}, "
            f"where its values reach {self._peak:.2g}"
        )

    def require_symmetry(self) -> None:
        if self.fault and self._changes.max() > _HARMLESS * self._peak:
            raise ValueError(
                f"{self.fault}. If the photons can be told apart, give each a party of its own "
                "with JointTensor.from_function. If they are identical, average fn over the orders "
                "of its arguments"
            )

    def _compare(self, tuples: Array, values: Array) -> None:
        ends = list(itertools.accumulate((axis.photons for axis in self._axes), initial=0))
        if ends[-1] == len(self._axes):
            return
        sizes, step = np.abs(values), max(1, len(values) // _SPOTS)
        spots = np.r_[np.argpartition(sizes, -len(sizes[::step]))[-_SPOTS:], : len(sizes) : step]
        self._peak, chosen = max(self._peak, sizes.max()), tuples[spots].T
        for party, (first, end) in enumerate(itertools.pairwise(ends)):
            own = chosen[first:end]
            for exchanged in (
                (own[::-1], self._random.permuted(own, axis=0)) if len(own) > 1 else ()
            ):
                other = self._fn(
                    *self._points[np.vstack([chosen[:first], exchanged, chosen[end:]])]
                )
                change = np.nanmax(np.abs(other - values[spots]))
                self._changes[party] = max(self._changes[party], change)

    def _room(self, dtype: type) -> Array:
        axes, itemsize = self._axes, np.dtype(dtype).itemsize
        if len(axes) == 1:
            return np.empty(require_packed(axes[0].photons, axes[0].dim, itemsize), dtype)
        size, tables = math.prod(a.size for a in axes), sum(8 * a.size * a.photons for a in axes)
        what = f"a tensor of the photons {tuple(axis.photons for axis in axes)} on these grids"
        require_memory(itemsize * size + tables, what)
        return np.empty(size, dtype)

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        axes = self._axes
        if len(axes) == 1:
            yield from tuple_chunks(axes[0].photons, axes[0].dim)
            return
        shape, offsets = [axis.size for axis in axes], np.cumsum([0] + [axis.dim for axis in axes])
        tables = [
            index_tuples(a.photons, a.dim).T + at for a, at in zip(axes, offsets, strict=False)
        ]
        for begin in range(0, size := math.prod(shape), _CHUNK):
            places = np.unravel_index(np.arange(begin, min(begin + _CHUNK, size)), shape)
            columns = [table.take(k, axis=1) for table, k in zip(tables, places, strict=True)]
            yield slice(begin, begin + _CHUNK), np.vstack(columns).T
