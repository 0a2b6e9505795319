"""The project's file format: a versioned .npz, uncompressed and aligned. See docs/format.md."""

import math
import struct
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._storage.atomic import FilePath, atomic_write
from symlo._storage.npy import BLOCK_BYTES, LOCAL_HEADER, StoredArray

MARKER = "symlo_format"
VERSION = 4

_ALIGNMENT = 64
# This extra field has a tag, a length and an alignment, as zipalign writes it.
_PADDING = struct.Struct("<HHH")
_PADDING_TAG = 0xD935
_ZIP64_FIELD_BYTES = 20
_MEMBER_OVERHEAD = 1024  # This is generous for headers, padding and the directory.


@dataclass(frozen=True)
class Stream:
    """An array that is written piece by piece, in C order, and never held whole."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Iterable[Array]


def write_archive(path: FilePath, fields: Mapping[str, object]) -> None:
    """Write arrays, numbers, strings and `Stream`s by name. A field that is None is left out."""
    fields = {MARKER: VERSION, **fields}
    streams = {name: _as_stream(value) for name, value in fields.items() if value is not None}
    size = sum(math.prod(s.shape) * s.dtype.itemsize + _MEMBER_OVERHEAD for s in streams.values())
    # Plain writes, unlike stores to a memory map, report a full disk as an error.
    with atomic_write(path, size) as file, zipfile.ZipFile(file, "w") as archive:
        for name, stream in streams.items():
            dtype = stream.dtype.newbyteorder("<")
            header = {"descr": dtype.str, "fortran_order": False, "shape": stream.shape}
            info = _aligned_member(f"{name}.npy", file.tell())
            with archive.open(info, "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for piece in stream.pieces:
                    member.write(np.ascontiguousarray(piece, dtype).view(np.uint8).data)
            info.extra = b""  # The directory at the end needs no padding.


def _as_stream(value: object) -> Stream:
    if isinstance(value, Stream):
        return value
    array = np.asarray(value)
    if array.dtype.kind not in "biufcU":
        raise TypeError(f"only numbers and text can be saved, not {value!r}")
    return Stream(array.shape, array.dtype, _pieces(array.reshape(-1)))


def _pieces(flat: Array) -> Iterator[Array]:
    step = max(1, BLOCK_BYTES // flat.itemsize)
    return (flat[begin : begin + step] for begin in range(0, flat.size, step))


def _aligned_member(name: str, position: int) -> zipfile.ZipInfo:
    """A member whose content is aligned if its header is written at `position`."""
    info = zipfile.ZipInfo(name)
    info.external_attr = 0o644 << 16
    header_bytes = LOCAL_HEADER.size + len(name.encode()) + _PADDING.size + _ZIP64_FIELD_BYTES
    gap = -(position + header_bytes) % _ALIGNMENT
    info.extra = _PADDING.pack(_PADDING_TAG, 2 + gap, _ALIGNMENT) + bytes(gap)
    return info


def open_archive(members: Mapping[str, StoredArray], mmap: bool) -> "Archive":
    archive = Archive(members, mmap)
    if (version := archive.count(MARKER)) > VERSION:
        raise ValueError(
            f"the file has format version {version}, but this symlo reads only up to "
            f"version {VERSION}: upgrade symlo"
        )
    return archive


@dataclass(frozen=True)
class Archive:
    """The fields of a saved object, each checked as it is read. `mmap` asks to map amplitudes."""

    members: Mapping[str, StoredArray]
    mmap: bool

    def section(self, prefix: str) -> "Archive":
        """The fields of an object that is saved inside this one, under a prefix such as "jsa/"."""
        return Archive(self._sections.get(prefix, {}), self.mmap)

    @cached_property
    def _sections(self) -> dict[str, dict[str, StoredArray]]:
        """All of them are found in one pass, as a mixture may have thousands."""
        sections: dict[str, dict[str, StoredArray]] = {}
        for name, stored in self.members.items():
            head, slash, rest = name.partition("/")
            sections.setdefault(head + slash, {})[rest] = stored
        return sections

    def member(self, name: str, shape: tuple[int | None, ...], kinds: str = "fc") -> StoredArray:
        """A field, unread, of this shape (None is any length) and one of these dtype kinds."""
        if name not in self.members:
            raise ValueError(f"the file is damaged: it lacks the field {name!r}")
        stored = self.members[name]
        if (
            stored.dtype.kind not in kinds
            or len(stored.shape) != len(shape)
            or any(want not in (None, got) for want, got in zip(shape, stored.shape, strict=True))
        ):
            raise ValueError(
                f"the file is damaged: {name!r} has the shape {stored.shape} and the type "
                f"{stored.dtype}, which do not fit the format and the other fields"
            )
        return stored

    def array(self, name: str, shape: tuple[int | None, ...], kinds: str = "fc") -> Array:
        return self.member(name, shape, kinds).read()

    def finite(self, name: str, shape: tuple[int | None, ...], kinds: str = "fc") -> Array:
        return checks.finite(self.array(name, shape, kinds), name)

    def scalar(self, name: str, kinds: str) -> Any:
        return self.array(name, (), kinds).item()

    def optional(self, name: str, kinds: str) -> Any:
        """A scalar, or None if the file does not have it."""
        return self.scalar(name, kinds) if name in self.members else None

    def count(self, name: str) -> int:
        return checks.integer(self.scalar(name, "iu"), name)
