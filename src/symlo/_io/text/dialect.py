"""How the lines of a text file divide into cells, and which of them are rows of numbers."""

import cmath
import re
from collections import Counter
from dataclasses import dataclass

from symlo._io.text import fields
from symlo._io.text.fields import DAMAGED, EMPTY, NUMBER, UNCLEAR, WORD

# The dialect is judged on this many lines, spread over the file, and on this much of each.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 400, 1000
_LEAST_ROWS = 3  # This many rows of numbers are no titles.


@dataclass(frozen=True)
class Dialect:
    """The lines of a file, and how to read them.

    Attributes:
        delimiter: What separates cells. None is white space.
        usual: The places, from 0, at which most rows have their numbers.
    """

    lines: list[str]
    delimiter: str | None
    usual: tuple[int, ...]
    decimal: str
    decimal_given: bool

    @classmethod
    def of(cls, lines: list[str], decimal: str | None) -> "Dialect":
        """With the delimiter that turns the most lines into rows of numbers."""
        sample = list(filter(re.compile("[0-9]").search, lines))
        sample = sample[:: len(sample) // _SAMPLE_LINES + 1]
        sample = [fields.without_comment(line[:_SAMPLE_CHARACTERS]) for line in sample]
        votes = {delimiter: _vote(sample, delimiter) for delimiter in fields.DELIMITERS}
        if max(votes[each][0] for each in (";", "\t", None)) >= _LEAST_ROWS:
            # Beside such rows, a line like "1,5" is one number and not two.
            votes[","] = _vote([line for line in sample if not fields.is_number(line.strip())], ",")
        delimiter = max(votes, key=lambda delimiter: votes[delimiter][0])
        if not (usual := votes[delimiter][1]):
            raise ValueError(_why_no_rows(lines))
        rows = [fields.cells(line, delimiter) for line in sample]
        rows = [row for row in rows if sum(map(fields.is_number, row)) >= len(usual)]
        found = [cell for row in rows for cell in row if fields.is_number(cell)]
        # Semicolons go with decimal commas, where 1.234 may be a whole number, but so may 1,234.
        doubtful = "," if delimiter == ";" and "." in "".join(found) else "."
        shown = Counter(filter(None, map(fields.decimal_shown, found))).most_common(1)
        if not shown and len(usual) == 2:
            decimal = decimal or _mark_beside_whole_numbers(found)
        mark = decimal or (shown[0][0] if shown else doubtful)
        return cls(lines, delimiter, usual, mark, decimal is not None)

    def cells(self, line: str) -> list[str]:
        """Without its comment. A note to the left of the numbers, such as "Item #", is none."""
        if (bare := fields.without_comment(line)) != line and self.usual[0] and bare.strip():
            whole = fields.cells(line, self.delimiter)
            if len(whole) > self.usual[-1] and all(fields.is_number(whole[k]) for k in self.usual):
                return whole
        return fields.cells(bare, self.delimiter)

    def read(self, cells: list[str]) -> tuple[bytes, list[complex]]:
        """The kind and the value of each cell."""
        found = [fields.read_cell(cell, self.decimal, self.decimal_given) for cell in cells]
        return bytes(kind for kind, _ in found), [value for _, value in found]

    def is_row(self, kinds: bytes, follows_a_row: bool) -> bool:
        """Whether a line belongs to a table, though a number may be missing or damaged in it."""
        own = [kinds[k] if k < len(kinds) else EMPTY for k in self.usual]
        if own[0] == WORD:
            return False
        count = sum(kind <= UNCLEAR for kind in own)
        if follows_a_row and (count or own[0] == DAMAGED):
            return True
        is_plain = WORD not in kinds and kinds.count(NUMBER) + kinds.count(UNCLEAR) > 1
        return is_plain or (count > 1 and 2 * count >= len(own))

    def fault(self, line: int, place: int) -> str:
        """Why a cell holds no finite number."""
        cell = "".join(self.cells(self.lines[line - 1])[place : place + 1])
        try:
            value = fields.number(cell, self.decimal, self.decimal_given)
            cause = "is out of place" if cmath.isfinite(value) else "is not finite"
        except ValueError as error:
            cause = str(error)
        return f"line {line}, column {place + 1}: {cell[:40]!r} {cause}"


def _vote(sample: list[str], delimiter: str | None) -> tuple[float, tuple[int, ...]]:
    """How well a delimiter serves, and where the rows then have their numbers."""
    plain: Counter[tuple[int, ...]] = Counter()
    noted: Counter[tuple[int, ...]] = Counter()
    for line in sample:
        kinds = list(map(fields.kind, fields.cells(line, delimiter)))
        places = tuple(k for k, kind in enumerate(kinds) if kind == NUMBER)
        # The last cell of a long line was cut for the sample.
        whole = kinds[:-1] if len(line) == _SAMPLE_CHARACTERS else kinds
        if len(places) > 1 and DAMAGED not in whole:
            (noted if WORD in kinds else plain)[places] += 1
    # Rows of one length in varying columns were merely lined up with several tabs.
    if delimiter == "\t" and len(plain) > 1 and len(set(map(len, plain))) == 1:
        return 0, ()
    # Titles such as "run 3 at 775 nm" may outnumber the rows, but they seldom agree.
    weights = {places: plain[places] + noted[places] / 2 for places in plain | noted}
    usual = max(weights, key=lambda places: (weights[places], len(places)), default=())
    return plain.total() + noted[usual] / 2, usual


def _mark_beside_whole_numbers(cells: list[str]) -> str | None:
    """In rows such as "1040;97.000" no thousands are grouped, so the mark is the decimal one."""
    axis, values = cells[::2], cells[1::2]
    if all(map(str.isdecimal, axis)) and max(map(len, axis), default=0) > 3:
        return next((mark for mark in ".," if all(x.count(mark) == 1 for x in values)), None)
    return None


def _why_no_rows(lines: list[str]) -> str:
    for at, line in enumerate(lines, 1):
        if re.match(r"\W*[0-9]", line := fields.without_comment(line[:_SAMPLE_CHARACTERS])):
            rows = [fields.cells(line, delimiter) for delimiter in fields.DELIMITERS]
            row = max(rows, key=lambda row: sum(map(fields.is_number, row)))
            odd = [cell[:40] for cell in row if cell and not fields.is_number(cell)]
            cause = f"{odd[0]!r} is not a number" if odd else "it has only one"
            return f"line {at}: a row must be two or more numbers, but {cause}"
    return "the file has no rows of numbers"
