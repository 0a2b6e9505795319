"""What the names of arrays and columns say. docs/files.md shows the two tables."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from symlo._infra.units import unit_in

WORDS = {
    "axis": "grid axis x w omega domega nu freq* detuning wavelength lambda",
    "edges": "*edges",
    "rotated": "sum diff difference",
    "setting": "power* temp* delay* time* t tau run* scan* frame* index mode* k angle* volt*",
    "quadrature": "weight* quad* width* w wt wts dw dx df domega dlambda",
    "schmidt": "*schmidt* *singular* *eig* *weight* *prob* *coeff* sv svs svd svds sval svals",
    "value": "val value jsa psi ψ db dbm dbc dbv",
    "re": "re real*",
    "im": "im imag*",
    "abs": "abs absolute mag magnitude mod modulus amp ampl amplitude betrag",
    "phase": "phase fase arg argument angle phi theta φ ϕ θ rad radian radians deg degree degrees",
    "intensity": "jsi intens* abs2 power probability",
    "counts": "counts count coinc* hist histogram",
    "skip": "err error errors sigma std stdev sd uncertainty unnamed note* comment* remark* "
    "singles accidentals",
}
"""The words of each meaning, in any case. * stands for any letters."""

PARTIES = (
    "signal idler",
    "sig idl",
    "s i",
    "stokes antistokes",
    "h v",
    "row col",
    "x y z",
    "a b c d",
    "1 2 3 4 5 6",
    "0 1 2 3 4 5",
)
"""Names that differ only in one of these belong to the axes, in this order."""

DEGREES = re.compile(r"(?<![a-z])(deg(rees?)?|grad)(?![a-z])|°", re.IGNORECASE)
RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z/])", re.IGNORECASE)
_OTHER_ANGLES = {"pi": "pi|π", "turns": "cycles|turns|waves", "mrad": "mrad"}
# In lower case. After a number, dB is a setting of the experiment and not the unit of the values.
DECIBELS = r"(?<![a-z0-9])(?<![0-9] )(db[mcv]?|decibels?)(?![a-z])"
SQUARED = r"(?<![a-z])(abs2|squared|sq)(?![a-z])|[|)]\s*(\^2|\*\*2|²)"

_PATTERNS = {key: "|".join(text.split()).replace("*", r"[^\W\d_]*") for key, text in WORDS.items()}
_remembered = lru_cache(2**14)  # The names of a file's arrays are compared in pairs.


def words(name: str) -> list[str]:
    """In lower case, split at signs, digits and capitals."""
    spaced = re.sub(r"(?<=[a-z])(?!(?<=d)B)(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Za-z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


@_remembered
def says(meaning: str, name: str) -> bool:
    return any(re.fullmatch(_PATTERNS[meaning], word) for word in words(name))


@_remembered
def leaf(name: str) -> str:
    """Without the groups or structs that hold it."""
    return re.split(r"[/.@](?=[^\W\d])(?![^(\[]*[)\]])", name)[-1]


@_remembered
def group(name: str) -> str:
    return name.removesuffix(leaf(name))


def is_axis(name: str) -> bool:
    """Whether an array is so plainly named like a grid that it is a fault if it cannot be one."""
    pattern = rf"(^|[/.@_])({_PATTERNS['axis']})s?\d*($|[/_])"
    return re.search(pattern, name, re.IGNORECASE) is not None


def is_spectral(name: str) -> bool:
    """Whether an axis is named like one of a photon, and not like a setting that was scanned."""
    short = r"(d?[wlfωλν]|wl|lam\w*|om\w*|freq\w*|wave\w*)[sixyab]?|[yz]|sig(nal)?|idl(er)?"
    named = any(re.fullmatch(short, word) for word in words(leaf(name)))
    return named or says("axis", name) or says("edges", name) or unit_in(name) is not None


def is_rotated(name: str) -> bool:
    """Whether an axis is a sum or a difference of frequencies."""
    return says("rotated", leaf(name)) or bool(re.search(r"[ωw]_?[si12] ?[-+] ?[ωw]", name))


def intensity_in(text: str) -> str | None:
    """The word "counts" or "intensity", if the text says so and takes no root of it."""
    if re.search(r"sqrt|root|√", text.lower()):
        return None
    # After another word, these are settings, as in "scan_power5".
    text = re.sub(r"(?i)(?<=[a-z][_ ])(power|count)(?![a-z])", "", text)
    squared = re.search(SQUARED, text.lower())
    if not squared and any(says(meaning, text) for meaning in ("value", "abs", "re", "im")):
        return None
    if says("counts", text) and not re.search(r"density|per|/ ?(nm|.?hz)", text.lower()):
        return "counts"
    return "intensity" if squared or says("intensity", text) or says("counts", text) else None


@_remembered
def role(name: str) -> str:
    """What a column or an array holds, as `columns` would say it. The default is a coordinate."""
    if re.search(r"rad\s*(/|per|_?[fnp]?s)", name.lower()):
        return "x"
    name = re.sub(r"phase[- _]?(mis)?match", "", name, flags=re.IGNORECASE)
    for meaning in ("skip", "im", "re", "phase", "abs", "value"):
        if says(meaning, name):
            if meaning == "value" and "|" in name:
                return "abs"
            return "deg" if meaning == "phase" and DEGREES.search(name) else meaning
    if name.startswith("|"):
        return "abs"
    return "value" if intensity_in(name) else "x"


def other_angle(name: str) -> str | None:
    """The role of a phase that is in neither radians nor degrees."""
    return next(
        (r for r, p in _OTHER_ANGLES.items() if re.search(rf"\b({p})\b", " ".join(words(name)))),
        None,
    )


@_remembered
def stem(name: str) -> str:
    """What is left of a name that the two parts of a complex array have in common."""
    roles = ("value", "re", "im", "abs", "phase", "intensity", "counts")
    kept = [w for w in words(leaf(name)) if not (other_angle(w) or any(says(r, w) for r in roles))]
    return " ".join([group(name), *kept, *re.findall(r"(?<!\^|s)\d+", leaf(name))])


@_remembered
def may_be_second(name: str) -> bool:
    """Whether this may name an imaginary part or a phase."""
    return role(leaf(name)) in ("phase", "deg") or bool(re.search("im|_i", leaf(name).lower()))


def is_part_of(real: str, imaginary: str) -> bool:
    """Whether two names differ only as a real and an imaginary part do."""
    if (role(leaf(real)), role(leaf(imaginary))) == ("re", "im"):
        return stem(real) == stem(imaginary)
    marks = [("real", "imag"), ("re", "im"), ("_r", "_i")]
    return any(_blanked(real, a) & _blanked(imaginary, b) for a, b in marks)


def families(names: Iterable[str], count: int) -> Iterator[tuple[str, list[str]]]:
    """Each row of `PARTIES` with the `count` names, in order, that differ by it and by no more."""
    bare = {
        name: re.sub(r"[\W_]+[\w/]+\W*$", "", name) if unit_in(name) else name for name in names
    }
    for row in PARTIES:
        found: dict[str, dict[int, str]] = {}
        for k, mark in enumerate(row.split()):
            for name, text in bare.items():
                for rest in _blanked(text, mark) | _blanked(name, mark):
                    found.setdefault(rest, {})[k] = name
        for members in found.values():
            if list(members) == list(range(count)):
                yield row, list(members.values())


@_remembered
def _blanked(name: str, mark: str) -> set[str]:
    """The name with each occurrence of the mark in turn replaced."""
    name = name.lower()
    return {f"{name[: m.start()]}\0{name[m.end() :]}" for m in re.finditer(mark, name)}
