"""An estimate of ρ = Σ_β F[β]ᵀ·conj(F[β]) from a few rows β of the flattening, for one read.

Rows drawn evenly would nearly all be dark, and rows drawn by their weight would miss the tails,
where the higher modes live. So entries are drawn by the cube root of their weight: a square root
leaves the tails too light, and a higher one is noisy. Each entry gives a row by losing one of its
photons, and each row counts inversely to its chance.

Only the weights of long segments are known, and in a large tensor most entries of a bright segment
are still dark. So many candidates are drawn from the segments and read, and the entries are then
drawn from among those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor.packed.indexing import occupations, ranks, size_table, tuples_at
from symlo._tensor.packed.kernels import Piece
from symlo._tensor.protocol import Tensor, check_norm

# Work is counted in the multiply-adds of ρ. These ratios were measured from (3, 400) to (10, 18).
_GATHER = 25  # Gathering one entry of the flattening costs this much.
# The relative costs of one multiply-add of Horner's rule, and of adding up one of its products.
_TERM, _SUM = 2, 12
_LEAST_WORK = 5e8  # A cheaper ρ takes a few hundredths of a second, and is simply formed.
_MOST_CORE = 2**19  # With this many entries, a core's own ρ and its search cost next to nothing.
_KEPT_SHAPES = 16

_SEGMENTS, _SHORTEST_SEGMENT = 2**17, 128  # Their sums take a megabyte, and a read's time.
# If the heaviest segment's sum of squares lies in this range, the total cannot overflow, and what
# underflows is negligible. Otherwise the amplitudes are scaled before they are squared.
_SAFE_SQUARES = 1e-250, 1e300
_ROWS_PER_MODE, _ROWS = 64, (2**10, 2**12)  # These give the leading weights to a few percent.
# There are this many candidates for each row or, if that is more, for each entry of one segment.
# The longer the segments, the less their weights say of their entries.
_CANDIDATES, _MOST_CANDIDATES = 16, 2**19

# `segment_squares` and `entries` of a whole tensor, wherever its pieces are.
Squares: TypeAlias = Callable[[int, float], Array]
Entries: TypeAlias = Callable[[Array, float], Array]


def sampler(tensor: Tensor, squares: Squares, take: Entries) -> Sampler | None:
    """None if ρ is cheap."""
    order, dim = tensor.order, tensor.dim
    if not 3 <= order <= _core.MAX_SUBSTITUTED_ORDER or _density_work(order, dim) < _LEAST_WORK:
        return None
    most_modes = _most_modes(order, dim)
    return Sampler(tensor, squares, take, most_modes) if most_modes else None


class Sampler:
    """Weighs the segments of a tensor in one read, and draws rows from them.

    Attributes:
        norm: The tensor's norm, which that read gives too.
        most_modes: The most modes whose core is cheaper than ρ itself.
    """

    def __init__(self, tensor: Tensor, squares: Squares, take: Entries, most_modes: int) -> None:
        self._tensor, self._take, self.most_modes = tensor, take, most_modes
        size = packed_size(tensor.order, tensor.dim)
        self._length = max(-(-size // _SEGMENTS), _SHORTEST_SEGMENT)
        self._squares = squares(self._length, 1.0)
        if _SAFE_SQUARES[0] < self._squares.max() < _SAFE_SQUARES[1]:
            self.norm = math.sqrt(self._squares.sum())
        else:
            self.norm = check_norm(tensor.norm())
            self._squares = squares(self._length, 1 / self.norm)

    def density(self) -> Array:
        """The estimate of ρ, for the unit state. It is zero if the sample finds no light."""
        order, dim = self._tensor.order, self._tensor.dim
        count = int(np.clip(_ROWS_PER_MODE * self.most_modes, *_ROWS))
        rng = np.random.default_rng(0)  # The modes of a tensor do not depend on a solve's seed.
        tuples = tuples_at(order, dim, self._drawn_offsets(count, rng))
        kept = np.arange(order) != rng.integers(order, size=(count, 1))
        offsets, shares = _raised(tuples[kept].reshape(count, -1), dim)
        values = self._take(offsets, 1 / self.norm)

        # A row may have come from any of its entries. The chances lack a common factor, which the
        # trace of ρ supplies.
        chances = (shares * np.cbrt(np.abs(values) ** 2)).sum(axis=1, keepdims=True)
        rows = values * np.sqrt(shares / np.where(chances > 0, chances, np.inf))
        estimate = rows.T @ rows.conj()
        return estimate / (estimate.trace().real or 1)

    def _drawn_offsets(self, count: int, rng: np.random.Generator) -> Array:
        """Those of `count` entries, each drawn with a chance that goes as |c|^(2/3)."""
        length, size = self._length, packed_size(self._tensor.order, self._tensor.dim)
        brightness = np.cbrt(self._squares)
        # The last segment may be shorter. It counts in full, as if it went on with zeros.
        segments = _drawn(brightness, min(_CANDIDATES * max(count, length), _MOST_CANDIDATES), rng)
        offsets = segments * length + rng.integers(length, size=len(segments))
        found = np.cbrt(np.abs(self._take(offsets, 1 / self.norm)) ** 2)
        if not found.any():
            return np.minimum(offsets[:count], size - 1)
        return offsets[_drawn(found / brightness[segments], count, rng)]


def _drawn(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` ascending indices, each as often as its weight asks, to within one."""
    # Marks stand one unit apart along the weights, and the first is at a random place.
    ends = np.cumsum(weights)
    ends /= ends[-1]
    ends *= count
    ends += rng.random()
    marks_before_end = ends.astype(np.intp)
    return np.cumsum(np.bincount(marks_before_end)[:count])


