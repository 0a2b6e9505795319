"""Instruments' files on the command line."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from laboratory import SOURCES, C
from test_cli import answer, refusal, run  # noqa: F401

import symlo
from symlo._cli import main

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
    assert "no longer hold" in run(words)[2]


def test_the_advice_names_the_flags_that_settle_it(answer, refusal):
    assert "as in --pump-index-column n_o" in refusal(f"{PULSED} --pump-index two.csv")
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


@pytest.mark.parametrize(
    ("text", "power"), [("80%", 0.8), ("1dB", 10**-0.1), ("-3 dB", 10**-0.3), ("0.8", 0.64)]
)
def test_a_transmission_as_a_share_of_the_power(capsys, text, power):
    source = ["gaussian", "--photons", "2", "--correlation", "0"]
    assert main([*source, f"--transmission={text}"]) == 0
    report = capsys.readouterr().out
    assert f"{100 * power:.4g}% of the power" in report
    assert float(re.search(r"eta +([\d.]+)", report)[1]) == pytest.approx(power, abs=1e-6)


def test_an_output_never_replaces_a_file_that_was_not_named(answer, refusal):
    command = "gaussian --photons 2 --correlation 0.3 --output "
    Path("run7.csv").write_text("nm,mW\n1550,1\n")
    np.savez("run8.npz", data=np.eye(2))
    symlo.save("run9.npz", symlo.gaussian(2, "auto", 0.3))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for named in "run7.npz", "run7", "run8.csv", "run8", "run9.csv":
        assert "would also replace" in refusal(command + named)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    for named in "run7.csv", "run7.npz", "run7":  # The first is named, and the others are its own.
        assert answer(command + named)["eta"] == symlo.load("run7.npz").eta


def test_a_sheet_a_mode_and_a_complete_spectrum_have_flags(answer, refusal, capsys):
    book, nm = openpyxl.Workbook(), np.arange(1400, 1701, 20).tolist()
    book.active.append(["nm", "mode", "neff"])
    for row in ((x, mode, 1.8 - 0.1 * mode) for x in [700, 775, 850, *nm] for mode in (0, 1)):
        book.active.append(row)
    sheet = book.create_sheet("Band")
    for row in ["nm", "T (%)"], [1549, 64], [1551, 64]:
        sheet.append(row)
    book.save("lab.xlsx")
    command = "downconversion --photons 2 --wavelength 1550nm --length 1mm --pump-duration 1ps "
    command += "--filter-width 10nm --signal-index lab.xlsx --pump-index lab.xlsx "
    assert "--signal-index-sheet Sheet" in refusal(command)
    command += "--signal-index-sheet 0 --pump-index-sheet Sheet "
    assert "--signal-index-mode 0" in refusal(command)
    command += "--signal-index-mode 1 --pump-index-mode 1 "
    command += "--transmission lab.xlsx --transmission-sheet Band"
    assert main(command.split()) == 1
    assert "complete" in capsys.readouterr().err
    assert 0 < answer(command + " --transmission-complete")["eta"] < 0.64
