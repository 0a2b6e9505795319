"""Sweeps: the table, the file, and resuming."""

import errno
import functools
import json
import os
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import pandas as pd
import pytest

import symlo

GRID = np.linspace(-7, 7, 40)
PAIR = {"photons": 2, "grid": GRID}


def pair_overlap(r):
    """The leading Schmidt coefficient of a continuous two-photon Gaussian."""
    root = np.sqrt(1 - np.asarray(r) ** 2)
    return np.sqrt(2 * root / (1 + root))


def sweep_pair(values, fixed=PAIR, **keywords):
    return symlo.sweep(symlo.gaussian, "correlation", values, fixed, **keywords)


@pytest.fixture
def solves(monkeypatch):
    """Grows by one for each point that is solved."""
    calls = []

    @functools.wraps(symlo.optimize)
    def counted(jsa, **options):
        calls.append(jsa)
        return symlo.optimize(jsa, **options)

    monkeypatch.setattr("symlo._sweep.optimize", counted)
    return calls


def test_table_follows_the_values_and_the_closed_form(solves, capsys):
    values = [0.5, -0.3, 0.0, 0.5]
    frame = pd.DataFrame(sweep_pair(iter(values)))
    assert list(frame["correlation"]) == values
    assert len(solves) == 3
    np.testing.assert_allclose(frame["eta"], pair_overlap(values), atol=1e-9)
    assert (frame["upper_bound"] >= frame["eta"]).all()
    assert frame["proven"].dtype == bool
    assert frame["proven"].all()
    assert capsys.readouterr() == ("", "")


def test_pandas_reads_the_file_without_options(tmp_path):
    table = sweep_pair([0.1, 1 / 3], file=tmp_path / "s.csv")
    frame = pd.read_csv(tmp_path / "s.csv")
    assert list(frame) == [*table, "settings"]
    np.testing.assert_allclose(frame["eta"], table["eta"], rtol=1e-15)
    assert frame["proven"].dtype == bool
    assert json.loads(frame["settings"][0])["fixed.photons"] == 2


@pytest.mark.coarse_grid
def test_integers_stay_integers_through_a_resume(tmp_path):
    fixed = {"grid": GRID[::4], "correlation": 0.3}
    for _ in range(2):
        table = symlo.sweep(symlo.gaussian, "photons", np.arange(1, 4), fixed, file=tmp_path / "s")
        assert table["photons"].dtype.kind == "i"
        assert table["eta"][0] == pytest.approx(1) != table["eta"][2]


@pytest.mark.coarse_grid
def test_infinity_is_a_value(tmp_path):
    fixed = {"photons": 2, "grid": GRID, "dispersion": 0}
    for _ in range(2):
        table = symlo.sweep(symlo.hopdc, "pump_bandwidth", [1, np.inf], fixed, file=tmp_path / "s")
    assert len((tmp_path / "s").read_text().splitlines()) == 3
    assert table["eta"][1] == symlo.optimize(symlo.hopdc(**fixed)).eta


def test_own_dense_source_options_and_measure(tmp_path):
    def measure(jsa, best):
        return {"purity": (symlo.hosvd(jsa).weights ** 2).sum()}

    for _ in range(2):
        table = symlo.sweep(
            lambda a: np.diag([a, 4]), "a", [3, 0], file=tmp_path / "s", measure=measure, bound=None
        )
        np.testing.assert_allclose(table["eta"], [0.8, 1])
        np.testing.assert_allclose(table["purity"], [0.8**4 + 0.6**4, 1])
        assert list(table["bound_method"]) == ["", ""]


def test_dense_samples_take_a_grid_and_symmetrize():
    def samples(r):
        x, y = np.meshgrid(grid, grid)
        return np.exp(-(x * x + y * y - 2 * r * x * y) / (2 * (1 - r * r))) * (1 + 1e-9 * x)

    grid = 2 * np.sinh(np.linspace(-2, 2, 200))
    table = symlo.sweep(samples, "r", [0.5], grid=grid, symmetrize=True)
    assert table["eta"] == pytest.approx(pair_overlap(0.5), abs=1e-6)


def test_parties_and_mixtures():
    table = symlo.sweep(lambda a: symlo.JointTensor.from_dense([[0, a, 0], [4, 0, 0]]), "a", [3, 0])
    np.testing.assert_allclose(table["eta"], [0.8, 1])
    states = [np.diag([1, 0]), np.diag([0, 1])]
    table = symlo.sweep(lambda p: symlo.Mixture(states, [p, 1 - p]), "p", [0.64, 0.19])
    np.testing.assert_allclose(table["eta"], [0.8, 0.9])


