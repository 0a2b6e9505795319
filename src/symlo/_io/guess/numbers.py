"""What numbers look like: a grid, weights, a modulus and a phase, or a matrix that lost a part."""

import numpy as np

from symlo._grid.points import as_grid
from symlo._infra.checks import Array

# The largest step of a grid over its smallest: one that is even but for rounding or a change of
# unit, one that is stretched a little, or a lot, and one beyond which it is rather a decay.
EVEN, GENTLE, SMOOTH, DECAYING = 1.05, 2, 10, 1e6
_SAME_POINT = 1e-3  # Two copies of an axis may differ by this share of a step, through rounding.
_LEAST_EDGE = 4  # Fewer values than this are evenly spaced by chance.
_BREAK = 4  # A smooth matrix does not change this many times more in its first row than its next.
# Over the spacing, the weights of Simpson's, Gauss's and Clenshaw's rules stay within these.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.15, 2
# A subtracted background dips less than this share of the peak below zero, and a sinc's lobe more.
_NOISE = 0.2
_PRINTED = 1e-3  # The relative rounding of a number that was printed with few digits.
_LEAST_PHASE_MAP = 8  # A matrix with fewer rows or columns looks like anything by chance.
_JUMP = 0.9  # Where a phase wraps it changes by this share of its peak, unlike a resolved JSA.
_UNFADED = 0.1  # For phases up to the third order, half of the edge exceeds this share of the peak.
_SPREAD = 0.3  # The median is 0.5 of the peak for a phase that wraps often, and 0.2 for noise.
_GROWTH = 1.2  # The edge of a linear phase is 1.7 times its inside, and that of a flat top 1.


