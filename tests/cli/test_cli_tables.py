"""Instruments' files on the command line."""

from pathlib import Path

import numpy as np
import pytest
from laboratory import SOURCES, C
from test_cli import answer, refusal, run  # noqa: F401

import symlo

# ruff: noqa: F811
GIVEN = SOURCES["triplet in silica"][1]
GUIDE = (
    "downconversion --photons 3 --wavelength 1596nm --length 10mm --poling matched --starts 1 "
    "--bound none --signal-index silica.yml --pump-index silica.yml"
)
PULSED = f"{GUIDE} --pump-duration 100fs --filter-width 40nm"


@pytest.fixture(autouse=True)
def files(run):
    Path("silica.yml").write_text(
        "DATA:\n  - type: formula 1\n    wavelength_range: 0.21 6.7\n"
        "    coefficients: 0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161\n"
    )
    for name, centre, header in ("pump", 532e-9, ""), ("filter", 1596e-9, "THz,T"):
        thz = C / centre / 1e12 + np.linspace(-14, 14, 201)
        power = GIVEN[name](2e12 * np.pi * thz) ** 2 * (0.5 if name == "filter" else 1)
        np.savetxt(f"{name}.csv", np.c_[thz, power], delimiter=",", header=header)
    nm = np.linspace(500, 560, 31)
    np.savetxt(
        "two.csv", np.c_[nm, np.full(31, 2.0), GIVEN["pump_index"](nm * 1e-9)], header="nm n_o n_e"
    )


def solved(**changes):
    options = {name: changes.pop(name) for name in changes.keys() & {"transmission"}}
    return symlo.optimize(symlo.downconversion(**GIVEN | changes), starts=1, bound=None, **options)


@pytest.mark.parametrize("gdd", [0, 3e-27])
def test_the_pump_the_filter_and_the_transmission_come_from_files(answer, gdd):
    words = f"{GUIDE} --pump-spectrum pump.csv --pump-spectrum-unit THz --pump-gdd {gdd}"
    result = answer(f"{words} --filter-spectrum filter.csv --transmission filter.csv")
    expected = solved(pump=symlo.pulse(532e-9, 100e-15, gdd=gdd), transmission=GIVEN["filter"])
    assert result["eta"] == pytest.approx(expected.eta * 0.5**1.5, abs=1e-4)


def test_a_sweep_sends_them_to_its_workers_and_knows_them_again(answer, run):
    words = (
        f"sweep {GUIDE} --pump-spectrum pump.csv --pump-spectrum-unit THz --transmission filter.csv"
    )
    words += " --vary filter-width --values 40nm --output widths.csv"
    assert answer(f"{words} --workers 2") == answer(words)
    np.savetxt("filter.csv", np.loadtxt("filter.csv", delimiter=",") * [1, 0.9], header="THz T")
    assert "transmission was" in run(words)[2]


def test_the_advice_names_the_flags_that_settle_it(answer, refusal):
    assert "as in --pump-index-column n_e" in refusal(f"{PULSED} --pump-index two.csv")
    for column in "n_e", 2:
        result = answer(f"{PULSED} --pump-index two.csv --pump-index-column {column}")
        assert result["eta"] == pytest.approx(0.47231, abs=1e-4)
    assert "--laser-spectrum-unit THz" in refusal(f"{PULSED} --laser-spectrum pump.csv --pixels 9")


def test_the_laser_is_centred_on_the_wavelength(answer):
    """The middle of so wide a source's grid lies elsewhere."""
    words = f"{GUIDE} --pump-duration 100fs --filter-width 150nm --laser-duration 40fs --pixels 400"
    default, centred = (answer(f"{words} {more}") for more in ("", "--laser-wavelength 1596nm"))
    assert default["throughput"] == centred["throughput"]
    assert abs(np.mean(default["grid"]) - 2 * np.pi * C / 1596e-9) > 1e12


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (f"{GUIDE} --filter-width 40nm", "one of --pump-duration and --pump-spectrum"),
        (f"{PULSED} --pump-spectrum filter.csv", "one of --pump-duration and --pump-spectrum"),
        (f"{PULSED} --filter-spectrum filter.csv", "only one of --filter-width"),
        (f"{PULSED} --transmission 0.5 --transmission-unit nm", "needs a file for --transmission"),
        (f"{PULSED} --transmission missing.csv", "missing.csv: No such file"),
        (
            f"{PULSED} --transmission filter.csv --output filter.csv",
            "would overwrite --transmission",
        ),
    ],
)
def test_bad_flags(refusal, words, said):
    assert said in refusal(words)
