"""Loss, rates and the time to a detection on the command line."""

import numpy as np
import pytest
from laboratory import NIOBATE, index
from test_cli import SMALL, answer, refusal, run  # noqa: F401

import symlo
from symlo._infra.units import quantity

# ruff: noqa: F811
GUIDE = (
    "downconversion --photons 2 --wavelength 1550nm --length 2mm --signal-index n.csv "
    "--pump-index n.csv --poling matched --pump-duration 1ps"
)
FILTERED = f"{GUIDE} --filter-width 5nm"
SIZED = "--conversion 1%/W/cm2 --pump-energy 10fJ"
NM = np.linspace(700, 1700, 101)


@pytest.fixture
def table(run):
    np.savetxt("n.csv", np.c_[NM, index(NIOBATE)(NM * 1e-9)], delimiter=",", header="nm,n")


def source(width=5e-9):
    n = index(NIOBATE)
    return symlo.downconversion(
        2, wavelength=1550e-9, length=2e-3, signal_index=n, pump_index=n, poling="matched",
        pump=symlo.pulse(775e-9, 1e-12), filter=symlo.bandpass(1550e-9, width),
        conversion=100, pump_energy=1e-14,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("100%/W/cm2", "1/W/m2", 1e4),
        ("2600 %/(W·cm²)", "1/W/m2", 2.6e5),
        ("5 % W-1 cm-2", "1/W/m2", 500),
        ("3/(mW*mm^2)", "1/W/m2", 3e9),
        ("1e-4/W2/cm2", "1/W2/m2", 1),
        ("7", "1/W11/m2", 7),
        ("2.5 pJ", "J", 2.5e-12),
    ],
)
def test_units(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-14, abs=0)


def test_the_time_to_a_detection(table, answer, run):
    words = f"{FILTERED} {SIZED} --repetition-rate 80MHz --efficiency 0.8 --transmission 0.9"
    result, jsa = answer(words), source()
    eta = 0.81 * symlo.optimize(jsa).eta
    shots = 25 / 4 / (jsa.norm() * eta * 0.8) ** 2
    found = [result[name] for name in ("eta", "epsilon", "shots", "seconds")]
    assert found == pytest.approx([eta, jsa.norm(), shots, shots / 8e7], rel=1e-5)
    assert result["conditional"] == [True]
    status, out, err = run(f"{words} --plot summary.png")
    rows = dict(line.split(None, 1) for line in out.splitlines())
    assert (status, err, rows["time"]) == (0, "", f"{shots / 8e7:.3g} s")
    assert "every photon passed the filter" in rows["conditional"]


def test_a_saved_state_may_have_its_true_size(answer, run):
    symlo.save("pair.npz", jsa := source())
    assert answer("solve pair.npz --epsilon norm")["epsilon"] == pytest.approx(jsa.norm())
    assert (
        "or 3.28 years"
        in run("gaussian --photons 1 --correlation 0 --epsilon 2.457e-4 --repetition-rate 1Hz")[1]
    )


def test_a_sweep_compares_real_signals(table, run, answer):
    words = f"sweep {GUIDE} {SIZED} --repetition-rate 1e6 --vary filter-width --values 2nm 8nm"
    result = answer(f"{words} --output widths.csv")
    jsas = [source(width) for width in (2e-9, 8e-9)]
    expected = [25 / 4e6 / symlo.optimize(jsa).eigenvalue ** 2 for jsa in jsas]
    assert result["seconds"] == pytest.approx(expected, rel=1e-5)
    assert answer(f"{words} --output widths.csv") == result
    assert "conditional" in run(words)[2]
    varied = f"sweep {FILTERED} --pump-energy 10fJ --vary conversion --values 1%/W/cm2 4%/W/cm2"
    result = answer(varied)
    assert result["conversion"] == pytest.approx([100, 400])
    assert result["epsilon"] == pytest.approx([source().norm() * k for k in (1, 2)], rel=1e-5)


