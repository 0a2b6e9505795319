"""How the lines of a text file divide into numbers and remarks."""

import itertools
import re
from collections import Counter

from symlo._io.text import fields

# The dialect is judged on the last lines: enough to outvote a footer, and few enough to be quick.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 100_000


def is_data(row: list[str]) -> bool:
    return bool(row) and all(map(fields.is_number, row))


def before_remarks(row: list[str]) -> list[str]:
    """The numbers that begin a row, if remarks follow them, and otherwise the whole row."""
    numbers = list(itertools.takewhile(fields.is_number, row))
    rest = [cell for cell in row[len(numbers) :] if cell]
    return numbers if numbers and rest and fields.is_remark(rest[0]) else row


def _text_columns(sample: list[str], delimiter: str | None) -> tuple[int, ...]:
    """Those before the last column of numbers that hold remarks or nothing, but for a header."""
    rows = [fields.cells(line, delimiter) for line in sample]
    rows = [row for row in rows if sum(map(fields.is_number, row)) > 1]
    # Titles such as "run 3 at 775 nm" may outnumber the rows, but then some rows are plain.
    if sum(map(is_data, rows)) > 1:
        return ()
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    numeric = [2 * sum(map(fields.is_number, column)) > len(rows) for column in columns]
    return tuple(
        k
        for k, column in enumerate(columns)
        if any(numeric[k + 1 :]) and any(column) and not numeric[k]
        if 2 * sum(map(fields.is_remark, column)) > sum(map(bool, column))
    )


def dialect(lines: list[str]) -> tuple[str | None, int, tuple[int, ...]]:
    """The delimiter that turns the most lines into rows of numbers, their usual length, and the
    columns of text that stand before or among them.
    """
    sample, characters = [], 0
    for line in reversed(lines):
        if re.search("[0-9]", line := fields.without_comment(line)):
            sample.append(line)
            characters += len(line)
            if len(sample) == _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and sample[4:]):
                break
    best: tuple[int, str | None, int, tuple[int, ...]] = (0, None, 0, ())
    for delimiter in fields.DELIMITERS:
        remarks = _text_columns(sample, delimiter)
        rows = [before_remarks(fields.split(line, delimiter, remarks)) for line in sample]
        widths = Counter(len(row) for row in rows if len(row) > 1 and is_data(row))
        if widths.total() > best[0]:
            best = widths.total(), delimiter, max(widths, key=lambda w: (widths[w], w)), remarks
    if best[0]:
        return best[1:]
    for at, line in enumerate(lines, 1):
        if re.match(r"\W*[0-9]", line := fields.without_comment(line)):
            rows = [fields.split(line, delimiter) for delimiter in fields.DELIMITERS]
            row = max(rows, key=lambda row: sum(map(fields.is_number, row)))
            odd = [field[:40] for field in row if not fields.is_number(field)]
            cause = f"{odd[0]!r} is not a number" if odd else "it has only one"
            raise ValueError(f"line {at}: a row must be two or more numbers, but {cause}")
    raise ValueError("the file has no rows of numbers")
