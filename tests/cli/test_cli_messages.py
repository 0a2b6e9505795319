"""The command line turns the library's keywords into flags, and leaves the user's text alone."""

import numpy as np
import pytest

from symlo._cli import main
from symlo._cli.errors import as_flags

NAMES = ["grid=40.csv", "a unit=nm,b.csv", "two  spaces.csv", "symlo.grid_convergence", "'a (--b"]


@pytest.fixture
def said(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(words), capsys.readouterr().err)[1]


@pytest.mark.parametrize("name", NAMES)
def test_a_file_keeps_its_name(said, tmp_path, name):
    assert said("solve", name).startswith(f"symlo: error: {name}: ")
    (tmp_path / name).write_text("")
    assert said("solve", f"./{name}") == f"symlo: error: {name}: the file is empty\n"
    assert "error: --columns x,re needs" in said("solve", name, "--columns", "x,re")
    (tmp_path / name).write_text("x,y,jsi\n1,1,1\n1,2,0.5\n2,1,0.5\n2,2,1\n")
    assert f"symlo: warning: {name}: 'jsi' names an intensity" in said("solve", name)


def test_folders_variables_and_stray_words_keep_their_names(said):
    np.savez("a.npz", **{"run, grid=40": np.eye(2), "it's method=a": np.eye(2)})
    line = said("solve", "a.npz", "--variable", "unit=nm")
    assert all(name in line for name in ("'unit=nm'", "'run, grid=40'", '"it\'s method=a"'))
    assert "error: starts=3: no such folder" in said("solve", "a.npz", "--output=starts=3/b.npz")
    assert "arguments: budget=2 " in said("solve", "a.npz", "budget=2")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("a photon's grid=\"auto\" isn't `file=`", "a photon's --grid auto isn't --file"),
        ("'grid=4' needs symmetrize=True", "'grid=4' needs --symmetrize"),
        ("'(--' needs variable='a b,grid=4'", "'(--' needs --variable 'a b,grid=4'"),
        ("pass unit='rad/ps' (--unit rad/ps)", "pass unit='rad/ps' (--unit rad/ps)"),
    ],
)
def test_advice_names_flags(message, expected):
    assert as_flags(message, []) == expected
