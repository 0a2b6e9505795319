"""What a user's file holds, whichever reader asks: text, arrays, or an archive of symlo."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from symlo._infra import checks
from symlo._infra.warnings import caught_warnings, warn
from symlo._io import isolated, json_files, numpy_files
from symlo._io.arrays.variables import Variables, within_limits
from symlo._io.text import fields
from symlo._storage.archive import MARKER
from symlo._storage.atomic import FilePath, as_path
from symlo._storage.npy import StoredArray, npz_names, open_npy, open_npz

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# What a download or a clone may leave in place of the data, and formats that are not read.
_STAND_INS = {
    rb"version https://(git-lfs|hawser)": (
        "is a Git LFS pointer, not the data: run `git lfs pull`, or download the file itself"
    ),
    rb"(\.\./)*(\.git)?/annex/objects/": "is a git-annex pointer: run `git annex get`",
    rb"(?>\s*<\?xml[^>]*>|\s*<!--.*?-->)*+\s*<(!doctype html|html|head|body|script|meta)\b": (
        "is a web page (HTML), not the data: download the raw file, which may need a login"
    ),
    rb"\x1f\x8b|BZh9|\xfd7zXZ|\x28\xb5\x2f\xfd": "is compressed: unpack it first",
    rb"\x89PNG|\xff\xd8\xff|%PDF": "is a picture or a document, not the data",
    rb"CDF[\x01\x02\x05]": "is in the classic NetCDF format: save it as NetCDF-4",
}
_HEAD = 2048  # This many bytes hold the comments that may precede a web page's first tag.
WORKBOOK, TEXT, ARRAYS, ARCHIVE = (
    "a workbook",
    "a text file",
    "a file of arrays",
    "an archive of symlo",
)


class Content(NamedTuple):
    """The field for its `kind` is set. A workbook's sheet is text, with tabs between its cells."""

    kind: str
    text: str = ""
    variables: Variables | None = None
    members: dict[str, StoredArray] | None = None


@contextmanager
def opened(path: FilePath, sheet: str | int | None, decimal: str | None) -> Iterator[Content]:
    """Errors and warnings that arise while the content is in use begin with the file's name."""
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    if not isinstance(sheet, str | None):
        sheet = checks.integer(sheet, "sheet", minimum=0)
    if (path := as_path(path)).is_dir():
        raise IsADirectoryError(errno.EISDIR, "a file is needed, not a folder", str(path))
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a device or a pipe: save its data to a file first")
    with open(path, "rb") as file, caught_warnings() as caught:
        try:
            with _content(path, file, sheet) as content:
                if sheet is not None and content.kind != WORKBOOK:
                    raise ValueError(f"sheet (--sheet) does not apply to {content.kind}")
                yield content
        except (ValueError, TypeError, MemoryError) as error:
            kind = next(k for k in (ValueError, TypeError, MemoryError) if isinstance(error, k))
            raise kind(f"{path}: {error}").with_traceback(error.__traceback__) from None
    for warning in caught:
        warn(f"{path}: {warning}", type(warning))


@contextmanager
def _content(path: Path, file: BinaryIO, sheet: str | int | None) -> Iterator[Content]:
    form = _format(path, file)
    if form == "text":
        fields.check_size(file.seek(0, 2))
        file.seek(0)
        text = fields.plain(fields.decoded(file.read()))
        arrays = json_files.variables(text, path.suffix.lower() == ".json")
        yield Content(TEXT, text) if arrays is None else Content(ARRAYS, variables=arrays)
    elif form == "workbook":
        fields.check_size(len(text := isolated.sheet_text(path, sheet)))
        yield Content(WORKBOOK, fields.plain(text))
    elif form == "npy":
        yield Content(
            ARRAYS, variables=numpy_files.variables({path.stem: open_npy(file, path.stem)})
        )
    elif form == "npz" and MARKER in (names := npz_names(file)):
        yield Content(ARCHIVE, members=open_npz(file))
    elif form == "npz":
        within_limits((name, None) for name in names)
        yield Content(ARRAYS, variables=numpy_files.variables(open_npz(file)))
    else:
        if form == "hdf5":
            checks.optional("h5py", "hdf5", "reading an HDF5 or MATLAB v7.3 file")
        with isolated.variables(path, form) as variables:
            yield Content(ARRAYS, variables=variables)


def _format(path: Path, file: BinaryIO) -> str:
    head, size = file.read(_HEAD), file.seek(0, 2)
    if not head:
        raise ValueError("the file is empty")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", _OLD_OFFICE)):
        return "npz" if head.startswith(b"PK") and npz_names(file) else "workbook"
    for start, fault in _STAND_INS.items():
        if re.match(start, head.removeprefix(b"\xef\xbb\xbf").lstrip(), re.IGNORECASE | re.DOTALL):
            raise ValueError(f"the file {fault}")
    if head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return "matlab"
    # HDF5 may follow a block of the writer's own, as it does in MATLAB v7.3.
    for offset in (0, *(2**k for k in range(9, size.bit_length()))):
        file.seek(offset)
        if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
            return "hdf5"
    suffix = path.suffix.lower()
    if suffix == ".mat" and 0 in head[:4]:
        return "matlab"  # Version 4 has no signature.
    if suffix in (".npy", ".npz", ".h5", ".hdf5") or head.startswith(
        (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
    ):
        raise ValueError(f"the file is truncated or damaged, or is not a {suffix or '.mat'} file")
    return "text"
