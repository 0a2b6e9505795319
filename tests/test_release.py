"""What a program or a file from an earlier release relies on still holds."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from fixtures.release_1 import make as first
from fixtures.release_2 import make as second
from fixtures.release_3 import make as third

import symlo
from symlo import compat
from symlo._cli import main


def folder(release):
    return Path(release.__file__).parent


def recorded(release, name):
    return json.loads((folder(release) / f"{name}.json").read_text())


VALUES = {release: recorded(release, "values") for release in (first, second, third)}
each_release = pytest.mark.parametrize("release", VALUES, ids=["first", "second", "third"])
CHANGED_DEFAULTS = "efficiency", "plane", "seed"  # CHANGELOG.md has the reasons.
READINGS = recorded(second, "readings")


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


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in VALUES for name in VALUES[release]]
)
def test_a_saved_file_opens_whole_and_saves_again(release, name, tmp_path):
    old, new = folder(release) / f"{name}.npz", tmp_path / "again.npz"
    assert_holds(release.members(loaded := symlo.load(old)), VALUES[release][name], name)
    symlo.save(new, loaded)
    assert_holds(release.members(symlo.load(new)), VALUES[release][name], name)


@pytest.mark.coarse_grid
@each_release
def test_pickles_open(release):
    objects = pickle.loads((folder(release) / "objects.pickle").read_bytes())
    for copy in (objects, pickle.loads(pickle.dumps(objects))):
        assert_holds(release.members(copy), VALUES[release], "")
        assert copy["hosvd"].core().dim == len(copy["hosvd"].weights)
        jsa, best = ("packed", "optimum") if release is first else ("pair", "pair_optimum")
        assert copy[best].eta == pytest.approx(symlo.optimize(copy[jsa]).eta, abs=1e-12)


def test_pickles_of_what_has_no_file_open():
    old = pickle.loads((folder(second) / "others.pickle").read_bytes())
    assert len(old["names"]) > 60
    for value in old["names"]:
        assert any(getattr(module, value.__name__, None) is value for module in second.MODULES)
    omega = second.SHAPER.edges
    assert np.array_equal(old["pulse"](2 * omega), second.PUMP(2 * omega))
    assert np.array_equal(old["bandpass"](omega), second.PASSED(omega))
    assert (old["grid"].unit, old["grid"].weights[0]) == ("rad/ps", 0.6)
    assert (old["family"].fn, type(old["warning"])) == (np.polyval, symlo.GridWarning)
    rows = np.loadtxt(folder(second) / "mask.csv", delimiter=",", skiprows=1)
    assert abs(old["mask"].transmission) == pytest.approx(rows[:, 2])
    jsa, then = symlo.load(folder(second) / "guide_products.npz"), VALUES[second]["shaper_optimum"]
    assert then["realised_eta"] < symlo.optimize(jsa, within=old["shaper"]).eta < then["eta"]


def test_pickles_of_the_third_releases_tables_and_sets_open():
    old = pickle.loads((folder(third) / "others.pickle").read_bytes())
    assert [value.__name__ for value in old["names"]][:2] == ["HOSVD", "AccuracyWarning"]
    assert old["spectrum"](third.X) == pytest.approx(third.passing(third.X))
    assert old["index"](1.55e-6) == pytest.approx(2.13756, abs=1e-6)
    assert old["grid"].time_zero == VALUES[third]["pair"]["time_zeros"][1] != 0
    assert old["shaper"].delay_line
    assert np.array_equal(old["shaper"].laser(third.EDGES), third.LASER(third.EDGES))
    assert np.array_equal(old["pulse"](2 * third.EDGES), third.PUMP(2 * third.EDGES))
    assert len(old["mask"].transmission) == 16


def test_an_older_shapers_result_keeps_its_readings_and_its_mask(tmp_path):
    """It has no function for its LO, and its laser counted from the party's own time zero."""
    pair, best = (symlo.load(folder(third) / f"{name}.npz") for name in ("pair", "party_optimum"))
    assert symlo.homodyne(pair, best, epsilon=0.01).overlap == pytest.approx(best.eta, abs=1e-6)
    with pytest.raises(ValueError, match="solve it again"):
        _ = best.lo
    with pytest.raises(ValueError, match="give laser="):
        symlo.export(tmp_path / "mask.csv", best, party=1)
    symlo.export(tmp_path / "mask.csv", best, laser=third.LASER, party=1)
    now, then = (
        np.loadtxt(x / "mask.csv", delimiter=",", skiprows=1) for x in (tmp_path, folder(third))
    )
    assert now == pytest.approx(then, rel=1e-9, abs=1e-9)
    lossy, behind = (
        symlo.load(folder(third) / f"{name}.npz") for name in ("lossy", "shaper_optimum")
    )
    assert symlo.homodyne(lossy, behind, epsilon=0.01).overlap == pytest.approx(
        behind.eta, abs=1e-6
    )


