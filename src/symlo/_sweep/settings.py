"""What a sweep's file records of each setting."""

import hashlib
import math
import numbers
from typing import Any

import numpy as np


def describe(value: Any) -> Any:
    """For JSON: a plain value as itself, an array by its digest, and anything else by its name."""
    if is_plain(value):
        value = value.item() if isinstance(value, np.generic) else value
        return repr(value) if isinstance(value, float) and not math.isfinite(value) else value
    if is_recorded(value):
        array = np.ascontiguousarray(value)
        digest = hashlib.sha256(array.dtype.str.encode())
        digest.update(array.data)
        return f"{'x'.join(map(str, array.shape))} values #{digest.hexdigest()[:12]}"
    return getattr(value, "__name__", type(value).__name__)


def is_plain(value: Any) -> bool:
    return value is None or isinstance(
        value, str | int | float | np.integer | np.floating | np.bool_
    )


def is_recorded(value: Any) -> bool:
    """Whether its description would change with it. That of a function or an object would not."""
    if isinstance(value, list | tuple):
        return all(isinstance(item, numbers.Number) for item in value)
    return is_plain(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc")
