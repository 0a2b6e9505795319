"""The arrays in MATLAB and HDF5 files, through SciPy and h5py. `isolated` runs this apart."""

import importlib
import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._io import workbooks
from symlo._io.arrays.variables import LONGEST_LABEL, RefusedError, within_limits
from symlo._io.hdf5_links import every_name

_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# A slab of the array crosses many chunks, each of which should be unpacked once. Slots are prime.
_CHUNK_CACHE = {"rdcc_nbytes": 2**27, "rdcc_nslots": 100_003}
_ENTRIES_PER_BYTE = 2048  # This is twice what deflate can reach.
_ALWAYS_PLAUSIBLE = 2**24  # This many entries take too little memory to do harm.
_MOST_ATTRIBUTE_LINKS = 100  # Or else the links and the attributes of one object would multiply.


@dataclass
class _Entry:
    """The fields of a `Variable`, and its data. MATLAB's data lies with its axes `backwards`.

    The values `fills` stand for missing points, and are read as NaN.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None
    description: str
    data: Any = None
    links: tuple[str, ...] = ()
    label: str = ""
    scales: tuple[str, ...] = ()
    backwards: bool = False
    fills: tuple[float, ...] = ()


class Container(ExitStack):
    """An open file. Its methods take and return only what can be sent to another process."""

    sheet_text = staticmethod(workbooks.sheet_text)

    def summarise(self, path: Path, form: str) -> dict[str, _Entry]:
        """Open the file, and describe each variable."""
        self._file_bytes = path.stat().st_size
        if form == "hdf5":
            import h5py

            file = self.enter_context(h5py.File(path, "r", **_CHUNK_CACHE))
            self._entries = within_limits(_hdf5_entries(file))
        else:
            self._entries = within_limits(_matlab_entries(path))
        return {name: replace(entry, data=None) for name, entry in self._entries.items()}

    def prepare(self, name: str) -> None:
        """Make a variable ready to be read."""
        entry = self._entries[name]
        if hasattr(entry.data, "toarray"):
            require_memory(16 * math.prod(entry.shape), f"the sparse matrix {name!r}")
            matrix = entry.data.tocsc()
            matrix.check_format(full_check=True)
            entry.data = matrix.toarray().T
        elif hasattr(entry.data, "id"):
            _check_dataset(name, entry.data, self._file_bytes)

    def read(self, name: str, key: tuple[Any, ...]) -> Array:
        """A slice of a variable's data, counting only its axes of lengths other than 1."""
        data, fills, indices = self._entries[name].data, self._entries[name].fills, iter(key)
        whole_key = tuple(0 if n == 1 else next(indices, slice(None)) for n in data.shape)
        try:
            block = _numbers(np.asarray(data[whole_key]))
            if fills and (is_missing := np.isin(block.real, fills)).any():
                return np.where(is_missing, np.nan, block)
            return block
        except OSError:
            # Only now, because a writer may have skipped a filter that it lists.
            for missing in _missing_filters(data):
                raise RefusedError(
                    f"{name!r} is compressed with the HDF5 filter {missing}, which is not "
                    "installed: try `pip install hdf5plugin`, or save it with gzip"
                ) from None
            raise


def _numbers(block: Array) -> Array:
    if parts := _complex_fields(block.dtype):
        joined = block[parts[0]].astype(np.complex128)
        joined.imag = block[parts[1]]
        return joined
    return block


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The names of the real and imaginary fields, if a record type is a complex number."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imag in _COMPLEX_FIELDS:
        if set(names) == {real, imag} and len(dtype.names or ()) == 2:
            return names[real], names[imag]
    return None


def _array_entry(data: Any, shape: tuple[int, ...]) -> _Entry:
    dtype = np.dtype(np.complex128) if _complex_fields(data.dtype) else data.dtype
    if dtype.kind in "biufc":
        return _Entry(shape, np.dtype(dtype.str), dtype.name, data)
    kinds = {"O": "cells or text", "V": "records", "S": "text", "U": "text"}
    return _Entry(shape, None, kinds.get(dtype.kind, dtype.name))


def _matlab_entries(path: Path) -> Iterator[tuple[str, _Entry]]:
    from scipy.io import loadmat

    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        contents = loadmat(file)
    for name, value in contents.items():
        if isinstance(value, str) and value.startswith("Read error"):
            raise ValueError(f"{name!r}: {value}")
        if not name.startswith("__"):
            yield from _matlab_value(name, value)


def _matlab_value(name: str, value: Any) -> Iterator[tuple[str, _Entry]]:
    if not hasattr(value, "dtype"):
        return
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matlab_value(f"{name}.{field}", value[field].item())
    else:
        data = value.T if isinstance(value, np.ndarray) else value
        yield name, replace(_array_entry(data, value.shape), backwards=True)


