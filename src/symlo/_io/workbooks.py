"""A sheet of an Excel or OpenDocument workbook, as text. `isolated` runs this apart."""

from pathlib import Path
from typing import Any

from symlo._io.arrays.variables import RefusedError, listed
from symlo._io.text import fields
from symlo._io.text.sheet import read_sheets


def sheet_text(path: Path, wanted: str | int | None) -> str:
    """That of this name or number, or else the only one with numbers. Each row is one line."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        raise RefusedError(
            f"the file holds no NumPy arrays, and cannot be opened as a workbook ({error})"
        ) from None
    names = book.sheet_names

    def text(name: str) -> str:
        rows = book.get_sheet_by_name(name, load_merged_cells=False).to_python(
            skip_empty_area=False
        )
        return "".join("\t".join(map(_cell, row)).rstrip() + "\n" for row in rows)

    if wanted is None:
        texts = {name: own for name in names if _has_numbers(own := text(name))}
        if len(texts) > 1:
            raise RefusedError(
                f"the sheets {listed(list(map(repr, texts)))} all hold numbers. Say which to read, "
                f"as in sheet={next(iter(texts))!r}"
            )
        return next(iter(texts.values()), "")
    for k, name in enumerate(names):
        if k == wanted if isinstance(wanted, int) else name.lower() == wanted.lower():
            return text(name)
    raise RefusedError(f"there is no sheet {wanted!r}, only {listed(list(map(repr, names)))}")


def _cell(value: Any) -> str:
    return " ".join(str(value).replace('"', "'").split())


def _has_numbers(text: str) -> bool:
    """A sheet of notes may have a few numbers, but seldom two rows of them."""
    try:
        return any(len(sheet.lines) > 1 for sheet in read_sheets(fields.plain(text), None))
    except ValueError:
        return False
