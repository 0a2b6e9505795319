"""The tables of numbers in a text, apart from the titles, notes and comments around them."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.units import unit_in
from symlo._io.text import fields, labels
from symlo._io.text.dialect import Dialect
from symlo._io.text.fields import DAMAGED, EMPTY, UNCLEAR, WORD

MOST_COLUMNS = 1000  # Only a matrix is wider, and its columns have no names.
_MOST_TABLES = 100
# These limit the characters in a row of names, and in each name.
_LONGEST_HEADING, _LONGEST_NAME = 2000, 100
_MOST_HEADINGS = 500  # Only this many lines at either end of a header are kept.
_MOST_PADDING = 32  # Short rows may leave a table this many times larger than its cells.
_LEAST_NUMBERS = 3  # With fewer, a column that is mostly empty holds notes.
_PEERS = 30  # The format of this many rows shows whether the last number was cut.


@dataclass(frozen=True)
class Sheet:
    """A table of numbers, from text, a workbook or arrays.

    Attributes:
        numbers: NaN where a cell holds none. They are real unless one has an imaginary part.
        lines: The line of each row, from 1.
        labels: The name and the unit of each column, or nothing.
        headings: The lines between any table before and this one, comments too, by their numbers.
        kinds: What each cell of a text holds.
        places: Where each column is in a line of text, which may have columns of notes too.
        unused: The names that follow those of the columns.
    """

    numbers: Array
    lines: Array
    labels: list[str]
    headings: dict[int, str] = field(default_factory=dict)
    dialect: Dialect | None = None
    kinds: Array | None = None
    places: Sequence[int] = ()
    unused: Sequence[str] = ()

    def __getitem__(self, column: int) -> Array:
        values = self.numbers[:, column]
        return values if np.iscomplexobj(values) and values.imag.any() else values.real

    def rows(self, chosen: Array | slice) -> Self:
        kinds = None if self.kinds is None else self.kinds[chosen]
        return replace(self, numbers=self.numbers[chosen], lines=self.lines[chosen], kinds=kinds)

    def name(self, column: int) -> str:
        return repr(self.labels[column][:80]) if self.labels[column] else f"column {column}"

    def own_roles(self, roles: list[str], keyword: str = "columns") -> list[str]:
        """One for each column of numbers. The user may also have listed the columns of notes."""
        width = len(self.labels)
        places = list(self.places or range(width))
        if len(roles) > max(width, places[-1]) and set(np.delete(roles, places)) == {"skip"}:
            return [roles[place] for place in places]
        if len(roles) != width:
            raise ValueError(
                f"line {self.lines[0]} has {width} values, but {keyword} names {len(roles)} roles"
            )
        return roles

    def unit_label(self, own: str = "") -> str:
        """The unit in a label, or else in the titles, leaving out those that give a setting."""
        titles = (line for line in self.headings.values() if not re.search("[0-9]", line))
        found = set(map(unit_in, titles)) - {None}
        unit = unit_in(own) or unit_in(f"({own})") or (found.pop() if len(found) == 1 else None)
        return f"({unit})" if unit else ""

    def check(self, columns: Sequence[int], may_be_missing: bool = False) -> None:
        """Name the first cell of these columns that holds no finite number."""
        if self.kinds is None or self.dialect is None:
            rows, at = np.nonzero(~np.isfinite(self.numbers[:, columns]) & (not may_be_missing))
            if rows.size:
                raise ValueError(f"row {rows[0] + 1} of {self.name(columns[at[0]])} is not finite")
            return
        kinds, is_there = self.kinds[:, columns], self.kinds != EMPTY
        is_bad = ~np.isfinite(self.numbers[:, columns])
        if may_be_missing:
            is_bad = np.isin(kinds, (UNCLEAR, DAMAGED, WORD))
        else:  # In a column that is mostly empty, it is the numbers that are out of place.
            is_bad = np.where(
                2 * is_there[:, columns].sum(axis=0) < len(kinds), kinds != EMPTY, is_bad
            )
        for row, at in np.argwhere(is_bad)[:1]:
            counts, column = is_there.sum(axis=1), columns[at]
            usual = int(np.bincount(counts).argmax())
            cells = self.dialect.cells(self.dialect.lines[self.lines[row] - 1])
            if counts[row] > usual or (counts[row] < usual and len(cells) <= self.places[column]):
                raise ValueError(_uneven(self.lines[row], counts[row], usual))
            raise ValueError(self.dialect.fault(self.lines[row], self.places[column]))


def read_sheets(
    text: str, decimal: str | None, divides: Callable[[str], bool] = lambda comment: False
) -> list[Sheet]:
    """A line of words ends a table, and so does a comment that `divides`."""
    dialect = Dialect.of(text.split("\n"), decimal)
    sheets = []
    for block in _blocks(dialect, divides):
        sheets.append(block.sheet(dialect))
        if len(sheets) > _MOST_TABLES:
            raise ValueError(f"{stray_line(sheets[1])}. The limit is {_MOST_TABLES} tables")
    if not sheets:
        raise ValueError("the file has no rows of numbers")
    if sheets[-1].lines[-1] == len(dialect.lines):
        _check_last_number(dialect, sheets[-1].lines[-_PEERS:].tolist())
    return sheets


def stray_line(second: Sheet) -> str:
    """For a message: what stands between a table and the one before it."""
    at, line = next(iter(second.headings.items()), (second.lines[0] - 1, ""))
    return f"line {at}: {line.strip()[:40]!r} is not a row of numbers, but lies between such rows"


class _Cells:
    """The cells of successive rows, end to end, and the lines above them."""

    def __init__(self) -> None:
        self.headings: dict[int, str] = {}
        self.real, self.imag, self.kinds = array("d"), array("d"), bytearray()
        self.lines, self.lengths = array("q"), array("q")

    def add(self, at: int, values: list[Any], kinds: bytes) -> None:
        try:
            self.real.fromlist(values)
        except TypeError:  # Some are complex.
            self.imag.frombytes(bytes(8 * (len(self.real) - len(self.imag))))
            self.imag.fromlist([value.imag for value in values])
            self.real.fromlist([value.real for value in values])
        self.kinds += kinds
        self.lines.append(at)
        self.lengths.append(len(values))

    def sheet(self, dialect: Dialect) -> Sheet:
        lines, lengths = np.array(self.lines), np.array(self.lengths)
        if len(lines) * lengths.max() > _MOST_PADDING * len(self.real):
            raise ValueError(_uneven(lines[lengths.argmax()], lengths.max(), np.median(lengths)))
        cells: Array = np.frombuffer(self.real)
        if np.any(imag := np.frombuffer(self.imag)):
            cells = cells.astype(np.complex128)
            cells.imag[: len(imag)] = imag
        is_there = np.arange(lengths.max()) < lengths[:, None]
        numbers: Array = np.full(is_there.shape, np.nan, cells.dtype)
        kinds: Array = np.full(is_there.shape, EMPTY, "u1")
        numbers[is_there], kinds[is_there] = cells, np.frombuffer(self.kinds, "u1")
        places = _columns_of_numbers(kinds) or list(range(kinds.shape[1]))
        if len(places) < kinds.shape[1]:
            numbers, kinds = numbers[:, places], kinds[:, places]
        items = list(self.headings.items())
        headings = dict(items[:_MOST_HEADINGS] + items[_MOST_HEADINGS:][-_MOST_HEADINGS:])
        names, unused, first = [""] * len(places), list[str](), numbers[:, 0].real
        if len(places) <= MOST_COLUMNS:
            is_numbered = bool((first == first.round()).all() and first.min() in (0, 1))
            longest = _LONGEST_HEADING + _LONGEST_NAME * len(places)
            short = [line for line in headings.values() if len(line) < longest]
            names, unused = labels.read_labels(short, dialect.delimiter, places, is_numbered)
        return Sheet(numbers, lines, names, headings, dialect, kinds, places, unused)


def _blocks(dialect: Dialect, divides: Callable[[str], bool]) -> Iterator[_Cells]:
    block, repeated = _Cells(), set[str]()
    for at, line in enumerate(dialect.lines, 1):
        values = fields.quick_row(line, dialect.delimiter, dialect.decimal)
        if values and (len(values) > 1 or block.lines):
            block.add(at, values, bytes(len(values)))
            continue
        if not line.strip(' \t,;"') or (block.lines and line in repeated):
            continue
        kinds, values = dialect.read(cells := dialect.cells(line))
        if dialect.is_row(kinds, bool(block.lines)) and (
            block.lines or not labels.is_row_of_units(cells)
        ):
            block.add(at, values, kinds)
            continue
        if block.lines and not any(cells) and not divides(line):
            continue
        if len(block.lines) == 1:
            # One row before a title is part of the header, such as a line that gives the shape.
            lone, block = block, _Cells()
            block.headings = lone.headings
            block.headings[lone.lines[0]] = dialect.lines[lone.lines[0] - 1]
        elif block.lines:
            yield block
            block, repeated = _Cells(), set()
        block.headings[at] = line
        repeated.add(line)
    if block.lines:
        yield block


def _columns_of_numbers(kinds: Array) -> list[int]:
    """Those that have them in most rows, and those that end early or begin late."""
    is_word = kinds == WORD
    is_full = 2 * (kinds <= UNCLEAR).sum(axis=0) > len(kinds)
    is_own = kinds <= DAMAGED
    is_own[:, 1:] &= ~is_word[:, :-1]  # A number after a word is part of a note.
    count = is_own.sum(axis=0)
    is_surplus = (count > 0) & ~is_word.any(axis=0) & np.r_[False, is_full[:-1]]
    return np.flatnonzero(is_full | is_surplus | (count >= _LEAST_NUMBERS)).tolist()


def _uneven(line: int, count: int, usual: float) -> str:
    return (
        f"line {line} has {count} values, but most rows have {usual:.0f}: values are missing, or "
        "the file is truncated. A title must begin with #"
    )


def _check_last_number(dialect: Dialect, rows: list[int]) -> None:
    """A file that ends without a line break may have been cut inside its last number."""
    split = [dialect.cells(dialect.lines[at - 1][-_LONGEST_HEADING:]) for at in rows]
    # Columns may have formats of their own, but a short one shows too little of its own.
    cells = [cell for row in split for cell in row[-1 if len(rows) > 8 else 0 :]]
    *peers, last = [cell for cell in cells if fields.kind(cell) <= DAMAGED] or [""]
    if dialect.lines[-1].endswith(last) and peers and _looks_cut(last, peers):
        raise ValueError(
            f"line {rows[-1]}: the file seems truncated, because it ends in {last[:40]!r} after "
            f"numbers like {peers[-1][:40]!r}. If it is whole, add a line break at its end"
        )


def _looks_cut(last: str, peers: list[str]) -> bool:
    def form(cell: str) -> str:
        return re.sub(r"[0-9]", "0", re.sub(r"(?<![0-9.,eEdD+-])[+-]?[0-9]+|[+-]", "", cell))

    forms, end = set(map(form, peers)), form(last)
    shortest = min(map(len, forms))
    if len(forms) == 1 and (len(peers) >= 8 or re.search("[eEdD]", peers[0])):
        return len(end) < shortest  # The format has a fixed width.
    if all(re.search(r"[ijI]\)?$", peer) for peer in peers) and len(peers) >= 8:
        return not re.search(r"[ijI]\)?$", last)
    if re.search(r"[eEdD]-0$", last):
        return True
    if re.search(r"[eEdD]-[0-9]+$", peers[-1]) and not re.search("[eEdD]", last):
        # Without its exponent, a small number becomes one from 1 to 10.
        return bool(re.match(r"[+-]?[1-9][.,]", last)) and len(peers) >= 3
    return shortest >= 10 and len(end) < shortest - 4