def _hdf5_entries(file: Any) -> Iterator[tuple[str, _Entry]]:
    import h5py

    items = every_name(file)
    first_names = {item.id: names[0] for item, names in items if not isinstance(item, str)}
    for item, names in items:
        name, *links = names
        if isinstance(item, str):
            yield name, _Entry((), None, item, links=tuple(links))
            continue
        if "MATLAB_class" in item.attrs:
            if entry := _matlab_hdf5_entry(item):
                yield name.replace("/", "."), replace(entry, links=tuple(links))
            continue
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            entry = replace(_array_entry(item, item.shape), links=tuple(links), fills=_fills(item))
            yield name, replace(entry, label=_label(item), scales=_scales(item, first_names))
        for key in item.attrs:
            attribute = item.attrs.get_id(key)
            is_vector = len(attribute.shape or ()) == 1
            if is_vector and attribute.get_type().get_class() == h5py.h5t.FLOAT:
                entry = _array_entry(item.attrs[key], attribute.shape)
                aliases = tuple(f"{link}@{key}" for link in links[:_MOST_ATTRIBUTE_LINKS])
                yield f"{name}@{key}", replace(entry, links=aliases)


def _label(dataset: Any) -> str:
    """The attributes in which NeXus, NetCDF and xarray keep a title and a unit."""
    found = []
    for key in ("long_name", "unit", "units"):
        with suppress(KeyError, OSError, TypeError, ValueError):
            value = np.asarray(dataset.attrs[key]).item()
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            found.append(f"({text})" if "unit" in key else text)
    return " ".join(text[:LONGEST_LABEL] for text in found)


def _fills(dataset: Any) -> tuple[float, ...]:
    """The values that mark a missing point. A fill of zero is as good as no light."""
    found = []
    for key in ("_FillValue", "missing_value", None):
        with suppress(KeyError, OSError, RuntimeError, TypeError, ValueError):
            value = np.ravel(dataset.fillvalue if key is None else dataset.attrs[key])
            found += _numbers(value.astype(dataset.dtype)).real.astype(float).tolist()
    return tuple(value for value in found if value)


def _scales(dataset: Any, names: dict[Any, str]) -> tuple[str, ...]:
    """The dimension scales of the axes of lengths other than 1, as far as they have one."""
    found = []
    if "DIMENSION_LIST" in dataset.attrs:
        with suppress(LookupError, OSError, RuntimeError, ValueError):
            for axis, length in zip(dataset.dims, dataset.shape, strict=True):
                if length != 1:
                    found.append(names[axis[0].id])
    return tuple(found)


def _matlab_hdf5_entry(item: Any) -> _Entry | None:
    """A variable of MATLAB v7.3, which reverses the axes. A struct's fields come on their own."""
    kind = item.attrs["MATLAB_class"]
    kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in item.attrs:
        return _matlab_hdf5_sparse(item)
    if not hasattr(item, "shape"):
        return None
    if item.attrs.get("MATLAB_empty"):
        return _Entry((), None, "empty")  # The dataset holds only its dimensions.
    if not kind.startswith(_MATLAB_NUMBERS) or "MATLAB_object_decode" in item.attrs:
        return _Entry(item.shape[::-1], None, kind)
    return replace(_array_entry(item, item.shape[::-1]), backwards=True)


def _matlab_hdf5_sparse(group: Any) -> _Entry:
    from scipy.sparse import csc_array

    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    if "data" not in group:
        return _Entry(shape, None, "sparse, all zero")
    values = _numbers(group["data"][()])
    matrix = csc_array((values, group["ir"][()], group["jc"][()]), shape=shape)
    return replace(_array_entry(matrix, shape), backwards=True)


def _missing_filters(dataset: Any) -> list[str]:
    from h5py import h5z

    pipeline = dataset.id.get_create_plist()
    filters = map(pipeline.get_filter, range(pipeline.get_nfilters()))
    return [
        f"{code} {label.decode(errors='replace').partition(';')[0]}".strip()
        for code, _, _, label in filters
        if not h5z.filter_avail(code)
    ]


def _check_dataset(name: str, dataset: Any, file_bytes: int) -> None:
    """HDF5 makes up a fill value for whatever is not in the file, however much that is."""
    if dataset.is_virtual or dataset.external:
        raise RefusedError(f"{name!r} keeps its data in other files: copy it into this one")
    if math.prod(dataset.shape) > max(_ALWAYS_PLAUSIBLE, _ENTRIES_PER_BYTE * file_bytes):
        raise RefusedError(
            f"{name!r} declares the shape {dataset.shape}, "
            f"which is impossible for a file of {file_bytes} bytes"
        )
    if not dataset.id.get_storage_size():
        raise RefusedError(f"{name!r} was created, but no data was ever written to it")
    if "scale_factor" in dataset.attrs or "add_offset" in dataset.attrs:
        raise RefusedError(f"{name!r} is stored with a scale or an offset: save its true values")
    if _missing_filters(dataset):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")  # It registers Blosc, LZ4, Zstandard and more.
    if dataset.chunks:
        chunks = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        if missing := chunks - dataset.id.get_num_chunks():
            raise RefusedError(
                f"{missing} of the {chunks} chunks of {name!r} are missing, as if the program that "
                "wrote it was interrupted. If they hold no light, write zeros to them"
            )
