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

    Names and the numbers 0, 1, 2 … only count an axis's modes, and so are no coordinates.
    """
    if hasattr(array, "coords") and hasattr(array, "dims"):
        axes = [array[dim] for dim in array.dims]
    elif hasattr(array, "iloc"):
        axes = array.axes
    else:
        return []
    found = [_of_axis(axis) for axis in axes]
    return found if any(found) else []


def _of_axis(axis: Any) -> Coordinates | None:
    points = np.asarray(axis)
    if points.dtype.kind not in "iuf" or np.array_equal(points, np.arange(len(points))):
        return None
    unit = str(getattr(axis, "attrs", {}).get("units", ""))
    is_known = units.is_spectral_unit(unit) or units.seconds_in(unit)
    return Coordinates(points, unit if is_known else None)