def is_grid(labels: Array, unevenness: float) -> bool:
    """Whether these are real and monotonic, with steps that differ by at most this factor."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(labels.real * 1.0) * (1 if labels[-1].real > labels[0].real else -1)
    real = labels.size > 1 and not labels.imag.any()
    return real and bool(0 < steps.max() / unevenness <= steps.min())


def are_indices(labels: Array) -> bool:
    """Whether these count up from 0 or 1."""
    return labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())


def same_points(first: Array, second: Array) -> bool:
    if first.shape != second.shape or first.size < 2:
        return np.array_equal(first, second)
    with np.errstate(over="ignore"):
        return bool(np.abs(first - second).max() <= _SAME_POINT * np.abs(np.diff(first)).min())


def is_rounded(labels: Array, points: Array) -> bool:
    """Whether each label lies nearer to its own point than to any other."""
    if labels.shape != points.shape:
        return False
    return bool(np.abs(labels - points).max() < np.abs(np.diff(points)).min() / 2)


def is_phase(rows: Array) -> bool:
    """Whether these rows of a matrix, which include its first and last, look like a phase.

    A wrapped phase ends at a half or a whole turn, and jumps or stays large towards the edge. One
    that is not wrapped is smooth, and is larger on the edge than inside. An amplitude fades there.
    """
    sizes, steps = np.abs(rows), np.abs(np.diff(rows))
    if min(rows.shape) < _LEAST_PHASE_MAP or not 0 < (peak := sizes.max()) < np.inf:
        return False
    edge = np.median(np.concatenate([sizes[0], sizes[-1], sizes[:, 0], sizes[:, -1]]))
    smooth, unfaded = steps.mean() < sizes.mean() / 2, edge > _UNFADED * peak
    if ends_at_a_turn(sizes, rows) and (unfaded or steps.max() > _JUMP * peak):
        return bool(smooth or np.median(sizes[sizes > 0]) > _SPREAD * peak)
    return bool(smooth and unfaded and edge > _GROWTH * np.median(sizes[1:-1, 1:-1]))


def is_symmetric(matrix: Array) -> bool:
    """Whether the largest square in the top left corner is, as far as printed numbers can be."""
    square = matrix[: min(matrix.shape), : min(matrix.shape)]
    return np.allclose(square, square.T, rtol=_PRINTED, atol=0)


def is_axis_among_values(rows: Array) -> bool:
    """Whether the first of three rows is a grid, but for its corner, and the others are not."""
    edge, second, third = rows[:, 1:] * 1.0
    if edge.size < _LEAST_EDGE or not is_grid(edge, SMOOTH):
        return False
    breaks = np.abs(edge - second).max() > _BREAK * np.abs(second - third).max()
    return bool(breaks) or (is_grid(edge, EVEN) and not is_grid(second, SMOOTH))


def is_cut_from(short: Array, long: Array) -> bool:
    """Whether an ascending axis is another less some points, at one end or here and there."""
    if short.size >= long.size:
        return False
    kept = np.abs(long[:, None] - short).min(axis=1) <= _SAME_POINT * np.diff(long).min()
    at_one_end = np.count_nonzero(np.diff(kept)) == 1
    # That is a coarser or a narrower window.
    regular = np.unique(np.diff(np.flatnonzero(kept))).size == 1
    return bool(kept.sum() == short.size and (at_one_end or not regular))


def are_quadrature_weights(weights: Array, grid: Array) -> bool:
    """Whether each is near the spacing of the grid, and together they span it within a step."""
    spacing = as_grid(grid).weights
    near = (weights >= _LEAST_WEIGHT * spacing) & (weights <= _MOST_WEIGHT * spacing)
    return bool(near.all() and abs(weights.sum() - spacing.sum()) <= EVEN * spacing.max())


def is_spectrum(vector: Array, weights: Array) -> bool:
    """Whether these are the ascending Schmidt `weights` or their roots, on any scale."""
    if vector.size != weights.size:
        return False
    shape = np.sort(vector) / vector.max()
    return any(np.abs(shape**power - weights / weights[-1]).max() < 1e-5 for power in (1, 2))


def is_normalised(vector: Array) -> bool:
    """Whether these fall, and they or their squares sum to 1."""
    falls = 1 >= vector[0] > vector[-1]
    return bool(falls and any(abs(np.sum(vector**power) - 1) < 1e-6 for power in (1, 2)))


def may_be_intensity(lowest: float, highest: float) -> bool:
    return lowest >= -_NOISE * highest


def ends_at_a_turn(modulus: Array, phase: Array) -> bool:
    """Whether one part is never negative, and the other reaches just a half or a whole turn."""
    turns = np.abs(phase).max() / np.array([np.pi, 2 * np.pi, 180, 360])
    return bool(modulus.min() >= 0 and ((turns > 0.97) & (turns < 1 + _PRINTED)).any())


def is_polar(modulus: Array, phase: Array, edge: Array | None = None, first: bool = True) -> bool:
    """Whether one part is never negative and fades towards the edge, while the other does not.

    The real and the imaginary part of a JSA fade together. `edge` marks the outermost points, if
    the parts are not dense. A phase seldom comes before its modulus, so that takes plainer
    evidence: `first` says whether the modulus does. The shares separate the polar and the
    Cartesian tables of tests/io/test_io_columns.py.
    """
    phase = np.abs(phase)
    if edge is None:
        edge = np.ones(modulus.shape, bool)
        edge[(slice(1, -1),) * modulus.ndim] = False
    if min(modulus.shape) < _LEAST_EDGE or modulus.min() < 0:
        return False
    if not 0 < 1e-9 * modulus.max() < phase.max():
        return False
    faded, kept = (np.median(part[edge]) / part.max() for part in (modulus, phase))
    together = 1.5 * modulus[edge].mean() / modulus.max() > phase[edge].mean() / phase.max()
    if faded > (0.3 if first else 0.02) or together or phase[edge].max() < 0.7 * phase.max():
        return False
    # Read as two parts, such points crowd against an angle of 90° and yet never pass it.
    crowded = np.mean((modulus > 0) & (phase > 3 * modulus))
    return bool(crowded > 0.2 or kept > max(0.05, 10 * faded))
