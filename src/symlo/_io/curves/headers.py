"""What the lines above an instrument's numbers say: the names of the columns, and their units."""

import re
from collections.abc import Sequence

from symlo._infra import units
from symlo._io.guess import names
from symlo._io.text import fields
from symlo._io.text.sheet import Sheet

_AXIS_WORDS = r"wave\w*|wl|lam|lambda\w*|λ|freq\w*|omega|ω|nu|ν|f|energy|wellenl\w*|longueur|x"
_OTHER_LENGTHS = r"area|aeff|width|height|thick\w*|radius|gap|res(olution)?|beta|loss|mfd"
_SETTING = re.compile(r'[\W_]*([^\W\d][^:=,;\t"]*)"?\s*[:=,;\t]\s*"?([^"]*?)[",; ]*$')
_UNIT_KEY = re.compile(r"(?i)(.*?)(?:units?|scale|mode|label)\W*$")
_X_KEY = re.compile(r"(?i)x\W*(axis)?\W*$|wave|freq|horiz")
_Y_KEY = re.compile(r"(?i)y\W*(axis)?\W*$|level|power|ampl|intens|vert")
# These are the words of OceanView's "XAxis mode", and the numbers of Yokogawa's WLFREQ.
_AXIS_MODES = {"wavelengths": "nm", "microns": "um", "gigahertz": "GHz", "wavenumbers": "1/cm"}
_WLFREQ = {"0": "nm", "1": "THz", "2": "1/cm"}


def bare_name(label: str) -> str:
    """Without a unit at its end."""
    return re.sub(r"\s+[(\[][^()\[\]]*[)\]]$|\s*\[[^\[\]]*\]$", "", label).strip()


def is_axis_label(label: str) -> bool:
    """A density such as "power (mW/nm)" or a dispersion in ps/nm also names a unit of length."""
    if re.search(r"(?i)(w|db\w*|s|counts?|cps|j)\s*(/|per)\s*\(?(nm|[uµμ]m|.?hz|cm|m\b)", label):
        return False
    if names.has_word(_OTHER_LENGTHS, label) or re.search(r"m(\^?2|²)", label):
        return False
    return unit_of(label) is not None or names.has_word(_AXIS_WORDS, bare_name(label))


def unit_of(label: str) -> str | None:
    return units.unit_in(label) or units.unit_in(f"({label.strip()})")


def read_settings(headings: Sequence[str]) -> tuple[str, str, list[str]]:
    """What lines of "key: value" say of the axis and of the values, and the other lines."""
    found, others, axis, values = {}, [], [], []
    for line in headings:
        key, value = match.groups() if (match := _SETTING.fullmatch(line)) else ("", "")
        found[key.strip().upper()] = value = value.strip()
        about = _UNIT_KEY.fullmatch(key.strip())
        if about and _X_KEY.match(about[1]):
            axis.append(_AXIS_MODES.get(value.lower(), value))
        elif about and _Y_KEY.match(about[1]) and not re.search(r"\d", value):
            values.append("dB" if value.lower().startswith("log") else value)
        elif about and not about[1] and key.lower().startswith("unit"):
            for part in re.split("[,;]", value):
                (axis if is_axis_label(part) else values).append(part)
        else:
            others.append(line)
    if "CTRWL" in found or "WLFREQ" in found:  # These are a Yokogawa's or an Ando's.
        axis.append(_WLFREQ.get(found.get("WLFREQ", "0"), ""))
        axis.append("air" * (found.get("MEASWL", found.get("MESWL")) == "0"))
        is_linear = "BASEL" in found or re.fullmatch(r"[0.]*", found.get("LSCL", "")) is not None
        values.append(("mW" if is_linear else "dBm") + "/nm" * (found.get("LSUNT") == "1"))
    if not axis and any(">>>>>" in line for line in headings):  # Ocean's default axis has no line.
        axis.append("nm")
    return " ".join(f"({x})" for x in axis if x), " ".join(f"({x})" for x in values if x), others


def read_labels(headings: Sequence[str], sheet: Sheet) -> list[str]:
    """The nearest row of names above the numbers, joined with a row of units beside it."""
    width = sheet.numbers.shape[1]
    rows = [_cells(line, sheet) for line in headings if line.strip(' \t,;"')]
    is_header = [bool(row) and any(map(is_axis_label, row)) for row in rows]
    if not any(is_header):
        return rows[-1] if rows and rows[-1] else [""] * width
    last = len(rows) - 1 - is_header[::-1].index(True)
    upper, lower = rows[last], [""] * width
    if last and rows[last - 1] and _are_units(rows[last]):
        upper, lower = rows[last - 1], rows[last]
    elif rows[last + 1 :] and rows[last + 1] and _are_units(rows[last + 1]):
        lower = rows[last + 1]
    bracketed = (f"({unit.strip('()[]')})" if unit else "" for unit in lower)
    return [f"{name} {unit}".strip() for name, unit in zip(upper, bracketed, strict=True)]


def is_row_of_units(line: str) -> bool:
    """Such a row looks like damaged data where it has a 1 for each ratio, as in "1;µm;1"."""
    cells = re.split(r"[\s,;]+", line.strip())
    return _are_units(cells) and set(filter(fields.is_number, cells)) == {"1"}


def _are_units(row: Sequence[str]) -> bool:
    """Whether one of these is no more than the unit of an axis."""
    return any(unit_of(cell) and not names.has_word(_AXIS_WORDS, cell) for cell in row)


def _cells(line: str, sheet: Sheet) -> list[str]:
    """One name for each column, or none if the line is not a row of names."""
    width, line = sheet.numbers.shape[1], re.sub(r'^[\s"]*(#+|%|//|!)', "", line)
    own = [sheet.delimiter] if sheet.delimiter else []
    # A unit in brackets belongs to the word before it.
    splits = [
        *(fields.cells(line, delimiter) for delimiter in [*own, ";", "\t", ","]),
        re.split(r"\s{2,}", line.strip()),
        re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line),
        line.split(),
    ]
    for k, cells in enumerate(splits):
        cells = [cell.strip(" \"'") for cell in cells]
        if len(cells) > width and not cells[0]:  # The table begins in its second column.
            cells = cells[1:]
        cells = sheet.without_remarks(cells, lambda _: True)
        # Avantes names a column that it does not write, and gives no unit for a computed one.
        if k < len(own) and len(cells) > 2 and abs(len(cells) - width) == 1:
            cells = [*cells, ""][:width]
        if len(cells) == width and not _is_setting(cells):
            return cells
    return []


def _is_setting(cells: Sequence[str]) -> bool:
    """Whether this is a key with its value. In a row of units, though, 1 is that of a ratio."""
    numbers = set(filter(fields.is_number, cells)) - ({"1"} if _are_units(cells) else set())
    return bool(numbers or re.search(r"[:=]", cells[0]))
