"""The command line, called in this process."""

import dataclasses
import errno
import io
import json
import os
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from laboratory import SILICA, index

import symlo
from symlo._cli import main

TRIPLET = "gaussian --photons 3 --points 60 --half-width 4 --correlation -0.46"
SMALL = "gaussian --photons 3 --points 20 --correlation 0.3"
SWEEP = "sweep gaussian --photons 2 --points 40 --half-width 7 --vary correlation"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, threads):
    monkeypatch.chdir(tmp_path)
    return lambda words: (main(shlex.split(words)), *capsys.readouterr())


@pytest.fixture
def answer(run):
    def parsed(words):
        status, out, err = run(f"{words} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return parsed


@pytest.fixture
def refusal(run, monkeypatch):
    """The one line of a command that fails before it solves anything."""

    def line(words):
        with monkeypatch.context() as patch:
            for name in ("symlo.optimize", "symlo.sweep"):
                patch.setattr(name, lambda *args, **keywords: pytest.fail("the solve began"))
            status, out, err = run(words)
        assert status in (1, 2)
        assert out == ""
        assert err.startswith("symlo: error: ")
        assert err.count("\n") == 1
        return err

    return line


def vector(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def test_the_papers_example_as_json(answer):
    result = answer(TRIPLET)
    assert list(result) == [f.name for f in dataclasses.fields(symlo.Optimum) if f.name[0] != "_"]
    assert result["eta"] == pytest.approx(0.729867263, abs=1e-8)
    assert result["proven"] is True
    assert result["grid"] == np.linspace(-4, 4, 60).tolist()
    assert np.linalg.norm(vector(result["mode"])) == pytest.approx(1)
    assert max(start["eta"] for start in result["runs"]) == pytest.approx(result["eta"])


def test_the_papers_example_as_text(run):
    status, out, _ = run(TRIPLET)
    assert status == 0
    assert out.isascii()
    rows = {line[:13].strip(): line[13:].split()[0] for line in out.splitlines()}
    assert float(rows["eta"]) == pytest.approx(0.729867263, abs=1e-8)
    assert float(rows["eta"]) <= float(rows["upper bound"]) < 0.72986728
    assert rows["proven"] == "yes:"


def test_every_hopdc_flag_reaches_the_source(answer):
    result = answer(
        "hopdc --photons 3 --points 24 --half-width 3 --dispersion -2e-1 --mismatch -1.5 "
        "--walkoff .7 --pump-bandwidth 2 --chirp -1 --filter-width 1.5"
    )
    x = np.array(np.meshgrid(*[np.linspace(-3, 3, 24)] * 3))
    s, q = x.sum(0), (x**2).sum(0)
    psi = np.sinc((-1.5 + 0.7 * s - 0.2 * s**2 + q) / np.pi) * np.exp(-(s**2) / (8 - 8j) - q / 4.5)
    f = vector(result["mode"]).conj()
    assert psi @ f @ f @ f / np.linalg.norm(psi) == pytest.approx(result["eta"], abs=1e-12)
    assert result["proven"]


def test_search_flags_reach_the_solver(answer, monkeypatch):
    seen, optimize = {}, symlo.optimize
    monkeypatch.setattr("symlo.optimize", lambda jsa, **k: seen.update(k) or optimize(jsa, **k))
    result = answer(
        f"{SMALL} --method sphere --starts 2 --bound none --budget 3 --seed 5 --threads 3"
    )
    expected = {"method": "sphere", "starts": 2, "bound": None, "budget": 3, "seed": 5}
    assert seen == expected | {"progress": False}
    assert result["bound_method"] is None
    assert symlo.get_threads() == 3


def test_check_grid(run, answer):
    words = "gaussian --photons 2 --correlation 0.8 --check-grid"
    assert answer(f"{words} --half-width 6")["grid_convergence"]["converged"]
    check = answer(f"{words} --half-width 1")["grid_convergence"]
    assert check["window_change"] < -0.01 < check["step_change"]
    assert "NOT converged" in run("hopdc --photons 2 --points 6 --filter-width 2 --check-grid")[1]


def test_check_grid_builds_its_larger_tensors_beside_the_file(answer, monkeypatch, tmp_path):
    mapped, gaussian = [], symlo.gaussian

    def watched(**keywords):
        jsa = gaussian(**keywords)
        mapped.append(isinstance(jsa.amplitudes, np.memmap))
        assert len(list(tmp_path.rglob("*.npz"))) == 1
        return jsa

    monkeypatch.setattr(symlo, "gaussian", watched)
    assert answer(f"{SMALL} --check-grid --file jsa.npz")["grid_convergence"]["converged"]
    assert mapped == [True] * 4
    assert os.listdir(tmp_path) == ["jsa.npz"]


def test_the_help_holds_no_python(run):
    assert ">>>" not in run("--help")[1]


def test_product_form(answer):
    words = "gaussian --photons 20 --points 200 --half-width 8 --correlation 0.5 --form products"
    assert answer(words)["eta"] == pytest.approx(0.6524374394, abs=1e-8)


def test_a_tensor_built_into_a_file_is_solved_again_from_it(answer):
    eta = answer(SMALL)["eta"]
    assert answer(f"{SMALL} --file jsa.npz")["eta"] == pytest.approx(eta, abs=1e-12)
    assert answer("solve jsa.npz --mmap")["eta"] == pytest.approx(eta, abs=1e-12)


def test_file_flags_reach_the_reader(answer, refusal):
    np.save("skew.npy", [[3, 1], [-1, 4]])
    assert "--symmetrize" in refusal("solve skew.npy")
    assert answer("solve skew.npy --symmetrize")["eta"] == pytest.approx(0.8)

    arrays = {"a": np.diag([0.3, 0.4, 0]), "b": np.eye(3), "x": [1, 2, 3], "y": [2, 4, 6]}
    np.savez("lab.npz", **arrays)
    assert "--variable" in refusal("solve lab.npz")
    result = answer("solve lab.npz --variable a --grid y")
    assert (result["eta"], result["grid"]) == (pytest.approx(0.8), [2, 4, 6])
    assert answer("solve lab.npz --variable a --no-grid")["grid"] is None

    with open("lab.txt", "w") as file:
        file.write("9;0;0;1,500\n9;0;1;0\n9;1;0;0\n9;1;1;2\n")
    result = answer("solve lab.txt --layout table --columns skip,x,x,value --decimal ,")
    assert result["eta"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("name", "stem"), [("lo.npz", "lo"), ("lo.csv", "lo"), ("lo", "lo"), ("r0.3", "r0.3")]
)
def test_output_writes_the_result_and_the_lo(answer, refusal, name, stem):
    result = answer(f"{SMALL} --output {name}")
    assert sorted(os.listdir()) == [f"{stem}.csv", f"{stem}.npz"]
    assert symlo.load(f"{stem}.npz").eta == result["eta"]
    np.testing.assert_allclose(pd.read_csv(f"{stem}.csv")["grid"], result["grid"])
    assert "not a JSA" in refusal(f"solve {stem}.npz")


@pytest.mark.parametrize("flags", ["--output jsa.npz", "--output ./jsa", "--output link.npz"])
def test_the_input_is_never_overwritten(refusal, tmp_path, flags):
    (tmp_path / "jsa.csv").write_text("3,0\n0,4\n")
    (tmp_path / "link.npz").symlink_to("jsa.csv")
    assert "would overwrite the input" in refusal(f"solve jsa.csv {flags}")
    assert (tmp_path / "jsa.csv").read_text() == "3,0\n0,4\n"


def test_a_full_disk_does_not_cost_the_answer(run, monkeypatch):
    def save(path, best):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr("symlo._io.save", save)
    status, out, err = run(f"{SMALL} --output lo.npz")
    assert (status, err) == (1, "symlo: error: lo.npz: No space left on device\n")
    assert "eta" in out


@pytest.mark.parametrize(
    ("words", "name", "magic"),
    [(SMALL, "page.png", b"\x89PNG"), (f"{SWEEP} --values 0 0.5", "curve.PDF", b"%PDF")],
)
def test_plot(answer, tmp_path, words, name, magic):
    answer(f"{words} --plot {name}")
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "required"),
        ("guassian", "invalid choice"),
        ("gaussian --photons 3", "--correlation"),
        ("gaussian --photons 2.5 --correlation 0", "--photons"),
        ("gaussian --photons 0 --correlation 0", "photons must be at least 1"),
        ("gaussian --photons 3 --correlation -5e-1", "out of range"),
        ("gaussian --photons 3 --correlation nan", "finite"),
        ("gaussian --photons 30 --correlation 0.1", "--form products"),
        (f"{SMALL} --points 0", "--points"),
        (f"{SMALL} --points 1{'0' * 30}", "memory"),
        (f"{SMALL} --half-width -1", "--half-width"),
        (f"{SMALL} --method newton", "homotopy"),
        (f"{SMALL} --starts 0", "--starts"),
        (f"{SMALL} --seed -1", "--seed"),
        (f"{SMALL} --budget 0", "--budget"),
        (f"{SMALL} --threads 0", "--threads"),
        (f"{SMALL} --mpi --form products", "drop --form"),
        (f"{SMALL} --output nowhere/lo.npz", "no such folder"),
        (f"{SMALL} --output .", "name of a file"),
        (f"{SMALL} --output ''", "name of a file"),
        (f"{SMALL} --output a.npz --file a.npz", "would overwrite --file"),
        (f"{SMALL} --plot nowhere/page.png", "no such folder"),
        (f"{SMALL} --plot page.doc", ".png"),
        ("hopdc --photons 3 --filter-width 0", "--filter-width"),
        ("solve absent.npy", "absent.npy"),
        ("solve 'two\nlines\x1b[2J.npy'", "two lines [2J.npy"),
        (SWEEP, "--range"),
        (f"{SWEEP} --range 0 1 5", "out of range"),
        (f"{SWEEP} --range 0 0.5 2.5", "not a count"),
        (f"{SWEEP} --range 0 0.5 1e18", "memory"),
        (f"{SWEEP} --values 0 --correlation 0", "being varied"),
        (f"{SWEEP} --values 0 --workers 0", "--workers"),
        (f"{SWEEP} --values 0 --output a.png --plot a.png", "would overwrite --output"),
        ("sweep gaussian --vary chirp --values 0", "invalid choice"),
        ("sweep gaussian --vary photons --values 2", "--correlation is required"),
        ("sweep hopdc --vary photons --range 2 3 3", "whole numbers"),
    ],
)
def test_bad_commands_get_one_line_and_leave_no_file(refusal, words, cause):
    assert cause in refusal(words)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("matplotlib", f"{SMALL} --plot page.png", "[plot]"),
        ("distributed", f"{SWEEP} --values 0 --dask unused", "[dask]"),
    ],
)
def test_a_missing_extra_is_named(refusal, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert extra in refusal(words)


def test_a_missing_gpu_is_an_error_and_info_says_the_same(refusal, run, answer):
    status = answer("info")["gpu"]
    if status["available"]:
        pytest.skip("this machine has a GPU")
    np.save("jsa.npy", np.eye(2))
    for words in (SMALL, "solve jsa.npy"):
        assert status["message"].rstrip(".") in refusal(f"{words} --device cuda")
    assert status["message"] in run("info")[1]


def test_a_bug_is_one_line_too_unless_the_traceback_is_wanted(run, monkeypatch):
    monkeypatch.setattr("symlo.optimize", lambda jsa, **options: {}["key"])
    assert run(SMALL)[2].startswith("symlo: error: KeyError: 'key' (set SYMLO_TRACEBACK=1")
    monkeypatch.setenv("SYMLO_TRACEBACK", "1")
    with pytest.raises(KeyError):
        run(SMALL)


def test_closed_streams_do_not_stop_the_work(run):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        assert main([*SMALL.split(), "--output", "lo"]) == 0
    assert symlo.load("lo.npz").converged


def test_warnings_are_single_lines_on_standard_error(run):
    status, out, err = run(f"{SMALL} --half-width 1 --json")
    assert status == 0
    assert json.loads(out)["converged"]
    assert err
    assert all(line.startswith("symlo: warning: ") for line in err.splitlines())
    assert run("gaussian --photons 3 --half-width 6 --correlation -1e-3")[2] == ""


def test_sweep_prints_csv_resumes_and_refuses_other_settings(run, answer, tmp_path):
    status, out, _ = run(f"{SWEEP} --range -6e-1 0.6 3 --output s.csv")
    assert status == 0
    assert list(pd.read_csv(io.StringIO(out))["eta"]) == pytest.approx(
        [0.9428090416, 1, 0.9428090416]
    )
    table = answer(f"{SWEEP} --range -0.6 0.6 13 --output s.csv")
    assert table["correlation"] == [k / 10 for k in range(-6, 7)]
    assert len(pd.read_csv("s.csv")) == 13
    before = (tmp_path / "s.csv").read_bytes()
    status, _, err = run(f"{SWEEP} --values 0.7 --output s.csv --points 41")
    assert status == 1
    assert "points was 40 and is now 41" in err
    assert (tmp_path / "s.csv").read_bytes() == before


def test_sweep_varies_the_grid_and_keeps_json_strict(answer):
    table = answer("sweep gaussian --photons 2 --correlation 0.8 --vary points --values 1 64")
    assert table["points"] == [1, 64]
    assert table["eta"] == pytest.approx([1, 0.8660254], abs=1e-6)
    table = answer("sweep hopdc --photons 2 --vary pump-bandwidth --values 1 inf")
    assert table["pump_bandwidth"] == [1, None]


def test_info_version_and_help(run, answer):
    facts = answer("info")
    assert facts["packages"]["numpy"] == np.__version__
    assert facts["instruction_set"] in facts["instruction_sets"]
    assert facts["instruction_set"] in run("info")[1]
    assert run("--version") == (0, f"symlo {symlo.__version__}\n", "")
    for command in ("", "gaussian", "hopdc", "solve", "sweep", "sweep hopdc", "info"):
        status, out, _ = run(f"{command} --help")
        assert status == 0
        assert out.isascii()
        assert out.startswith(f"usage: symlo {command}".rstrip())


GUIDE = (
    "downconversion --photons 3 --wavelength 1596nm --signal-index signal.csv --poling matched "
    "--pump-index pump.txt --pump-duration 100fs --filter-width 40nm --starts 1 --bound none"
)


@pytest.fixture
def tables(run, tmp_path):
    signal, pump, n = np.linspace(1400, 1800, 21), np.linspace(0.56, 0.5, 13), index(SILICA)
    np.savetxt("signal.csv", np.c_[signal, n(signal * 1e-9)], delimiter=",", header="lambda_nm,n")
    rows = "".join(f"{x:.4f};{n(x * 1e-6):.12f};0\r\n".replace(".", ",") for x in pump)
    (tmp_path / "pump.txt").write_text(f"Silica at 532 nm\nWavelength [µm];n;k\n{rows}", "utf-16")


def test_a_guide_is_solved_and_reported_in_laboratory_units(tables, run, answer):
    result = answer(f"{GUIDE} --length 10mm")
    assert result["eta"] == pytest.approx(0.47231, abs=1e-4)
    assert result["lo"]["centre_nm"] == pytest.approx(1596, abs=0.1)
    # The photons come between their own group delay and the pump's.
    walkoff = 1e-2 * 1e15 / 299792458 * (1.485342 - 1.462835)
    assert result["lo"]["delay_fs"] == pytest.approx(walkoff / 2, rel=0.03)
    _, out, err = run(f"{GUIDE} --length 1cm")
    assert (err, "nm, 187.8" in out, " fs (FWHM" in out) == ("", True, True)


def test_a_gaussian_lo_has_its_known_width_and_duration(answer):
    words = "waveguide --photons 1 --length 1um --signal-gvd 1fs2/mm --pump-bandwidth 1THz"
    lo = answer(words)["lo"]
    assert lo["width_THz"] == pytest.approx(2 * np.log(2) ** 0.5, rel=1e-3)
    assert lo["duration_fs"] == pytest.approx(1e3 * np.log(2) ** 0.5 / np.pi, rel=1e-3)


def test_sweeps_take_units_and_see_an_edited_table(tables, run, answer, tmp_path):
    words = f"sweep {GUIDE} --vary length --range 5mm 10mm 2 --output sweep.csv"
    table = answer(words)
    assert table["length"] == [0.005, 0.01]
    assert table["eta"][1] == pytest.approx(0.47231, abs=1e-4)
    (tmp_path / "signal.csv").write_text("wavelength (nm),n\n1400,1.44\n1800,1.44\n")
    assert run(words)[0] == 1
    ring = "sweep resonator --photons 2 --wavelength 1596nm --linewidth 1e10 --pump-duration 100ps"
    table = answer(f"{ring} --vary pump-linewidth --values 3.1831GHz")
    assert table["eta"] == [pytest.approx(0.96666, abs=1e-4)]


def test_the_grid_may_be_left_to_the_source(answer, refusal):
    words = "gaussian --photons 3 --correlation -0.46 --grid auto"
    result = answer(f"{words} --form auto --check-grid --bound none --starts 1")
    assert result["grid_convergence"]["converged"]
    assert "drop --points" in refusal(f"{words} --points 9")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--length 10fs", "--length: it must be a number in m"),
        ("--length 1cm --wavelength 1596", "not nm"),
        ("--length 1cm --pump-wavelength 800nm", "need one at 532 nm"),
        ("--length 1cm --pump-index signal.csv", "pump_index covers only 1400 to 1800 nm"),
        (
            "--length 1cm --pump-index bare.csv",
            "bare.csv: the unit of the axis is not in the header",
        ),
        ("--length 1cm --points 20", "both --points and --window"),
        ("--length 1cm --output signal", "overwrite --signal-index"),
    ],
)
def test_bad_laboratory_flags_are_named(tables, run, tmp_path, words, cause):
    (tmp_path / "bare.csv").write_text("500,1.46\n560,1.45\n")
    status, out, err = run(f"{GUIDE} {words}")
    assert (bool(status), out) == (True, "")
    assert cause in err


def test_the_grid_is_automatic_unless_one_is_given(answer):
    words = "gaussian --photons 3 --correlation -0.499 --bound none"
    assert answer(words)["eta"] == pytest.approx(0.30745, abs=1e-4)
    assert answer("gaussian --photons 2 --correlation 0 --points 9")["grid"] == list(range(-4, 5))
