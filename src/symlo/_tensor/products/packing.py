"""The packed Fock amplitudes of a sum of products.

A sorted index tuple is a head of l photons and a tail of N − l that starts no lower than the head
ends. The heads that end in one mode share their tails, and each meets them in one contiguous run
of the packed array. So the sum over the terms is a matrix product of two small tables.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import fock_size, packed_size, require_memory, require_packed, slices
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.products.arithmetic import LOG_ZERO, WORKSPACE, log_abs

_EXPONENTIAL_COST = 60  # An exponential costs this many multiply-adds of a matrix product.


def packing_cost(terms: int, order: int, dim: int) -> int:
    """The work of `pack`, in multiply-adds of a matrix product."""
    head = _head_length(order)
    tables = fock_size(head, dim) + fock_size(order - head, dim)
    return terms * (fock_size(order, dim) + _EXPONENTIAL_COST * tables)


def pack(chunks: Iterable[tuple[Array, Array]], order: int, dim: int, real: bool) -> Array:
    """Σ w_k u_k^⊗N or its `real` part, from chunks of weights |w| ≤ 1 and of unit rows u."""
    from scipy.special import gammaln

    size = require_packed(order, dim, 8 if real else 16)
    head = _head_length(order)
    tail = order - head
    table_size = packed_size(tail, dim)
    require_memory(
        16 * size + table_size * (200 + 64 * min(tail, dim)),
        f"packing a sum of products of {order} photons on {dim} points",
    )
    heads, tails = _Monomials(head, dim), _Monomials(tail, dim)
    first_tail = np.searchsorted(tails.first_mode, np.arange(dim))
    lengths = table_size - first_tail[heads.last_mode]
    offsets = np.cumsum(lengths) - lengths
    log_factorial = gammaln(np.arange(order + 1) + 1)
    # The heads in one group have the same last mode, with the same number of photons in it.
    keys = heads.last_mode * (head + 1) + heads.last_count
    by_key = np.argsort(keys, kind="stable")
    groups = np.split(by_key, np.flatnonzero(np.diff(keys[by_key])) + 1)

    def log_binomial(a: Any, b: Any) -> Any:
        return log_factorial[a + b] - log_factorial[a] - log_factorial[b]

    amplitudes = np.zeros(size, np.float64 if real else np.complex128)
    for weights, units in chunks:
        for terms in slices(len(weights), max(4, 4 * WORKSPACE // table_size)):
            left, right = heads.table(units[terms]) * weights[terms], tails.table(units[terms])
            if real and np.iscomplexobj(right):
                left, right = left.conj().view(np.float64), right.view(np.float64)
            elif real:
                left = left.real
            for group in groups:
                mode, count = heads.last_mode[group[0]], heads.last_count[group[0]]
                run = slice(first_tail[mode], None)
                shared = np.where(tails.first_mode[run] == mode, tails.first_count[run], 0)
                scale = np.exp((log_binomial(head, tail) - log_binomial(count, shared)) / 2)
                for part in slices(len(group), WORKSPACE // len(scale)):
                    places = offsets[group[part], None] + np.arange(len(scale))
                    amplitudes[places] += (left[group[part]] @ right[run].T) * scale
    return amplitudes


def _head_length(order: int) -> int:
    """Half of the photons, or as many as keep √binom(N, l) below 1e220."""
    return order // 2 if order <= 1400 else int(1000 / math.log(order))


class _Monomials:
    """The ways to put `order` photons into `dim` modes, in packed order."""

    def __init__(self, order: int, dim: int) -> None:
        from scipy.sparse import csr_array
        from scipy.special import gammaln

        if order == 0 or dim == 1:
            counts = csr_array(([float(order)], [0], [0, 1]), shape=(1, dim))
        elif order < dim:
            modes = index_tuples(order, dim)
            starts = np.arange(0, modes.size + 1, order)
            counts = csr_array((np.ones(modes.size), modes.ravel(), starts), (len(modes), dim))
            counts.sum_duplicates()
        else:
            # Stars and bars: the running totals of the counts are sorted tuples too, and shorter.
            totals = index_tuples(dim - 1, order + 1)[::-1]
            counts = csr_array(np.diff(totals, prepend=0, append=order).astype(np.float64))
        first, last = counts.indptr[:-1], counts.indptr[1:] - 1
        self.first_mode, self.first_count = counts.indices[first], counts.data[first].astype(int)
        self.last_mode, self.last_count = counts.indices[last], counts.data[last].astype(int)
        log_divisor = np.add.reduceat(gammaln(counts.data + 1), first)
        self._counts, self._log_scale = counts, (gammaln(order + 1) - log_divisor) / 2

    def table(self, units: Array) -> Array:
        """The Fock amplitudes of u^⊗order as columns. Logarithms keep them from underflowing."""
        logs = np.maximum(log_abs(units.T), LOG_ZERO)
        table = np.exp(self._counts @ logs + self._log_scale[:, None])
        if np.iscomplexobj(units):
            return table * np.exp(1j * (self._counts @ np.angle(units.T)))
        if (units < 0).any():
            table *= 1 - 2 * ((self._counts @ (units.T < 0)).astype(np.int64) & 1)
        return table
