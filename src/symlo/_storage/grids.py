"""A grid in the archive format."""

import numpy as np

from symlo._grid.points import Grid, as_grid, bands, grid_weights, plain_weights
from symlo._infra.checks import Array
from symlo._infra.warnings import GridWarning, warn
from symlo._storage.archive import Archive

# Each field's attribute of a `Grid`, and its kind of dtype.
_LABELS = {
    "grid_unit": ("unit", "U"),
    "grid_purity": ("_purity", "f"),
    "grid_time_zero": ("time_zero", "f"),
    "grid_filtered": ("_filtered", "b"),
    "grid_survival": ("_survival", "f"),
}


def grid_fields(grid: Array | None) -> dict[str, object]:
    """The weights are left out where version 1 implies them, so that its readers still serve."""
    if grid is None:
        return {}
    weights = grid_weights(grid)
    implied = len(bands(grid)) == 1 and np.array_equal(weights, plain_weights(grid))
    labels = {field: getattr(grid, name, None) for field, (name, _) in _LABELS.items()}
    return {"grid": grid, "grid_weights": None if implied else weights, **labels}


def read_grid(archive: Archive, dim: int | None) -> Array | None:
    if "grid" not in archive.members:
        return None
    points, weights = as_grid(archive.array("grid", (dim,), "f")), None
    present = {field: label for field, label in _LABELS.items() if field in archive.members}
    labels = {name: archive.scalar(field, kind) for field, (name, kind) in present.items()}
    if "grid_weights" in archive.members:
        weights = archive.array("grid_weights", points.shape, "f")
    elif len(bands(points)) > 1:
        weights = plain_weights(points)
        warn(
            "the grid has gaps, and the symlo that saved this file gave each point beside one half "
            "of the gap as its weight. If the JSA was sampled on that grid, build it again",
            GridWarning,
        )
    if weights is None and not labels:
        return points
    grid = Grid(points, weights, labels.get("unit"), time_zero=labels.get("time_zero"))
    if not 0 <= labels.get("_survival", 1) <= 1:
        raise ValueError("the file is damaged: 'grid_survival' is not a probability")
    vars(grid).update({name: label for name, label in labels.items() if name.startswith("_")})
    return grid
