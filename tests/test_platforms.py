"""The self-check, and what differs on Windows and macOS, as far as any system can show it."""

import errno
import json
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import symlo
from symlo import _core
from symlo._cli import main
from symlo._infra import memory
from symlo._storage import atomic


def self_check(capsys):
    status = main(["info", "--check", "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out)["checks"], err


def test_the_self_check_passes(capsys):
    before = _core.instruction_set()
    status, checks, err = self_check(capsys)
    assert (status, err, _core.instruction_set()) == (0, "", before)
    assert list(checks) == [*_core.instruction_sets(), "products", "gpu", "mpi"]
    for name in [*_core.instruction_sets(), "products"]:
        assert checks[name]["status"] == "passed"
    assert checks["mpi"]["status"] == "skipped"


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1 + 1e-9, "the density matrix of gaussian is off by 1.0e-09"),
        (np.nan, "the density matrix of gaussian is off by nan"),
        (None, "TypeError"),
    ],
)
def test_the_self_check_finds_a_fault_in_one_instruction_set(capsys, monkeypatch, factor, words):
    def planted(*arguments, density=_core.density):
        return density(*arguments) * (factor if _core.instruction_set() == "baseline" else 1)

    monkeypatch.setattr(_core, "density", planted)
    status, checks, err = self_check(capsys)
    assert status == 1
    assert "error: baseline" in err
    assert words in checks.pop("baseline")["message"]
    assert all(checks[name]["status"] == "passed" for name in _core.instruction_sets()[1:])


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_the_memory_guard_counts_what_is_free(monkeypatch, system):
    psutil = pytest.importorskip("psutil")
    with monkeypatch.context() as patch:
        patch.setattr(memory, "sys", SimpleNamespace(platform=system))
        assert 0 < memory.available_bytes() < psutil.virtual_memory().total
        patch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2 * 10**7))
        with pytest.raises(MemoryError, match="but 20 MB is available"):
            symlo.gaussian(6, np.linspace(-3, 3, 40), 0.5)


@pytest.fixture
def refusals(monkeypatch):
    """Windows' answer to a file in use, for each renaming to which this list says True."""
    answers = []

    def replace(source, target, replace=os.replace):
        if answers and answers.pop(0):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(atomic, "_OPEN_FILES_STAY", True)
    monkeypatch.setattr(atomic, "_WAITS", (0, 0))
    monkeypatch.setattr(os, "replace", replace)
    return answers


@pytest.mark.parametrize(
    ("answers", "written"), [([True] * 3, False), ([False, *[True] * 3], True)]
)
def test_a_file_in_use_is_kept_and_the_error_says_why(tmp_path, refusals, answers, written):
    (path := tmp_path / "jsa.npz").write_bytes(b"old")
    refusals += answers
    writes = []
    with (
        pytest.raises(PermissionError, match=r"in use.*mapped") as caught,
        atomic.atomic_write(path) as file,
    ):
        writes.append(file.write(b"new"))
    assert (bool(writes), caught.value.filename) == (written, str(path))
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_is_soon_let_go_is_replaced(tmp_path, refusals):
    (path := tmp_path / "jsa.npz").write_bytes(b"old")
    refusals += [True, False, True, True]
    with atomic.atomic_write(path) as file:
        file.write(b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace a mapped file")
def test_a_mapped_file_is_replaced_once_its_tensor_is_gone(tmp_path):
    path, grid = tmp_path / "jsa.npz", np.linspace(-3, 3, 9)
    mapped = symlo.gaussian(3, grid, 0.5, file=path)
    with pytest.raises(PermissionError, match="in use"):
        symlo.gaussian(4, grid, 0.5, file=path)
    del mapped
    assert symlo.gaussian(4, grid, 0.5, file=path).order == 4
