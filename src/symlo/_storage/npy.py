"""NumPy's .npy and .npz files, read without trusting what their headers declare."""

import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import format_bytes, require_memory

BLOCK_BYTES = 2**22
LOCAL_HEADER = struct.Struct("<26xHH")
"""The fixed part of a zip member's header, which ends in the lengths of its name and extras."""

_DEFLATE_RATIO = 1032  # Deflate can compress by no more than this.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    UnicodeError,
)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"the file is truncated or damaged ({error})") from None


class StoredArray:
    """One .npy array in an open file. Its header has been read and matches its length."""

    def __init__(
        self,
        name: str,
        file: BinaryIO,
        open_stream: Callable[[], AbstractContextManager[IO[bytes]]],
        length: int,
        start: int | None,
    ) -> None:
        """The stream holds `length` bytes, which lie at `start` in `file` unless compressed."""
        self.name, self._file, self._open = name, file, open_stream
        with _damage_reported(), open_stream() as stream:
            self.shape, self._fortran, self.dtype = _read_header(stream, name)
            self._header_bytes = stream.tell()
        self.offset = None if start is None else start + self._header_bytes
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        held = length - self._header_bytes
        if not self.dtype.hasobject and self.nbytes != held:
            cause = "truncated or damaged" if held < self.nbytes else "damaged or has more appended"
            raise ValueError(
                f"{name!r} declares the shape {self.shape}, which takes "
                f"{format_bytes(self.nbytes)}, but holds {format_bytes(held)}: the file is {cause}"
            )

    def blocks(self) -> Iterator[bytes]:
        """The data in order. A zip member's checksum is verified with the last block."""
        if self.dtype.hasobject:
            raise ValueError(f"{self.name!r} holds pickled Python objects, which are never loaded")
        with _damage_reported(), self._open() as stream:
            stream.read(self._header_bytes)
            for done in range(0, self.nbytes, BLOCK_BYTES):
                wanted = min(BLOCK_BYTES, self.nbytes - done)
                if len(block := stream.read(wanted)) < wanted:
                    raise EOFError(f"{self.name!r} ends early")
                yield block

    def verify(self) -> None:
        """Check the data against its checksum, if it has one."""
        if self.offset != self._header_bytes:  # Only a bare .npy begins the file.
            for _ in self.blocks():
                pass

    def read(self, advice: str = "") -> Array:
        require_memory(self.nbytes, repr(self.name), advice)
        data = np.empty(0 if self.dtype.hasobject else self.nbytes, np.uint8)
        for k, block in enumerate(self.blocks()):
            data[k * BLOCK_BYTES :][: len(block)] = np.frombuffer(block, np.uint8)
        return self.view(data)

    def map(self) -> Array:
        """The array as a read-only memory map. It must not be compressed."""
        assert self.offset is not None
        return self.view(np.memmap(self._file, np.uint8, "r", self.offset, self.nbytes))

    def view(self, data: Array) -> Array:
        """The array whose bytes are `data`."""
        return data.view(self.dtype).reshape(self.shape, order="F" if self._fortran else "C")


def _read_header(stream: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    npy = np.lib.format
    try:
        major, _ = npy.read_magic(stream)
        if major not in (1, 2, 3):
            raise ValueError(f"version {major} is unknown")
        # NumPy reads as much as the header claims to hold before it applies its own limit.
        if major > 1 and int.from_bytes(stream.read(4), "little") > 2**16:
            raise ValueError("it is too long")
        stream.seek(npy.MAGIC_LEN)
        # Version 3 differs from 2 only in the encoding of field names, which numbers do not have.
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read(stream)
        if min(shape, default=0) < 0 or dtype.shape or not dtype.itemsize:
            raise ValueError(f"no array has the shape {shape} and the type {dtype}")
    except (ValueError, TypeError, IndexError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"the header of {name!r} is truncated or damaged ({error})") from None
    return tuple(map(int, shape)), fortran, dtype


def open_npy(file: BinaryIO, name: str) -> StoredArray:
    def rewound() -> AbstractContextManager[BinaryIO]:
        file.seek(0)
        return nullcontext(file)

    return StoredArray(name, file, rewound, file.seek(0, 2), 0)


def npz_names(file: BinaryIO) -> list[str]:
    """Those of the arrays in a zip archive. This reads only its directory."""
    with _damage_reported():
        return [name for info in zipfile.ZipFile(file).infolist() if (name := _array_name(info))]


def _array_name(info: zipfile.ZipInfo) -> str | None:
    is_array = info.filename.endswith(".npy") and not info.filename.startswith("__MACOSX/")
    return info.filename.removesuffix(".npy") if is_array else None


def open_npz(file: BinaryIO) -> dict[str, StoredArray]:
    """The arrays of a zip archive, by name. They can be read while `file` stays open."""
    size = file.seek(0, 2)
    arrays: dict[str, StoredArray] = {}
    with _damage_reported():
        archive = zipfile.ZipFile(file)
        for info in archive.infolist():
            # This compares the name with that in the member's own header.
            archive.open(info).close()
            if (name := _array_name(info)) is None:
                continue
            if name in arrays:
                raise ValueError(f"the archive holds two arrays named {name!r}")
            file.seek(info.header_offset)
            lengths = LOCAL_HEADER.unpack(file.read(LOCAL_HEADER.size))
            start = file.tell() + sum(lengths)
            stored = info.compress_type == zipfile.ZIP_STORED
            if not stored and info.compress_type != zipfile.ZIP_DEFLATED:
                raise ValueError(f"{name!r} is compressed by a method that NumPy does not use")
            most = min(info.compress_size, size - start) * (1 if stored else _DEFLATE_RATIO)
            if info.file_size > most:
                raise EOFError(f"{name!r} declares an impossible {format_bytes(info.file_size)}")
            opener = partial(archive.open, info)
            arrays[name] = StoredArray(
                name, file, opener, info.file_size, start if stored else None
            )
    return arrays
