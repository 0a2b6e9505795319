"""Which columns of a spectrum's table hold its light, its phase and its dark counts."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._io import roles
from symlo._io.curves import axis
from symlo._io.curves.columns import Choice, Columns
from symlo._io.guess import names, numbers
from symlo._io.roles import ANGLES, MODULI, TRANSMISSIONS

_VALUES = "value", "re", *MODULI, *TRANSMISSIONS
_CORRECTED = r"corrected|subtracted|irradiance|scope"
_ASIDE = r"ref(erence|erenz)?|pixels?|index|time|delay\w*"
_FADED = 0.1  # At both ends, a pulse lies below this share of its peak.


class Trace(NamedTuple):
    """The role of each column. "value" leaves the scale to the column's name.

    Attributes:
        is_given: Whether the user listed them.
    """

    each: list[str]
    is_given: bool

    @classmethod
    def of(cls, table: Columns, choice: Choice, unit: str | None) -> "Trace":
        given, x, values = table.picked(choice, roles.OF_SPECTRUM)
        each = list(given) or _by_names(table, x, values, unit)

        def count(kinds: Collection[str]) -> int:
            return sum(role in kinds for role in each)

        has_one_each = count(["x"]) == count(_VALUES) == 1 and count(["re"]) == count(["im"])
        if not has_one_each or max(count(ANGLES), count(["dark"])) > 1:
            raise ValueError(
                "a spectrum has one x, one column of values or both re and im, and at most one "
                f"phase and one dark column, but these are {','.join(each)}. List the roles "
                "in columns=, with skip for the others"
            )
        return cls(each, bool(given))

    @property
    def values(self) -> int:
        """The column that holds the light."""
        return next(k for k, role in enumerate(self.each) if role in _VALUES)

    def advice(self, *choices: str) -> str:
        """The keywords that give the values these roles."""
        return roles.advice(self.each, self.values, *choices)


def _by_names(table: Columns, x: int | None, values: int | None, unit: str | None) -> list[str]:
    axes = axis.candidates(table) if x is None else [x]
    each = ["skip" if k in axes else _role(table, k) for k in range(len(table.labels))]
    values = _only_values(table, each, axes[0]) if values is None else values
    x = axis.column_for(table, values, unit, numbers.GENTLE) if x is None else x
    has_parts = each[values] == "re" and "im" in each
    unused = {"skip", "value", "re", *(ANGLES if has_parts else ["im"])}
    if _is_computed(table.labels[values]):
        unused.add("dark")
    for k, role in enumerate(each):  # A phase or a dark column may belong to another trace's axis.
        if role in unused or (axes[1:] and axis.column_for(table, k, unit, numbers.GENTLE) != x):
            each[k] = "skip"
    each[x], each[values] = "x", "re" if has_parts else "value"
    return each


def _role(table: Columns, column: int) -> str:
    label = table.labels[column]
    if not names.has_word(_CORRECTED, label):
        if names.says("dark", label):
            return "dark"
        if names.has_word(_ASIDE, label):
            return "skip"
    if (role := names.role(label)) in ("skip", "re", "im", *ANGLES):
        return role
    is_count = not label and len(table.labels) > 2 and numbers.are_indices(table[column].real)
    return "skip" if is_count or names.is_axis_label(label) else "value"


def _is_computed(label: str) -> bool:
    kinds = "transmission", "loss", "density"
    return names.has_word(_CORRECTED, label) or any(names.says(kind, label) for kind in kinds)


def _only_values(table: Columns, each: list[str], x: int) -> int:
    """Beside a sample's counts, a column that the instrument computed from them is the result."""
    candidates = [k for k, role in enumerate(each) if role in ("value", "re")]
    computed = [k for k in candidates if _is_computed(table.labels[k])]
    raw = [k for k in candidates if names.has_word("sample", table.labels[k])]
    if len(computed) == 1 and set(candidates) == {*computed, *raw}:
        return computed[0]
    if len(candidates) == 2 and "im" in each and each.count("re") == 1:
        return each.index("re")  # The other is the power of these parts.
    # If it is alone, a name such as "reference" or "S(λ)" is the light's.
    others = [k for k, label in enumerate(table.labels) if k != x and not names.unit_of(label)]
    options = candidates or [k for k in others if each[k] == "skip"]
    if not options:
        raise ValueError(f"no column holds light among {table.listed(range(len(each)), ', ')}")
    if len(options) == 1:
        return options[0]
    hints = [f"columns={table.choice(options[0])!r}"]
    if not any(table.labels[k] for k in options):
        listed = ["x" if k == x else "skip" for k in range(len(each))]
        is_likely, listed[options[0]], role = _with_phase(*(table[k].real for k in options[:2]))
        hints.insert(0 if is_likely else 1, roles.advice(listed, options[1], role))
    raise ValueError(
        f"the values may be in {table.listed(options)}. Say which, and name any phase too, as in "
        + " or ".join(hints)
    )


def _with_phase(first: Array, second: Array) -> tuple[bool, str, str]:
    """Whether two columns are likely one complex spectrum, and the roles that they then have."""
    fades = [np.abs(x[[0, -1]]).max() < _FADED * np.abs(x).max() for x in (first, second)]
    if all(fades) and min(first.min(), second.min()) < -_FADED * np.abs(first).max():
        return True, "re", "im"
    is_axis = second.min() > 0 and numbers.is_grid(second, numbers.GENTLE)
    doubt = roles.doubt_of_phase("", "", second)
    return fades[0] and not (fades[1] or is_axis), "abs2", doubt[1][0] if doubt else "phase"
