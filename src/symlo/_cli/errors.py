"""Errors and warnings as single lines that name flags, not keywords."""

import re

DEBUG = "SYMLO_TRACEBACK"


class UsageError(ValueError):
    """The words of the command are wrong, whatever the files hold."""


def error_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, ValueError | TypeError | OSError | ImportError | RuntimeError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = str(error) or "out of memory"
    else:
        text = f"{type(error).__name__}: {error} (set {DEBUG}=1 for the traceback)"
    text = ". ".join([text.rstrip("."), *getattr(error, "__notes__", ())])
    return one_line(f"error: {as_flags(text)}")


def as_flags(message: str) -> str:
    """The library's advice names keywords. Here they are flags."""
    message = message.replace("symlo.grid_convergence", "For a built-in source, --check-grid")
    if "(--" in message:
        return message

    def flag(match: re.Match[str]) -> str:
        value = match["value"] or ""
        return f"--{match['name']} {'' if value == 'True' else value}".rstrip()

    names = "symmetrize|mmap|variable|grid|form|device|file|budget|starts|method|bound"
    names += "|distinguishable|intensity|unit|layout|columns|within"
    value = r"""(?:(?P<quote>["']?)(?P<value>\w+)(?P=quote))?"""
    return re.sub(rf"`?(?<![\w/.-])(?P<name>{names})={value}`?", flag, message)


def one_line(message: str) -> str:
    # Names from users' files may hold line breaks and terminal escapes.
    return "symlo: " + "".join(c if c.isprintable() else " " for c in " ".join(message.split()))
