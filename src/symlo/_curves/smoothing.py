"""The smoothest curve that agrees with rows of a known precision.

A table may hold both a clear range, where hundreds of rows average their rounding away, and a
resonance, where every row counts. So the rows are covered by overlapping windows, each as wide as
one polynomial can follow. The curve blends those polynomials, and the widest prevail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre

from symlo._infra.checks import Array

_MOST_DEGREE = 9  # This follows a glass over two octaves to 1e-8. More would only chase its poles.
_ROWS_PER_TERM = 1.4  # With this many, a polynomial's agreement is evidence, and no mere identity.
# This many rows may be interpolated, if the last term is this small, as on a curve that they
# resolve.
_MOST_INTERPOLATED, _RESOLVED = 6, 1e-3
_MOST_SWING = 5  # Between rows a polynomial may magnify their errors by this. Even rows give 2.
# A window's weight falls to zero this share of a step beyond its end rows, so they still count.
_REACH = 0.1
_LEAST_DEGREE = 2  # A dispersion needs a curvature, even one that the digits hardly show.
_DEVIATIONS = 4  # The residuals may exceed what their errors explain by this many.
_TERM_PRICE = 3  # A further term must lower χ² by this, a little more than Akaike's rule asks.
_DIFFERENCE_ROWS = 9  # A smooth curve leaves nothing in the highest difference of this many rows.
_SCATTER_ROWS = 41  # The median of this many differences gives the scatter to a quarter.
_MOST_ROWS = 4000  # More are averaged in groups first, which bends the curve by under 1e-8.
_MEDIAN_NORMAL = 0.6745  # This is the median of |x| for a normal x of deviation 1.


@dataclass(frozen=True)
class _Window:
    """A polynomial over `ends`, which counts within `support`.

    Attributes:
        noise: Times normal numbers, it gives changes of the coefficients that the rows allow.
    """

    ends: tuple[float, float]
    support: tuple[float, float]
    weight: float
    coefficients: Array
    noise: Array


@dataclass(frozen=True)
class SmoothCurve:
    windows: tuple[_Window, ...]

    @classmethod
    def through(cls, x: Array, y: Array, rounding: Array) -> "SmoothCurve":
        """For ascending x. `rounding` is the deviation that the digits of each y leave."""
        if len(x) > 2 * _MOST_ROWS:
            # The rows at the ends stay alone, so that the curve reaches them.
            starts = np.r_[0, np.linspace(1, len(x) - 1, _MOST_ROWS).astype(int)]
            sizes = np.diff(starts, append=len(x))
            x, y, rounding = (np.add.reduceat(each, starts) / sizes for each in (x, y, rounding))
        rows = _Fitter(x, y, rounding)
        return cls(tuple(rows.window(*span) for span in _cover(len(x), rows.agree)))

    def __call__(self, x: Array) -> Array:
        """Within the range of the rows."""
        total, weights = np.zeros(x.shape), np.zeros(x.shape)
        low, high = x.min(initial=math.inf), x.max(initial=-math.inf)
        for window in self.windows:
            if window.support[0] < high and low < window.support[1]:
                inside = np.abs(t := _scaled(x, window.support)) < 1
                weight = window.weight * (1 - t[inside] ** 2) ** 6
                own = legendre.legval(_scaled(x[inside], window.ends), window.coefficients)
                total[inside] += weight * own
                weights[inside] += weight
        return total / weights

    def varied(self, rng: np.random.Generator) -> "SmoothCurve":
        """Another curve that the rows allow."""
        changes = (w.noise @ rng.standard_normal(len(w.noise)) for w in self.windows)
        pairs = zip(self.windows, changes, strict=True)
        return SmoothCurve(tuple(replace(w, coefficients=w.coefficients + c) for w, c in pairs))


class _Fitter:
    def __init__(self, x: Array, y: Array, rounding: Array) -> None:
        scatter = _scatter(x, y)
        self._x, self._y = x, y
        # The scatter is only estimated, so it counts where it is clearly more than rounding.
        self._errors = np.where(scatter < 2 * rounding, rounding, scatter)

    def agree(self, begin: int, end: int) -> bool:
        """Whether one polynomial follows these rows."""
        x, (q, r, y) = self._x[begin:end], self._factored(begin, end)
        if len(y) == 2:
            return True
        # Across a gap, a polynomial may swing far however well it meets the rows.
        between = legendre.legvander(_scaled((x[1:] + x[:-1]) / 2, (x[0], x[-1])), len(r) - 1)
        errors = np.maximum(self._errors[begin + 1 : end], self._errors[begin : end - 1])
        swings = np.linalg.norm(np.linalg.solve(r.T, between.T), axis=0)
        if not (swings <= _MOST_SWING * errors).all():
            return False
        if (spare := len(y) - len(r)) == 0:
            return bool(abs(q[:, -1] @ y / r[-1, -1]) <= _RESOLVED)
        misses = y - q @ (q.T @ y)
        allowed = spare + _DEVIATIONS * math.sqrt(2 * spare)
        return bool(misses @ misses <= allowed and np.abs(misses).max() <= _DEVIATIONS)

    def window(self, begin: int, end: int) -> _Window:
        x, (q, r, y) = self._x, self._factored(begin, end)
        least = min(_LEAST_DEGREE, len(r) - 1)
        gains = np.append(0, np.cumsum((q.T @ y)[least + 1 :] ** 2 - _TERM_PRICE))
        terms = least + 1 + int(gains.argmax())
        # The first term that is left out may be as large as its noise, so it counts as an error.
        uncertain = min(terms + 1, len(r))
        coefficients = np.zeros(uncertain)
        coefficients[:terms] = np.linalg.solve(r[:terms, :terms], q[:, :terms].T @ y)
        coefficients[0] += self._y[begin]
        size, gaps = x[end - 1] - x[begin], np.diff(x[max(begin - 1, 0) : end + 1])
        low = x[begin] - (_REACH * gaps[:2].min() if begin else size)
        high = x[end - 1] + (_REACH * gaps[-2:].min() if end < len(x) else size)
        noise = np.linalg.inv(r[:uncertain, :uncertain])
        return _Window(
            (x[begin], x[end - 1]), (low, high), (end - begin) ** 4.0, coefficients, noise
        )

    def _factored(self, begin: int, end: int) -> tuple[Array, Array, Array]:
        """Q and R of the polynomials on these rows, and their values, all over their errors."""
        x, errors, count = self._x[begin:end], self._errors[begin:end], end - begin
        terms = max(
            min(count, _MOST_INTERPOLATED), min(int(count / _ROWS_PER_TERM), _MOST_DEGREE + 1)
        )
        q, r = np.linalg.qr(
            legendre.legvander(_scaled(x, (x[0], x[-1])), terms - 1) / errors[:, None]
        )
        return q, r, (self._y[begin:end] - self._y[begin]) / errors


def _cover(count: int, agree: Callable[[int, int], bool]) -> list[tuple[int, int]]:
    """Ranges of rows that agree, each as wide as it can be, and overlapping where they can."""
    if agree(0, count):
        return [(0, count)]
    spans = [(0, 2 + _furthest(count - 2, lambda more: agree(0, 2 + more)))]
    while spans[-1][1] < count:
        first, reached = spans[-1]
        begin = (first + reached) // 2
        while begin < reached - 1 and not agree(begin, reached + 1):
            begin = (begin + reached) // 2
        begin = min(begin, reached - 1)
        end = reached + 1
        end += _furthest(count - end, lambda more, b=begin, e=end: agree(b, e + more))
        begin -= _furthest(begin, lambda more, b=begin, e=end: agree(b - more, e))
        spans = [*(span for span in spans if span[0] < begin), (begin, end)]
    return spans


def _furthest(most: int, holds: Callable[..., bool]) -> int:
    """A large k ≤ `most` for which this holds, as it does for 0: by doubling, and then halving."""
    low, high = 0, 1
    while high <= most and holds(high):
        low, high = high, 2 * high
    high = min(high, most + 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _scatter(x: Array, y: Array) -> Array:
    """The deviation of each row from a smooth curve, which may be more than its digits explain."""
    from scipy.ndimage import median_filter

    if len(x) < 2 * _DIFFERENCE_ROWS:
        return np.zeros(len(x))
    xs, ys = (sliding_window_view(column, _DIFFERENCE_ROWS) for column in (x, y))
    xs = _scaled(xs, (xs[:, :1], xs[:, -1:]))
    weights = 1 / (xs[:, :, None] - xs[:, None] + np.eye(_DIFFERENCE_ROWS)).prod(axis=2)
    differences = np.sum(weights * (ys - ys[:, :1]), axis=1) / np.linalg.norm(weights, axis=1)
    # The differences of noise mostly alternate in sign. Those of an undersampled curve do not.
    turns = np.diff(np.sign(differences), prepend=0) != 0
    count = min(_SCATTER_ROWS, len(differences))
    size, is_noise = (
        median_filter(each, count, mode="mirror") for each in (abs(differences), turns)
    )
    return np.pad(size * is_noise / _MEDIAN_NORMAL, _DIFFERENCE_ROWS // 2, "edge")


def _scaled(x: Array, ends: tuple[Array | float, Array | float]) -> Array:
    """From between these ends to between −1 and 1."""
    return (2 * x - ends[0] - ends[1]) / (ends[1] - ends[0])
