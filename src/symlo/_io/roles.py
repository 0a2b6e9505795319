"""What a column or an array may hold, as `columns` says it. All three readers share these roles."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from symlo._infra.checks import Array
from symlo._io.guess import names, numbers

ANGLES = {"phase": 1.0, "deg": np.pi / 180, "pi": np.pi, "turns": 2 * np.pi, "mrad": 1e-3}
"""Each unit of a phase, in radians."""
MODULI = "abs", "abs2", "counts", "db"
TRANSMISSIONS: dict[str, Callable[[Array], Array]] = {
    "transmission": lambda x: x,
    "transmission_abs": lambda x: np.abs(x) ** 2,
    "percent": lambda x: x / 100,
    "transmission_db": lambda x: 10 ** (x / 10),
    "loss_db": lambda x: 10 ** (-x / 10),
    "od": lambda x: 10.0**-x,
}
"""Each scale of a transmission, with the share of the power that a value stands for."""
ATTENUATIONS = {
    f"{kind}/{length}": size / metres
    for kind, size in (("dB", np.log(10) / 10), ("1", 1.0))
    for length, metres in (("km", 1e3), ("m", 1), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6))
}
"""Each unit of a guide's loss of power, in 1/m."""

OF_JSA = "x", "value", "re", "im", *MODULI, *ANGLES, "skip"
OF_SPECTRUM = *OF_JSA, *TRANSMISSIONS, "dark"
OF_INDEX = "x", "n", "k", *ATTENUATIONS, "mode", "skip"

_TURN = 6.3  # A wrapped phase in radians stays below this.
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z/])", re.IGNORECASE)
# This is text in brackets at the end of a name, or else a letter that is neither ASCII nor Greek.
_UNIT_OR_MARK = re.compile(r"\s[(\[]([^()\[\]]+)[)\]]$|\[([^\[\]]+)\]$|([^\0-\x7f\u0370-\u03ff]+)")


def listed(given: str | Sequence[object], known: Collection[str], keyword: str) -> list[str]:
    items = re.split(r"[,\s]+", given.strip()) if isinstance(given, str) else list(map(str, given))
    for role in items:
        if role not in known:
            raise ValueError(
                f"{keyword} has the unknown role {role!r}: choose from {', '.join(known)}"
            )
    return items


def advice(roles: Sequence[str], column: int, *choices: str, keyword: str = "columns") -> str:
    """The keywords that give one column each of these roles, and leave the others theirs."""
    lists = (",".join([*roles[:column], role, *roles[column + 1 :]]) for role in choices)
    return " or ".join(f"{keyword}={each!r}" for each in lists)


def doubt_of_phase(label: str, context: str, phases: Array) -> tuple[str, list[str]] | None:
    """Why a phase without a stated unit may not be in radians, and its roles, the likeliest first.

    `phases` are some of its values, with neighbours along the last axis.
    """
    if _RADIANS.search(label):
        return None
    largest, step = (np.abs(x[np.isfinite(x)]).max(initial=0) for x in (phases, np.diff(phases)))
    mark = "".join(found.groups("")) if (found := _UNIT_OR_MARK.search(label)) else ""
    if mark and not names.says("value", mark) and not names.has_word("(un)?wrapped", mark):
        # The usual cause is a degree sign from another code page.
        choices = ["phase", "deg"] if mark.isascii() and largest < _TURN else ["deg", "phase"]
        return f"has the unit or mark {mark!r}, which is not understood", choices
    is_said = bool(names.DEGREES.search(context))
    if not is_said and (largest <= _TURN or _RADIANS.search(context)):
        return None
    is_degrees = is_said or step > np.pi or numbers.is_a_turn(largest)
    return "may be in radians or degrees", ["deg", "phase"] if is_degrees else ["phase", "deg"]
