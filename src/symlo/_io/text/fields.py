"""From the bytes of a text file to lines, cells and numbers."""

import csv
import math
import re
from functools import lru_cache
from typing import Any

from symlo._infra.memory import format_bytes, require_memory

MOST_BYTES = 256_000_000  # A larger file would take minutes to parse.
DELIMITERS = (";", "\t", ",", "|", None)
"""In order of preference. None is any run of white space."""
NUMBER, UNCLEAR, DAMAGED, EMPTY, WORD = range(5)
"""What a cell holds. An unclear number is one whose decimal mark is in doubt."""

_MEMORY_PER_BYTE = 16  # The text, its lines and their numbers are held at once.
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\ufeff": None, "\u200b": None, "\u200e": None}
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
)
# A spreadsheet's error values begin like comments, but stand for numbers.
_COMMENT = re.compile(r"""(?:^"?|(?<=[\s,;]))(?:#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t])|%|//|!)""")
_DIGITS = r"[0-9]+(?:[.,][0-9]*)?|\.[0-9]+"
_GROUPED = r"[1-9][0-9]{0,2}(?:[.,'’][0-9]{3})+(?:[.,][0-9]+)?"
_REAL = rf"(?:(?:{_GROUPED}|{_DIGITS})(?<!,)(?:(?:[ed]|\*\^)[+-]?[0-9]+)?|nan|inf(?:inity)?)"
_UNIT = r"\*?(?:im|[ij])"
_NUMBER = re.compile(
    rf"(?P<open>\((?=.*[ijm]\)))?(?:(?P<real>[+-]?{_REAL})(?=[+-]|$))?"
    rf"(?:(?P<imag>(?:\+?-|\+)?{_REAL}|(?<=[0-9.])[+-]){_UNIT})?(?(open)\))",
    re.IGNORECASE,
)
_SIMPLE = re.compile(r"-?[0-9]++(\.[0-9]*+)?(e[-+]?[0-9]++)?")
_PLAIN = re.compile(r"[-+0-9.eE \t,;|]+")
_PLAIN_COMPLEX = re.compile(r"(?:[-+0-9.eE \t,;|]++|(?<=[0-9])j|\([-+0-9.eE]++(?<=[0-9])j\))++")
_AS_PYTHON = str.maketrans("dDi", "eej")
_SPACED_SIGN = re.compile(r"(?<=[0-9.]) +([+-]) +(?=[0-9.])")
_SPACED_GROUP = re.compile(r"(?<=[0-9]) (?=[0-9]{3}(?![0-9]))")
# Fortran drops the E before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\.[0-9]{2})([0-9]*+)([+-][1-3][0-9]{2})(?![\w.*])")
_MISSING = re.compile(r"|n/?a|null|none|-+|#(N/A|[A-Z/0]+[!?]|#+)", re.IGNORECASE)
# Text that is no remark, because it changes the number before it, or is one in brackets.
_SUFFIX = re.compile(
    r"(?i)db[mcv]?|deg(s|rees?)?|rad|counts?|cps|\*?(im|[ij])|[ed][+-]?\d+|\([\d.,]+\)"
)
_WORDS_OR_DATE = re.compile(r"[^\d+.-]|\d+ ?[^\W\d_]{2}|\d+([-/:])\d+\1\d|\d+:\d")
_PAIR = re.compile(r"\( *([-+0-9.eEdD]+) *, *\+?([-+0-9.eEdD]+) *\)")
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"the file has {format_bytes(size)}, and text is limited to "
            f"{format_bytes(MOST_BYTES)}: save it as .npy or HDF5"
        )
    require_memory(_MEMORY_PER_BYTE * size, "reading this text")


def decoded(data: bytes) -> str:
    """UTF-8, UTF-16 with its mark, or the code page of Windows. Latin-1 takes any other byte."""
    from bs4.dammit import UnicodeDammit

    return UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""


def plain(text: str) -> str:
    """With plain signs and spaces, no padding, and a line feed for each line break."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:  # Instruments fill their lines up with zero bytes.
        text = re.sub(r"(?m)(?<!\0)\0++ *+$", "", text)
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise ValueError(
            f"line {line} holds binary data: the file is truncated or damaged, or is not one of "
            "NumPy, MATLAB, HDF5, a workbook, JSON and text. UTF-16 needs its byte order mark"
        )
    text = re.sub(r'"[^"]*"([\n,;\t]?)', _on_one_line, text) if '"' in text else text
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).removesuffix("\x1a")


def _on_one_line(quoted: re.Match[str]) -> str:
    """A cell of words may hold line breaks. After a row's last cell they count as empty lines."""
    before = quoted.string[quoted.start() - 1] if quoted.start() else "\n"
    if not quoted[1] or before not in ",;\t\n" or kind(quoted[0][1:-2].strip()) != WORD:
        return quoted[0]
    ending = "\n" * quoted[0].count("\n") if quoted[1] == "\n" else quoted[1]
    return quoted[0][:-1].replace("\n", " ") + ending


