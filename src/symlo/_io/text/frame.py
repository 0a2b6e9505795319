"""A JSA's numbers, apart from a row of labels or of sizes that stands above them."""

import re
from dataclasses import dataclass, field

import numpy as np

from symlo._infra.checks import Array
from symlo._io.guess.names import role
from symlo._io.text.fields import NUMBER
from symlo._io.text.sheet import Sheet

_SIZES = re.compile(r"[\s,;|]*[0-9]{1,9}(?:[\s,;|]+[0-9]{1,9}){0,99}[\s,;|]*")
_MOST_ABOVE = 5  # Only this many short rows may precede the first full one.
# A title such as "pump power (dBm): 3" gives a setting, and says nothing of the values.
_SETTING = re.compile(r"[:=,;\t]\s*[-+]?[0-9][^:=,;\t]*$")


@dataclass(frozen=True)
class Frame(Sheet):
    """The full rows of a table.

    Attributes:
        top: The numbers of a row just above that has a label or nothing in its first column.
        top_line: The line number of `top`.
        corner: That label.
        sizes: By line number, the short rows of whole numbers above, which may give the shape.
    """

    top: Array | None = None
    top_line: int = 0
    corner: str = ""
    sizes: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: Sheet) -> "Frame":
        if (dialect := sheet.dialect) is None:
            return cls(**vars(sheet))
        is_used = (
            [role(label) != "skip" or not k for k, label in enumerate(sheet.labels)]
            if any(sheet.labels)
            else True
        )
        counts = (np.isfinite(sheet.numbers) & is_used).sum(axis=1)
        width = int(np.median(counts) + 0.5)
        first = int(np.argmax(counts[: _MOST_ABOVE + 1] >= width))
        above = [*sheet.headings, *sheet.lines[:first].tolist()]
        top, top_line, corner, sizes = None, 0, "", {}
        for at in above:
            line = dialect.lines[at - 1]
            if at == above[-1]:
                kinds, values = dialect.read(cells := [x for x in dialect.cells(line) if x])
                label = len(cells) - (width - 1)
                is_labelled = label >= 0 and not np.isfinite(values[:label]).any()
                if is_labelled and width > 2 and np.isfinite(values[label:]).all():
                    top, top_line = np.array(values[label:]), at
                    corner = " ".join(cells[:label]) * (kinds[0] != NUMBER)
                    continue
            if _SIZES.fullmatch(line) and len(found := re.findall("[0-9]+", line)) < width:
                sizes[at] = list(map(int, found))
            elif at not in sheet.headings:
                sheet.rows(sheet.lines >= at).check(range(len(sheet.labels)))
        body = vars(sheet.rows(slice(first, None)))
        return cls(**body, top=top, top_line=top_line, corner=corner, sizes=sizes)

    @property
    def titles(self) -> str:
        """The text above the numbers that may say what they are."""
        lines = (line[:1000] for at, line in self.headings.items() if at != self.top_line)
        return " ".join([*(line for line in lines if not _SETTING.search(line)), self.corner])

    def short_top(self) -> str:
        width = len(self.labels)
        return (
            f"line {self.top_line} has {width - 1} finite numbers, but the rows below have {width}"
        )
