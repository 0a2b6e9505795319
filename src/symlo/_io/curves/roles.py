"""What each column of a spectrum's file holds: by the user's `columns`, or else by its name."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._io.curves.columns import Columns
from symlo._io.curves.headers import is_axis_label, unit_of
from symlo._io.guess import names, numbers
from symlo._io.options import ANGLES

Choice: TypeAlias = str | int | Sequence[str | int] | None

TRANSMISSIONS: dict[str, Callable[[Array], Array]] = {
    "transmission": lambda x: x,
    "transmission_abs": lambda x: np.abs(x) ** 2,
    "percent": lambda x: x / 100,
    "transmission_db": lambda x: 10 ** (x / 10),
    "loss_db": lambda x: 10 ** (-x / 10),
    "od": lambda x: 10.0**-x,
}
"""Each scale of a transmission, with the share of the power that a value stands for."""

PASSES = r"t|trans|transmi(ssion|ttance|ssivity)|reflect(ance|ion|ivity)|throughput"
LOSES = r"loss|attenuation|il"
ABSORBS = r"od|absorbance"
_CORRECTED = r"corrected|irradiance|scope"
_COMPUTED = f"{PASSES}|{LOSES}|{ABSORBS}|{_CORRECTED}"
_VALUES = "value", "abs2", "counts", "db", "abs", "re", *TRANSMISSIONS
_ROLES = "x", *_VALUES, "im", *ANGLES, "dark", "skip"


class Roles(NamedTuple):
    """That of each column. "value" leaves the scale to the column's name.

    Attributes:
        is_given: Whether the user listed them.
    """

    each: list[str]
    is_given: bool

    @classmethod
    def of(cls, table: Columns, given: Choice) -> "Roles":
        items = given.split(",") if isinstance(given, str) else given
        listed = [str(item).strip() for item in items] if isinstance(items, Sequence) else []
        is_given = len(listed) > 1 and "x" in listed
        each = listed if is_given else _by_names(table, *_picked(table, given))
        _check(each, len(table.labels))
        return cls(each, is_given)

    @property
    def values(self) -> int:
        """The column that holds the light."""
        return next(k for k, role in enumerate(self.each) if role in _VALUES)

    def advice(self, role: str, column: int | None = None) -> str:
        """The keyword that gives a column, by default that of the values, another role."""
        changed = list(self.each)
        changed[self.values if column is None else column] = role
        return f"columns={','.join(changed)!r}"


def _picked(table: Columns, given: Choice) -> tuple[int, int | None]:
    """The axis, and the column of values if the user named one."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        axis, values = table.axis(), None if given is None else table.find(given, "columns")
    elif len(given) == 2:
        axis, values = (table.find(each, "columns") for each in given)
    else:
        raise ValueError(f"columns must give the axis and the values, or roles, not {given!r}")
    if axis == values:
        raise ValueError(f"columns picks {table.name(axis)} for the values, but that is the axis")
    return axis, values


def _by_names(table: Columns, axis: int, values: int | None) -> list[str]:
    each = ["x" if k == axis else _role(table, k) for k in range(len(table.labels))]
    values = _only_values(table, each) if values is None else values
    has_parts = each[values] == "re" and "im" in each
    unused = {"value", "re", *(ANGLES if has_parts else ["im"])}
    if names.has_word(_COMPUTED, table.labels[values]):
        unused.add("dark")
    each = ["skip" if role in unused else role for role in each]
    each[values] = "re" if has_parts else "value"
    return each


def _role(table: Columns, column: int) -> str:
    """Of a column that is not the axis."""
    label = table.labels[column]
    if not names.has_word(_CORRECTED, label):
        if names.has_word("dark|dunkel|background|bg", label):
            return "dark"
        if names.has_word(r"ref(erence|erenz)?|pixels?|index|time|delay\w*", label):
            return "skip"
    is_count = not label and len(table.labels) > 2 and numbers.are_indices(table[column].real)
    if is_axis_label(label) or is_count:
        return "skip"
    if (role := names.role(label)) == "phase":
        return names.other_angle(label) or role
    return role if role in ("skip", "re", "im", "deg") else "value"


def _only_values(table: Columns, each: list[str]) -> int:
    """Beside a sample's counts, a column that the instrument computed from them is the result."""
    candidates = [k for k, role in enumerate(each) if role in ("value", "re")]
    computed = [k for k in candidates if names.has_word(_COMPUTED, table.labels[k])]
    raw = [k for k in candidates if names.has_word("sample", table.labels[k])]
    if len(computed) == 1 and set(candidates) == {*computed, *raw}:
        return computed[0]
    if len(candidates) == 1:
        return candidates[0]
    options = candidates or [k for k, role in enumerate(each) if role != "x"]
    if len(options) == 1 and each[options[0]] == "skip" and not _is_second_axis(table, options[0]):
        return options[0]  # It is alone, so a name such as "reference" or "S(λ)" is the light's.
    raise ValueError(
        f"the values may be in {' or '.join(map(table.name, options))}. Say which, as in "
        f"columns={table.choice(options[0])!r}"
    )


def _is_second_axis(table: Columns, column: int) -> bool:
    return column in table.spectral() and unit_of(table.labels[column]) is not None


def _check(each: list[str], width: int) -> None:
    def count(roles: Sequence[str] | dict[str, float]) -> int:
        return sum(role in roles for role in each)

    if unknown := [role for role in each if role not in _ROLES]:
        raise ValueError(
            f"columns has the unknown role {unknown[0]!r}: choose from {', '.join(_ROLES)}"
        )
    if len(each) != width:
        raise ValueError(f"columns has {len(each)} roles, but the file has {width} columns")
    has_one_each = count(["x"]) == count(_VALUES) == 1 and count(["re"]) == count(["im"])
    if not has_one_each or max(count(ANGLES), count(["dark"])) > 1:
        raise ValueError(
            "a spectrum has one x, one column of values or both re and im, and at most one phase "
            f"and one dark column, but these are {','.join(each)}. List the roles in columns=, "
            "with skip for the others"
        )
