"""A party's grid and origin in the archive format."""

import numpy as np

from symlo._grid.points import Grid, as_grid, bands, plain_weights
from symlo._infra.warnings import GridWarning, warn
from symlo._storage.archive import Archive
from symlo._tensor.origin import SAVED, Origin


def grid_fields(grid: Grid | None, origin: Origin) -> dict[str, object]:
    if grid is None:
        return origin.fields()
    return origin.fields() | {
        "grid": np.asarray(grid),
        "grid_weights": grid.weights,
        "grid_unit": grid.unit,
        "grid_time_zero": grid.time_zero,
        "grid_edges": grid.edges or None,
    }


def read_grid(archive: Archive, dim: int | None) -> tuple[Grid | None, Origin]:
    origin = Origin.of({field: archive.optional(field, kind) for field, kind in SAVED.values()})
    if "grid" not in archive.members:
        return None, origin
    points, weights = as_grid(archive.array("grid", (dim,), "f")), None
    if "grid_weights" in archive.members:
        weights = archive.array("grid_weights", points.shape, "f")
    elif len(bands(points)) > 1:
        weights = plain_weights(points)
        warn(
            "the grid has gaps, and the symlo that saved this file gave each point beside one half "
            "of the gap as its weight. If the JSA was sampled on that grid, build it again",
            GridWarning,
        )
    edges = archive.finite("grid_edges", (None,), "f") if "grid_edges" in archive.members else ()
    unit, time_zero = archive.optional("grid_unit", "U"), archive.optional("grid_time_zero", "f")
    return Grid(points, weights, unit, time_zero=time_zero, edges=edges), origin
