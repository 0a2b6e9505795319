"""What an instrument's lines of "key: value" say of the axis and of the values."""

import re
from collections.abc import Iterable

from symlo._io.guess import names

_SETTING = re.compile(r'[\W_]*+([^\W\d][^:=,;\t"]*+)"?\s*+[:=,;\t]\s*+"?([^"]*+)[",; ]*$')
_UNIT_KEY = re.compile(r"(?i)(.*?)(?:units?|scale|mode|label)\W*$")
_X_KEY = re.compile(r"(?i)x\W*(axis)?\W*$|wave|freq|horiz")
_Y_KEY = re.compile(r"(?i)y\W*(axis)?\W*$|level|power|ampl|intens|vert")
# These are the words of OceanView's "XAxis mode", and the numbers of Yokogawa's WLFREQ.
_AXIS_MODES = {"wavelengths": "nm", "microns": "um", "gigahertz": "GHz", "wavenumbers": "1/cm"}
_WLFREQ = {"0": "nm", "1": "THz", "2": "1/cm"}
_TRACE = re.compile(r"(?i)tr([a-g]) ?\(le?ve?l\) ?\[(log|lin)\]")
_SECTION = re.compile(r'(?i)[ "]*\[trace ([a-g])\]')
_LONGEST = 200  # A longer line is no setting.


def read_settings(lines: Iterable[str], label: str) -> tuple[str, str]:
    """The units of the axis and of the values, each in brackets, for the column of this label.

    A Yokogawa's file of all traces has a section of settings for each. Its rows are wavelengths
    even in frequency mode, and the label gives the scale (AQ6370D user's manual, section 8.4).
    """
    found, axis, values = {}, [], []
    trace, is_own, is_ocean = _TRACE.fullmatch(label), True, False
    for line in (line for line in lines if len(line) < _LONGEST):
        is_ocean |= ">>>>>" in line
        if trace and (section := _SECTION.match(line)):
            is_own = section[1].lower() == trace[1].lower()
        if not (is_own and (setting := _SETTING.fullmatch(line))):
            continue
        key, value = setting[1].strip(), setting[2].strip(" \t,;")
        found[key.upper()], about = value, _UNIT_KEY.fullmatch(key)
        if about and _X_KEY.match(about[1]):
            axis.append(_AXIS_MODES.get(value.lower(), value))
        elif about and _Y_KEY.match(about[1]) and not re.search(r"\d", value):
            values.append("dB" if value.lower().startswith("log") else value)
        elif about and not about[1] and key.lower().startswith("unit"):
            for part in re.split("[,;]", value):
                (axis if names.is_axis_label(part) else values).append(part)
    if trace or "CTRWL" in found or "WLFREQ" in found:  # These are a Yokogawa's or an Ando's.
        axis.append("nm" if trace else _WLFREQ.get(found.get("WLFREQ", "0"), ""))
        axis.append("air" * (found.get("MEASWL", found.get("MESWL")) == "0"))
        is_linear = "BASEL" in found or re.fullmatch(r"[0.]*", found.get("LSCL", "")) is not None
        is_linear = trace[2].lower() == "lin" if trace else is_linear
        values.append(("mW" if is_linear else "dBm") + "/nm" * (found.get("LSUNT") == "1"))
    if is_ocean and not axis:  # Ocean's default axis has no line.
        axis.append("nm")
    return " ".join(f"({x})" for x in axis if x), " ".join(f"({x})" for x in values if x)
