"""The flags that say how to read a JSA from a file."""

import argparse
from typing import Any

from symlo._io import LAYOUTS


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="FILE", help=".npy, .npz, .mat, HDF5 or text")
    group = command.add_argument_group("file")
    group.add_argument("--variable", metavar="NAME", help="the array that holds the JSA")
    grid = group.add_mutually_exclusive_group()
    grid.add_argument("--grid", metavar="NAME", help="the array that holds the grid")
    grid.add_argument(
        "--no-grid", action="store_true", help="take the array as it is, with no grid weights"
    )
    group.add_argument(
        "--symmetrize", action="store_true", help="average a JSA over the orders of its axes"
    )
    text = command.add_argument_group("text files, where the content leaves a doubt")
    text.add_argument(
        "--layout",
        choices=LAYOUTS,
        help="a bare matrix, one with the grid along its edges, or one point a row",
    )
    text.add_argument(
        "--columns",
        metavar="ROLES",
        help="what each column holds, as in x,x,re,im: "
        "x, value, re, im, abs, abs2, db, phase, deg or skip",
    )
    text.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Those of `load`."""
    names = ("variable", "symmetrize", "layout", "columns", "decimal")
    grid = False if args.no_grid else args.grid
    return {name: getattr(args, name) for name in names} | {"grid": grid}
