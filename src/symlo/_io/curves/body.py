"""Where the rows of an instrument's file begin and end."""

import re

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.curves.headers import is_row_of_units
from symlo._io.text import fields
from symlo._io.text.sheet import Sheet, read_sheet

_LONGEST_HEADING = 2000  # A longer line is no row of names, and would slow the patterns down.
_MOST_HEADINGS = 500  # Only so many lines at either end of a header are searched for names.
_DATA_BEGINS = re.compile(r'(?im)^[ "]*(\[(trace[ _])?data\]|>{5}(?!\s*(end|fin))[^\n]*<{5})')
# A value continues a column if it differs from the end row by no more than the range of this many
# rows at that end.
_END_ROWS = 5


def read_body(text: str, decimal: str | None) -> tuple[Sheet, list[str]]:
    """The numbers, and the lines above them that may name their columns."""
    lines = text.split("\n")
    begin, end = _header_length(text, lines), len(lines)
    while end > begin and _is_footer(lines[end - 1]):
        end -= 1
    body = [""] * begin + lines[begin:end] + [""] * (end < len(lines))
    sheet = read_sheet("\n".join(body), decimal, finite=False)
    for line, inward in (sheet.lines[0] - 1, 1), (sheet.lines[-1] + 1, -1):
        rows = sheet.numbers[::inward][:_END_ROWS].real
        if 0 < line <= len(lines) and _is_damaged_row(lines[line - 1], sheet.delimiter, rows):
            warn(f"line {line} looks like a damaged row, and is left out", SymloWarning)
    headings = [line for line in lines[: sheet.lines[0] - 1] if 0 < len(line) < _LONGEST_HEADING]
    return sheet, headings[:_MOST_HEADINGS] + headings[_MOST_HEADINGS:][-_MOST_HEADINGS:]


def _header_length(text: str, lines: list[str]) -> int:
    """How many lines surely hold no data, although some may look as if they did."""
    if mark := _DATA_BEGINS.search(text):
        return text.count("\n", 0, mark.end()) + 1
    for k, line in enumerate(lines[:_MOST_HEADINGS]):
        if len(line) < _LONGEST_HEADING and is_row_of_units(line):
            return k + 1
        if re.match(r'[\s"]*[-+.\d]', line):
            break
    return 0


def _is_footer(line: str) -> bool:
    """Whether a line is empty or begins with a word, whatever numbers follow that."""
    first = re.split(r"[\s,;|]", line.strip(' \t",;'), maxsplit=1)[0]
    return not first or (re.match(r"[^\d+.-]", first) is not None and not fields.is_number(first))


def _is_damaged_row(line: str, delimiter: str | None, rows: Array) -> bool:
    """Whether a line continues the `rows` beside it in all of its cells but one."""
    cells = fields.split(fields.without_comment(line[:_LONGEST_HEADING]), delimiter)
    plain = [
        x.replace(",", ".") for x in cells if re.fullmatch(r"(?ai)-?\d+[.,]?\d*(e[-+]?\d+)?", x)
    ]
    values = np.array(plain, float)
    # A word with only whole numbers behind it, such as "Averages,10", is a setting and not a row.
    is_setting = all(map(str.isdecimal, plain)) and re.fullmatch(r"[^\d#/]{4,}", "".join(cells[:1]))
    with np.errstate(invalid="ignore"):
        continues = np.abs(values[:, None] - rows[0]) <= np.ptp(rows, axis=0)
    return not is_setting and continues.any(axis=1).sum() >= rows.shape[1] - 1
