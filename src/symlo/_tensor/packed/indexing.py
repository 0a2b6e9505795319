"""Between packed offsets and index tuples."""

from collections.abc import Iterator
from functools import lru_cache

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size

layout = lru_cache(maxsize=16)(_core.Layout)


def index_tuples(order: int, dim: int, begin: int = 0, end: int | None = None) -> Array:
    """The sorted index tuples of a range of the packed array, with shape (count, order)."""
    return layout(order, dim).tuples(begin, packed_size(order, dim) if end is None else end)


def tuple_chunks(order: int, dim: int) -> Iterator[tuple[slice, Array]]:
    """All index tuples, a few megabytes at a time, each with its slice of the packed array."""
    size, step = packed_size(order, dim), max(1, 2**19 // order)
    for begin in range(0, size, step):
        end = min(begin + step, size)
        yield slice(begin, end), index_tuples(order, dim, begin, end)


def ranks(tuples: Array, dim: int) -> Array:
    """The packed offset of each row of indices, in any index order."""
    return layout(tuples.shape[1], dim).ranks(tuples)


def root_multinomials(tuples: Array) -> Array:
    """√(N!/Πα_i!) for each sorted row of indices: a Fock amplitude over its tensor entry."""
    return _core.root_multinomials(tuples)
