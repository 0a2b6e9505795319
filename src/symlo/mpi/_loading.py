"""Sharded tensors from files."""

import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from symlo import _io
from symlo._storage.archive import open_archive
from symlo._storage.atomic import FilePath, as_path
from symlo._storage.npy import StoredArray, open_npz
from symlo._storage.tensors import KIND, describe_tensor
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import Axis, axes_of
from symlo._tensor.sharded.team import Team
from symlo._tensor.sharded.tensor import ShardedTensor
from symlo.mpi._making import allocate, checked

_FLAGS = ("symmetrize", "distinguishable", "intensity")
_CRC_POLYNOMIAL, _CRC_ONE = 0xEDB88320, 1 << 31  # Their bits are reversed, as zip has them.


def load(path: FilePath, *, comm: Any = None, **options: Any) -> Any:
    """Read a tensor that `symlo.save` or a source's `file=` wrote: each rank reads its own range.

    The checksum is verified. Any other file that `symlo.load` reads, with the same `options`, is
    packed by rank 0 and then handed out, so it must fit in the memory of that rank. A `JointTensor`
    is not spread: every rank gets all of it.
    """
    team = Team(comm)
    with team.guard(), ExitStack() as stack:
        with team.step():
            path = as_path(path)
            if options.pop("mmap", False):
                raise ValueError("mmap does not apply: each rank keeps its range in memory")
            # Options that an archive refuses are left to `symlo.load`, which explains why.
            plain = all(v is None or (k in _FLAGS and not v) for k, v in options.items())
            in_place = team.rank == 0 and plain and _is_plain_archive(path)
        if not team.broadcast(in_place):
            return _hand_out(team, path, options)
        with team.step():
            file = stack.enter_context(open(path, "rb"))
            (order, dim, grid, origin), stored = _describe(path, file)
            expected = zipfile.ZipFile(file).getinfo("amplitudes.npy")
        facts = (order, dim, stored.dtype, expected.CRC)
        team.agree("load", {"the file": str(facts), "the grid": grid})
        shard = allocate(team, order, dim, stored.dtype)
        with team.step():
            data = shard.piece.amplitudes.view(np.uint8).data
            assert stored.offset is not None
            file.seek(stored.offset - (header_bytes := expected.file_size - stored.nbytes))
            checksum = zlib.crc32(file.read(header_bytes))
            file.seek(stored.offset + shard.piece.begin * stored.dtype.itemsize)
            if file.readinto(data) != len(data):
                raise ValueError(f"{path}: the file is truncated")
            mine = [zlib.crc32(data), len(data)]
        parts = team.gather(mine).tolist()
        with team.step():
            if team.rank == 0 and _joined_checksum(checksum, parts) != expected.CRC:
                raise ValueError(f"{path}: the file is damaged: the amplitudes fail their checksum")
        return checked(shard, grid, origin)


def _is_plain_archive(path: Path) -> bool:
    """Whether the file holds a saved tensor whose bytes can be read as they are."""
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    with open(path, "rb") as file:
        try:
            *_, stored = _describe(path, file)
        except ValueError:
            return False  # `symlo.load` will read it, or say what is wrong with it.
    return stored.offset is not None and stored.dtype in (np.float64, np.complex128)


def _describe(path: Path, file: BinaryIO) -> tuple[Axis, StoredArray]:
    try:
        if (archive := open_archive(open_npz(file), mmap=False)).scalar("kind", "U") != KIND:
            raise ValueError("the file holds no packed tensor")
        return describe_tensor(archive)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _hand_out(team: Team, path: Path, options: dict[str, Any]) -> ShardedTensor | JointTensor:
    whole, facts = None, None
    with team.step():
        if team.rank == 0:
            whole = facts = _io.load(path, **options)
            if isinstance(whole, SymmetricTensor):
                facts = *axes_of(whole)[0], whole.amplitudes.dtype
            elif not isinstance(whole, JointTensor):
                raise ValueError(
                    f"{path} holds a saved {type(whole).__name__}, not a packed tensor: "
                    "read it without MPI"
                )
    if isinstance(facts := team.broadcast(facts), JointTensor):
        return facts
    order, dim, grid, origin, dtype = facts
    shard = allocate(team, order, dim, dtype)
    team.scatter(np.empty(0, dtype) if whole is None else whole.amplitudes, shard.piece.amplitudes)
    return ShardedTensor(shard, grid, origin)


def _joined_checksum(checksum: int, parts: list[list[int]]) -> int:
    """Extend a CRC-32 by parts of which only the CRC-32 and the length in bytes are known.

    Appending k bytes multiplies it by x^(8k), modulo the CRC's polynomial, and adds theirs.
    """
    for crc, length in parts:
        power = _CRC_ONE >> 8
        while length:
            checksum = _times(checksum, power) if length & 1 else checksum
            power, length = _times(power, power), length >> 1
        checksum ^= crc
    return checksum


def _times(a: int, b: int) -> int:
    product = 0
    for degree in range(32):
        product ^= b if a & (_CRC_ONE >> degree) else 0
        b = (b >> 1) ^ (_CRC_POLYNOMIAL if b & 1 else 0)
    return product
