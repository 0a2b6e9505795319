"""From the parts that a file holds to amplitudes: Cartesian, polar, intensities and counts."""

import math
import re
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.guess import names, numbers, scales
from symlo._io.lazy import Lazy
from symlo._io.options import ANGLES, LoadOptions

_UPPER_LIMIT = "The square root of an intensity has no phases, so its η is an upper limit"
_PER_BIN = (
    "The points are not evenly spaced, and each count is taken as the total of its bin. If all "
    "were measured through one filter, give them the role abs2 in columns (--columns)"
)
_TOY = 4  # So few whole numbers are not a measured spectrum.
_ROWS_SEEN = 64  # These show the shape of a plot, and spare a pass over a large file.
_ANGLE_WORDS = r"arg(ument)?|angle|rad(ians?)?|deg(rees?)?"
_PHASE = r"(?<!\bno )(?<!flat )(?<!zero )(?<!without )\b(phases?|fase)\b(?! (mis)?match)"


def settle_roles(
    parts: dict[str, Lazy], name: str, context: str, even: bool, options: LoadOptions
) -> dict[str, Lazy]:
    """The parts, with a plain value or modulus renamed if it is an intensity or counts.

    `name` is that of the array or column, which decides. `context` is the text around it, which
    only leads to a warning. `even` says whether the points are evenly spaced.
    """
    plain = next((role for role in ("value", "abs") if role in parts), None)
    if options.intensity and ("re" in parts or (plain and _is_complex(parts[plain]))):
        raise ValueError("the values are complex, so intensity (--intensity) does not apply")
    said, squared = names.intensity_in(name), options.intensity
    if plain and not options.columns and not _is_complex(parts[plain]):
        part, text = parts[plain], " ".join([name, context, options.file_name])
        squared = squared or (said is not None and numbers.may_be_intensity(*part.limits()))
        if len(parts) == 1 and (reason := _why_a_phase(part, name, text)):
            warn(
                f"{reason}. If the values are a phase, η is wrong: it needs their modulus too. If "
                "not, give their role in columns (--columns): value for amplitudes, or abs2 for an "
                "intensity",
                SymloWarning,
            )
        elif len(parts) == 1 and not squared:
            _warn_unless_amplitudes(part, text)
    remarks = []
    if squared and not options.intensity and len(parts) == 1:
        remarks.append(f"{name!r} names an intensity, so its values are not read as amplitudes")
    if squared and len(parts) == 1:
        remarks.append(_UPPER_LIMIT)
    if plain and squared:
        role = "counts" if said == "counts" or are_counts(parts[plain]) else "abs2"
        parts = {role if key == plain else key: part for key, part in parts.items()}
        remarks += [_PER_BIN] * (role == "counts" and not even)
    if remarks:
        warn(". ".join(remarks), SymloWarning)
    return parts


def _is_complex(part: Lazy) -> bool:
    return part.dtype.kind == "c" and any(piece.imag.any() for piece in part.pieces())


def are_counts(part: Lazy) -> bool:
    """Whole and not negative. With only 0 and 1, they are their own square roots."""
    if len(part.shape) < 2:  # One photon, or the unique entries that only a program writes.
        return False
    for piece in part.pieces():
        if piece.dtype.kind == "b" or (piece.real < 0).any() or (piece != piece.round()).any():
            return False
    return (part.dtype.kind in "iu" or math.prod(part.shape) > _TOY) and 1 < part.limits()[
        1
    ] < 2**53


def _why_a_phase(part: Lazy, name: str, text: str) -> str | None:
    """What suggests that real values are a plot of the phase."""
    # A JSA or its phase matching may be called φ, and a crystal's angle may stand in a title.
    is_angle = names.role(name) in ANGLES and names.has_word(_ANGLE_WORDS, name)
    if is_angle or re.search(_PHASE, " ".join(names.words(text))):
        return "the array, its title or the file is named like a phase"
    if names.has_word("zvals", text) and part.limits()[0] < 0:
        return "of SPDCalc's plots only the phase has negative values, as this one has"
    if len(part.shape) < 2:
        return None
    *leading, count, _ = (stored := part.as_stored()).shape
    picks = np.linspace(0, count - 1, min(count, _ROWS_SEEN)).astype(int).tolist()
    rows = np.array([stored[*(n // 2 for n in leading), k].real for k in picks], float)
    with np.errstate(over="ignore", invalid="ignore"):
        return "the array looks like a phase" if numbers.is_phase(rows) else None


def _warn_unless_amplitudes(part: Lazy, text: str) -> None:
    silence = "If they are amplitudes, the role value in columns (--columns) says so"
    if word := scales.decibels_in(text):
        warn(
            f"the file mentions {word!r}, but its values are read as amplitudes. If they are "
            f"20 log10 of the modulus, give them the role db. {silence}",
            SymloWarning,
        )
        return
    # The export of SPDCalc does not say which of its plots it holds, and the first is an intensity.
    hints = [
        w for w in names.words(text) if w == "zvals" or (w != "power" and names.intensity_in(w))
    ]
    hints += [found[0] for found in re.finditer(names.SQUARED, text.lower())]
    hints += re.findall(r"^I(?= )", text)
    if are_counts(part):
        reason = "the file holds only whole numbers, none negative"
    elif hints and not re.search("sqrt|√", text) and numbers.may_be_intensity(*part.limits()):
        reason = f"the file mentions {hints[0]!r}"
    else:
        return
    warn(
        f"{reason}, but its values are read as amplitudes. If they are an intensity or counts, η "
        f"is wrong: pass intensity=True (--intensity). {silence}",
        SymloWarning,
    )


def amplitudes(parts: dict[str, Lazy]) -> Lazy:
    """The complex values that parts with these roles stand for."""
    first = next(iter(parts.values()))
    if "value" in parts:
        return first
    if any(map(_is_complex, parts.values())):
        raise ValueError(f"the values are complex, so they cannot be {' and '.join(parts)}")
    for role in {"abs2", "counts"} & parts.keys():
        lowest, highest = parts[role].limits()
        if lowest < 0 and not numbers.may_be_intensity(lowest, highest):
            raise ValueError(
                f"the values go from {lowest:.3g} to {highest:.3g}, too far below zero for an "
                "intensity. They may be amplitudes, a phase, or in dB"
            )
        if lowest < 0:
            warn(
                f"negative intensities, down to {-100 * lowest / highest:.2g}% of the peak, are "
                "taken as zero. The noise that is left above zero counts as part of the state",
                SymloWarning,
            )

    def read(key: tuple[Any, ...]) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return scales.joined(
                {role: part[key].real.astype(float) for role, part in parts.items()}
            )

    return Lazy(first.shape, np.dtype(complex if len(parts) > 1 else float), read, first.backwards)
