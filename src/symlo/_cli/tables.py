"""The flags that name a file with a spectrum or an index, and say how to read it."""

import re
from argparse import Namespace
from typing import Any

import symlo
from symlo._cli import lists
from symlo._cli.errors import as_flags
from symlo._infra.warnings import caught_warnings, warn
from symlo._sources.flags import UsageError

KINDS = "index", "spectrum"


def add_flags(group: Any, flag: str, kind: str) -> None:
    """Those that go with the file of `--flag`."""
    group.add_argument(
        f"--{flag}-unit", metavar="UNIT", help="of that file's axis, as in nm or THz"
    )
    roles = ", or roles as in x,db" * (kind == "spectrum")
    group.add_argument(
        f"--{flag}-column", metavar="NAME", help=f"the name or number of its column{roles}"
    )


def add_decimal(group: Any) -> None:
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="that of text files: '.' or ','"
    )


def read_each(args: Namespace, flag: str, kind: str, parties: int) -> Any:
    """One table for all parties, or a tuple. The commas in a spectrum's columns are its roles'."""
    name = flag.replace("-", "_")
    names = [name, f"{name}_unit", f"{name}_column"][: 2 + (kind == "index")]
    each = lists.split(args, names) if parties > 1 else [args]
    if len(each) == 1:
        return read(args, flag, kind, getattr(args, name))
    paths = (getattr(own, name) for own in lists.for_parties(each, parties, f"--{flag}"))
    return tuple(
        path and read(own, flag, kind, path) for own, path in zip(each, paths, strict=True)
    )


def read(args: Namespace, flag: str, kind: str, path: str | None) -> Any:
    """The table in the file of `--flag`, if there is one. Messages name flags, and not keywords."""
    unit, column = (getattr(args, f"{flag.replace('-', '_')}_{x}") for x in ("unit", "column"))
    if path is None:
        if (unit, column) != (None, None):
            raise UsageError(f"--{flag}-{'unit' if unit else 'column'} needs a file for --{flag}")
        return None
    column = int(column) if column and column.isdecimal() else column

    def with_flags(message: object) -> str:
        return re.sub(r"(?<!\S)--(unit|column)s?\b", rf"--{flag}-\1", as_flags(str(message)))

    try:
        with caught_warnings() as caught:
            if kind == "index":
                table: Any = symlo.load_index(path, unit=unit, column=column, decimal=args.decimal)
            else:
                table = symlo.load_spectrum(path, unit=unit, columns=column, decimal=args.decimal)
    except ValueError as error:
        raise ValueError(with_flags(error)) from None
    for warning in caught:
        warn(with_flags(warning), type(warning))
    return table
