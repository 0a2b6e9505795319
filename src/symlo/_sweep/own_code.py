"""Which code is a library's, and which the user may edit between two runs of a sweep."""

import os
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from symlo._infra import PACKAGE

_SITES = {"site-packages", "dist-packages"}


@cache
def is_library(file: str) -> bool:
    """Whether a file is part of symlo, of Python, or of a package that came from an index."""
    path = Path(os.path.realpath(file))
    if not _SITES & set(path.parts) and path.is_relative_to(Path(os.__file__).resolve().parent):
        return True
    return path.is_relative_to(Path(PACKAGE).resolve()) or (
        bool(_SITES & set(path.parts)) and not _installed().isdisjoint([path, *path.parents])
    )


@cache
def _installed() -> set[Path]:
    """The top-level files and folders of packages, but for those built from a folder or a clone."""
    from importlib.metadata import distributions

    found = set()
    for package in distributions():
        origin = package.read_text("direct_url.json") or ""
        by_conda = "conda" in (package.read_text("INSTALLER") or "")  # It builds from folders.
        if by_conda or not re.search('"(dir|vcs)_info"', origin):
            # A Linux distribution's packages have no record.
            record = package.read_text("RECORD") or package.read_text("top_level.txt")
            for name in set(re.findall(r"^[\w][^/,\n]*", record or package.name or "", re.M)):
                found.add(Path(str(package.locate_file(name))).resolve())
    return found


def is_own(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    scope = vars(module)
    places = [scope["__file__"]] if scope.get("__file__") else scope.get("__path__", ())
    return not all(map(is_library, places))


def own_source(name: str) -> list[bytes]:
    """The text of a top-level module or package, if it is the user's own. Nothing is run."""
    try:
        spec = find_spec(name)
    except ValueError:  # It was made at run time, from no file.
        return []
    places = [] if spec is None else spec.submodule_search_locations or [spec.origin or ""]
    own = [Path(place) for place in places if place and not is_library(place)]
    files = [file for place in own for file in (place, *sorted(place.rglob("*.py")))]
    return [file.read_bytes() for file in files if file.is_file()]