def test_the_set_of_los_is_a_setting(tmp_path):
    run = functools.partial(sweep_pair, [0], file=tmp_path / "s")
    shaper = symlo.Shaper(np.exp(-(GRID**2) / 2), [-8, 0, 8])
    for within in (shaper, shaper, symlo.Shaper(np.exp(-(GRID**2) / 2), [-8, 0, 8])):
        assert run(within=within)["eta"] == pytest.approx(1)
    for key in None, "v1":
        with pytest.raises(ValueError, match="eta was 1 and is now"):
            run(within=symlo.Shaper(np.exp(-(GRID**2) / 9), [-8, 0, 8]), key=key)


def test_resume_solves_only_what_is_missing(tmp_path, solves):
    path = tmp_path / "s.csv"
    sweep_pair([0.1, 0.2, 0.7], file=path)
    before = path.read_bytes()
    # The same settings in other words.
    same = {"grid": list(GRID), "photons": np.int64(2), "form": "packed"}
    table = sweep_pair([0.3, 0.2, 0.1], same, file=path, method="auto", seed=0)
    assert len(solves) == 3 + 2 + 1  # Two stored points were checked.
    assert path.read_bytes().startswith(before)
    fresh = sweep_pair([0.3, 0.2, 0.1])
    pd.testing.assert_frame_equal(pd.DataFrame(table), pd.DataFrame(fresh), check_exact=True)


@pytest.mark.parametrize("stride", [11, pytest.param(1, marks=pytest.mark.slow)])
def test_a_file_cut_anywhere_resumes_and_keeps_whole_rows(tmp_path, solves, monkeypatch, stride):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    path = tmp_path / "s.csv"
    run = functools.partial(symlo.sweep, lambda a: np.diag([a, 4]), "a", [1, 2], file=path, key=1)
    run()
    whole = path.read_bytes()
    row_ends = [i for i, byte in enumerate(whole) if byte == ord("\n")][1:]
    for size in {*range(0, len(whole), stride), *(e + k for e in row_ends for k in range(-3, 2))}:
        path.write_bytes(whole[:size])
        solves.clear()
        run()
        assert path.read_bytes() == whole
        assert len(solves) == sum(end > size for end in row_ends)


def test_a_file_that_a_spreadsheet_saved_still_resumes(tmp_path):
    path = tmp_path / "s.csv"
    sweep_pair([0.1, 0.2], file=path)
    text = path.read_text().replace("True", "TRUE").replace("\n", "\r\n")
    path.write_bytes((text + "\r\n").encode("utf-8-sig"))
    assert sweep_pair([0.1, 0.2, 0.3], file=path)["proven"].all()
    assert len(pd.read_csv(path)) == 3


