"""The coordinates that an array of xarray or pandas carries."""

from typing import Any, NamedTuple

import numpy as np

from symlo._infra import units
from symlo._infra.checks import Array


class Coordinates(NamedTuple):
    """The points of one axis, with their unit if it is one of a spectrum or of time."""

    points: Array
    unit: str | None


def coordinates(array: Any) -> list[Coordinates | None]:
    """Those of each axis. The list is empty if no axis has any.

    Names, and numbers that count from 0 or 1, only label an axis's modes and are no coordinates.
    """
    if hasattr(array, "coords") and hasattr(array, "dims"):
        found = [_of_axis(array[dim]) for dim in array.dims]
    elif hasattr(array, "iloc"):
        found = [_of_axis(axis) for axis in array.axes]
        # pandas keeps the numbers of the rows that a selection has left.
        if not (len(found) == 2 and all(found)):
            found = [axis if axis and axis.points.dtype.kind == "f" else None for axis in found]
    else:
        return []
    return found if any(found) else []


def _of_axis(axis: Any) -> Coordinates | None:
    points = np.asarray(axis)
    if points.dtype.kind not in "iuf":
        return None
    unit = str(getattr(axis, "attrs", {}).get("units", ""))
    if units.is_spectral_unit(unit) or units.seconds_in(unit):
        return Coordinates(points, unit)
    is_count = any(np.array_equal(points, first + np.arange(len(points))) for first in (0, 1))
    return None if is_count else Coordinates(points, None)
