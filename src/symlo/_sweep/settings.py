"""What a sweep's file records of each setting."""

import hashlib
import math
from typing import Any

import numpy as np

from symlo._infra import checks


def describe(value: Any) -> Any:
    """For JSON: a plain value as itself, an array by its digest, and anything else by its name."""
    if is_plain(value):
        value = checks.scalar(value)
        return repr(value) if isinstance(value, float) and not math.isfinite(value) else value
    if is_recorded(value):
        array = np.ascontiguousarray(value)
        digest = hashlib.sha256(array.dtype.str.encode())
        digest.update(array.data)
        return f"{'x'.join(map(str, array.shape))} values #{digest.hexdigest()[:12]}"
    return getattr(value, "__name__", type(value).__name__)


def is_plain(value: Any) -> bool:
    return value is None or isinstance(checks.scalar(value), str | int | float)


def is_recorded(value: Any) -> bool:
    """Whether its description would change with it. That of a function or an object would not."""
    if isinstance(value, list | tuple):
        return all(map(checks.is_number, value))
    return is_plain(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc")
