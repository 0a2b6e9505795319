"""The scale of a file's values: linear, squared or dB, and a phase's unit.

Arrays, tables and a laser's spectrum all ask here.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._io.guess import names
from symlo._io.options import ANGLES

_TURN = 6.3  # A wrapped phase in radians stays below this.
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z/])", re.IGNORECASE)
# After a number, dB is a setting of the experiment and not the unit of the values.
_DECIBELS = re.compile(r"(?<![a-z0-9])(?<![0-9] )(db[mcvw]?|decibels?)(?![a-z])")


class Ambiguity(NamedTuple):
    """Why the user must choose, and the roles of `columns` that they can choose from."""

    reason: str
    roles: list[str]


def decibels_in(text: str) -> str | None:
    """The word that says dB, if there is one."""
    return found[0] if (found := _DECIBELS.search(text.lower())) else None


def of_modulus(label: str, context: str, lowest: float, highest: float) -> Ambiguity | None:
    """For the modulus of a polar pair, with the text around it and its least and largest value."""
    if decibels_in(f"{label} {context}"):
        return Ambiguity("may be in dB", ["db", "abs"])
    # An amplitude may have a sign, as the side lobes of a sinc do, but its peak is larger.
    if lowest < 0 and highest < -lowest / 2:
        return Ambiguity("is negative, so it may be in dB", ["db", "abs"])
    return None


def of_phase(label: str, context: str, largest: float) -> Ambiguity | None:
    """For a phase whose own name gives no unit but radians."""
    text = f"{label} {context}"
    if not _RADIANS.search(text) and (largest > _TURN or names.DEGREES.search(text)):
        return Ambiguity("may be in radians or degrees", ["phase", "deg"])
    if other := names.other_angle(label):
        return Ambiguity("may not be in radians", [other, "phase"])
    return None


def joined(parts: dict[str, Array]) -> Array:
    """The amplitudes that real parts with these roles stand for."""
    if "re" in parts:
        return parts["re"] + 1j * parts["im"]
    values: Any = 1.0
    for role, part in parts.items():
        if role in ANGLES:
            values = values * np.exp(1j * ANGLES[role] * part)
        elif role == "db":
            values = values * 10 ** (part / 20)
        else:
            values = values * (part if role == "abs" else np.sqrt(np.maximum(part, 0)))
    return values
