"""What the names of arrays and columns say. docs/format.md shows the two tables."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from symlo._infra.units import unit_in

WORDS = {
    "axis": "grid axis x w omega domega nu freq* detuning wavelength lambda",
    "edges": "*edges",
    "rotated": "sum diff difference",
    "setting": "power* temp+ tempera* tempor* delay* time* t tau run+ scan* frame* index mode+ k "
    "angle* volt*",
    "channel": "ch chan channel+ itu pixel+ index indices",
    "quadrature": "weight* quad+ quadw* quadrature* width* w wt wts dw dx df domega dlambda",
    "schmidt": "*schmidt* *singular* eig+ eigv* *eigen* *weight* prob+ *probabilit* *coeff* sv svs "
    "svd svds sval svals",
    "value": "val value jsa psi ψ db dbm dbc dbv",
    "re": "re real+",
    "im": "im imag+ imaginar* imaginär* imaginair*",
    "abs": "abs absolute mag magnitude mod modulus amp ampl amplitude betrag",
    "phase": "phase fase arg argument angle phi theta φ ϕ θ rad radian radians deg degree degrees",
    "intensity": "jsi intens+ intensit* intensidad* abs2 power probability",
    "counts": "counts count coinc* hist histogram",
    "skip": "err error errors sigma std stdev sd uncertainty unnamed note+ comment* remark* "
    "singles accidentals",
}
"""The words of each meaning, in any case. * stands for any letters, and + for one of `ENDINGS`."""

ENDINGS = "s x y z f part teil val vals value values data jsa psi amp amplitude field id"
"""What may be run together with a word. Other letters make another word, such as "image"."""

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
_OTHER_ANGLES = {"pi": "pi|π", "turns": "cycles|turns|waves", "mrad": "mrad"}
SQUARED = r"(?<![a-z])(abs2|squared|sq)(?![a-z])|[|)]\s*(\^2|\*\*2|²)"

_ENDING = f"(?:{ENDINGS.replace(' ', '|')})?"
# No word has more than 40 letters, and without that bound a long one would take quadratic time.
_PATTERNS = {
    key: "|".join(text.split()).replace("+", _ENDING).replace("*", r"[^\W\d_]{0,40}")
    for key, text in WORDS.items()
}
# How two names mark a real and an imaginary part. Letters may come before a mark, as in "fre" and
# "fim". They may not follow a short one, or "reg" and "img" would be a pair.
_PART_MARKS = (
    ("real", "imag"),
    ("re(?=(jsa|psi|part)?(?![a-z]))", "im(?=(jsa|psi|part)?(?![a-z]))"),
    ("_r(?![a-z])", "_i(?![a-z])"),
)
_MOST_MARKS = 8  # Only so many places in a name are tried for a mark, which bounds the memory.
_remembered = lru_cache(2**14)  # Each name in a file is asked about many times.


def words(name: str) -> list[str]:
    """In lower case, split at signs, digits and capitals."""
    spaced = re.sub(r"(?<=[a-z])(?!(?<=d)B)(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Za-z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def has_word(pattern: str, name: str) -> bool:
    return any(map(re.compile(pattern).fullmatch, words(name)))


@_remembered
def says(meaning: str, name: str) -> bool:
    return has_word(_PATTERNS[meaning], name)


@_remembered
def leaf(name: str) -> str:
    """Without the groups or structs that hold it."""
    return re.split(r"[/.@](?=[^\W\d])(?![^(\[]{0,80}[)\]])", name)[-1]


@_remembered
def group(name: str) -> str:
    return name.removesuffix(leaf(name))


def is_axis(name: str) -> bool:
    """Whether an array is so plainly named like a grid that it is a fault if it cannot be one."""
    pattern = rf"(^|[/.@_])({_PATTERNS['axis']})s?\d*($|[/_])"
    return re.search(pattern, name, re.IGNORECASE) is not None


def is_spectral(name: str) -> bool:
    """Whether an axis is named like one of a photon, and not like a setting that was scanned."""
    long = r"lam[bd]\w*|omeg\w*|freq\w*|wave[lnv]\w*|sig(nal)?|idl(er)?"
    short = rf"(d?[wlfωλν]|wl|lam|omg?|wave)([sixyab]|sig|signal|idl|idler)?|[yz]|{long}"
    named = has_word(short, leaf(name))
    return named or says("axis", name) or says("edges", name) or unit_in(name) is not None


def is_rotated(name: str) -> bool:
    """Whether an axis is a sum or a difference of frequencies."""
    formula = re.search(r"(?<![a-z])[ωw]_?[si12] ?[-+] ?[ωw]", name)
    return says("rotated", leaf(name)) or formula is not None


def intensity_in(text: str) -> str | None:
    """The word "counts" or "intensity", if the text says so and takes no root of it."""
    if "√" in text or has_word(r"\w*sqrt\w*|(square)?root", text):
        return None
    # After another word, these are settings, as in "scan_power5".
    text = re.sub(r"(?i)(?<=[a-z][_ ])(power|count)(?![a-z])", "", text)
    squared = re.search(SQUARED, text.lower())
    if not squared and any(says(meaning, text) for meaning in ("value", "abs", "re", "im")):
        return None
    density = has_word(r"\w*density|per(nm|.?hz)?", text) or re.search("(?i)/ ?(nm|.?hz)", text)
    if says("counts", text) and not density:
        return "counts"
    return "intensity" if squared or says("intensity", text) or says("counts", text) else None


@_remembered
def role(name: str) -> str:
    """What a column or an array holds, as `columns` would say it. The default is a coordinate."""
    if re.search(r"rad[\s_]*(/|(per[\s_]*)?[fnp]?s(ec(ond)?)?(?![a-z]))", name.lower()):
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
    return " ".join([group(name), *kept, *re.findall(r"(?i)(?<!\^)(?<!abs)\d+", leaf(name))])


@_remembered
def part_keys(name: str, part: str) -> set[str]:
    """What a name would share with that of the other part, if it is the "re" or the "im" one."""
    marks = [pair[part == "im"] for pair in _PART_MARKS]
    keys = {f"{k}{rest}" for k, mark in enumerate(marks) for rest in _blanked(name, mark)}
    return keys | {stem(name)} if role(leaf(name)) == part else keys


def is_part_of(real: str, imaginary: str) -> bool:
    """Whether two names differ only as a real and an imaginary part do."""
    return bool(part_keys(real, "re") & part_keys(imaginary, "im"))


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


def _blanked(name: str, mark: str) -> set[str]:
    """The name in lower case, with each occurrence of the mark in turn replaced."""
    name = name.lower()
    found = list(re.finditer(mark, name))[-_MOST_MARKS:]
    return {f"{name[: m.start()]}\0{name[m.end() :]}" for m in found}
