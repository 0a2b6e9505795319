"""The archive format, atomic writes and builds straight into a file."""

import errno
import itertools
import math
import os
import shutil
import signal
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symlo
from symlo._storage import atomic_write, build_into, tensors
from symlo._tensor.protocol import Axis

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")
GRID = np.array([-1.0, 0.0, 0.5, 2.0])


def random_tensor(dtype=complex, grid=GRID, order=3):
    count = math.comb(3 + order, order) * np.dtype(dtype).itemsize // 8
    return symlo.SymmetricTensor(
        np.random.default_rng(0).normal(size=count).view(dtype), order, 4, grid
    )


def filler(values, log_scale=0.0):
    def fill(out, begin):
        out[:] = values[begin : begin + out.size]
        if not (norm := np.linalg.norm(out)):
            return -math.inf
        out /= norm
        return math.log(norm) + log_scale

    return fill


@pytest.fixture
def path(tmp_path):
    return tmp_path / "jsa.npz"


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("grid", [None, GRID])
@pytest.mark.parametrize("mmap", [False, True])
def test_round_trip(path, dtype, grid, mmap):
    tensor = random_tensor(dtype, grid)
    symlo.save(path, tensor)
    back = symlo.load(path, mmap=mmap)
    assert (back.order, back.dim) == (3, 4)
    assert_array_equal(back.grid, grid)
    assert_array_equal(back.amplitudes, tensor.amplitudes, strict=True)


def test_plain_numpy_reads_it_and_every_array_is_aligned(path):
    tensor = random_tensor()
    symlo.save(path, tensor)
    with np.load(path, allow_pickle=False) as file:
        assert (file["symlo_format"], file["kind"], file["order"]) == (4, "SymmetricTensor", 3)
        assert_array_equal(file["amplitudes"], tensor.amplitudes)
    content = path.read_bytes()
    assert content.index(tensor.amplitudes.tobytes()) % 64 == 0
    assert content.index(GRID.tobytes()) % 64 == 0
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None
        assert {info.compress_type for info in archive.infolist()} == {zipfile.ZIP_STORED}


def test_a_map_follows_the_file_and_survives_its_replacement(path):
    tensor = random_tensor(float)
    symlo.save(path, tensor)
    mapped = symlo.load(path, mmap=True)
    assert not mapped.amplitudes.flags.writeable
    with open(path, "r+b") as file:
        file.seek(path.read_bytes().index(tensor.amplitudes.tobytes()))
        file.write(np.float64(7).tobytes())
    assert mapped.amplitudes[0] == 7
    if os.name == "posix":
        symlo.save(path, mapped)
        assert_array_equal(symlo.load(path).amplitudes, mapped.amplitudes)


def test_mapping_does_not_read_the_amplitudes(path):
    symlo.save(path, symlo.SymmetricTensor(np.ones(math.comb(102, 3)), 3, 100))
    with open(path, "r+b") as file:
        file.seek(path.stat().st_size // 16 * 8)
        file.write(np.float64("nan").tobytes())
    mapped = symlo.load(path, mmap=True)
    with pytest.raises(ValueError, match=r"NaN|finite"):
        symlo.optimize(mapped)
    with pytest.raises(ValueError, match="CRC"):
        symlo.load(path)


def test_no_damage_goes_unnoticed(path):
    tensor = random_tensor(float, order=2)
    symlo.save(path, tensor)
    whole = path.read_bytes()
    for length in range(0, len(whole), 29):
        path.write_bytes(whole[:length])
        for mmap in (False, True):
            with pytest.raises(ValueError, match=r"truncated|empty"):
                symlo.load(path, mmap=mmap)
    for at in range(0, len(whole), 5):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        try:
            back = symlo.load(path)
        except ValueError:
            continue
        assert_array_equal(back.amplitudes, tensor.amplitudes)
        assert_array_equal(back.grid, GRID)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"symlo_format": 5}, "version 5.*upgrade"),
        ({"kind": "Hologram"}, "Hologram"),
        ({"order": 4}, "'amplitudes' has the shape"),
        ({"order": 10**6, "dim": 10**6}, "impossible"),
        ({"order": -1}, "order must be at least 1"),
        ({"order": 3.0}, "'order' has"),
        ({"dim": None}, "lacks the field 'dim'"),
        ({"grid": GRID[:3]}, "'grid' has the shape"),
        ({"amplitudes": np.full(20, None)}, "type object"),
    ],
)
def test_fields_are_checked(path, change, message):
    symlo.save(path, random_tensor())
    with np.load(path) as file:
        fields = {**file, **change}
    np.savez(path, **{name: value for name, value in fields.items() if value is not None})
    with pytest.raises(ValueError, match=message):
        symlo.load(path)


def test_a_recompressed_archive_loads_but_does_not_map(path):
    symlo.save(path, random_tensor())
    with np.load(path) as file:
        fields = dict(file)
    np.savez_compressed(path, **fields)
    assert_array_equal(symlo.load(path).amplitudes, fields["amplitudes"])
    with pytest.raises(ValueError, match="cannot be mapped"):
        symlo.load(path, mmap=True)


