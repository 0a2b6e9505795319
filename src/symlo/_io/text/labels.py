"""The names of a table's columns, among the lines above its numbers."""

import re
from collections.abc import Sequence

from symlo._infra import units
from symlo._io.guess import names
from symlo._io.text import fields

_INTRODUCTION = re.compile(
    r"""(?i)^(?:[ "]*(?:#+|%|//|!)\s*)?(?:(?:col(?:umn)?s?|fields|format|data|units)\s*[:=]\s*)?"""
)
_SETTING = re.compile(r"(?i)[:=]|(units?|scale|label|(axis|wave\w*|freq\w*|power|level) mode)\W*$")


def read_labels(
    headings: Sequence[str], delimiter: str | None, places: Sequence[int], is_numbered: bool
) -> tuple[list[str], list[str]]:
    """The name and the unit of each column, and any further names at the end of their row.

    Args:
        places: Those of the columns in a line.
        is_numbered: Whether the first column may number the rows, and so may lack a name.
    """
    width = len(places)
    rows = [_names(line, delimiter, places, is_numbered) for line in headings]
    ranks = [_rank(row[:width]) for row in rows]
    if not any(ranks):
        return (rows[-1][:width] if rows else []) or [""] * width, []
    last = max(range(len(rows)), key=lambda k: (ranks[k], k))
    upper, lower = rows[last], [""] * width
    if last and rows[last - 1] and _are_units(rows[last]):
        upper, lower = rows[last - 1], rows[last]
    elif rows[last + 1 :] and _are_units(rows[last + 1]):
        lower = rows[last + 1]
    bracketed = [f"({unit.strip('()[]')})" if unit else "" for unit in lower[:width]]
    return [" ".join(pair).strip() for pair in zip(upper, bracketed, strict=False)], upper[width:]


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Such a row looks like damaged data where it has a 1 for each ratio, as in "1;µm;1"."""
    return set(filter(fields.is_number, cells)) == {"1"} and _are_units(cells)


def _rank(row: Sequence[str]) -> int:
    """2 for a row that is surely of names, 1 for one that may be, and otherwise 0."""
    return min(sum(2 * names.is_axis_label(name) + (names.role(name) != "x") for name in row), 2)


def _are_units(row: Sequence[str]) -> bool:
    """Whether one of these is no more than the unit of an axis."""
    return any(units.is_spectral_unit(cell.strip("()[]")) for cell in row)


def _names(line: str, delimiter: str | None, places: Sequence[int], is_numbered: bool) -> list[str]:
    """One for each column and then any others, or none if the line is not a row of names."""
    width, line = len(places), _INTRODUCTION.sub("", line)
    own = [delimiter] if delimiter else []
    splits = [
        *(fields.cells(line, each) for each in [*own, ";", "\t", ","]),
        re.split(r"\s{2,}", line.strip()),
        re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line),  # A unit stays with its name.
        re.split(r"(?<=[)\]])\s+", line.strip()),
        line.split(),
    ]
    for k, cells in enumerate(splits):
        cells, is_own = [cell.strip(" \"'") for cell in cells], k < len(own)
        if len(cells) > width and not cells[0] and places[-1] < len(cells) - 1:
            cells = cells[1:]  # Only the names are indented.
        elif len(cells) == width - 1 > 1 and is_numbered:
            cells = ["", *cells]
        elif is_own and len(cells) == places[-1] > 2:  # Avantes gives its last column no unit.
            cells = [*cells, ""]
        if len(cells) == places[-1] + 1 or (is_own and len(cells) > places[-1]):
            cells = [cells[place] for place in places] + cells[places[-1] + 1 :]
        elif len(cells) != width:
            continue
        has_numbers = any(map(fields.is_number, cells[:width]))
        if (
            any(cells)
            and not _SETTING.search(cells[0])
            and (not has_numbers or is_row_of_units(cells))
        ):
            return cells
    return []
