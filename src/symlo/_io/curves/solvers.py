"""Which columns of an index's table hold n and its loss, and which rows hold the mode."""

import re

import numpy as np

from symlo._infra.checks import Array
from symlo._io import roles
from symlo._io.curves import axis
from symlo._io.curves.columns import Choice, Columns
from symlo._io.guess import names

EVEN = 1.0001
"""The steps of a sweep agree to this factor, and those of an index do not."""
_MOST_K = 0.5  # A column without a name that stays below this is no second index.
_LEAST_INDEX = 0.01  # Below this, not even one that is named like an index is.
_LEAST_WAVE_NUMBER = 1e-3  # Even in 1/nm, that of light is larger.
_CONSTANT = 1e-3  # A wave number follows n/λ to this share, as printed.


def of_one_mode(
    table: Columns, choice: Choice, mode: int | None, unit: str | None
) -> tuple[Columns, list[str]]:
    """The rows of the mode, and the role of each column."""
    given, x, n = table.picked(choice, roles.OF_INDEX)
    if not (each := list(given)):
        kinds = [_role(table, k) for k in range(len(table.labels))]
        digits = [re.findall(r"\d+", names.bare(label)) for label in table.labels]
        numbered = [
            k for k, kind in enumerate(kinds) if kind in ("n", "") and digits[k] == [str(mode)]
        ]
        if n is None and "mode" not in kinds and len(numbered) == 1:  # Each mode has a column.
            n, mode = numbered[0], None
        n = _index_column(table, kinds, x) if n is None else n
        each = ["mode" if kind == "mode" else "skip" for kind in kinds]
        each[axis.column_for(table, n, unit, EVEN) if x is None else x], each[n] = "x", "n"
        if not np.iscomplexobj(table[n]):
            _add_loss(table, kinds, each)
    if not each.count("x") == each.count("n") == 1:
        raise ValueError(f"column needs one x and one n, but has {','.join(each)}")
    if "mode" not in each:
        if mode is not None:
            raise ValueError(f"no column numbers the modes, so mode={mode} picks none: use column=")
        return table, each
    modes = table[each.index("mode")].real
    known = np.unique(modes[np.isfinite(modes)]).tolist()
    if mode not in known and (mode is not None or len(known) != 1):
        fundamental = modes[np.nan_to_num(table[each.index("n")].real).argmax()]
        listed = ", ".join(f"{number:g}" for number in known[:12])
        raise ValueError(f"the table has the modes {listed}. Say which, as in mode={fundamental:g}")
    return table.rows(modes == (known[0] if mode is None else mode)), each


def _role(table: Columns, column: int) -> str:
    """Whole numbers count the modes or the rows, whether or not their name says "index"."""
    values, label = table[column], table.labels[column]
    if (values == values.real.round()).all() and names.index_role(label) in ("", "n", "skip"):
        if names.has_word("modes?", label) and not names.is_axis_label(label):
            return "mode"
        if values.real.min() in (0, 1):
            return "skip"
    role = names.index_role(label)
    return "" if role == "n" and _is_small(values, _LEAST_INDEX) else role


def _index_column(table: Columns, kinds: list[str], x: int | None) -> int:
    axes = axis.candidates(table) if x is None else [x]
    others = [k for k in range(len(kinds)) if k not in axes]
    unnamed = [k for k in others if not kinds[k] and not _is_small(table[k], _MOST_K)]
    varying = [k for k in unnamed if np.ptp(table[k].real)]  # Any others are settings of the sweep.
    found = [k for k in others if kinds[k] == "n"] or varying or unnamed
    if not found:
        raise ValueError(
            f"no column holds a refractive index: the file has {table.listed(others, ', ')}. "
            "A group index will not do. If one of them is n after all, name it with column="
        )
    if len(found) > 1:
        example = f"column={table.choice(found[0])!r}"
        raise ValueError(f"the index may be in {table.listed(found)}. Say which, as in {example}")
    return found[0]


def _add_loss(table: Columns, kinds: list[str], each: list[str]) -> None:
    """Give the role of k, or of a loss, to the column that belongs to the index."""
    x, n = each.index("x"), each.index("n")

    def ask(column: int, doubt: str, role: str) -> ValueError:
        if role == "loss":
            role = f"1/{per}" if (per := names.per_length(table.labels[column])) else "UNIT"
            doubt += ", such as dB/cm, dB/m or 1/m for the power"
        advice = roles.advice(each, column, role, keyword="column")
        return ValueError(f"{table.name(column)} {doubt}. Say {advice}, with skip to leave it out")

    marks = list(map(_mark, table.labels))
    rivals = {marks[k] for k, kind in enumerate(kinds) if kind == "n" and k != n}
    free = [k for k, role in enumerate(each) if role == "skip" and (table[k] != 0).any()]
    free = [k for k in free if not _is_wave_number(table[k].real, table[x].real, table[n])]
    for wanted in ["k"], roles.ATTENUATIONS, ["loss"]:
        found = [k for k in free if kinds[k] in wanted]
        own = [k for k in found if marks[k] == marks[n]]
        if found := own or [k for k in found if marks[k] not in rivals]:
            column = min(found, key=lambda k: (k < n, abs(k - n)))
            if kinds[column] == "loss":
                raise ask(column, "is a loss, and needs a unit that is understood", "loss")
            if len(found) > 1 or (rivals and not own):
                raise ask(column, f"may not belong to {table.name(n)}", kinds[column])
            each[column] = kinds[column]
            return
    for column in free:
        limit = _LEAST_INDEX if table.labels[column] else _MOST_K
        if not kinds[column] and _is_small(table[column], limit):
            raise ask(column, "has no name that is understood, and may be k", "k")


def _mark(label: str) -> str:
    """What tells the columns of one mode from those of another, as "TE0" does."""
    name = re.sub(r"(?<![a-z])db.*", "", names.bare(label).lower())
    return re.sub(r"imag[a-z]*|real|loss|eff|\b(re|im)|(?<![a-z])[nk]|[\W_]", "", name)


def _is_wave_number(k: Array, x: Array, n: Array) -> bool:
    """Whether k follows n/λ or 1/λ, be x a wavelength or a frequency."""
    rows = np.isfinite(k * x * n)
    if rows.sum() < 3 or k[rows].min() < _LEAST_WAVE_NUMBER or not np.ptp(k[rows]):
        return False
    shapes = ((k * x**sign / index)[rows] for sign in (1, -1) for index in (n, 1))
    return any(np.ptp(shape) < _CONSTANT * shape.mean() for shape in shapes)


def _is_small(values: Array, limit: float) -> bool:
    known = np.abs(values[np.isfinite(values)])
    return bool(known.size == 0 or np.median(known) < limit)
