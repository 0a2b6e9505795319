"""Flags that take one item for each party, with commas between them."""

import os
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import TypeVar

from symlo._sources.flags import UsageError

T = TypeVar("T")
HELP = "A list with commas gives each party its own value, and 'none' leaves a party out."


def items(text: str | None) -> list[str | None]:
    """The word "none" leaves a party out. The name of a file that exists is never split."""
    if text is None or "," not in text or os.path.exists(text):
        return [text]
    return [None if item.strip() in ("", "none") else item.strip() for item in text.split(",")]


def for_parties(values: Sequence[T], count: int, flag: str) -> list[T]:
    """A single item serves all of them."""
    if len(values) not in (1, count):
        parties = "one party" if count == 1 else f"{count} parties"
        raise UsageError(
            f"{flag} has {len(values)} items, but there must be one each for {parties}"
        )
    return list(values) * (count // len(values))


def split(args: Namespace, names: Iterable[str]) -> list[Namespace]:
    """The arguments once for each item of these flags, or just once if none is a list."""
    lists = {name: items(getattr(args, name)) for name in names}
    count = max(map(len, lists.values()))
    each = {name: for_parties(x, count, f"--{name.replace('_', '-')}") for name, x in lists.items()}
    return [Namespace(**vars(args) | {n: x[k] for n, x in each.items()}) for k in range(count)]
