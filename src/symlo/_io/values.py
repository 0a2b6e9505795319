"""From the parts that a file holds to amplitudes: Cartesian, polar, intensities and counts."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._io import roles
from symlo._io.guess import names, numbers
from symlo._io.lazy import Lazy
from symlo._io.options import LoadOptions
from symlo._io.roles import ANGLES

_UPPER_LIMIT = "The square root of an intensity has no phases, so its η is an upper limit"
_TOY = 4  # So few whole numbers are not a measured spectrum.
_ROWS_SEEN = 64  # These show the shape of a plot, and spare a pass over a large file.
_ANGLE_WORDS = r"arg(ument)?|angle|rad(ians?)?|deg(rees?)?"
_PHASE = r"(?<!\bno )(?<!flat )(?<!zero )(?<!without )\b(phases?|fase)\b(?! (mis)?match)"


class Naming(NamedTuple):
    """What a file says of its values.

    Attributes:
        labels: The name of each part, by its role.
        context: Other text that may say what the values are, such as titles.
        columns: The role of each column, if the file is a table.
    """

    labels: Mapping[str, str]
    context: str = ""
    columns: Sequence[str] = ()


def settle_roles(
    parts: dict[str, Lazy], naming: Naming, are_bins_known: bool, options: LoadOptions
) -> dict[str, Lazy]:
    """The parts, with a plain value or modulus renamed if it is an intensity or counts.

    Unless the user gave the roles, any sign of another reading is an error. `are_bins_known` says
    whether a count would surely be the total of its point's cell.
    """
    plain = next((role for role in ("value", "abs") if role in parts), None)
    if options.intensity and ("re" in parts or (plain and _is_complex(parts[plain]))):
        raise ValueError("the values are complex, so intensity (--intensity) does not apply")
    name, each = naming.labels.get(plain or "", ""), list(naming.columns or parts)
    said, is_squared = names.intensity_in(name), options.intensity
    subject = repr(name) if name else "the values"

    def ask(reason: str, role: str, *choices: str) -> ValueError:
        advice = roles.advice(each, each.index(role), *choices)
        return ValueError(f"{reason}. Say {advice} (--columns)")

    is_open = plain is not None and not options.columns and not _is_complex(parts[plain])
    if plain and is_open:
        part, context = parts[plain], f"{naming.context} {options.file_name}"
        is_squared = is_squared or said is not None
        other = "abs2" if is_squared else plain
        if (scale := names.scale(name)) == "log":
            raise ValueError(f"{subject} is logarithmic: save the values themselves")
        if "db" in (scale, names.scale(context)) or _looks_like_decibels(part, len(parts) > 1):
            raise ask(f"{subject} may be in dB, as 20 log10 of the modulus", plain, "db", other)
        if scale == "percent":
            raise ask(f"{subject} is in percent, as an intensity would be", plain, "abs2", plain)
        if len(parts) == 1:
            _check_alone(
                part, name, context, is_squared, roles.advice(each, each.index(plain), other)
            )
    if plain and is_squared:
        role = "counts" if said == "counts" or are_counts(parts[plain]) else "abs2"
        if role == "counts" and not are_bins_known and is_open:
            reason = "the points are uneven, so counts may be totals of their bins, or a density"
            raise ask(reason, plain, "counts", "abs2")
        parts = {role if key == plain else key: part for key, part in parts.items()}
        each[each.index(plain)] = role
    if "phase" in parts and not options.columns:
        label = naming.labels.get("phase", "")
        if doubt := roles.doubt_of_phase(label, naming.context, _some_rows(parts["phase"])):
            raise ask(f"the phase {label!r} {doubt[0]}", "phase", *doubt[1])
    if is_squared and len(parts) == 1:
        named = f"{name!r} names an intensity, so its values are not read as amplitudes. "
        warn(named * (not options.intensity) + _UPPER_LIMIT, SymloWarning)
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


def _some_rows(part: Lazy) -> Array:
    """Of a plane through the middle, with its first and its last."""
    if len(part.shape) < 2:
        return part[:].real[None]
    *leading, count, _ = (stored := part.as_stored()).shape
    picks = np.linspace(0, count - 1, min(count, _ROWS_SEEN)).astype(int).tolist()
    return np.array([stored[*(n // 2 for n in leading), k].real for k in picks], float)


def _looks_like_decibels(part: Lazy, has_phase: bool) -> bool:
    """An amplitude may have either sign, but it fades towards the edge, and dB grow there."""
    rows = _some_rows(part)
    is_negative = rows.min() < 0 and rows.max() < -rows.min() / 2
    return bool(is_negative and (has_phase or numbers.grows_outwards(rows)))


def _check_alone(part: Lazy, name: str, context: str, is_squared: bool, confirmed: str) -> None:
    """Refuse real values that may be a phase, or an intensity that is not known as one.

    `confirmed` is the keyword that takes them as they would otherwise be read.
    """
    text = f"{name} {context}"
    # A JSA or its phase matching may be called φ, and a crystal's angle may stand in a title.
    is_named = re.search(_PHASE, " ".join(names.words(name))) or names.has_word(_ANGLE_WORDS, name)
    if names.role(name) in ANGLES and is_named:
        raise ValueError(f"{name!r} is a phase, which gives no η alone: save its modulus with it")
    reason = None
    if re.search(_PHASE, " ".join(names.words(text))):
        reason = "the array, its title or the file is named like a phase"
    elif names.has_word("zvals", text) and part.limits()[0] < 0:
        reason = "of SPDCalc's plots only the phase has negative values, as this one has"
    elif numbers.is_phase(_some_rows(part)):
        reason = "the array looks like a phase"
    if reason:
        raise ValueError(
            f"{reason}, and a phase gives no η alone: save its modulus with it. Only if the values "
            f"are no phase, say {confirmed} (--columns)"
        )
    if is_squared:
        return
    # The export of SPDCalc does not say which of its plots it holds, and the first is an intensity.
    hints = [
        w for w in names.words(text) if w == "zvals" or (w != "power" and names.intensity_in(w))
    ]
    hints += [found[0] for found in re.finditer(names.SQUARED, text.lower())]
    hints += re.findall(r"^ ?I(?= )", text)
    if are_counts(part):
        reason = "the file holds only whole numbers, none negative"
    elif hints and not re.search("sqrt|√", text) and numbers.may_be_intensity(*part.limits()):
        reason = f"the file mentions {hints[0].strip()!r}"
    if reason:
        raise ValueError(
            f"{reason}. If the values are an intensity or counts, pass intensity=True "
            f"(--intensity). If they are amplitudes, say {confirmed} (--columns)"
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
            return _joined({role: part[key].real.astype(float) for role, part in parts.items()})

    return Lazy(first.shape, np.dtype(complex if len(parts) > 1 else float), read, first.backwards)


def _joined(parts: dict[str, Array]) -> Array:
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
