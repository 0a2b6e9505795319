"""Bounds for several parties and for mixtures, as derived in docs/bounds.md.

With one photon traced out, η² is the largest ⟨z|ρ|z⟩ over the product states z of the others. The
candidate is mode 0 of every party. A sector is the states with given numbers of photons outside it.
The index of a mixture counts as one more party, of a single photon.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.methods.party_blocks import has_a_block
from symlo._bounds.proof import Proof
from symlo._bounds.split import Split
from symlo._infra.checks import Array
from symlo._state.state import State
from symlo._tensor.parties.amplitudes import norm_of
from symlo._tensor.protocol import Axis

Sector: TypeAlias = tuple[int, ...]

_MOST_SECTORS = 10**5  # Listing more would take longer than any budget allows for their matrices.
_MOST_SPLIT = 6  # Up to this many axes, every split into two groups is tried.


def flattenings(proof: Proof[State]) -> None:
    """σ₁ of some of the parties against the others."""
    if (core := proof.state.estimate().core) is None:
        return
    array = core.norm * core.state.amplitudes([None] * len(core.bases)).squeeze()
    dropped, count = rounding.rest(core.norm**2, proof.rounding), min(array.ndim, _MOST_SPLIT)
    for size in range(1, count // 2 + 1):
        for group in itertools.combinations(range(count), size):
            height = math.prod(array.shape[k] for k in group)
            short, long = sorted([height, array.size // height])
            if (work := prices.norm(short, long, array.itemsize)) <= _most_work(proof):
                proof.budget.work -= work
                matrix = np.moveaxis(array, group, range(size)).reshape(height, -1)
                norm = rounding.spectral_norm(matrix if height == short else matrix.T)
                proof.record(math.hypot(norm, dropped), "flattening")


def quickly(proof: Proof[State]) -> None:
    """Where the block can be tried, a costly matrix waits until after that and the search."""
    if (core := proof.state.estimate().core) is not None:
        work = certificate_work(_axes(core.state), 8 if core.state.traits.real else 16)
        if work <= proof.budget.quick_work or not has_a_block(proof.state):
            certify(proof)


def _axes(state: State) -> list[Axis]:
    return [Axis(1, state.members, None), *state.axes]


def certify(proof: Proof[State]) -> None:
    proof.once(_certify)


def _certify(proof: Proof[State]) -> None:
    """The certificate, on as many of each party's leading modes as the budget allows."""
    if (core := proof.state.estimate().core) is None:
        return
    axes = _axes(core.state)
    itemsize = 8 if core.state.traits.real else 16
    while (work := certificate_work(axes, itemsize)) > _most_work(proof):
        largest = max(range(1, len(axes)), key=lambda k: axes[k].size)
        if axes[largest].dim == 1:
            return
        axes[largest] = axes[largest]._replace(dim=axes[largest].dim - 1)
    bases = []
    for f, modes, axis in zip(proof.candidate.modes, core.bases, axes[1:], strict=True):
        bases.append(_led_by(f if modes is None else f @ modes.conj(), axis.dim))
    array = core.norm * core.state.amplitudes(bases)
    members = _led_by(array.reshape(len(array), -1)[:, 0], len(array))
    array = np.tensordot(members.conj().T, array, 1)
    dropped = rounding.rest(norm_of(array) ** 2, proof.rounding)
    for value in _certificates(array, axes):
        proof.budget.work -= work
        proof.record(math.hypot(value, dropped), "certificate")
        if proof.closed:
            return


def _most_work(proof: Proof[State]) -> float:
    return tuning.MATRIX_FRACTION * proof.budget.total if proof.budget.work > 0 else 0


def _led_by(f: Array, dim: int) -> Array:
    """Orthonormal columns that span f and the first dim − 1 unit vectors, with f's first."""
    return np.linalg.qr(np.column_stack([f, np.eye(len(f), dim - 1)]))[0]


def _certificates(array: Array, axes: Sequence[Axis]) -> Iterator[float]:
    """One bound for each single photon that can be traced out of these amplitudes."""
    if not (singles := _singles(axes)):
        # A photon of a larger party serves. Giving it an LO of its own cannot lower the overlap.
        party = max(range(len(axes)), key=lambda k: axes[k].size)
        photons, dim, *_ = axes[party]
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
            split = Split(left, right, axis.dim - 1)
            ways = functools.partial(math.comb, axis.photons)
            share = math.sqrt(ways(left + right) / (ways(left) * ways(right)))
            block = block[..., split.index] * (share * split.weight)
        else:
            block = block[..., None] if left else block[..., None, :]
    order = [*range(0, block.ndim, 2), *range(1, block.ndim, 2)]
    return block.transpose(order).reshape(_size(axes, p), -1)
