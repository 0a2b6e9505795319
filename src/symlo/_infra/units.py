"""Laboratory units, which only the command line and the names in files carry."""

import math
import re
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array

LIGHT_SPEED = 299_792_458.0
_CHARGE, _PLANCK = 1.602176634e-19, 6.62607015e-34
REDUCED_PLANCK = _PLANCK / (2 * math.pi)

_PREFIXES = {"": 0, "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2}
_PREFIXES |= {"k": 3, "M": 6, "G": 9, "T": 12, "P": 15}
# The size in SI units, with frequencies angular, and the powers of the metre, second and watt.
_BASES = {
    "m": (1.0, 1, 0, 0),
    "Å": (1e-10, 1, 0, 0),
    "s": (1.0, 0, 1, 0),
    "rad": (1.0, 0, 0, 0),
    "Hz": (2 * math.pi, 0, -1, 0),
    "eV": (2 * math.pi * _CHARGE / _PLANCK, 0, -1, 0),
    "W": (1.0, 0, 0, 1),
    "J": (1.0, 0, 1, 1),
    "%": (0.01, 0, 0, 0),
}
_LENGTH, _WAVENUMBER, _FREQUENCY, _TIME = (1, 0, 0), (-1, 0, 0), (0, -1, 0), (0, 1, 0)
_EXAMPLES: dict[tuple[int, ...], str] = {
    _LENGTH: "1596nm",
    _TIME: "100fs",
    (0, 2, 0): "2000fs2",
    _FREQUENCY: "1.5GHz",
}
_EXAMPLES |= {(0, 1, 1): "1nJ", (-2, 0, -1): "100%/W/cm2"}
_PLAIN = str.maketrans("µμ²³¹⁻−·\u212b", "uu231--*Å")

# How names spell the unit of an axis, in lower case. The first match counts.
_PER = r"(?: ?/ ?|[_ ]?per[_ ]?|_)"
_SPELLINGS = {
    "1/cm": r"cm ?\^?[({]?-1|1 ?/ ?cm|(?:per|inv)_?cm",
    **{f"rad/{p}s": rf"rad(?:ians?)?{_PER}{p}s(?:ec(?:ond)?)?" for p in ("", "n", "p", "f")},
    **{f"{p}rad/s": rf"{p.lower()}rad{_PER}s" for p in "GTP"},
    **{f"{p}Hz": f"{p.lower()}hz" for p in ("", "k", "M", "G", "T", "P")},
    "nm": r"nm|nanomet(?:er|re)s?",
    "um": r"um|microns?|micromet(?:er|re)s?",
    "Å": r"(?<=[(\[/])å|[aå]ngstr(?:o|ö|oe)ms?",
    "meV": "mev",
    # On their own, these letters are as likely to be an index, or to stand for "eigenvalues".
    "eV": r"(?<=[_(\[/ ])ev",
    "pm": r"(?<=[(\[/])pm",
    "m": r"(?<=[(\[/])m|(?<=wavelength_)m|(?<=wavelengths_)m|met(?:er|re)s?",
}
# After a number, a unit belongs to a setting or a scale: "1550nm", "10^15 rad/s".
_IN_NAMES = {
    unit: re.compile(rf"(?<![^\W_])(?<!\d\d )(?:{spelling})(?![^\W\d_])")
    for unit, spelling in _SPELLINGS.items()
}
_TIME_IN_NAMES = re.compile(r"(?:[(\[]|\b(?:t|times?|tau)\d? ?[_/] ?)([munpf]?s)[)\]]?$")


def quantity(text: str, unit: str, name: str = "the value") -> float:
    """A text such as "100 fs" or "2e-26s2/m" in the SI unit "m", "s", "s2", "rad/s", "s2/m" ….

    A bare number is in that unit already. Hz counts cycles, so "1GHz" is 2π·10⁹ rad/s.
    """
    plain = text.translate(_PLAIN).strip()
    found = re.fullmatch(r"([-+]?(?:inf|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(.*)", plain)
    wanted = _parse(unit)
    assert wanted is not None
    given = _parse(found[2] or unit) if found else None
    if found is None or given is None or given[2] != wanted[2]:
        example = _EXAMPLES.get(wanted[2], f"1.5{unit.removeprefix('1')}")
        raise ValueError(
            f"{name} must be a number in {unit}, or in a like unit as in {example}, not {text!r}"
        )
    # Shifting the decimal exponent makes "1596nm" the very float 1596e-9.
    digits, _, exponent = found[1].lower().partition("e")
    shifted = digits if "inf" in digits else f"{digits}e{int(exponent or 0) + given[1]}"
    return float(shifted) * given[0]


def unit_in(name: str) -> str | None:
    """The unit of a spectral axis in a name such as "wavelength (nm)", "f_THz" or "lambda/µm"."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name.translate(_PLAIN)).lower()
    return next((unit for unit, pattern in _IN_NAMES.items() if pattern.search(words)), None)


def time_unit_in(name: str) -> str | None:
    """The unit of an axis of times, in a name such as "time (ns)" or "t_ps"."""
    found = _TIME_IN_NAMES.search(name.translate(_PLAIN).lower().strip())
    return found[1] if found and re.match(r"(?:t|times?|tau)(?![^\W\d_])", name.lower()) else None


def seconds_in(unit: str) -> float | None:
    """The size of a unit of time, or None for any other."""
    parsed = _parse(unit) if isinstance(unit, str) else None
    return parsed[0] * 10.0 ** parsed[1] if parsed and parsed[2] == _TIME else None


def is_spectral_unit(text: str) -> bool:
    """Whether this is nothing but the unit of a wavelength or a frequency."""
    with suppress(ValueError):
        is_wavelength(text)  # This refuses a unit such as ps/nm.
        return unit_in(f"({text})") is not None
    return False


def is_wavelength(unit: str) -> bool:
    """Whether an axis in this unit falls as the frequency rises. Refuses an unknown unit."""
    return _axis_unit(unit)[1] == _LENGTH


def angular_frequency(values: ArrayLike, unit: str) -> Array:
    """Vacuum wavelengths, frequencies, photon energies or wavenumbers 1/λ, in rad/s."""
    size, dimension = _axis_unit(unit)
    scaled = checks.finite(values, "the axis") * size
    if dimension == _FREQUENCY:
        return scaled
    if dimension == _LENGTH and not np.all(scaled > 0):
        raise ValueError(f"a wavelength must be positive, not {scaled.min() / size:g} {unit}")
    return 2 * math.pi * LIGHT_SPEED * (1 / scaled if dimension == _LENGTH else scaled)


def _axis_unit(unit: str) -> tuple[float, tuple[int, ...]]:
    if not isinstance(unit, str):
        raise TypeError(f"unit must be a string, not {unit!r}")
    spelled = [u for u, s in _SPELLINGS.items() if re.fullmatch(s, unit.lower())]
    parsed = _parse(unit) or _parse("".join(spelled[:1]))
    # 1/s may count cycles or radians.
    if parsed is None or not (
        parsed[2] in (_LENGTH, _WAVENUMBER)
        or (parsed[2] == _FREQUENCY and re.search("rad|hz|ev", unit.lower()))
    ):
        raise ValueError(
            f"unknown unit {unit!r} for a spectral axis: choose from nm, um, m, Hz to THz, rad/s, "
            "rad/fs, eV and 1/cm"
        )
    # A wave vector in rad/m is 2π times the wavenumber.
    turns = 2 * math.pi if parsed[2] == _WAVENUMBER and "rad" in unit else 1
    return parsed[0] * 10.0 ** parsed[1] / turns, parsed[2]


def _parse(unit: str) -> tuple[float, int, tuple[int, ...]] | None:
    """A unit's size, as a factor and a power of ten, and its dimension. None if it is unknown."""
    size, decades, dimension = 1.0, 0, np.zeros(3, int)
    text = unit.translate(_PLAIN).replace("**", "^").strip()
    for k, group in enumerate(groups := text.split("/")):
        if k == 0 and group.strip() in ("", "1") and len(groups) > 1:
            continue
        # A space may stand for a product, as in 1/(W m2), or may mean nothing, as in "cm -1".
        for part in re.split(r"\s*\*\s*|(?<=[W%\d])\s+(?=[^\W\d])", group.strip("() ")):
            pattern = rf"(\w??)({'|'.join(_BASES)})(?:\^?(-?\d+))?"
            found = re.fullmatch(pattern, part.replace(" ", ""))
            if found is None or found[1] not in _PREFIXES or len(found[3] or "") > 3:
                return None
            power, (factor, *powers) = int(found[3] or 1) * (-1 if k else 1), _BASES[found[2]]
            if factor != 1 and abs(power) > 9:  # No unit has this, and it could overflow.
                return None
            size, decades = size * factor**power, decades + _PREFIXES[found[1]] * power
            dimension += power * np.array(powers, int)
    return size, decades, tuple(dimension.tolist())
