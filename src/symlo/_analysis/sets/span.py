"""A set of LOs on one party's grid, and the span of given vectors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.optimum import Party
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import AccuracyWarning, warn
from symlo._search.charts.chart import Chart, Span
from symlo._tensor.parties.protocol import Axis

_DOUBTFUL = 1e8  # A condition number that leaves the span half of its digits.


class Choice(NamedTuple):
    """Where to search, and what to report.

    Attributes:
        completed: Takes a party with the chart's settings. It gives the party as the user gets it,
            and the vector that its real LO amounts to, if that differs from its mode.
    """

    chart: Chart
    completed: Callable[[Party], tuple[Party, Array | None]] = lambda party: (party, None)


def points_of(axis: Axis) -> Array:
    """The grid, or without one the numbers of the modes."""
    return np.arange(axis.dim, dtype=float) if axis.grid is None else axis.grid


def span(columns: ArrayLike, axis: Axis) -> Choice:
    """Columns that depend on the others add nothing, and share their coefficients."""
    matrix = checks.finite(columns, "within")
    if matrix.ndim != 2 or len(matrix) != axis.dim or not matrix.size:
        raise ValueError(
            f"within must have the shape ({axis.dim}, m), with one LO in each column, "
            f"not {matrix.shape}"
        )
    if not matrix.any():
        raise ValueError("within is zero everywhere, so it spans no LO")
    peaks = np.abs(matrix).max(axis=0)
    peaks[peaks == 0] = 1
    left, values, right = np.linalg.svd(matrix / peaks, full_matrices=False)
    rank = int(np.sum(values > max(matrix.shape) * np.finfo(float).eps * values[0]))
    if (condition := values[0] / values[rank - 1]) > _DOUBTFUL:
        warn(
            f"the columns of within are nearly dependent (condition number {condition:.0e}), so "
            "rounding blurs their span, and the coefficients may cancel: orthogonalise them",
            AccuracyWarning,
        )
    to_settings = right[:rank].conj().T / values[:rank] / peaks[:, None]
    return Choice(Span(axis.dim, np.ascontiguousarray(left[:, :rank]), to_settings))
