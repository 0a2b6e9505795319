"""The tensor of a bin of time, and the choice of the bins.

The part of exp(K·h + x·√h·L) of order m in x, times √m!, holds the amplitudes of m photons in the
mode that is constant on a bin of width h.
"""

import math
from collections.abc import Sequence

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._sources.emitters.levels import Ladder
from symlo._tensor.matrix_product.bonds import Operators, first_sigma, weights_of

_FAINT = 1e-12  # Numbers of photons that have a smaller amplitude in a bin are left out.
# A series is summed where K·h has this norm, to this many terms, and doubled from there.
_SHORT, _TERMS = 1 / 8, 24
_BITS = 40  # Widths that agree to this many bits share their tensor, as those of an even grid must.
# An LO's overlap loses at most about half of the probability that the bins leave out. Their width
# may cost the probability _LOST, and the end of the window _LATE.
_LOST, _LATE = 2.5e-4, 2e-5
_FIRST_LOSS = 1e-4  # A first, coarse choice lets each bin lose this much.
_RUN = 8  # This many bins in a row are equally wide.
_MOST_BINS = 60_000  # A search over this many takes minutes.


class BinTensors:
    """Those of one ladder, for any width."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self._known = ladder, dict[float, Operators]()
        self.quickest = float(np.linalg.norm(ladder.drift, 2, axis=(1, 2)).max())

    def __call__(self, width: float) -> Operators:
        fraction, exponent = math.frexp(width)
        width = math.ldexp(round(math.ldexp(fraction, _BITS)), exponent - _BITS)
        if width not in self._known:
            narrowest = width
            while narrowest * self.quickest > _SHORT and narrowest not in self._known:
                narrowest /= 2
            values = (
                self._known[narrowest].values
                if narrowest in self._known
                else self._summed(narrowest)
            )
            while narrowest < width:
                values, narrowest = _doubled(values), 2 * narrowest
            self._known[width] = Operators(values)
        return self._known[width]

    def _summed(self, width: float) -> Array:
        drift, jump = width * self.ladder.drift, math.sqrt(width) * self.ladder.jump
        count = min(_TERMS, len(drift))
        term = np.zeros((count, *drift.shape), drift.dtype)
        term[0] = np.eye(drift.shape[1]) * self.ladder.drift.any(axis=1, keepdims=True)
        term[0, 0, 0, 0] = 1  # The final state has no drift, and nor has the padding.
        total, roots = term.copy(), np.sqrt(np.arange(1, count))[:, None, None, None]
        for k in range(1, _TERMS):
            own = term[: k + 1]
            emitting = roots[:k] * _product(jump[1:], own[:-1, :-1])
            own[:] = _product(drift, own)
            own[1:, 1:] += emitting
            own /= k
            total[: k + 1] += own
        return _trimmed(total)


def _product(first: Array, second: Array) -> Array:
    """NumPy is slow to multiply many matrices of one entry."""
    return first * second if first.shape[-1] == 1 else first @ second


def _doubled(values: Array) -> Array:
    """The tensor of two such bins together. Their photons meet as on a beam splitter."""
    from scipy.special import gammaln

    count, levels = values.shape[:2]
    most = min(2 * count - 1, levels)
    require_memory(3 * most * values[0].nbytes, "the tensor of so wide a bin")
    result, logs = np.zeros((most, *values.shape[1:]), values.dtype), gammaln(np.arange(most) + 1)
    for first in range(count):
        second = np.arange(min(count, most - first))
        both = first + second
        shares = np.exp((logs[both] - logs[first] - logs[second] - both * math.log(2)) / 2)
        products = _product(values[first, first:], values[: len(second), : levels - first])
        result[first : first + len(second), first:] += shares[:, None, None, None] * products
    return _trimmed(result)


def _trimmed(values: Array) -> Array:
    is_lit = np.abs(values).max(axis=(1, 2, 3)) > _FAINT
    return values[: np.flatnonzero(is_lit)[-1] + 1]


def automatic_widths(each: Sequence[BinTensors]) -> Array:
    """Runs of bins, whose widths differ by powers of two and which each lose about as much."""
    width, allowed = 1 / max(tensors.quickest for tensors in each), _FIRST_LOSS
    while True:
        widths, lost = _marched(each, width, allowed)
        if lost <= _LOST:
            return widths
        # The loss of a bin grows as the cube of its width. The aim is a little under the limit.
        allowed, width = allowed * (0.9 * _LOST / lost) ** 1.5, widths[0]
        if len(widths) * math.sqrt(lost / _LOST) > 1.5 * _MOST_BINS:
            raise _too_many()


def _marched(each: Sequence[BinTensors], width: float, allowed: float) -> tuple[Array, float]:
    """The widest bins that lose no more than `allowed`, and their loss in all."""
    sigmas = [
        np.sum([first_sigma(row, len(own.ladder.drift)) for row in own.ladder.initials], axis=0)
        for own in each
    ]
    widths, weights = list[float](), _chances(sigmas)
    whole, is_first = weights.sum(), True
    while weights[1:].sum() > _LATE:
        trials = list(sigmas)
        for k, own in enumerate(tensors(width) for tensors in each):
            for _ in range(_RUN):
                trials[k] = own.mapped(np.eye(own.count), trials[k])
        left = _chances(trials)
        loss = (weights.sum() - left.sum()) / _RUN
        if loss > allowed:
            width, is_first = width / 2, False
            continue
        # A first width that is far too narrow is not kept.
        if not (is_first := is_first and 64 * loss <= allowed and left[1:].sum() > 0.5):
            sigmas, weights = trials, left
            widths += [width] * _RUN
        if len(widths) > _MOST_BINS:
            raise _too_many()
        width *= 2 if 8 * loss <= allowed else 1
    return np.array(widths), float(whole - weights.sum())


def _chances(sigmas: Sequence[Array]) -> Array:
    """That 0…N photons are still to come, and that the bins have held all the others."""
    return np.sum([weights_of(sigma).sum(axis=0) for sigma in sigmas], axis=0)


def _too_many() -> ValueError:
    return ValueError(
        f"the light needs more than {_MOST_BINS:,} bins of time, because it changes far more "
        "quickly than it fades. If hamiltonian holds the carrier's frequency, take that out, as in "
        "a rotating frame. Otherwise give your own bins as grid, for the best LO that is constant "
        "on each of them"
    )
