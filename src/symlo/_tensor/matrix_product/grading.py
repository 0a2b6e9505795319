"""From the dense tensors of a matrix product state to bands, for its part of N photons.

Each bond is split by the number of photons that have left before it. One sweep finds what the
earlier bins put there. A sweep back keeps the Schmidt vectors of each number, so the bonds come out
as small as they can be, and the later bins are orthonormal.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory

_NEGLIGIBLE = 1e-14  # A Schmidt value under this share of the norm is rounding error.
_CANCELLED = 1e-10  # A part that is this much smaller than its terms has lost too many digits.
_SPARSE = 0.05  # Tensors with a smaller share of entries are multiplied as sparse matrices.


class Graded(NamedTuple):
    """The part of N photons: the `Operators` values of each bin, and the logarithm of its norm.

    `share` is its probability in the whole state.
    """

    bins: list[Array]
    log_norm: float
    share: float


def graded(tensors: Any, photons: int) -> Graded:
    sites = _checked(tensors, photons)
    bonds, log_norm = [_Bond.first(photons)], 0.0
    for site in sites:
        bonds.append(bonds[-1].after(site))
    dtype = np.result_type(*{site.values.dtype for site in sites})
    later, bins = np.zeros((photons + 1, 1, 1), dtype), []
    later[-1] = 1
    for site, left, right in zip(sites[::-1], bonds[-2::-1], bonds[:0:-1], strict=True):
        # For each number of earlier photons, what this bin and the later ones make of each state
        parts = left.blocks(site, right) @ _shifted(later, site.count, 1)
        rest = parts.transpose(1, 2, 0, 3).reshape(photons + 1, parts.shape[2], -1)
        _, values, vectors = np.linalg.svd(left.factors @ rest, full_matrices=False)
        sizes = np.linalg.norm(left.factors, axis=(1, 2)) @ np.linalg.norm(rest, axis=(1, 2))
        if values.max() <= _CANCELLED * sizes:
            raise _without(photons)
        kept = values > _NEGLIGIBLE * values.max()
        vectors = (vectors * kept[..., None])[:, : kept.sum(axis=1).max()]
        later = rest @ vectors.conj().swapaxes(1, 2)
        later /= (peak := np.abs(later).max())
        log_norm += math.log(peak) + math.log(site.peak)
        own = vectors.reshape(*vectors.shape[:2], site.count, -1).transpose(2, 0, 1, 3)[:, ::-1]
        bins.append(own[: np.flatnonzero(own.any(axis=(1, 2, 3)))[-1] + 1].astype(dtype))
    bins[-1] *= later[0, 0, 0]  # That is only a phase.
    return Graded(bins[::-1], log_norm, math.exp(2 * (log_norm - _log_norm(sites))))


def _without(photons: int) -> ValueError:
    return ValueError(f"the tensors have no weight at {photons} photons, beyond rounding error")


class _Site:
    """A tensor, scaled to a `peak` of 1. The first `count` photon numbers can be part of N."""

    def __init__(self, tensor: Array, photons: int) -> None:
        from scipy.sparse import csr_array

        self.peak, self.count = float(np.abs(tensor).max()), min(tensor.shape[1], photons + 1)
        if not self.peak:
            raise ValueError("one of the tensors is zero everywhere, and so is the state")
        self.values = tensor / self.peak
        self.matrices: list[Any] = list(self.values.swapaxes(0, 1))
        if np.count_nonzero(tensor) < _SPARSE * tensor.size:
            self.matrices = list(map(csr_array, self.matrices))


def _checked(tensors: Any, photons: int) -> list[_Site]:
    """A tensor that comes many times is converted once."""
    if isinstance(tensors, str) or not np.iterable(tensors):
        raise TypeError(f"tensors must be a list of arrays, not {type(tensors).__name__}")
    given, known, width = list(tensors), dict[int, _Site](), 1
    for i, tensor in enumerate(given):
        if id(tensor) not in known:
            array = checks.finite(tensor, f"tensor {i}")
            if array.ndim != 3 or not array.size:
                raise ValueError(
                    f"tensor {i} must have the three axes (left, photons, right), not the shape "
                    f"{array.shape}. The first and the last have a bond of length 1 at their end"
                )
            known[id(tensor)] = _Site(array, photons)
        shape = known[id(tensor)].values.shape
        if shape[0] != width:
            raise ValueError(
                f"tensor {i} has the shape {shape}, but its left bond must have the length "
                f"{width}: the axes are (left, photons, right)"
            )
        width = shape[2]
    if not given:
        raise ValueError("tensors is empty: give one for each mode")
    if width != 1:
        raise ValueError(
            f"the last tensor's right bond has the length {width}, and not 1. If it is that of an "
            "emitter, contract it with the emitter's final state"
        )
    sites = [known[id(tensor)] for tensor in given]
    if sum(site.count - 1 for site in sites) < photons:
        raise _without(photons)
    return sites


class _Bond(NamedTuple):
    """For each number of earlier photons, the bond's states that it reaches, padded to one length.

    Attributes:
        is_reached: Which of `states` are no padding.
        factors: R, for which R†R is the Gram matrix of what the earlier bins make of those states.
    """

    states: Array
    is_reached: Array
    factors: Array

    @classmethod
    def first(cls, photons: int) -> "_Bond":
        is_reached = np.eye(photons + 1, 1, dtype=bool)
        return cls(np.zeros((photons + 1, 1), np.intp), is_reached, is_reached[..., None] * 1.0)

    def after(self, site: _Site) -> "_Bond":
        levels, (rows, _, columns) = len(self.states), site.values.shape
        before, reached = np.zeros((levels, rows)), np.zeros((levels, columns), bool)
        np.put_along_axis(before, self.states, self.is_reached, axis=1)
        for m, matrix in enumerate(site.matrices[: site.count]):
            reached[m:] |= before[: levels - m] @ abs(matrix) > 0
        states = np.argsort(~reached, axis=1, kind="stable")[:, : max(reached.sum(axis=1).max(), 1)]
        bond = _Bond(states.copy(), np.take_along_axis(reached, states, axis=1), np.empty(0))
        parts = self.factors @ self.blocks(site, bond)
        stacked = np.concatenate([_shifted(x, m + 1, -1)[m] for m, x in enumerate(parts)], axis=1)
        factors: Any = np.linalg.qr(stacked, mode="r")
        return bond._replace(factors=factors / (np.abs(factors).max() or 1))

    def blocks(self, site: _Site, right: "_Bond") -> Array:
        """The tensor between the reached states. Its axes are (m, earlier photons, left, right)."""
        size = site.count * self.states.size * right.states.shape[1]
        require_memory(4 * site.values.itemsize * size, "sorting these tensors by photon number")
        columns, are_lit = (_shifted(x, site.count, 1)[:, :, None] for x in right[:2])
        counts = np.arange(site.count)[:, None, None, None]
        blocks = site.values[self.states[..., None], counts, columns]
        return blocks * (self.is_reached[..., None] & are_lit)


def _shifted(array: Array, count: int, step: int) -> Array:
    """For each m under `count`, a view of array[c + step·m], with zeros beyond its ends."""
    padding = np.zeros((count - 1, *array.shape[1:]), array.dtype)
    padded = np.concatenate([array, padding] if step > 0 else [padding, array])
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(array), axis=0)
    return np.moveaxis(windows, -1, 1)[::step]


def _log_norm(sites: Sequence[_Site]) -> float:
    """That of the whole state, with every number of photons."""
    from scipy.sparse import csr_array

    sigma, total = csr_array(np.ones((1, 1))), 0.0
    for site in sites:
        first, *others = (matrix.T @ sigma @ matrix.conj() for matrix in site.matrices)
        sigma = sum(others, first)
        sigma /= (trace := float(sigma.trace().real))
        total += math.log(trace) / 2 + math.log(site.peak)
    return total
