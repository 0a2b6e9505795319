"""What the names of arrays and columns say."""

import re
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
    "wavelength": "wave wavel* wl wvl lam lambda* lda λ wellenl* longueur",
    "frequency": "freq* f nu ν omega ω energy wavenumber+",
    "value": "val value jsa psi ψ db dbm dbc dbv",
    "re": "re real+",
    "im": "im imag+ imaginar* imaginär* imaginair*",
    "abs": "abs absolute mag magnitude mod modulus amp ampl amplitude betrag",
    "phase": "phase fase arg argument angle phi theta φ ϕ θ rad radian radians deg degree degrees",
    "intensity": "jsi intens+ intensit* intensidad* abs2 power probability",
    "counts": "counts count coinc* hist histogram",
    "skip": "err error errors sigma std stdev sd uncertainty unnamed note+ comment* remark* "
    "singles accidentals",
    "transmission": "t ts tp tpct tavg trans transm transmission+ transmitt* transmissivit* "
    "reflectance reflection reflectivity throughput",
    "loss": "loss losses attenuation il",
    "density": "od absorbance",
    "dark": "dark dunkel background bg",
    "n": "n neff no ne nx ny nz nte ntm index indices refractive brechungsindex brechzahl "
    "ri re real",
    "k": "k keff ko ke kx ky kz kte ktm kappa κ im imag* ni nim* extinction",
    "absorption": "loss* attenuation absorption alpha α damp*",
    "solver": "area aeff fraction beta gvd d dn dispersion eps* permittivity temp+ tempera* width "
    "number",
    "group": "ng g gr group* ngroup gruppen*",
}
"""The words of each meaning, in any case. * stands for any letters, and + for one of `ENDINGS`."""

ENDINGS = "s x y z f part teil val vals value values data jsa psi amp amplitude field id"
"""What may be run together with a word. Other letters make another word, such as "image"."""

DEGREES = re.compile(r"(?<![a-z])(deg(rees?)?|grad)(?![a-z])|[°º˚]", re.IGNORECASE)
_OTHER_ANGLES = {"pi": "pi|π", "turns": "cycles|turns|waves", "mrad": "mrad"}
# After a number, dB is a setting of the experiment and not the unit of the values.
_DECIBELS = re.compile(r"(?i)(?<![a-z0-9])(?<![0-9] )(db[mcvw]?|decibels?)(?![a-z])|(?-i:[a-z]dB)")
_PERCENT = re.compile(r"(?i)(?<![0-9])(?<![0-9] )%|pct|perc(ent|(?![a-z]))|prozent")
_PER_AXIS = re.compile(
    r"(?i)(w|db\w*|s|counts?|cps|j|m\^?2)[\s_]*(/|per)[\s_]*\(?(nm|[uµμ]m|.?hz|cm|m\b)"
)
_OTHER_LENGTHS = r"area|aeff|width|height|thick\w*|radius|gap|res(olution)?|beta|loss|mfd|k|alpha"
_LENGTH = r"(km|m|cm|mm|um)(?![a-z])"
_PER_LENGTH = re.compile(rf"(?:/|per|db)[ _]?{_LENGTH}(?<!dbm)|(?<![a-z]){_LENGTH}\^?[({{]?-1")
_KELVIN = re.compile(r"[(\[]K[)\]]|\d\s*K\b")  # The K of a temperature is not the k of a loss.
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
_MOST_MARKS = 8  # Only this many places in a name are tried for a mark, which bounds the memory.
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


def unit_of(label: str) -> str | None:
    """That of a spectral axis, which may be the whole label."""
    return unit_in(label) or unit_in(f"({label.strip()})")


@_remembered
def is_axis_label(label: str) -> bool:
    """A density such as "power (mW/nm)" or a dispersion in ps/nm also names a unit of length."""
    if _PER_AXIS.search(label) or has_word(_OTHER_LENGTHS, label) or re.search(r"m(\^?2|²)", label):
        return False
    is_light = says("intensity", label) or has_word("psd|counts|irradiance", label)
    return bool(
        axis_kind(label) or (not is_light and (unit_of(label) or has_word("x", bare(label))))
    )


def axis_kind(label: str) -> str | None:
    """The word "wavelength" or "frequency", if the name says which."""
    name = re.sub(r"(?i)wave[ _]?number", "wavenumber", bare(label))
    return next((kind for kind in ("wavelength", "frequency") if says(kind, name)), None)


def bare(label: str) -> str:
    """Without a unit at its end."""
    return re.sub(r"(?<!\s)(\s+[(\[][^()\[\]]*[)\]]|\s*\[[^\[\]]*\])$", "", label).strip()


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


def scale(label: str) -> str | None:
    """What a label says of its values: "db", "log", "percent", "counts" or "intensity"."""
    if _DECIBELS.search(label):
        return "db"
    if has_word("log|ln|lg", label):
        return "log"
    return intensity_in(label) or ("percent" if is_percent(label) else None)


def is_percent(label: str) -> bool:
    return _PERCENT.search(label) is not None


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
            if meaning == "phase":
                return "deg" if DEGREES.search(name) else _other_angle(name) or meaning
            return meaning
    if name.startswith("|"):
        return "abs"
    return "value" if intensity_in(name) else "x"


@_remembered
def index_role(label: str) -> str:
    """What a column beside an index holds, as `column` would say it, or else nothing.

    "loss" stands for one without a unit that is understood.
    """
    label = _KELVIN.sub("", label)
    per, is_db = per_length(label), "db" in label.lower()
    if is_db or (says("absorption", label) and not has_word("index|k|kappa", label)):
        return f"dB/{per}" if per and is_db else "loss"
    if per or says("group", label) or says("solver", label) or re.search(r"(?i)k_?0\b", label):
        return "skip"
    if is_axis_label(label) or axis_kind(label) or role(label) == "skip":
        return "skip"
    return "k" if says("k", label) else "n" if says("n", label) else ""


def per_length(label: str) -> str | None:
    """The length in a unit such as dB/cm, dB_per_m or cm⁻¹."""
    found = _PER_LENGTH.search(label.translate(str.maketrans("µμ⁻¹", "uu-1")).lower())
    return found and "".join(found.groups(""))


def _other_angle(name: str) -> str | None:
    """The role of a phase that is in neither radians nor degrees."""
    return next(
        (r for r, p in _OTHER_ANGLES.items() if re.search(rf"\b({p})\b", " ".join(words(name)))),
        None,
    )


@_remembered
def stem(name: str) -> str:
    """What is left of a name that the two parts of a complex array have in common."""
    roles = ("value", "re", "im", "abs", "phase", "intensity", "counts")
    kept = [w for w in words(leaf(name)) if not (_other_angle(w) or any(says(r, w) for r in roles))]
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


def _blanked(name: str, mark: str) -> set[str]:
    """The name in lower case, with each occurrence of the mark in turn replaced."""
    name = name.lower()
    found = list(re.finditer(mark, name))[-_MOST_MARKS:]
    return {f"{name[: m.start()]}\0{name[m.end() :]}" for m in found}
