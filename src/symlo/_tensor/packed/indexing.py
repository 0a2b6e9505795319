"""Between packed offsets and index tuples."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, slices

_KEPT_LAYOUTS = 16  # This is enough for a tensor and its cores, and each is only a small table.
_CHUNK = 2**19  # This many indices hide the cost of a Python call, and still stay in cache.

layout = lru_cache(maxsize=_KEPT_LAYOUTS)(_core.Layout)


def index_tuples(order: int, dim: int, begin: int = 0, end: int | None = None) -> Array:
    """The sorted index tuples of a range of the packed array, with shape (count, order)."""
    return layout(order, dim).tuples(begin, packed_size(order, dim) if end is None else end)


def tuples_at(order: int, dim: int, offsets: Array) -> Array:
    """The sorted index tuples at any offsets, with shape (count, order)."""
    later, columns = packed_size(order, dim) - 1 - offsets, []
    for sizes in size_table(order, dim)[:0:-1]:
        beyond = np.searchsorted(sizes, later, "right") - 1
        later = later - sizes[beyond]
        columns.append(dim - 1 - beyond)
    return np.column_stack(columns)


def size_table(order: int, dim: int) -> Array:
    """[d, m]: the packed size of d ≤ order photons over m ≤ dim modes."""
    table = np.ones((order + 1, dim + 1), np.int64)
    for degree in range(1, order + 1):
        table[degree] = np.append(0, np.cumsum(table[degree - 1, 1:]))
    return table


def tuple_chunks(order: int, dim: int) -> Iterator[tuple[slice, Array]]:
    """All index tuples, a few megabytes at a time, each with its slice of the packed array."""
    for part in slices(packed_size(order, dim), _CHUNK // order):
        yield part, index_tuples(order, dim, part.start, part.stop)


def ranks(tuples: Array, dim: int) -> Array:
    """The packed offset of each row of indices, in any index order."""
    return layout(tuples.shape[1], dim).ranks(tuples)


def occupations(tuples: Array, dim: int) -> Array:
    """How many photons each row of indices has in each mode, with shape (count, dim)."""
    cells = tuples + dim * np.arange(len(tuples))[:, None]
    return np.bincount(cells.ravel(), minlength=len(tuples) * dim).reshape(-1, dim)


def root_multinomials(tuples: Array) -> Array:
    """√(N!/Πα_i!) for each sorted row of indices: a Fock amplitude over its tensor entry."""
    return _core.root_multinomials(tuples)
