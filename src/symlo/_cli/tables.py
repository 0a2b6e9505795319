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
    roles = "x,db" if kind == "spectrum" else "x,n,k"
    group.add_argument(
        f"--{flag}-column",
        metavar="NAME",
        help=f"the name or number of its column, or roles as in {roles}",
    )
    group.add_argument(f"--{flag}-sheet", metavar="NAME", help="its sheet, if it is a workbook")
    if kind == "index":
        group.add_argument(f"--{flag}-mode", metavar="N", help="the number of its mode")
    else:
        group.add_argument(
            f"--{flag}-complete", action="store_true", help="it has no light beyond its rows"
        )


def add_decimal(group: Any) -> None:
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="that of text files: '.' or ','"
    )


def name_or_number(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def read_each(args: Namespace, flag: str, kind: str, parties: int) -> Any:
    """One table for all parties, or a tuple. The commas in a list of roles divide no parties."""
    name = flag.replace("-", "_")
    names = [name, f"{name}_unit", f"{name}_sheet"]
    if kind == "index":
        has_roles = "x" in (getattr(args, f"{name}_column") or "").split(",")
        names += [f"{name}_mode"] if has_roles else [f"{name}_mode", f"{name}_column"]
    each = lists.split(args, names) if parties > 1 else [args]
    if len(each) == 1:
        return read(args, flag, kind, getattr(args, name))
    paths = (getattr(own, name) for own in lists.for_parties(each, parties, f"--{flag}"))
    return tuple(
        path and read(own, flag, kind, path) for own, path in zip(each, paths, strict=True)
    )


def read(args: Namespace, flag: str, kind: str, path: str | None) -> Any:
    """The table in the file of `--flag`, if there is one. Messages name flags, and not keywords."""
    words = "unit", "column", "sheet", "mode" if kind == "index" else "complete"
    given = {
        word: value
        for word in words
        if (value := getattr(args, f"{flag.replace('-', '_')}_{word}"))
    }
    if path is None:
        if given:
            raise UsageError(f"--{flag}-{next(iter(given))} needs a file for --{flag}")
        return None
    keywords = {
        word: x if word in ("unit", "complete") else name_or_number(x) for word, x in given.items()
    }
    if kind == "spectrum":
        keywords["columns"] = keywords.pop("column", None)

    def with_flags(message: object) -> str:
        return re.sub(
            rf"(?<![^\s(])--({'|'.join(words)})s?\b", rf"--{flag}-\1", as_flags(str(message))
        )

    load: Any = symlo.load_index if kind == "index" else symlo.load_spectrum
    try:
        with caught_warnings() as caught:
            table = load(path, decimal=args.decimal, **keywords)
    except ValueError as error:
        raise ValueError(with_flags(error)) from None
    for warning in caught:
        warn(with_flags(warning), type(warning))
    return table
