"""The closed-form certificate for parties. docs/parties.md derives it.

With one photon traced out, η² is the largest ⟨z|ρ|z⟩ over the product states z of the others. The
candidate is mode 0 of every party. A sector is the states with given numbers of photons outside it.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from symlo._bounds import prices, rounding
from symlo._bounds.split import Split
from symlo._infra.checks import Array
from symlo._tensor.parties.protocol import Axis

Sector: TypeAlias = tuple[int, ...]

_MOST_SECTORS = 10**5  # Listing more would take longer than any budget allows for their matrices.


def certificate(array: Array, axes: Sequence[Axis]) -> Iterator[float]:
    """One bound for each single photon that can be traced out of these amplitudes."""
    if not (singles := _singles(axes)):
        # A photon of a larger party serves. Giving it an LO of its own cannot lower the overlap.
        party = max(range(len(axes)), key=lambda k: axes[k].size)
        photons, dim, _ = axes[party]
        if dim == 1:
            yield float(np.abs(array).max())
            return
        split, array = Split(1, photons - 1, dim), np.moveaxis(array, party, -1)
        array = array[..., split.index] * split.weight
        axes = [*axes[:party], *axes[party + 1 :], Axis(1, dim, None), Axis(photons - 1, dim, None)]
        singles = [len(axes) - 2]
    for k in singles:
        yield _traced(np.moveaxis(array, k, -1), [*axes[:k], *axes[k + 1 :]])


def certificate_work(axes: Sequence[Axis], itemsize: int) -> float:
    """About that of one bound, whose matrix holds the sectors with up to half of the photons."""
    work = 0.0
    for k in _singles(axes) or [0]:
        rest = [axis for axis in (*axes[:k], *axes[k + 1 :]) if axis.dim > 1]
        count = math.prod(axis.photons + 1 for axis in rest)
        halves = [range(-(-axis.photons // 2) + 1) for axis in rest]
        most = -(-sum(axis.photons for axis in rest) // 2)
        if count > _MOST_SECTORS:
            return math.inf
        size = sum(_size(rest, low) for low in itertools.product(*halves) if sum(low) <= most)
        tall = math.prod(axis.size for axis in axes) * max(axis.dim for axis in axes)
        side = size + axes[k].dim
        work = max(work, count * prices.CALLS + prices.product(20 * side**3 + tall, itemsize))
    return work


def _singles(axes: Sequence[Axis]) -> list[int]:
    return [k for k, axis in enumerate(axes) if axis.photons == 1 and axis.dim > 1]


def _traced(array: Array, axes: Sequence[Axis]) -> float:
    """The bound from ρ = A·A†, with the traced photon on the last axis of A."""
    array = array.reshape(*(axis.size for axis in axes if axis.dim > 1), -1)
    axes = [axis for axis in axes if axis.dim > 1]
    sectors = list(itertools.product(*(range(axis.photons + 1) for axis in axes)))
    blocks = {k: array[tuple(map(_places, axes, k))] for k in sectors}
    corner = blocks[sectors[0]].reshape(-1)

    # ρ couples the candidate to each sector. With two or more photons outside, that coupling is
    # 2·Re(conj(z_p)·B·conj(z_q)) for two lower sectors, and so at most the sum of two squares.
    added: dict[Sector, Array] = {}
    for k in (k for k in sectors if sum(k) >= 2):
        p, q = _halves(k)
        left, values, right = np.linalg.svd(_matrix(blocks[k] @ corner.conj(), axes, p, q), False)
        added[p] = added.get(p, 0) + (left * values) @ left.conj().T
        added[q] = added.get(q, 0) + (right.T * values) @ right.conj()

    # The other sectors meet the rest only through A, so its triangular factor stands for them.
    shown = [k for k in sectors if k in added or sum(k) < 2]
    rows = [blocks[k].reshape(-1, len(corner)) for k in shown]
    others = [blocks[k].reshape(-1, len(corner)) for k in sectors if k not in shown]
    factor = np.vstack([*rows, *([np.linalg.qr(np.vstack(others), "r")] if others else [])])
    matrix = factor @ factor.conj().T
    coupled, at = np.zeros(len(matrix), bool), 0
    for k, block in zip(shown, rows, strict=True):
        place, at = slice(at, at + len(block)), at + len(block)
        matrix[place, place] += added.get(k, 0)
        coupled[place] = sum(k) < 2
    matrix[0] *= coupled
    matrix[:, 0] *= coupled
    values = np.linalg.eigvalsh(matrix)
    # The matrix need not be positive, so its rounding is set by the largest value of either sign.
    error = 4 * rounding.EPSILON * len(values) * np.abs(values).max()
    return math.sqrt(max(values[-1], 0) + error)


def _places(axis: Axis, outside: int) -> slice:
    """The packed entries with this many photons outside mode 0."""
    first = math.comb(axis.dim + outside - 2, outside - 1) if outside else 0
    return slice(first, math.comb(axis.dim + outside - 1, outside))


def _size(axes: Sequence[Axis], sector: Sector) -> int:
    return math.prod(math.comb(a.dim + k - 2, k) for a, k in zip(axes, sector, strict=True))


def _halves(sector: Sector) -> tuple[Sector, Sector]:
    """Deal the photons out in turn."""
    ends = list(itertools.accumulate(sector, initial=0))
    first = tuple(b // 2 - a // 2 for a, b in itertools.pairwise(ends))
    return first, tuple(k - p for k, p in zip(sector, first, strict=True))


def _matrix(block: Array, axes: Sequence[Axis], p: Sector, q: Sector) -> Array:
    """B, for which ⟨z|block⟩·z₀ has the modulus of conj(z_p)·B·conj(z_q)."""
    for axis, left, right in zip(axes, p, q, strict=True):
        block = np.moveaxis(block, 0, -1)
        if left and right:
            split, ways = (
                Split(left, right, axis.dim - 1),
                functools.partial(math.comb, axis.photons),
            )
            share = math.sqrt(ways(left + right) / (ways(left) * ways(right)))
            block = block[..., split.index] * (share * split.weight)
        else:
            block = block[..., None] if left else block[..., None, :]
    order = [*range(0, block.ndim, 2), *range(1, block.ndim, 2)]
    return block.transpose(order).reshape(_size(axes, p), -1)