def without_comment(line: str) -> str:
    found = _COMMENT.search(line)
    return line[: found.start()] if found else line


def cells(line: str, delimiter: str | None) -> list[str]:
    """Each in its column. Empty ones at the end are left out."""
    line = _SPACED_SIGN.sub(r"\1", _BARE_EXPONENT.sub(r"\1e\2", line))
    if delimiter == ";":
        line = _SPACED_GROUP.sub("'", line)
    elif "(" in line:
        line = _PAIR.sub(r"\1+\2j", line)
    line = line.rstrip(";,| \t").lstrip(" " if delimiter else None)
    if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
        found = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        found = line.split(delimiter)
    return [cell.strip() for cell in found]


def kind(cell: str) -> int:
    """With either decimal mark. Dates and times count as words."""
    if _SIMPLE.fullmatch(cell) or any(_parts(cell)):
        return NUMBER
    if _MISSING.fullmatch(cell):
        return EMPTY
    return WORD if _WORDS_OR_DATE.match(cell) and not _SUFFIX.fullmatch(cell) else DAMAGED


def is_number(cell: str) -> bool:
    return kind(cell) == NUMBER


def read_cell(cell: str, decimal: str, decimal_given: bool) -> tuple[int, complex]:
    """Its kind, and its value or NaN."""
    if (decimal == "." or "." not in cell) and _SIMPLE.fullmatch(cell):
        return NUMBER, float(cell)
    if (found := kind(cell)) != NUMBER:
        return found, math.nan
    try:
        return NUMBER, number(cell, decimal, decimal_given)
    except ValueError:
        return UNCLEAR, math.nan


def quick_row(line: str, delimiter: str | None, decimal: str) -> list[Any] | None:
    """What `cells` and `number` would give, many times faster, or None for an unusual line."""
    if decimal == ",":
        if "." in line or delimiter == ",":
            return None
        line = line.replace(",", ".")
    parse: Any = float
    if not _PLAIN.fullmatch(line):
        line = _SPACED_SIGN.sub(r"\1", line.translate(_AS_PYTHON))
        if not _PLAIN_COMPLEX.fullmatch(line):
            return None
        parse = complex
    try:
        return list(map(parse, line.rstrip(" \t,;").split(delimiter)))
    except ValueError:
        return None


@lru_cache(maxsize=1024)  # A table repeats its coordinates.
def _parts(cell: str) -> tuple[str | None, str | None]:
    found = _NUMBER.fullmatch(cell) if len(cell) < 1000 else None
    return (found["real"], found["imag"]) if found else (None, None)


def decimal_shown(cell: str) -> str | None:
    """The decimal mark that a number proves. 1,234 proves none: it may be a whole number."""
    for part in filter(None, _parts(cell)):
        marks = re.findall("[.,]", part)
        if marks and not _MAY_BE_GROUPED.fullmatch(part):
            if marks.count(marks[-1]) == 1:
                return marks[-1]
            return "." if marks[-1] == "," else ","
    return None


@lru_cache(maxsize=1024)
def number(cell: str, decimal: str, decimal_given: bool) -> complex:
    """The value of a cell. A ValueError continues the sentence that names the cell."""
    real, imag = _parts(cell)
    if not (real or imag):
        raise ValueError("is not a number" if cell else "is empty: a value is missing")
    return complex(
        _real(real or "0", decimal, decimal_given),
        _real({"+": "1", "-": "-1"}.get(imag or "", imag or "0"), decimal, decimal_given),
    )


def _real(text: str, decimal: str, decimal_given: bool) -> float:
    group = "," if decimal == "." else "."
    if group in text:
        whole, _, fraction = text.lstrip("+-").partition(decimal)
        grouped = re.fullmatch(_GROUPED, whole) and group not in fraction
        if not grouped or len(whole.rpartition(group)[2]) != 3:
            raise ValueError(f"has {group!r} where the decimal mark of this file is {decimal!r}")
        if _MAY_BE_GROUPED.fullmatch(text) and not decimal_given:
            raise ValueError(
                f"is ambiguous, because {group!r} may be a decimal mark or may group thousands. "
                "Name the decimal mark with decimal='.' or decimal=',' (--decimal)"
            )
    plain = re.sub(f"[{group}'’]", "", text.lower()).replace(decimal, ".")
    try:
        return float(plain.replace("d", "e").replace("*^", "e").replace("+-", "-"))
    except ValueError:
        raise ValueError(f"is not a number with the decimal mark {decimal!r}") from None
