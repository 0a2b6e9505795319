"""One factor for each photon, which depends on its mode: a filter, a delay or a grid's weights."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import fock_size
from symlo._tensor.packed.indexing import index_tuples

_RUN = 2**15  # A run of this many entries hides the cost of Python, and its table stays in cache.


def products(order: int, factors: Array, begin: int, end: int) -> Iterator[tuple[slice, Array]]:
    """Π factors[i] over the index tuples from `begin` to `end`, as runs with their place in it.

    The tuples that share their first index form a packed array of one photon less, over the modes
    from that index on. So every run is one number times the end of a small table.
    """
    tables: dict[int, Array] = {}
    blocks: list[tuple[int, int, int, Any]] = [(0, order, len(factors), 1)]
    while blocks:
        at, photons, dim, scale = blocks.pop()
        size = fock_size(photons, dim)
        if at >= end or at + size <= begin:
            continue
        if size > _RUN and photons > 1:
            blocks.append((at + fock_size(photons - 1, dim), photons, dim - 1, scale))
            blocks.append((at, photons - 1, dim, scale * factors[-dim]))
            continue
        if len(tables.get(photons, ())) < size:
            tables[photons] = factors[-dim:][index_tuples(photons, dim)].prod(axis=1)
        first, last = max(at, begin), min(at + size, end)
        yield (
            slice(first - begin, last - begin),
            scale * tables[photons][-size:][first - at : last - at],
        )


def all_products(order: int, factors: Array) -> Array:
    runs = products(order, factors, 0, fock_size(order, len(factors)))
    return np.concatenate([run for _, run in runs])
