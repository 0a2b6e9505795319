"""A table's rows: checked, sorted, and merged where they coincide."""

from typing import Any

import numpy as np

from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.labels import Coordinates, coordinates

_COINCIDENT = 1e-4  # Rows that are this share of the usual step apart stand for one point.


def columns(table: Any, name: str) -> tuple[Array, Array]:
    """The two columns of a table: a pair, an array of two columns, or values with coordinates."""
    if axis := _own_axis(table):
        x = axis.points
        if axis.unit and units.is_spectral_unit(axis.unit):  # Every table takes wavelengths in m.
            x = 2 * np.pi * units.LIGHT_SPEED / units.angular_frequency(x, axis.unit)
        table = x, table
    if getattr(table, "shape", ())[1:] == (2,) and len(table) != 2:
        table = np.asarray(table).T
    try:
        x, values = table
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a function, or a table of two columns, not {type(table).__name__}"
        ) from None
    x, values = checks.finite(x, f"the table {name}"), checks.finite(values, f"the table {name}")
    if x.ndim != 1 or values.ndim != 1 or len(x) < 2 or x.imag.any():
        raise ValueError(f"the table {name} needs two 1-D columns of 2 or more, the first one real")
    return x.real, values


def is_table(given: Any) -> bool:
    """Whether this is two columns of numbers, rather than a function or one row of samples."""
    if hasattr(given, "ndim"):
        return given.ndim == 2 or _own_axis(given) is not None
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    return is_pair and all(np.iterable(x) and all(map(checks.is_number, x)) for x in given)


def _own_axis(given: Any) -> Coordinates | None:
    axes = coordinates(given) if getattr(given, "ndim", None) == 1 else []
    return axes[0] if axes else None


def merged(x: Array, values: Array, name: str) -> tuple[Array, Array, Array]:
    """Ascending distinct points, the mean value at each, and how far its rows lie from that."""
    if len(x) != len(values):
        raise ValueError(f"the table {name} has columns of {len(x)} and of {len(values)} values")
    order = np.argsort(x, kind="stable")
    x, values, steps = x[order], values[order], np.diff(x[order])
    # A step is judged by the larger of its neighbours, or by the table's size if that is less.
    nearby = np.maximum.reduce([np.roll(np.pad(steps, 2), k) for k in (-2, -1, 1, 2)])[2:-2]
    least = _COINCIDENT * np.minimum(
        nearby, np.maximum(np.abs(x[1:]), np.abs(x[:-1])) * _COINCIDENT
    )
    starts = np.flatnonzero(np.r_[True, steps > np.maximum(least, 4 * np.spacing(np.abs(x[1:])))])
    if len(starts) < 2:
        raise ValueError(
            f"the table {name} needs rows at two or more points, but all are at {x[0]:g}"
        )
    counts = np.diff(starts, append=len(x))
    means = np.add.reduceat(values, starts) / counts
    return x[starts], means, np.maximum.reduceat(np.abs(values - means.repeat(counts)), starts)
