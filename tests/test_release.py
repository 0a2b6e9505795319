"""What a program or a file from the first release relies on still holds."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from fixtures.release_1 import make

import symlo
from symlo._cli import main

FOLDER = Path(make.__file__).parent
VALUES = json.loads((FOLDER / "values.json").read_text())
INTERFACE = json.loads((FOLDER / "interface.json").read_text())


def assert_holds(actual, expected, where):
    """Everything in `expected` is in `actual`, which may have gained more."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(actual[name], value, f"{where}.{name}")
    elif isinstance(expected, list):
        for k, (mine, theirs) in enumerate(zip(actual, expected, strict=True)):
            assert_holds(mine, theirs, f"{where}[{k}]")
    elif not isinstance(expected, float):
        assert actual == expected, where
    else:
        assert actual == pytest.approx(expected, rel=1e-12, abs=1e-13), where


@pytest.fixture(scope="module")
def loaded():
    return {name: symlo.load(FOLDER / f"{name}.npz") for name in VALUES}


@pytest.mark.parametrize("name", VALUES)
def test_a_saved_file_opens_whole_and_saves_again(loaded, name, tmp_path):
    assert_holds(make.members(loaded[name]), VALUES[name], name)
    symlo.save(tmp_path / "again.npz", loaded[name])
    assert_holds(make.members(symlo.load(tmp_path / "again.npz")), VALUES[name], name)
    assert np.load(tmp_path / "again.npz")["symlo_format"] == 1


def test_pickles_open():
    objects = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    for copy in (objects, pickle.loads(pickle.dumps(objects))):
        assert_holds(make.members(copy), VALUES, "")
        assert copy["hosvd"].core().dim == 3
        assert copy["optimum"].eta == pytest.approx(symlo.optimize(copy["packed"]).eta, abs=1e-12)


def test_every_call_still_binds(loaded):
    current = make.names(loaded)
    for name, old in INTERFACE.items():
        if " " in name:
            continue
        assert name in current
        new = {parameter[0]: (k, *parameter[1:]) for k, parameter in enumerate(current[name] or ())}
        for k, (parameter, kind, default) in enumerate(old or ()):
            place, new_kind, new_default = new.pop(parameter)
            assert kind == new_kind, (name, parameter)
            assert default in (None, new_default), (name, parameter)
            assert kind != "POSITIONAL_OR_KEYWORD" or place == k, (name, parameter)
        assert all(default or "VAR" in kind for _, kind, default in new.values()), name


def test_every_flag_still_parses():
    current = make.flags()
    for name in filter(lambda name: " " in name, INTERFACE):
        (count, required, choices), now = INTERFACE[name], current.pop(name)
        assert (now[0], now[1] <= required) == (count, True), name
        assert not now[2] or set(choices) <= set(now[2]), name
    commands = {name.rpartition(" ")[0] for name in INTERFACE}
    assert not [
        name for name, now in current.items() if now[1] and name.rpartition(" ")[0] in commands
    ]


def test_a_sweep_from_python_resumes(tmp_path):
    file = shutil.copy(FOLDER / "python_sweep.csv", tmp_path)
    table = make.sweep(file, [0.2, 0.5, 0])
    before, after = ((folder / "python_sweep.csv").read_text() for folder in (FOLDER, tmp_path))
    assert after.startswith(before)
    assert after.count("\n") == 4
    assert repr(float(table["eta"][1])) in before


def test_a_sweep_from_the_command_line_resumes(tmp_path, capsys):
    file = shutil.copy(FOLDER / "command_sweep.csv", tmp_path)
    assert main([*make.SWEEP_COMMAND.split(), "0.5", "--output", str(file)]) == 0
    after = Path(file).read_text()
    assert after.startswith((FOLDER / "command_sweep.csv").read_text())
    assert after.count("\n") == capsys.readouterr().out.count("\n") == 4
