"""The flags that say how to read a JSA from a file."""

import argparse
from typing import Any

from symlo._cli import tables
from symlo._io.options import LAYOUTS
from symlo._io.roles import OF_JSA


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "path", metavar="FILE", help=".npy, .npz, .mat, HDF5, JSON, text or a workbook"
    )
    group = command.add_argument_group("file")
    group.add_argument(
        "--variable", metavar="NAME", help="the array that holds the JSA, or its two parts as A,B"
    )
    group.add_argument("--sheet", metavar="NAME", help="the name or number of a workbook's sheet")
    grid = group.add_mutually_exclusive_group()
    grid.add_argument(
        "--grid", metavar="NAME", help="the array that holds the grid, or one for each axis as A,B"
    )
    grid.add_argument(
        "--no-grid", action="store_true", help="take the array as it is, with no grid weights"
    )
    group.add_argument(
        "--unit", help="that of the axes, such as nm, THz, rad/s or ns. They become rad/s or s"
    )
    group.add_argument(
        "--intensity", action="store_true", help="the values are intensities or counts"
    )
    photons = group.add_mutually_exclusive_group()
    photons.add_argument(
        "--distinguishable", action="store_true", help="give each axis an LO of its own"
    )
    photons.add_argument(
        "--symmetrize", action="store_true", help="average a JSA over the orders of its axes"
    )
    text = command.add_argument_group("where the content is ambiguous")
    text.add_argument(
        "--layout",
        choices=LAYOUTS,
        help="a bare matrix, one with the grid along its edges, or one point a row",
    )
    text.add_argument(
        "--columns",
        metavar="ROLES",
        help=f"what each column or part holds, as in x,x,re,im: {', '.join(OF_JSA)}",
    )
    tables.add_decimal(text)


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `load`."""
    names: tuple[str, ...] = ("variable", "symmetrize", "layout", "columns", "decimal")
    names += ("distinguishable", "intensity", "unit")
    grid = False if args.no_grid else args.grid
    return {name: getattr(args, name) for name in names} | {
        "grid": grid,
        "sheet": tables.name_or_number(args.sheet),
    }
