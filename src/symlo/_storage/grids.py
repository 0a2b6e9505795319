"""A grid in the archive format."""

import numpy as np

from symlo._grid.points import Grid, as_grid, bands, grid_weights, plain_weights
from symlo._infra.checks import Array
from symlo._infra.warnings import GridWarning, warn
from symlo._storage.archive import Archive


def grid_fields(grid: Array | None) -> dict[str, object]:
    """The weights are left out where version 1 implies them, so that its readers still serve."""
    if grid is None:
        return {}
    weights = grid_weights(grid)
    implied = len(bands(grid)) == 1 and np.array_equal(weights, plain_weights(grid))
    unit = getattr(grid, "unit", None)
    fields = {"grid": grid, "grid_weights": None if implied else weights, "grid_unit": unit}
    return fields | {"grid_purity": getattr(grid, "_purity", None)}


def read_grid(archive: Archive, dim: int | None) -> Array | None:
    if "grid" not in archive.members:
        return None
    points, weights, unit = as_grid(archive.array("grid", (dim,), "f")), None, None
    if "grid_unit" in archive.members:
        unit = archive.scalar("grid_unit", "U")
    if "grid_weights" in archive.members:
        weights = archive.array("grid_weights", points.shape, "f")
    elif len(bands(points)) > 1:
        weights = plain_weights(points)
        warn(
            "the grid has gaps, and the symlo that saved this file gave each point beside one half "
            "of the gap as its weight. If the JSA was sampled on that grid, build it again",
            GridWarning,
        )
    if "grid_purity" not in archive.members:
        return points if weights is None and unit is None else Grid(points, weights, unit)
    grid = Grid(points, weights, unit)
    grid._purity = archive.scalar("grid_purity", "f")
    return grid
