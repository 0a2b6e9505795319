"""The block of numbers in a text file, apart from the titles and comments around it."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.units import unit_in
from symlo._io.guess.names import says
from symlo._io.text import fields
from symlo._io.text.dialect import before_remarks, dialect, is_data

_PEERS = 30  # The rows whose format shows whether the last number was cut.
_SIZES = re.compile(r"[0-9]{1,9}(?:[\s,;|]+[0-9]{1,9})*")


@dataclass(frozen=True)
class Sheet:
    """A rectangle of numbers, which are finite unless the reader allowed others.

    Attributes:
        numbers: Real, unless some value has an imaginary part.
        lines: The line number of each row.
        headings: The lines above the numbers, comments too.
        delimiter: What separates fields. None is white space.
        top: The numbers of a row just above that has a label or nothing in its first column.
        top_line: The line number of `top`.
        corner: That label.
        sizes: By line number, the short rows of whole numbers above, which may give the shape.
        remarks: The file's columns of text before the last number, which were left out.
        annotated: Whether text follows the numbers of some row.
    """

    numbers: Array
    lines: Array
    headings: list[str]
    delimiter: str | None
    top: Array | None = None
    top_line: int = 0
    corner: str = ""
    sizes: dict[int, list[int]] = field(default_factory=dict)
    remarks: tuple[int, ...] = ()
    annotated: bool = False

    def without_remarks(self, names: list[str], is_spare: Callable[[str], bool]) -> list[str]:
        """Of one name for each of the file's columns, those of the columns of numbers."""
        width = self.numbers.shape[1]
        if len(names) >= width + len(self.remarks):
            names = [name for k, name in enumerate(names) if k not in self.remarks]
        extra = names[width:]
        unused = self.annotated or all(says("skip", name) or name == "skip" for name in extra)
        return names[:width] if unused and all(map(is_spare, extra)) else names

    def unit_label(self, own: str) -> str:
        """The unit in a label, or else in the titles, leaving out those that give a setting."""
        found = {unit_in(line) for line in self.headings if not re.search("[0-9]", line)} - {None}
        unit = unit_in(own) or unit_in(f"({own})") or (found.pop() if len(found) == 1 else None)
        return f"({unit})" if unit else ""

    def short_top(self) -> str:
        width = self.numbers.shape[1]
        return (
            f"line {self.top_line} has {width - 1} finite numbers, but the rows below have {width}"
        )


def read_sheet(text: str, decimal: str | None, finite: bool = True) -> Sheet:
    return _Reader(text.split("\n"), decimal, finite).read()