def segment_squares(piece: Piece, length: int, scale: float) -> Array:
    """What the piece adds to Σ|scale·c|² over each run of `length` entries of the tensor."""
    sums = np.zeros(-(-packed_size(piece.order, piece.dim) // length))
    first, head = piece.begin // length, -piece.begin % length
    for at, part in (first, piece.amplitudes[:head]), (first + bool(head), piece.amplitudes[head:]):
        if part.size:
            found = piece.kernels.segment_squares(part, length, scale)
            sums[at : at + len(found)] = found
    return sums


def entries(piece: Piece, offsets: Array, scale: float) -> Array:
    """scale·c at these offsets of the tensor, or 0 where the piece does not reach."""
    kernels, size = piece.kernels, piece.amplitudes.size
    if not size:
        return np.zeros(offsets.shape, piece.amplitudes.dtype)
    wanted = offsets - piece.begin
    nearest = np.clip(wanted, 0, size - 1)
    with kernels.active():
        values = np.asarray(kernels.to_host(piece.amplitudes.take(kernels.from_host(nearest))))
    values *= scale
    values[nearest != wanted] = 0
    return values


def _raised(rows: Array, dim: int) -> tuple[Array, Array]:
    """The offset of β + e_i and (β_i + 1)/N, for each sorted tuple β and each mode i."""
    degree, photons = rows.shape[1], occupations(rows, dim)
    # A photon that moves on by one mode passes all multisets of the photons beyond that mode.
    beyond = degree - np.cumsum(photons[:, :-1], axis=1)
    passed = size_table(degree, dim)[beyond, np.arange(dim - 1, 0, -1)]
    offsets = np.cumsum(np.column_stack([ranks(rows, dim), passed]), axis=1)
    return offsets, (photons + 1) / (degree + 1)


def _density_work(order: int, dim: int) -> float:
    return packed_size(order - 1, dim) * dim * (dim / 2 + _GATHER)


@lru_cache(maxsize=_KEPT_SHAPES)
def _most_modes(order: int, dim: int) -> int:
    density = _density_work(order, dim)
    for rank in range(1, dim):
        work = sum(
            (_TERM * packed_size(order - k, dim) + _SUM * packed_size(order - k - 1, dim))
            * (rank * packed_size(k, rank))
            for k in range(order)
        )
        if work > density or packed_size(order, rank) > _MOST_CORE:
            return rank - 1
    return dim - 1
