"""What numbers look like: a grid, weights, a modulus and a phase, or a matrix that lost a part."""

import numpy as np

from symlo._grid.points import as_grid
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED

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
# On the edge of the grid, half of the values of a modulus lie below the share _FADED of its peak. A
# modulus seldom comes after its phase in a file, so in that place they must lie below _DARK.
_FADED, _DARK = 0.3, 0.02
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


def same_light(first: Array, second: Array, share: float) -> bool:
    """Whether two axes are one to this share, as frequencies or wavelengths in any units."""
    turn = 2 * np.pi
    with np.errstate(all="ignore"):
        ratio, product = first / second, first * second / LIGHT_SPEED
        decades = np.log10([ratio, ratio * turn, ratio / turn, product, product / turn])
        return bool((np.abs(decades - decades[:, :1].round()) < share / np.log(10)).all(1).any())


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
    if min(rows.shape) < _LEAST_PHASE_MAP or not 0 < (peak := np.abs(rows).max()) < np.inf:
        return False
    sizes, steps = np.abs(rows / peak), np.abs(np.diff(rows / peak))
    smooth, unfaded = steps.mean() < sizes.mean() / 2, _on_edge(sizes) > _UNFADED
    if is_a_turn(peak) and (unfaded or steps.max() > _JUMP):
        return bool(smooth or np.median(sizes[sizes > 0]) > _SPREAD)
    return bool(smooth and unfaded and grows_outwards(rows))


def grows_outwards(rows: Array) -> bool:
    """Whether these rows of a matrix are larger on its edge than inside."""
    sizes = np.abs(rows) / 2
    return min(rows.shape) > 2 and bool(_on_edge(sizes) / _GROWTH > np.median(sizes[1:-1, 1:-1]))


def _on_edge(sizes: Array) -> float:
    return float(np.median(np.concatenate([sizes[0], sizes[-1], sizes[:, 0], sizes[:, -1]])))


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


def may_be_intensity(lowest: float, highest: float) -> bool:
    return lowest >= -_NOISE * highest


def is_a_turn(largest: float) -> bool:
    """Whether a phase that reaches this value ends at just a half or a whole turn."""
    turns = largest / np.array([np.pi, 2 * np.pi, 180, 360])
    return bool(((turns > 0.97) & (turns < 1 + _PRINTED)).any())


def choices_of_parts(first: Array, second: Array, edge: Array | None = None) -> list[str] | None:
    """The roles that two unnamed parts may have, the likeliest first. None if they are re and im.

    The real and the imaginary part of a JSA fade together towards its edge. A phase does not fade,
    and a modulus has one sign. `edge` marks the outermost points, if the parts are not dense.
    """
    if edge is None:
        edge = np.ones(first.shape, bool)
        edge[(slice(1, -1),) * first.ndim] = False
    for modulus, phase, order in (first, second, 1), (second, first, -1):
        sizes, angles = np.abs(modulus), np.abs(phase)
        if not 0 < 1e-9 * sizes.max() < angles.max():
            return None
        faded, kept = (np.median(part[edge]) / part.max() for part in (sizes, angles))
        is_polar = modulus.min() >= 0 and is_a_turn(angles.max())
        if modulus.min() >= 0 and faded < (_FADED if order == 1 else _DARK) and not edge.all():
            # Read as two parts, such points crowd against an angle of 90° and yet never pass it.
            crowded = np.mean((sizes > 0) & (angles > 3 * sizes))
            is_apart = 1.5 * sizes[edge].mean() / sizes.max() < angles[edge].mean() / angles.max()
            is_apart &= angles[edge].max() > 0.7 * angles.max()
            is_polar |= is_apart and (crowded > 0.2 or kept > max(0.05, 10 * faded))
        is_db = (
            order == 1
            and modulus.max() < -modulus.min() / 2
            and sizes[edge].mean() > _GROWTH * sizes.mean()
        )
        if is_polar or is_db:
            units = ["deg", "phase"] if angles.max() > 90 else ["phase", "deg"]
            pairs = [
                (role, unit) for role in (["db"] if is_db else ["abs", "abs2"]) for unit in units
            ]
            return [*(",".join(pair[::order]) for pair in pairs), "re,im"]
    # Where the window cuts the JSA off, nothing fades, and so nothing tells the two apart.
    is_cut = first.min() >= 0 and np.median(first[edge]) >= _FADED * first.max() and not edge.all()
    return ["re,im", "abs,phase", "abs2,phase"] if is_cut else None
