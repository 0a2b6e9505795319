"""Errors and warnings as single lines that name flags, not keywords."""

import re
import sys
from collections.abc import Sequence

DEBUG = "SYMLO_TRACEBACK"

_KEYWORDS = (
    "symmetrize|mmap|variable|grid|form|device|file|budget|starts|method|bound|distinguishable|"
    "intensity|unit|layout|columns?|within|pump_photons|gamma|sheet|mode|complete"
)
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_ADVICE = (
    rf"`?(?<![\w/.-])(?P<name>{_KEYWORDS})=(?P<value>{_QUOTED}|\w*)`?"
    r"|(?P<check>symlo\.grid_convergence)|(?P<has_flags>\(--)"
)


def error_line(error: BaseException, argv: Sequence[str] | None = None) -> str:
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, ValueError | TypeError | OSError | ImportError | RuntimeError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = str(error) or "out of memory"
    else:
        text = f"{type(error).__name__}: {error} (set {DEBUG}=1 for the traceback)"
    for note in getattr(error, "__notes__", ()):
        text = f"{text.rstrip('.')}. {note}"
    return one_line(f"error: {as_flags(text, argv)}")


def as_flags(message: str, argv: Sequence[str] | None = None) -> str:
    """The library's advice names keywords. Here they are flags, unless it names the flags too.

    The user's own text stays as it is. That is whatever is quoted, or was typed in `argv`.
    """
    # A message may spell a path in another way, so each folder and file name counts on its own.
    words = (re.sub(r"^--[\w-]+=", "", word) for word in (sys.argv[1:] if argv is None else argv))
    typed = {part for word in words for part in re.split(r"[/\\]", word)}
    own = sorted((part for part in typed if re.search(rf"""{_ADVICE}|['"]""", part)), key=len)
    pattern = re.compile("|".join([*map(re.escape, own[::-1]), _QUOTED, _ADVICE]))
    has_flags = any(match["has_flags"] for match in pattern.finditer(message))

    def flag(match: re.Match[str]) -> str:
        if match["check"]:
            return "For a built-in source, --check-grid"
        if has_flags or not match["name"]:
            return match[0]
        value = re.sub(r"""^True$|^['"]([\w,/]+)['"]$""", r"\1", match["value"])
        return f"--{match['name'].replace('_', '-')} {value}".rstrip()

    return pattern.sub(flag, message)


def one_line(message: str) -> str:
    # Names from users' files may hold line breaks and terminal escapes.
    joined = " ".join(filter(None, map(str.strip, message.splitlines())))
    return "symlo: " + "".join(c if c.isprintable() else " " for c in joined)