def test_a_killed_sweep_resumes_in_another_process(tmp_path):
    script = """
        import os, signal, sys
        import numpy as np, symlo
        grid = np.linspace(-7, 7, 40)
        def source(r):
            print(r, flush=True)
            if str(r) in sys.argv and r not in {"a", "b", "c"}:
                os.kill(os.getpid(), signal.SIGKILL)
            return symlo.gaussian(2, grid, r)
        symlo.sweep(source, "r", [0.1, 0.2, 0.3, 0.4], file="s.csv", key=1)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    killed = subprocess.run([*command, "0.3"], cwd=tmp_path, capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    resumed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert resumed.stdout.split() == ["0.3", "0.4"]
    frame = pd.read_csv(tmp_path / "s.csv")
    np.testing.assert_allclose(frame["eta"], pair_overlap([0.1, 0.2, 0.3, 0.4]), atol=1e-9)


def test_the_lock_outlasts_a_reader_and_ends_with_the_sweep_not_its_workers(tmp_path):
    hold = """if True:
        import os, symlo
        def source(a):
            open("s.csv").close()
            if os.fork() == 0:
                print("in", flush=True)
            os.read(0, 1)
            os._exit(0)
        symlo.sweep(source, "a", [1], file="s.csv")
    """
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", hold], cwd=tmp_path, **pipes) as other:
        assert other.stdout.readline() == b"in\n"
        with pytest.raises(ValueError, match="another sweep is writing"):
            sweep_pair([0.1], file=tmp_path / "s.csv")
        other.kill()
        other.wait()
        assert sweep_pair([0.1], file=tmp_path / "s.csv")["proven"].all()


def test_one_process_cannot_sweep_twice_into_a_file_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(ValueError, match="another sweep is writing"):
        symlo.sweep(lambda a: sweep_pair([a], file=tmp_path / "s"), "a", [0], file="~/s")


def test_a_file_system_without_locks_draws_a_warning(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(symlo.SymloWarning, match="cannot be locked"):
        sweep_pair([0.1], file=tmp_path / "s.csv")


def test_a_resume_checks_three_rows_and_notices_changed_data(tmp_path, solves):
    def source(a):
        return np.diag([a, float((tmp_path / "data.txt").read_text())])

    run = functools.partial(symlo.sweep, source, "a", range(10), file=tmp_path / "s")
    (tmp_path / "data.txt").write_text("4")
    first = run()
    np.testing.assert_array_equal(run()["eta"], first["eta"])
    assert len(solves) == 13
    before = (tmp_path / "s").read_bytes()
    (tmp_path / "data.txt").write_text("4.01")
    with pytest.raises(ValueError, match="no longer hold: at a = 0, eigenvalue was 4 and is now"):
        run()
    assert (tmp_path / "s").read_bytes() == before


def test_an_edit_counts_only_if_it_changes_the_results(tmp_path):
    run = functools.partial(symlo.sweep, parameter="a", values=[3], file=tmp_path / "s")
    run(lambda a: np.diag([a, 4]), measure=lambda *_: {"x": 1})
    assert run(lambda a: np.diag([4, a]), measure=lambda *_: {"x": 1})["x"] == 1
    with pytest.raises(ValueError, match=r"x was 1 and is now 2.*pass a key"):
        run(lambda a: np.diag([4, a]), measure=lambda *_: {"x": 2})
    assert run(lambda a: np.diag([4, a]), measure=lambda *_: {"x": 2}, key=1)["x"] == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [("value", {"objective": [0, 0, 1]}), ("throughput", {"within": "gaussian"})],
)
def test_no_name_overwrites_a_column(name, options):
    with pytest.raises(ValueError, match=f"parameter cannot be '{name}'"):
        symlo.sweep(lambda **r: symlo.gaussian(2, GRID, r[name]), name, [0.3], **options)
    with pytest.raises(ValueError, match=f"measure cannot be '{name}'"):
        sweep_pair([0.3], measure=lambda *_: {name: 2}, **options)
    assert sweep_pair([0.3], measure=lambda *_: {name: 2})[name] == 2


def test_a_key_stands_for_the_code(tmp_path, solves):
    run = functools.partial(symlo.sweep, parameter="a", values=[3], file=tmp_path / "s")
    run(lambda a: np.diag([a, 4]), key="v1")
    assert run(lambda a: np.diag([4, a]), key="v1")["eta"] == pytest.approx(0.8)
    assert len(solves) == 1
    with pytest.raises(ValueError, match="key was v1 and is now v2"):
        run(lambda a: np.diag([a, 4]), key="v2")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fixed": {**PAIR, "photons": 3}}, "photons was 2 and is now 3"),
        ({"fixed": {**PAIR, "form": "products"}}, "form was the default and is now products"),
        ({"bound": None}, "bound was the default and is now None"),
        ({"seed": 1}, "seed was"),
        ({"measure": lambda jsa, best: {}}, "measure was"),
    ],
)
def test_other_settings_are_refused_and_the_file_is_untouched(tmp_path, change, message):
    path = tmp_path / "s.csv"
    sweep_pair([0.1, 0.2], file=path)
    before = path.read_bytes()[:-9]
    path.write_bytes(before)
    with pytest.raises(ValueError, match=message):
        sweep_pair([0.3], file=path, **change)
    assert path.read_bytes() == before


def test_another_parameter_is_refused(tmp_path):
    sweep_pair([0.1], file=tmp_path / "s.csv")
    fixed = {"grid": GRID, "correlation": 0.1}
    with pytest.raises(ValueError, match="a sweep of 'correlation', not of 'photons'"):
        symlo.sweep(symlo.gaussian, "photons", [2], fixed, file=tmp_path / "s.csv")


@pytest.mark.parametrize("content", [b"notes", b"a,b\n1,2\n", b"\x89PNG\r\n\x1a\n\0", b"\n1\n"])
def test_a_file_of_something_else_is_left_alone(tmp_path, content):
    (tmp_path / "s.csv").write_bytes(content)
    with pytest.raises(ValueError, match="not the file of a sweep"):
        sweep_pair([0.1], file=tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_bytes() == content


def test_a_damaged_row_is_named(tmp_path):
    path = tmp_path / "s.csv"
    sweep_pair([0.1, 0.2], file=path)
    path.write_text(path.read_text().replace("\n0.1,", "\n0.1,,"))
    with pytest.raises(ValueError, match=r"line 2 of .* is damaged"):
        sweep_pair([0.1], file=path)


def test_a_failing_point_is_named_and_earlier_rows_are_kept(tmp_path):
    with pytest.raises(ValueError, match=r"(?s)out of range.*stopped at correlation = 1\.5"):
        sweep_pair([0.1, 1.5, 0.2], file=tmp_path / "s.csv")
    assert list(pd.read_csv(tmp_path / "s.csv")["correlation"]) == [0.1]


def test_doubts_are_marked_by_row_and_raised_once():
    def source(half_width):
        return symlo.gaussian(2, np.linspace(-half_width, half_width, 40), 0.3)

    with pytest.warns(symlo.GridWarning, match="at half_width = 1,") as caught:
        table = symlo.sweep(source, "half_width", [7, 1, 0.5])
    assert [warning.filename for warning in caught] == [__file__]
    assert list(table["warnings"]) == ["", "GridWarning", "GridWarning"]


def test_progress_bar_counts_points(capsys):
    # A bar appears only once the work has lasted half a second.
    symlo.sweep(lambda a: time.sleep(a) or np.eye(2), "a", [0.6, 0], progress=True)
    assert "/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"source": "gaussian"}, TypeError, "source must be a function"),
        ({"parameter": "=cmd()"}, ValueError, "identifier"),
        ({"parameter": "eta"}, ValueError, "has a column of that name"),
        ({"parameter": "photons"}, ValueError, "both varied and fixed"),
        ({"parameter": "corelation"}, TypeError, "do not fit the source"),
        ({"values": []}, ValueError, "empty"),
        ({"values": 0.5}, TypeError, "sequence"),
        ({"values": [0.1, np.nan]}, ValueError, "finite"),
        ({"values": [1j]}, TypeError, "real number"),
        ({"photons": 3}, TypeError, "go in the dict `fixed`"),
        ({"executor": 4}, TypeError, "concurrent.futures.Executor"),
        ({"file": "."}, ValueError, "not a regular file"),
        ({"measure": lambda jsa, best: 1.0}, TypeError, "must return a dict"),
        ({"measure": lambda jsa, best: {"a": "text"}}, TypeError, "not a real number"),
        ({"measure": lambda jsa, best: {"eta": 1}}, ValueError, "has a column"),
        ({"measure": lambda jsa, best: {"a" * int(best.eta * 100): 1}}, ValueError, "same columns"),
    ],
)
def test_bad_input(change, error, message):
    call = {"source": symlo.gaussian, "parameter": "correlation", "values": [0, 0.8], "fixed": PAIR}
    with pytest.raises(error, match=message):
        symlo.sweep(**call | change)


def test_a_sweep_within_a_set_has_its_figures(tmp_path):
    x = np.linspace(-5, 5, 40)
    shaper = symlo.Shaper(lambda w: np.exp(-(w**2) / 9), np.linspace(-5, 5, 201))
    best = symlo.optimize(symlo.gaussian(2, x, 0.5), within=shaper)
    for _ in range(2):
        arguments = symlo.gaussian, "correlation", [0.5], {"photons": 2, "grid": x}
        table = symlo.sweep(*arguments, within=shaper, file=tmp_path / "sweep.csv")
        for name in ("free_eta", "realised_eta", "throughput"):
            assert table[name].tolist() == [getattr(best, name)]
    assert np.isnan(symlo.sweep(*arguments, within="gaussian")["throughput"][0])

    def pair(width):
        return symlo.JointTensor.from_function(lambda a, b: np.exp(-a * a - b * b / width), (x, x))

    table = symlo.sweep(pair, "width", [2], within=(None, shaper))
    assert np.isnan(table["throughput_0"][0])
    assert table["throughput_1"][0] == symlo.optimize(pair(2), within=(None, shaper)).throughput[1]