def test_new_pickles_name_only_public_paths():
    named = set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    lossy = symlo.load(folder(third) / "lossy.npz")
    shaped = symlo.optimize(lossy, within=second.SHAPER, transmission=second.PASSED)
    Unpickler(io.BytesIO(pickle.dumps([lossy, shaped, shaped.lo]))).load()
    for file in ("objects.pickle", "others.pickle"):
        objects = pickle.loads((folder(second) / file).read_bytes())
        copy = Unpickler(io.BytesIO(pickle.dumps(objects))).load()
    assert (copy["pulse"], copy["bandpass"]) == (second.PUMP, second.PASSED)
    public = {(module.__name__, name) for module in second.MODULES for name in module.__all__}
    assert {path for path in named if path[0].startswith("symlo")} - public == set()
    assert ("symlo", "JointTensor") in named


@pytest.mark.filterwarnings("ignore:.*square root of an intensity")
@pytest.mark.parametrize("name", READINGS)
def test_a_plain_data_file_reads_as_before(name):
    keywords, expected = READINGS[name]
    jsa = symlo.load(folder(second) / "data" / name, **keywords)
    assert_holds(second.members(jsa), expected, name)


@each_release
def test_every_call_still_binds(release):
    loaded = {name: symlo.load(folder(release) / f"{name}.npz") for name in VALUES[release]}
    current = release.names(loaded)
    for name, old in recorded(release, "interface").items():
        if " " in name:
            continue
        assert name in current
        new = {parameter[0]: (k, *parameter[1:]) for k, parameter in enumerate(current[name] or ())}
        for k, (parameter, kind, default) in enumerate(old or ()):
            if parameter.startswith("_"):  # A result's private field is no part of the interface.
                continue
            place, new_kind, new_default = new.pop(parameter)
            assert kind == new_kind, (name, parameter)
            assert default in (None, new_default) or parameter in CHANGED_DEFAULTS, (
                name,
                parameter,
            )
            assert kind != "POSITIONAL_OR_KEYWORD" or place == k, (name, parameter)
        added = [facts for parameter, facts in new.items() if not parameter.startswith("_")]
        assert all(default or "VAR" in kind for _, kind, default in added), name


@each_release
def test_every_flag_still_parses(release):
    current, interface = release.flags(), recorded(release, "interface")
    for name in filter(lambda name: " " in name, interface):
        (count, required, choices), now = interface[name], current.pop(name)
        assert (now[0], now[1] <= required) == (count, True), name
        assert not now[2] or set(choices) <= set(now[2]), name
    commands = {name.rpartition(" ")[0] for name in interface}
    assert not [
        name for name, now in current.items() if now[1] and name.rpartition(" ")[0] in commands
    ]


@pytest.mark.parametrize(
    ("release", "values"),
    [(first, [0.2, 0.5, 0]), (second, [1e-3, 2e-3, 3e-3]), (third, [0.2, 0.4, 0.6])],
)
def test_a_sweep_from_python_resumes(release, values, tmp_path):
    before = (folder(release) / "python_sweep.csv").read_text()
    file = Path(shutil.copy(folder(release) / "python_sweep.csv", tmp_path))
    for _ in range(2):
        table = release.sweep(file, values)
        assert file.read_text().startswith(before)
        assert file.read_text().count("\n") == 4
        assert repr(float(table["eta"][1])) in before


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0",
    reason="a ProductSum's digest has logarithms that NumPy 1 rounds otherwise, so it is refused",
)
def test_a_sweep_knows_the_objects_among_its_settings_again(tmp_path):
    file = Path(shutil.copy(folder(second) / "objects_sweep.csv", tmp_path))
    assert repr(float(second.sweep_over_objects(file)["eta"][0])) in file.read_text()
    assert file.read_text().count("\n") == 2


@pytest.mark.parametrize(("release", "value"), [(first, "0.5"), (second, "3GHz"), (third, "0.6")])
def test_a_sweep_from_the_command_line_resumes(release, value, tmp_path, capsys):
    file = shutil.copy(folder(release) / "command_sweep.csv", tmp_path)
    assert main([*release.SWEEP_COMMAND.split(), value, "--output", str(file)]) == 0
    after = Path(file).read_text()
    assert after.startswith((folder(release) / "command_sweep.csv").read_text())
    assert after.count("\n") == capsys.readouterr().out.count("\n") == 4


def test_results_of_the_authors_scripts_still_open():
    *values, seeds = compat.load_results(folder(second) / "compat.results")
    *expected, expected_seeds = second.compat_results()
    assert values == expected
    assert np.array_equal(seeds, expected_seeds)
