"""Where the rows of an index leave their smooth curve: a single typo, or a change of mode."""

import numpy as np

from symlo._infra.checks import Array

_LEAST = 1e-5  # A smaller flaw moves a group index by less than 1e-3, even at steps of 1%.
# A flaw's differences exceed by this factor all that lie within this many rows of it.
_OUTSTANDING, _AROUND = 30, 4
_CURED = 10  # Leaving out a stray row lowers them by this factor. No one row cures a jump.
_WIDEST = 10  # A flaw spoils no more differences than this. A resonance spoils more.
_UNEVEN = 4  # Across a gap of this many usual steps, the rows say little of each other.
_FEW = 9  # Fewer rows show only their second differences, and cannot spare one of them.


def flaws(x: Array, y: Array, rounding: Array) -> tuple[list[int], list[int]]:
    """For ascending x: the single rows that lie far off, and those at a jump or a kink.

    `rounding` is the deviation that the digits of each y leave.
    """
    from scipy.ndimage import binary_closing, find_objects, label, percentile_filter

    strays: list[int] = []
    jumps: list[int] = []
    if len(x) < 5:
        return strays, jumps
    order = 2 if len(x) < _FEW else 3
    differences = _differences(x, y, order)
    sizes = np.maximum(np.abs(differences), rounding[: len(differences)])
    usual = percentile_filter(sizes, 20, 2 * _WIDEST + 1, mode="mirror")
    is_large = sizes > np.maximum(_OUTSTANDING**0.5 * usual, _LEAST)
    for (span,) in find_objects(label(is_large | binary_closing(is_large, np.ones(5)))[0]):
        begin, end = max(span.start - _AROUND, 0), span.stop + _AROUND
        around = np.r_[sizes[begin : span.start], sizes[span.stop : end]]
        least = _OUTSTANDING * around.max(initial=0)
        own, steps = differences[span], np.diff(x[begin : end + order])
        # Beside a resonance the differences grow too, but they keep their sign.
        is_sudden = len(own) == 1 or min(own.max(), -own.min()) > sizes[span].max() / _OUTSTANDING
        if not (is_sudden and len(own) <= _WIDEST and 0 < least < sizes[span].max()):
            continue
        if steps.max() > _UNEVEN * np.median(steps):
            continue
        rows, left = np.arange(begin, min(end + order, len(x))), {}
        for row in range(span.start, span.stop + order):
            kept = rows[rows != row]
            left[row] = np.abs(_differences(x[kept], y[kept], order)).max()
        best = min(left, key=left.__getitem__)
        if len(x) >= _FEW and left[best] < sizes[span].max() / _CURED:
            strays.append(best)
        else:
            jumps.append((span.start + span.stop + order - 1) // 2)
    return strays, jumps


def _differences(x: Array, y: Array, order: int) -> Array:
    """Divided differences, scaled so that noise in y passes with its own size."""
    count = len(x) - order
    xs, ys = ([each[k : k + count] for k in range(order + 1)] for each in (x, y))
    span = xs[-1] - xs[0]
    weights = [1 / np.prod([(a - b) / span for b in xs if b is not a], axis=0) for a in xs]
    total = sum(weight * (each - ys[0]) for weight, each in zip(weights, ys, strict=True))
    return total / np.linalg.norm(weights, axis=0)
