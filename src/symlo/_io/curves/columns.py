"""The table of a spectrum or an index, and the columns that the user picks from it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import first_few
from symlo._io import roles
from symlo._io.curves import tables
from symlo._io.guess import names
from symlo._io.opening import ARCHIVE, Content
from symlo._io.text.sheet import Sheet, read_sheets

Choice: TypeAlias = str | int | Sequence[str | int] | None

_MOST_LISTED = 12  # A message names this many columns.


class Picked(NamedTuple):
    """The role of each column if the user listed them, or else any columns that they named."""

    roles: Sequence[str] = ()
    axis: int | None = None
    values: int | None = None


@dataclass(frozen=True)
class Columns(Sheet):
    """A table with one point of a curve in each row. The user picks its columns by `keyword`."""

    keyword: str = "columns"

    @classmethod
    def read(cls, content: Content, decimal: str | None, keyword: str) -> Self:
        if content.kind == ARCHIVE:
            raise ValueError("this is an archive of symlo, which symlo.load reads")
        if content.variables is not None:
            return cls(**vars(tables.of_arrays(content.variables)), keyword=keyword)
        return cls.among(read_sheets(content.text, decimal), keyword)

    @classmethod
    def among(cls, sheets: list[Sheet], keyword: str) -> Self:
        return cls(**vars(tables.of_text(sheets)), keyword=keyword)

    def picked(self, choice: Choice, known: Collection[str]) -> Picked:
        if choice is None:
            return Picked()
        items = choice.split(",") if isinstance(choice, str) else choice
        words = [str(item).strip() for item in items] if isinstance(items, Sequence) else []
        if len(words) > 1 and "x" in words:
            return Picked(self.own_roles(roles.listed(words, known, self.keyword), self.keyword))
        if isinstance(choice, str) or not isinstance(choice, Sequence):
            return Picked(values=self._find(choice))
        if len(choice) != 2:
            raise ValueError(f"{self.keyword} must give two columns, or roles, not {choice!r}")
        return Picked((), *map(self._find, choice))

    def _find(self, wanted: str | int) -> int:
        """The column of this number from 0, or of this name or the beginning of it."""
        if isinstance(wanted, str):
            name = re.escape(wanted.strip())
            for pattern in f"{name}$", rf"{name}\s*[(\[]", f"(?i){name}$", rf"(?i){name}(?![^\W_])":
                hits = [k for k, label in enumerate(self.labels) if re.match(pattern, label)]
                hits = [k for k in hits if not names.is_axis_label(self.labels[k])] or hits
                if len(hits) == 1:
                    return hits[0]
        elif (k := checks.integer(wanted, self.keyword, minimum=0)) < len(self.labels):
            return k
        known = self.listed(range(len(self.labels)), ", ")
        raise ValueError(f"{self.keyword}={wanted!r} is not one column of the file's {known}")

    def choice(self, column: int) -> str | int:
        """What a user would write to pick this column."""
        spellings = [(label, names.bare(label)) for label in self.labels]
        for name in spellings[column][::-1]:
            if name and "," not in name and sum(name in each for each in spellings) == 1:
                return name
        return column

    def listed(self, columns: Sequence[int], joint: str = " or ") -> str:
        more = " and more" * (len(columns) > _MOST_LISTED)
        return joint.join(map(self.name, columns[:_MOST_LISTED])) + more

    def where(self, rows: Array) -> str:
        word = "line" if self.dialect else "row"
        return first_few([f"{word} {line}" for line in np.sort(self.lines[rows]).tolist()])
