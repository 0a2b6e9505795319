"""The authors' files of results, as NumPy arrays and a JSON skeleton of what holds them."""

import importlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._storage.atomic import FilePath, as_path, atomic_write
from symlo._storage.npy import open_npz
from symlo.compat._scalars import count

_FOLDER = "results_data"
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


def generate_seeds(K: int, seed_init: Any) -> Array:
    """K integers below 2³² − 1, from `numpy.random.default_rng(seed_init)`."""
    return np.random.default_rng(seed_init).integers(2**32 - 1, size=count(K, "K", minimum=0))


def save_results(df: Any, params: Any, seeds: Any, filename: FilePath) -> None:
    """Write three objects to `results_data/filename`, with no pickle.

    Each may be a pandas frame, an array, a number, a string, None, or dicts and lists of those.
    """
    arrays: dict[str, Any] = {}
    skeleton = json.dumps(_skeleton((df, params, seeds), arrays)).encode()
    (path := _FOLDER / as_path(filename)).parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        # Released files hold the skeleton under this name, so it must not change.
        np.savez(file, outline=np.frombuffer(skeleton, np.uint8), **arrays)


def load_results(filename: FilePath) -> tuple[Any, Any, Any]:
    """The (df, params, seeds) that `save_results` wrote. JAX arrays come back as NumPy's."""
    with open(path := Path(_FOLDER, as_path(filename)), "rb") as file:
        if file.read(1) == b"\x80":
            raise ValueError(
                f"{path} is a pickle, which can run any code and is never loaded. If you trust it, "
                f"convert it once: old = pandas.read_pickle({str(path)!r}); "
                f"save_results(old['df'], old['params'], old['seeds'], {str(filename)!r})"
            )
        try:
            file.seek(0)
            arrays = {name: stored.read() for name, stored in open_npz(file).items()}
            df, params, seeds = _rebuild(json.loads(arrays["outline"].tobytes()), arrays)
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(f"{path} is damaged, or not from save_results ({error})") from None
    return df, params, seeds


def _skeleton(value: Any, arrays: dict[str, Any]) -> Any:
    """A plain value as itself, and anything else as [its kind, *its parts]. Fills `arrays`."""
    pd: Any = sys.modules.get("pandas")
    parts: Any
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Mapping):
        kind, parts = "dict", value.items()
    elif isinstance(value, list | tuple | set):
        kind, parts = next(k for k, t in _COLLECTIONS.items() if isinstance(value, t)), value
    elif type(value) is complex:
        kind, parts = "complex", [value.real, value.imag]
    elif pd and isinstance(value, pd.DataFrame):
        kind, parts = "frame", [value.index, value.columns, *(c.array for _, c in value.items())]
    elif pd and isinstance(value, pd.Series):
        kind, parts = "series", [value.array, value.index, value.name]
    elif pd and isinstance(value, pd.MultiIndex):
        kind, parts = "levels", map(value.get_level_values, range(value.nlevels))
    elif pd and isinstance(value, pd.Index):
        kind, parts = "index", [value.array, value.name]
    elif pd and isinstance(value, pd.api.extensions.ExtensionArray):
        kind, parts = "column", [np.asarray(value), str(value.dtype)]
    elif pd and value is pd.NA:
        kind, parts = "missing", []
    elif (array := np.asarray(value)).dtype.kind != "O":
        arrays[name := f"a{len(arrays)}"] = array
        return ["array" if hasattr(value, "__len__") else "scalar", name]
    elif isinstance(value, np.ndarray):
        kind, parts = "objects", [value.shape, *value.flat]
    else:
        raise TypeError(
            f"a {type(value).__name__} cannot be saved without a pickle: "
            "convert it to numbers, text, arrays, lists or dicts"
        )
    return [kind, *(_skeleton(part, arrays) for part in parts)]


def _rebuild(skeleton: Any, arrays: dict[str, Array]) -> Any:
    if not isinstance(skeleton, list):
        return skeleton
    kind, *parts = (_rebuild(part, arrays) for part in skeleton)
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](parts)
    if kind in ("dict", "complex"):
        return dict(parts) if kind == "dict" else complex(*parts)
    if kind in ("array", "scalar"):
        return arrays[parts[0]] if kind == "array" else arrays[parts[0]][()]
    if kind == "objects":
        return np.fromiter(parts[1:], object).reshape(parts[0])
    pd = importlib.import_module("pandas")
    if kind == "frame":
        index, columns, *cells = parts
        frame = pd.DataFrame(dict(enumerate(cells)), range(len(index)))
        return frame.set_axis(index).set_axis(columns, axis=1)
    makers: dict[str, Any] = {
        "column": lambda cells, dtype: pd.Series(cells, dtype=dtype),
        "series": lambda column, index, name: column.set_axis(index).rename(name),
        "index": lambda column, name: pd.Index(column, dtype=column.dtype, name=name),
        "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),
        "missing": lambda: pd.NA,
    }
    return makers[kind](*parts)
