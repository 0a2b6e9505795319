"""Public names, as pickles and tracebacks know them."""

from collections.abc import Mapping
from typing import Any


def publish(namespace: Mapping[str, Any]) -> None:
    """Give what a module exports that module's path, so that the private files are free to move."""
    for name in namespace["__all__"]:
        namespace[name].__module__ = namespace["__name__"]