def test_the_negativity(answer, run):
    words = "gaussian --photons 3 --points 20 --correlation 0.9 --efficiency 0.85"
    words += " --objective negativity"
    result = answer(words)
    assert (result["objective"], result["value"]) == (
        "negativity",
        pytest.approx(0.033579, abs=1e-6),
    )
    assert "negativity   0.0335786" in run(f"{words} --check-grid --output best.npz")[1]
    assert symlo.load("best.npz").value == result["value"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (f"{FILTERED} --pump-energy 1nJ", "needs conversion"),
        (f"{FILTERED} --conversion 1/W2/m2 --pump-energy 1nJ", "as in 100%/W/cm2"),
        (f"{FILTERED} --conversion 26pm --pump-energy 1nJ", "--conversion"),
        (f"{FILTERED} --conversion 100 --pump-energy 1mW", "as in 1nJ"),
        (f"{FILTERED} --repetition-rate 80MHz", "give --conversion and --pump-energy"),
        (f"{FILTERED} {SIZED} --epsilon 0.1", "drop --epsilon"),
        (f"{FILTERED} {SIZED} --repetition-rate 12ns", "--repetition-rate must be"),
        (f"{SMALL} --epsilon big", "positive number or 'norm'"),
        (f"{SMALL} --transmission 1.5", "above 1"),
        (f"{SMALL} --efficiency 80", "between 0 and 1"),
    ],
)
def test_bad_flags(table, refusal, words, said):
    assert said in str(refusal(words))


GUIDE_G = (
    "downconversion --photons 1,1 --wavelength 1550nm --length 8mm --signal-index g.csv "
    "--signal-index-column n_s,n_i --pump-index g.csv --pump-index-column n_p "
    "--pump-duration 0.8ps --conversion 1e3"
)


@pytest.fixture
def indices(run):
    rows = [(nm, 1.75, 1.85, 1.8) for nm in range(500, 3001, 100)]
    np.savetxt("g.csv", rows, delimiter=",", header="nm,n_s,n_i,n_p")


def test_the_best_squeezing_and_its_sweep(indices, run, answer):
    status, out, err = run(f"{GUIDE_G} --pump-energy 450pJ --objective squeezing --plot g.png")
    assert (status, err) == (0, "")
    assert "from -16.04 to +16.04 dB" in out
    assert "yes: no LO has a larger squeezing" in out
    words = f"sweep {GUIDE_G} --objective squeezing --vary pump-energy --values 80pJ 200pJ"
    for _ in range(2):  # The second run reads the rows of the first.
        table = answer(f"{words} --output gain.npz")
        assert table["value"] == pytest.approx([5.899, 9.808], abs=1e-3)
        assert table["least_noise_dB"] == pytest.approx([-5.899, -9.808], abs=1e-3)


def test_a_herald_of_two_clicks(indices, run, answer):
    words = (
        f"{GUIDE_G} --filter-width none,3nm --herald 1 --clicks 2 --herald-efficiency 0.1 "
        "--efficiency 0.8 --repetition-rate 80MHz"
    )
    result = answer(f"{words} --pump-energy 20pJ --output two.npz --plot two.png")
    assert result["chance"] == pytest.approx(2.940e-5, rel=3e-4)
    assert result["heralds_per_second"] == pytest.approx(2352, abs=1)
    # A Gaussian LO of 1 ps gives 0.55436.
    assert 0.55436 < result["probability"] < 0.6
    assert symlo.load("two.npz").order == 2
    status, out, _ = run(f"{words} --pump-energy 20pJ --check-grid")
    assert status == 0
    assert "converged: the source's eta changes" in out
    table = answer(f"sweep {words} --objective negativity --vary pump-energy --values 2pJ 20pJ")
    assert table["negativity"] == pytest.approx(table["value"])
    assert table["negativity"][0] > table["negativity"][1] >= result["negativity"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{GUIDE_G} --pump-energy 1pJ --clicks 2", "need --herald"),
        (f"{GUIDE_G} --pump-energy 1pJ --herald 1 --dark 100", "in each pulse"),
        (f"{GUIDE_G} --pump-energy 1pJ --herald 2", "party"),
        (f"{SMALL} --herald 0", "several parties"),
    ],
)
def test_bad_heralds(words, cause, indices, refusal):
    assert cause in refusal(words)
