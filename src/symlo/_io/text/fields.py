"""From the bytes of a text file to lines, fields and numbers."""

import cmath
import codecs
import csv
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, BinaryIO

from symlo._infra.memory import format_bytes, require_memory

MOST_BYTES = 256_000_000  # A larger file would take minutes to parse.
DELIMITERS = (";", "\t", ",", "|", None)
"""In order of preference. None is any run of white space."""

_MEMORY_PER_BYTE = 16  # The text, its lines and their numbers are held at once.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
_PLAIN = re.compile(r"[-+0-9.eE \t,;|]+")
_PLAIN_COMPLEX = re.compile(r"(?:[-+0-9.eE \t,;|]++|(?<=[0-9])j|\([-+0-9.eE]++(?<=[0-9])j\))++")
_AS_PYTHON = str.maketrans("dDi", "eej")
_SPACED_SIGN = re.compile(r"(?<=[0-9.]) +([+-]) +(?=[0-9.])")
_SPACED_GROUP = re.compile(r"(?<=[0-9]) (?=[0-9]{3}(?![0-9]))")
# Fortran drops the E before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\.[0-9]{2})([0-9]*+)([+-][1-3][0-9]{2})(?![\w.*])")
# Text that is no remark: it changes the number before it, or stands for one that is missing.
_NO_REMARK = re.compile(
    r"db[mcv]?|deg(s|rees?)?|rad|counts?|cps|\*?(im|[ij])|[ed][+-]?\d+|n/?a|null|none|#.*",
    re.IGNORECASE,
)
_PAIR = re.compile(r"\( *([-+0-9.eEdD]+) *, *\+?([-+0-9.eEdD]+) *\)")
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_text(file: BinaryIO, is_padded: bool = False) -> str:
    """The content, with plain signs and spaces, and a line feed for each line break.

    If it `is_padded`, lines may be filled up with zero bytes, as instruments do.
    """
    size = file.seek(0, 2)
    if size > MOST_BYTES:
        raise ValueError(
            f"the file has {format_bytes(size)}, and text is limited to "
            f"{format_bytes(MOST_BYTES)}: save the JSA as .npy or HDF5"
        )
    require_memory(_MEMORY_PER_BYTE * size, "reading this text")
    file.seek(0)
    text = _decode(file.read()).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text and is_padded:
        text = re.sub(r"(?m)(?<!\0)\0++ *+$", "", text)
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise ValueError(
            f"line {line} holds binary data: the file is damaged, or its format is not one of "
            ".npy, .npz, MATLAB, HDF5, JSON and text"
        )
    text = re.sub(r'"[^"]*"(\n?)', _on_one_line, text) if '"' in text else text
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).removesuffix("\x1a")


def _on_one_line(quoted: re.Match[str]) -> str:
    """A row's last cell may hold line breaks. They move behind it, so lines keep their numbers."""
    is_last_cell = quoted[1] and quoted.string[quoted.start() - 1] in ",;\t"
    if not is_last_cell or not is_remark(quoted[0][1:-2]):
        return quoted[0]
    return quoted[0].replace("\n", " ").rstrip() + "\n" * quoted[0].count("\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding is None:
        even, odd = data[0:400:2], data[1:400:2]
        if 2 * odd.count(0) > len(odd) and 0 not in even:
            encoding = "utf-16-le"
        elif 2 * even.count(0) > len(even) and 0 not in odd:
            encoding = "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            # Digits are the same in every code page, so a wrong guess can only garble a title.
            return data.decode("cp1252", errors="replace")
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise ValueError(f"line {line} is truncated or damaged: it is not {encoding}") from None


def without_comment(line: str) -> str:
    found = _COMMENT.search(line)
    return line[: found.start()] if found else line


def split(line: str, delimiter: str | None, left_out: Collection[int] = ()) -> list[str]:
    """The fields of a line without its comment, those `left_out`, and empty ones at either end."""
    fields = [field for k, field in enumerate(cells(line, delimiter)) if k not in left_out]
    filled = [k for k, field in enumerate(fields) if field]
    return fields[filled[0] : filled[-1] + 1] if filled else []


def cells(line: str, delimiter: str | None) -> list[str]:
    line = _SPACED_SIGN.sub(r"\1", _BARE_EXPONENT.sub(r"\1e\2", line))
    if delimiter == ";":
        line = _SPACED_GROUP.sub("'", line)
    elif "(" in line:
        line = _PAIR.sub(r"\1+\2j", line)
    fields = line.rstrip(";, \t").split(delimiter)
    if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line.strip()], delimiter=delimiter or " ", skipinitialspace=True))
    return [field.strip() for field in fields]


def is_remark(field: str) -> bool:
    """Whether this is words, a date or a time, rather than a number that is damaged or missing."""
    wordy = re.match(r"[^\d+.-]|\d+ ?[^\W\d_]{2}|\d+([-/:])\d+\1\d|\d+:\d|-+$", field)
    return bool(wordy) and not is_number(field) and not _NO_REMARK.fullmatch(field)


def quick_row(line: str, delimiter: str | None, decimal: str) -> list[Any] | None:
    """What `split` and `number` would give, many times faster, or None for an unusual line."""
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
        row = list(map(parse, line.strip(" \t,;").split(delimiter)))
    except ValueError:
        return None
    return row if row and cmath.isfinite(sum(row)) else None


@lru_cache(maxsize=1024)  # A table repeats its coordinates.
def _parts(field: str) -> tuple[str | None, str | None]:
    found = _NUMBER.fullmatch(field) if len(field) < 1000 else None
    return (found["real"], found["imag"]) if found else (None, None)


def is_number(field: str) -> bool:
    """Whether this is a real or complex number with either decimal mark."""
    return any(_parts(field))


def decimal_shown(field: str) -> str | None:
    """The decimal mark that a number proves. 1,234 proves none: it may be a whole number."""
    for part in filter(None, _parts(field)):
        marks = re.findall("[.,]", part)
        if marks and not _MAY_BE_GROUPED.fullmatch(part):
            if marks.count(marks[-1]) == 1:
                return marks[-1]
            return "." if marks[-1] == "," else ","
    return None


@lru_cache(maxsize=1024)
def number(field: str, decimal: str, decimal_given: bool, finite: bool = True) -> complex:
    """The value of a field. A ValueError continues the sentence that names the field."""
    real, imag = _parts(field)
    if not (real or imag):
        raise ValueError("is not a number" if field else "is empty: a value is missing")
    value = complex(
        _real(real or "0", decimal, decimal_given),
        _real({"+": "1", "-": "-1"}.get(imag or "", imag or "0"), decimal, decimal_given),
    )
    if finite and not cmath.isfinite(value):
        raise ValueError("is not finite")
    return value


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