@pytest.mark.parametrize("log_scale", [0, -2000, 2000])
@pytest.mark.parametrize("dtype", [float, complex])
def test_build_gives_the_file_that_save_would(path, monkeypatch, dtype, log_scale):
    monkeypatch.setattr(tensors, "_RANGE_ENTRIES", 6)
    values = random_tensor(dtype).amplitudes * np.repeat([1, 0, 1e-9, 1e3], 6)[:20]
    built = build_into(path, Axis(3, 4, symlo.Grid(GRID)), dtype, filler(values, log_scale))
    assert_allclose(built.amplitudes, values / np.linalg.norm(values), rtol=1e-12)
    symlo.save(path.with_name("copy.npz"), built)
    assert path.with_name("copy.npz").read_bytes() == path.read_bytes()


def test_a_zero_jsa_is_not_built(path):
    with pytest.raises(ValueError, match="zero everywhere"):
        build_into(path, Axis(3, 4, symlo.Grid(GRID)), float, filler(np.zeros(20)))
    assert not os.listdir(path.parent)


def test_an_interrupt_at_any_range_keeps_the_old_file(path, monkeypatch):
    monkeypatch.setattr(tensors, "_RANGE_ENTRIES", 8)
    path.write_bytes(b"old")
    for last in range(6):
        calls = itertools.count()

        def fill(out, begin, calls=calls, last=last):
            if next(calls) == last:
                raise KeyboardInterrupt
            return filler(np.ones(20))(out, begin)

        with pytest.raises(KeyboardInterrupt):
            build_into(path, Axis(3, 4, None), float, fill)
        assert os.listdir(path.parent) == [path.name]
        assert path.read_bytes() == b"old"


KILLED_BUILD = """
import itertools, os, signal, sys
from symlo._storage import build_into
from symlo._tensor.protocol import Axis
calls = itertools.count()
def fill(out, begin):
    if next(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    out[:] = out.size**-0.5
    return 0.0
build_into(sys.argv[1], Axis(2, 2100, None), float, fill)
"""


@posix
def test_a_killed_build_leaves_nothing_that_loads(path):
    assert subprocess.run([sys.executable, "-c", KILLED_BUILD, path]).returncode == -signal.SIGKILL
    (left,) = path.parent.iterdir()
    assert left.suffix == ".partial"
    assert left.stat().st_size > 10**7
    with pytest.raises(ValueError, match="truncated"):
        symlo.load(left, mmap=True)


def test_disk_space_is_checked_before_any_work(path):
    dim = math.isqrt(shutil.disk_usage(path.parent).total)
    with pytest.raises(OSError, match=r"needs .* of disk space, but .* is free") as error:
        build_into(path, Axis(2, dim, None), float, fill=None)
    assert error.value.errno == errno.ENOSPC
    assert not os.listdir(path.parent)


@posix
@pytest.mark.parametrize("room", [100, 50_000, 161_700])
def test_a_disk_that_fills_during_a_build(path, room):
    import resource

    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match=r"jsa\.npz'$"):
            build_into(path, Axis(2, 200, None), float, filler(np.ones(20100)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(path.parent) == [path.name]
    assert path.read_bytes() == b"old"


@posix
def test_atomic_write_keeps_links_and_permissions(path):
    path.write_bytes(b"old")
    path.chmod(0o640)
    link = path.with_name("link")
    link.symlink_to(path)
    with atomic_write(link) as file:
        file.write(b"new")
        assert path.read_bytes() == b"old"
    assert link.is_symlink()
    assert path.read_bytes() == b"new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@posix
def test_pipes_are_neither_replaced_nor_read(path):
    os.mkfifo(path)
    with pytest.raises(ValueError, match="pipe"):
        symlo.save(path, random_tensor())
    with pytest.raises(ValueError, match="pipe"):
        symlo.load(path)


def test_bad_destinations(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such folder"):
        symlo.save(tmp_path / "a" / "b.npz", random_tensor())
    with pytest.raises(IsADirectoryError):
        symlo.save(tmp_path, random_tensor())
    with pytest.raises(ValueError, match="would mislead"):
        symlo.save(tmp_path / "a.mat", random_tensor())
    with pytest.raises(TypeError, match="file name"):
        symlo.save(random_tensor(), tmp_path / "a.npz")
    assert not os.listdir(tmp_path)


def test_a_tensor_saved_by_format_version_1():
    fixture = Path(__file__).parents[1] / "fixtures" / "tensor_v1.npz"
    for mmap in (False, True):
        tensor = symlo.load(fixture, mmap=mmap)
        assert (tensor.order, tensor.dim, tensor.grid.tolist()) == (3, 2, [-0.5, 0.5])
        assert tensor.amplitudes.tolist() == [0.5, 0.5j, -0.5, 0.5]