class _Reader:
    def __init__(self, lines: list[str], decimal: str | None, finite: bool) -> None:
        self.lines, self.decimal_given, self.finite = lines, decimal is not None, finite
        self.delimiter, self.width, self.remarks = dialect(lines)
        self.annotated, self.corner = False, ""
        for line in lines[-_PEERS:]:  # Once a file is known to have remarks, they may be numbers.
            self._split(line)
        self.decimal = decimal or self._decimal()
        self.sizes: dict[int, list[int]] = {}

    def _split(self, line: str) -> list[str]:
        row = fields.split(fields.without_comment(line), self.delimiter, self.remarks)
        if len(row) > self.width and (
            len(before_remarks(row)) == self.width
            or (self.annotated and is_data(row[: self.width]))
        ):
            self.annotated = True
            return row[: self.width]
        return row

    def _decimal(self) -> str:
        """The first mark that a full row proves, or else the one that makes 1.234 safe or not."""
        if self.delimiter == "," and not any('"' in line for line in self.lines):
            return "."
        for line in self.lines:
            if ("." in line or "," in line) and len(row := self._split(line)) == self.width:
                mark = next(filter(None, map(fields.decimal_shown, row)), None)
                if mark and all(map(fields.is_number, row)):
                    return mark
        # Semicolons go with decimal commas, where 1.234 may be a whole number, but so may 1,234.
        dotted = any("." in line and is_data(self._split(line)) for line in self.lines)
        return "," if self.delimiter == ";" and dotted else "."

    def _numbers(self, row: list[str], at: int, first_column: int = 1) -> list[complex]:
        values = []
        for column, cell in enumerate(row, first_column):
            try:
                values.append(fields.number(cell, self.decimal, self.decimal_given, self.finite))
            except ValueError as error:
                raise ValueError(f"line {at}, column {column}: {cell[:40]!r} {error}") from None
        return values

    def _start(self) -> tuple[int, Array | None, int]:
        """The index of the first full row of numbers, and the row of labels above it, if any."""
        top, top_line = None, 0
        for k, line in enumerate(self.lines):
            if not (row := self._split(line)):
                continue
            labelled = not fields.is_number(row[0]) or (self.finite and row[0].lower() == "nan")
            labels = row[1:] if labelled else row
            if top is None and len(labels) == self.width - 1 > 1 and is_data(labels):
                top, top_line = np.array(self._numbers(labels, k + 1, 2)), k + 1
                self.corner = row[0] * labelled
            elif not labelled and len(row) < self.width and _SIZES.fullmatch(text := " ".join(row)):
                self.sizes[k + 1] = list(map(int, re.findall("[0-9]+", text)))
            elif not labelled and (is_data(row) or _is_damaged_data(row, self.width)):
                return k, top, top_line
            else:
                top = None
        raise ValueError("the file has no rows of numbers")

    def _rows(self, start: int) -> Iterator[tuple[int, list[Any]]]:
        headings = {line.strip() for line in self.lines[:start]}
        footer: tuple[int, list[str]] | None = None
        for at, line in enumerate(self.lines[start:], start + 1):
            values = None if self.remarks else fields.quick_row(line, self.delimiter, self.decimal)
            if values is None or len(values) != self.width:
                row = self._split(line)
                if not row or (line.strip() in headings and not is_data(row)):
                    continue
                if not fields.is_number(row[0]) and not _is_damaged_data(row, self.width):
                    footer = footer or (at, row)
                    continue
                values = self._numbers(row, at)
                if len(values) != self.width:
                    raise ValueError(
                        f"line {at} has {len(values)} values, but most rows have {self.width}: "
                        "values are missing, or the file is truncated. A title must begin with #"
                    )
            if footer:
                raise ValueError(
                    f"line {footer[0]}: {footer[1][0][:40]!r} is not a number, but lies between "
                    "rows of numbers. A file holds one table, and a comment begins with #"
                )
            yield at, values

    def read(self) -> Sheet:
        start, top, top_line = self._start()
        real, imag, lines = array("d"), array("d"), array("q")
        for at, values in self._rows(start):
            lines.append(at)
            if isinstance(values[0], float):
                real.fromlist(values)
                continue
            if any(value.imag for value in values):
                imag.frombytes(bytes(8 * (len(real) - len(imag))))
                imag.fromlist([value.imag for value in values])
            real.fromlist([value.real for value in values])
        numbers: Array = np.frombuffer(real)
        if imag:
            numbers = numbers.astype(np.complex128)
            numbers.imag[: len(imag)] = imag
        if lines[-1] == len(self.lines):
            self._check_last_number(lines[-_PEERS:].tolist())
        headings = [line for line in self.lines[:start] if line.strip()]
        numbers = numbers.reshape(-1, self.width)
        line_numbers = np.frombuffer(lines, np.int64)
        return Sheet(
            numbers,
            line_numbers,
            headings,
            self.delimiter,
            top,
            top_line,
            self.corner,
            self.sizes,
            self.remarks,
            self.annotated,
        )

    def _check_last_number(self, rows: list[int]) -> None:
        """A file that ends without a line break may have been cut inside its last number."""
        split = [self._split(self.lines[at - 1]) for at in rows]
        # Columns may have formats of their own, but a short one shows too little of its own.
        *peers, last = (cell for row in split for cell in row[-1 if len(rows) > 8 else 0 :])
        if self.lines[-1].endswith(last) and peers and _looks_cut(last, peers):
            raise ValueError(
                f"line {rows[-1]}: the file seems truncated, because it ends in {last!r} after "
                f"numbers like {peers[-1]!r}. If it is whole, add a line break at its end"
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


def _is_damaged_data(row: list[str], width: int) -> bool:
    return len(row) == width and 2 * sum(map(fields.is_number, row)) >= width
