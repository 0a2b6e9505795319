"""`load`: tell the format from a file's first bytes, and hand it to its reader."""

import errno
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._io import isolated, numpy_files, saved, text
from symlo._io.variables import choose_tensor
from symlo._storage.archive import MARKER, open_archive
from symlo._storage.atomic import FilePath, as_path
from symlo._storage.npy import open_npy, open_npz

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_OPTIONS = {
    "an archive of symlo": ("mmap", "symmetrize"),
    "a file of arrays": ("variable", "grid", "symmetrize"),
    "a text file": ("grid", "symmetrize", "layout", "columns", "decimal"),
}


def load(
    path: FilePath,
    *,
    variable: str | None = None,
    grid: str | ArrayLike | None = None,
    symmetrize: bool = False,
    mmap: bool = False,
    layout: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Read what `save` wrote, or a JSA from a .npy, .npz, MATLAB, HDF5 or text file.

    A JSA with a grid is taken as samples of a function, as in `SymmetricTensor.from_samples`. One
    without is taken as it is, as in `from_dense`. Where a file can be read in two ways, the
    ValueError names the option that chooses.

    Args:
        path: The file. Its content decides the format, whatever its name.
        variable: The name of the JSA, such as "jsa", "run3/jsa" or "data.jsa".
        grid: The name of the grid, or the grid itself, or False to use none.
        symmetrize: Average a JSA that is not symmetric over the orders of its indices.
        mmap: Map a saved tensor instead of reading it. This skips its checksum.
        layout: For text: "matrix", "axes" (a matrix with its grid along the top, the left or
            both) or "table" (one point in each row).
        columns: For a text table, the role of each column, such as "x,x,re,im". The roles are x
            (a coordinate), value, re, im, abs, abs2 (its square), db (20 log10 of it), phase
            (in radians), deg (in degrees) and skip.
        decimal: For text, the decimal mark: "." or ",".

    Returns:
        A `SymmetricTensor`, or the object that was saved.
    """
    path = as_path(path)
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a file is needed, not a folder", str(path))
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a device or a pipe: save its data to a file first")
    options = {
        "variable": variable,
        "grid": grid,
        "symmetrize": symmetrize or None,
        "mmap": mmap or None,
        "layout": layout,
        "columns": columns,
        "decimal": decimal,
    }
    for name in ("variable", "layout", "columns", "decimal"):
        if not isinstance(options[name], str | None):
            raise TypeError(f"{name} must be a string, not {options[name]!r}")
    with open(path, "rb") as file:
        try:
            return _read(path, file, {k: v for k, v in options.items() if v is not None})
        except (ValueError, TypeError, MemoryError) as error:
            kind = next(k for k in (ValueError, TypeError, MemoryError) if isinstance(error, k))
            message = str(error).replace("symmetrize=True", "symmetrize=True (--symmetrize)")
            raise kind(f"{path}: {message}").with_traceback(error.__traceback__) from None


def _read(path: Path, file: BinaryIO, options: dict[str, Any]) -> Any:
    form = _format(path, file)
    if form == "text":
        _check_options("a text file", options)
        return text.read_tensor(file, **options)
    if form in ("npy", "npz"):
        members = open_npz(file) if form == "npz" else {path.stem: open_npy(file, path.stem)}
        if not members:
            raise ValueError("this zip file holds no NumPy arrays. Export a spreadsheet as CSV")
        if form == "npz" and MARKER in members:
            _check_options("an archive of symlo", options)
            return saved.restore(open_archive(members, mmap="mmap" in options))
        _check_options("a file of arrays", options)
        return choose_tensor(numpy_files.variables(members), **options)
    _check_options("a file of arrays", options)
    if form == "hdf5":
        checks.optional("h5py", "hdf5", "reading an HDF5 or MATLAB v7.3 file")
    with isolated.variables(path, form) as variables:
        return choose_tensor(variables, **options)


def _check_options(kind: str, options: dict[str, Any]) -> None:
    for name in options:
        if name not in _OPTIONS[kind]:
            advice = ". Load it once and save it, then map that file" if name == "mmap" else ""
            raise ValueError(f"{name} (--{name}) does not apply to {kind}{advice}")


def _format(path: Path, file: BinaryIO) -> str:
    head, size = file.read(128), file.seek(0, 2)
    if not head:
        raise ValueError("the file is empty")
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith(_COMPRESSED):
        raise ValueError("the file is compressed: unpack it first")
    if head[124:] in (b"\0\x01IM", b"\x01\0MI"):
        return "matlab"
    # HDF5 may follow a block of the writer's own, as it does in MATLAB v7.3.
    for offset in (0, *(2**k for k in range(9, size.bit_length()))):
        file.seek(offset)
        if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
            return "hdf5"
    suffix = path.suffix.lower()
    if suffix == ".mat" and 0 in head[:4]:
        return "matlab"  # version 4 has no signature
    if suffix in (".npy", ".npz", ".h5", ".hdf5") or head.startswith(
        (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
    ):
        raise ValueError(f"the file is truncated or damaged, or is not a {suffix or '.mat'} file")
    return "text"
