"""The named arrays of a file, before they are read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from symlo._infra.cached import cached_property
from symlo._io.lazy import Lazy

TEXT = "numbers as text"
"""The description of a vector such as ["1555.75 nm", …]."""
UNCLEAR_AXIS = "an axis whose units differ, or whose items are not all plainly numbers"

_MOST_LISTED, _MOST_LINKS_LISTED = 30, 3  # A longer list would make a message unreadable.
MOST_ARRAYS = 4000  # That is a thousand runs with their grids, which take seconds to search.
# A name with its groups may have this many characters, more than a file's name can.
LONGEST_NAME = 256
LONGEST_LABEL = 1000  # Only this many characters of a label are read, as many arrays may share it.


@dataclass(frozen=True)
class Variable:
    """An array in a file.

    Attributes:
        shape: As the program that wrote it would give it.
        dtype: None unless it holds numbers.
        description: What it holds, for messages.
        open: Gives the values, without the axes of length 1.
        links: Its other names.
        label: What the file says about it besides its name, such as a unit.
        scales: The names of its axes' grids, if the format records them.
        has_fill: Whether the file has a value that marks missing points. Those are read as NaN.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None
    description: str
    open: Callable[[], Lazy]
    links: tuple[str, ...] = ()
    label: str = ""
    scales: tuple[str, ...] = ()
    has_fill: bool = False

    @cached_property
    def values(self) -> Lazy:
        return self.open()

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The shape without the axes of length 1, which MATLAB gives to every vector."""
        numeric = self.dtype is not None and 0 not in self.shape
        return tuple(length for length in self.shape if length != 1 and numeric)

    @property
    def is_real(self) -> bool:
        return self.dtype is not None and self.dtype.kind in "iuf"


Variables: TypeAlias = Mapping[str, Variable]
_Array = TypeVar("_Array")


class RefusedError(ValueError):
    """A fault that was found here, and not by a parser."""


def check_name(name: str) -> str:
    if len(name) > LONGEST_NAME:
        raise RefusedError(
            f"the name that begins {name[:40]!r} is too long: it has {len(name)} characters, and "
            f"the limit is {LONGEST_NAME}"
        )
    return name


def check_count(count: int) -> None:
    if count > MOST_ARRAYS:
        raise RefusedError(
            f"the file holds too many arrays: the limit is {MOST_ARRAYS}. Save the JSA and its "
            "grids in a file of their own"
        )


def within_limits(arrays: Iterable[tuple[str, _Array]]) -> dict[str, _Array]:
    """The arrays by name. The first that passes a limit stops the search for more."""
    found = {}
    for name, array in arrays:
        found[check_name(name)] = array
        check_count(len(found))
    return found


def find(variables: Variables, wanted: Any) -> list[str]:
    """The first names of one or more variables, given as a sequence or with commas between."""
    if not isinstance(wanted, str):
        return [name for item in wanted for name in find(variables, item)]
    for spelling in (wanted, wanted.lstrip("/"), wanted.lstrip("/").replace("/", ".")):
        for first, variable in variables.items():
            if spelling in (first, *variable.links):
                return [first]
    if "," in wanted:
        return find(variables, [name.strip() for name in wanted.split(",")])
    raise ValueError(f"there is no variable {wanted!r}. {contents(variables)}")


def describe(name: str, variable: Variable) -> str:
    shape = "×".join(map(str, variable.shape))
    links = "".join(f", also {link!r}" for link in variable.links[:_MOST_LINKS_LISTED])
    return f"{name!r} ({shape}{' ' if shape else ''}{variable.description}{links})"


def listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def contents(variables: Variables) -> str:
    return f"The file holds {listed([describe(*v) for v in variables.items()]) or 'no arrays'}"
