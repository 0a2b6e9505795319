"""Spectra among other data: several traces, notes, noise, workbooks and files of arrays."""

import ast
import re
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pytest
from laboratory import C
from test_io_arrays import _read_in_this_process, child  # noqa: F401
from test_io_laboratory import JSA, W, assert_state, table, write  # noqa: F401
from test_load_index import AT, VALUES, N
from test_load_index import NM as INDEX_NM
from test_load_spectrum import (  # noqa: F401
    DBM,
    LAYOUTS,
    LENGTHS,
    NM,
    OMEGA,
    POWER,
    THZ,
    TRUE,
    fidelity,
    load,
    per_nm,
    rows,
)

import symlo

# ruff: noqa: F811
PHASE = 0.004 * (NM - 1036) ** 2
CHIRPED = TRUE * np.exp(0.004j * (LENGTHS - 1036) ** 2)


def followed(load, text, **options):
    """The file, read with the first keyword that each error proposes."""
    for _ in range(3):
        try:
            return load(text, **options)
        except ValueError as error:
            name, value = re.search(r"(\w+)=('[^']*'|\d+|\(.*?\))", str(error)).groups()
            options[name] = ast.literal_eval(value)
    return load(text, **options)


def assert_passes(spectrum, share):
    np.testing.assert_allclose(spectrum(OMEGA) ** 2, share * per_nm(LENGTHS), atol=2e-6)


@pytest.mark.parametrize("between", [",", ";", "\t"])
@pytest.mark.parametrize("pump_rows", [241, 60])
def test_each_trace_has_its_own_axis(load, between, pump_rows):
    pump = [np.where(np.arange(241) < pump_rows, x, np.nan) for x in (NM / 2, DBM[::-1])]
    names = ["Wavelength A (nm)", "Pump (dBm)", "Wavelength B (nm)", "LO (dBm)"]
    for order in [0, 1, 2, 3], [2, 3, 0, 1], [1, 0, 3, 2]:
        body = rows(*np.array([*pump, NM, DBM])[order], between=between).replace("nan", "")
        text = between.join(np.array(names)[order]) + "\n" + body
        assert fidelity(load(text, columns="LO")) > 0.9999


def test_an_axis_that_may_be_anothers_is_not_guessed(load):
    for text, options, roles in [
        (rows(NM / 2, POWER, NM, POWER), {"unit": "nm"}, "skip,skip,x,value"),
        ("pump wl (nm),LO wl (nm),A,B\n" + rows(NM / 2, NM, POWER, POWER), {}, "skip,x,skip,value"),
    ]:
        with pytest.raises(ValueError, match=f"the axis of .* may be .*columns='{roles}'"):
            load(text, columns=3, **options)
        assert fidelity(load(text, columns=roles, **options)) > 0.9999


@pytest.mark.parametrize("trace", ["TRA", "TrB(Level)[LIN]"])
def test_all_traces_of_a_yokogawa_are_over_wavelength_in_frequency_mode(load, trace):
    settings = '"CTRWL",288.0\n"WLFREQ",1\n"LSCL",10.0\n"MEASWL",{}\n'
    head = "70BCSVG\n// AQ6370D OPTICAL SPECTRUM ANALYZER //\n[MEAS SETTING]\n" + settings.format(1)
    head += f"[TRACE SETTING]\n[TRACE A]\n{settings.format(0)}[TRACE B]\n{settings.format(1)}"
    head += "[TRACE DATA]\nTrA(WL),TRA(LEVEL)[LOG],TrB(WL),TrB(Level)[LIN]\n"
    text = head + rows(NM / 1.000274, DBM, NM, 3 * POWER)
    assert fidelity(load(text, columns=trace)) > 1 - 2e-6


@pytest.mark.parametrize("unit", ["mW/um", "W/m2/µm", "mW per micron", "mW/nm"])
def test_a_density_per_length_is_one_whatever_the_axis(load, unit):
    assert fidelity(load(f"THz,power ({unit})\n" + rows(THZ, POWER))) > 1 - 2e-6


def test_a_dark_column_in_dbm_is_subtracted_as_a_power(load):
    dark = 0.2 + 0.1 * np.sin(NM / 9)
    body = rows(NM, 10 * np.log10(POWER + dark) - 20, 10 * np.log10(dark) - 20)
    assert fidelity(load("nm,signal (dBm),dark (dBm)\n" + body)) > 1 - 2e-6
    with pytest.raises(ValueError, match=r"only one of .* is in dB"):
        load("nm,signal (dBm),dark (mW)\n" + body)


@pytest.mark.parametrize("name", ["Tpct", "T_pct", "%T", "Trans (%)", "R (%)", "percent", "Tavg%"])
def test_a_share_in_percent_is_a_transmission(load, name):
    assert_passes(load(f"lambda_nm,{name}\n" + rows(NM, 80 * POWER)), 0.8)


def test_a_level_in_db_is_a_filters_only_by_the_users_word(load):
    text = "nm,Level (dB)\n" + rows(NM, 10 * np.log10(0.5 * POWER))
    with pytest.raises(ValueError, match="may be a filter's transmission"):
        load(text)
    assert_passes(followed(load, text), 0.5)


@pytest.mark.parametrize("between", [",", ";", "\t"])
@pytest.mark.parametrize("is_left", [True, False])
def test_notes_beside_the_numbers(load, between, is_left):
    notes = {0: ["Item #", "XB-1550"], 3: ["Typical", ""], 5: ["Lot", "12"], 6: ['"a, b\nc"', ""]}
    lines = ["Wavelength (nm),% Transmission", *rows(NM, 80 * POWER).split()]
    pairs = [(notes.get(k, ["", ""]), line.split(",")) for k, line in enumerate(lines)]
    text = "".join(between.join(a + b if is_left else b + a) + "\n" for a, b in pairs)
    assert_passes(load(text), 0.8)


@pytest.mark.parametrize(
    "after",
    [
        ">>>>>End Data<<<<<\n>>>>>Begin Calibration Data<<<<<\n" + rows(np.arange(300.0)),
        "[Calibration]\n" + rows(np.arange(300.0), np.ones(300)),
        "\nNo.,Wavelength (nm),Level\n1,1036.0,1.0\n2,1050.0,0.3\n",
        "241 points\n",
    ],
    ids=["one column", "a calibration", "a summary", "a count"],
)
def test_other_blocks_are_passed_over(load, after):
    assert fidelity(load("nm,mW\n" + rows(NM, POWER) + after)) > 0.9999


def test_a_second_spectrum_below_is_not(load):
    with pytest.raises(ValueError, match="line 243: 'Second scan' is not a row"):
        load("nm,mW\n" + rows(NM, POWER) + "Second scan\n" + rows(NM, POWER[::-1]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("count", "loudest"), [(400, 3), (2048, 1e4)])
def test_noise_that_grows_towards_the_ends_is_no_light(load, seed, count, loudest):
    nm, edge = np.linspace(700, 1400, count), abs(np.linspace(-1, 1, count))
    deviation = 1e-3 + loudest * np.exp((edge - 1) * 4 * np.log(1e3 * loudest))
    noise = deviation * np.random.default_rng(seed).standard_normal(count)
    spectrum = load("nm,Irradiance (uW/cm2/nm)\n" + rows(nm, per_nm(nm) + noise))
    assert fidelity(spectrum) > 0.998
    assert not spectrum(2e9 * np.pi * C / nm[edge > 0.5]).any()
    dim = load(
        "nm,T (%)\n" + rows(nm, 36 * per_nm(nm) + 100 * (deviation - 1e-3) * noise / deviation)
    )
    assert dim(2 * np.pi * C / 1036e-9) == pytest.approx(0.6, abs=2e-3)


def test_light_that_drowns_in_noise_is_refused(load, rng):
    noise = np.where(NM > 1036, 1, 1e-3) * rng.standard_normal(241)
    with pytest.raises(ValueError, match="cannot be told from the noise"):
        load("nm,counts\n" + rows(NM, POWER + noise))


@pytest.mark.parametrize("blank", ["NaN", "", "#N/A"])
def test_a_phase_may_be_blanked_only_where_the_light_is_weak(load, blank):
    def text(least):
        body = rows(NM, POWER, np.where(least < POWER, PHASE, np.nan))
        return "nm,intensity,phase (rad)\n" + body.replace("nan", blank)

    assert fidelity(load(text(0.01)), CHIRPED) > 0.9999
    with pytest.raises(ValueError, match="has no value where there is light"):
        load(text(0.3))


FIELD = POWER**0.5 * np.exp(1j * PHASE)


@pytest.mark.parametrize(
    "text",
    [
        rows(NM, POWER, PHASE, FIELD.real, FIELD.imag, between="  "),
        rows(NM, POWER, np.angle(FIELD, deg=True)),
        rows(NM, FIELD.real, FIELD.imag),
        "wavelength,intensity,phase\n" + rows(NM, POWER, PHASE),
        "nm,intensity,phase\n" + rows(NM, POWER, np.angle(FIELD, deg=True)),
        "nm,intensity,phase (ø)\n" + rows(NM, POWER, np.degrees(PHASE)),
    ],
    ids=["FROG", "degrees", "parts", "unwrapped", "wrapped", "a garbled sign"],
)
def test_the_first_hint_keeps_the_phase(load, text):
    assert fidelity(followed(load, text), CHIRPED) > 0.9999


def test_a_wavelength_is_never_in_terahertz(load):
    nm = C / np.linspace(75e3, 2e6, 2000)
    text = "wavelength intensity\n" + rows(nm, per_nm(nm), between=" ")
    assert fidelity(followed(load, text)) > 0.999
    with pytest.raises(ValueError, match="is a wavelength, so it is not in THz"):
        load(text, unit="THz")
    with pytest.raises(ValueError, match=r"'wavelength \(æm\)' is not understood"):
        load("in nm\nwavelength (æm),mW\n" + rows(NM / 1e3, POWER))
    assert fidelity(load("wavelength (Å),mW\n" + rows(10 * NM, POWER))) > 0.9999


@pytest.mark.parametrize("names", [("", ""), ("wavelength (nm),", "power (mW),")])
def test_a_spectrum_in_two_rows(load, names):
    text = "".join(name + rows(*x[:, None]) for name, x in zip(names, (NM, POWER), strict=True))
    assert fidelity(load(text, unit="nm")) > 0.9999


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(list(row))
    book.save(path)
    return path


def test_all_three_readers_take_a_workbook(tmp_path, child):
    notes = [["Measured on", "a Monday"], ["Averages", 10]]
    band = [[], ["Item #", None, "Wavelength (nm)", "Transmission (%)"]]
    band += [
        ["a note\nin two lines" if nm == 990 else None, None, nm, t]
        for nm, t in zip(NM, 80 * POWER, strict=True)
    ]
    assert_passes(symlo.load_spectrum(workbook(tmp_path / "a.xlsx", Notes=notes, Data=band)), 0.8)
    index = [["nm", "n"], *zip(INDEX_NM, VALUES, strict=True)]
    path = workbook(
        tmp_path / "b.dat",
        Index=index,
        JSA=[["x", "y", "re", "im"], *table(W, W, JSA.real, JSA.imag)],
    )
    assert symlo.load_index(path, sheet=0)(AT) == pytest.approx(N(AT), abs=5e-7)
    assert_state(symlo.load(path, sheet="jsa"), JSA, W)
    assert None not in child


def test_what_a_workbook_leaves_open(tmp_path):
    shares = [["nm", "T (%)"], *zip(NM, 0.8 * POWER, strict=True)]
    path = workbook(tmp_path / "a.xlsx", A=shares, B=shares)
    for sheet, words in (
        (None, "'A', 'B' all hold numbers"),
        ("C", "no sheet 'C'"),
        (2, "no sheet 2"),
    ):
        with pytest.raises(ValueError, match=words):
            symlo.load_spectrum(path, sheet=sheet)
    assert_passes(followed(symlo.load_spectrum, path), 0.8)
    (tmp_path / "a.csv").write_text("nm,mW\n" + rows(NM, POWER))
    with pytest.raises(ValueError, match="does not apply to a text file"):
        symlo.load_spectrum(tmp_path / "a.csv", sheet=0)


def test_curves_in_files_of_arrays(write):
    frequencies, field = C / INDEX_NM * 1e9, np.ones((50, 60))
    path = write(f=frequencies, neff=VALUES + 1e-8j, ng=VALUES + 0.1, Ex=field, x=np.arange(50.0))
    assert followed(symlo.load_index, path)(AT) == pytest.approx(N(AT) + 1e-8j, abs=5e-7)
    path = write(wavelength_nm=INDEX_NM, neff=np.array([VALUES - 0.1, VALUES]))
    assert symlo.load_index(path, mode=1)(AT) == pytest.approx(N(AT), abs=5e-7)
    path = write(lo_nm=NM, lo_power=POWER, pump_nm=NM / 2, pump_power=POWER[::-1])
    assert fidelity(symlo.load_spectrum(path, columns="lo_power")) > 0.9999
    for matrix in np.array([NM, POWER]), np.array([NM, POWER]).T:
        assert fidelity(symlo.load_spectrum(write(data=matrix), unit="nm")) > 0.9999


def test_memory_grows_as_the_rows_do(tmp_path):
    nm, path = np.linspace(900, 1200, 30_000), tmp_path / "long.csv"
    for read, name, values in (
        (symlo.load_spectrum, "mW", per_nm(nm)),
        (symlo.load_index, "n", N(nm * 1e-9)),
    ):
        path.write_text(f"nm,{name}\n" + rows(nm, values))
        at = 2 * np.pi * C / 1036e-9 if name == "mW" else 1036e-9
        expected = pytest.approx(1 if name == "mW" else N(at), abs=1e-3 if name == "mW" else 1e-7)
        assert read(path)(at) == expected  # This also imports what it needs.
        tracemalloc.start()
        try:
            read(path)(at)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 500 * len(nm)


SEEDS = [*LAYOUTS.values(), "nm,n,k\n" + rows(INDEX_NM, VALUES, 0 * VALUES)]
SEEDS += 4 * ["x,y,re,im\n" + rows(*np.transpose(table(W, W, JSA.real, JSA.imag))), rows(*JSA.real)]
PIECES = [*'019 ,,;\t\n\n.-+ej"(#%x\0µ', "1e308", "nan", "inf", "\nwl,k\n", "n/a", "(nm)", "phase"]


def mangled(rng):
    lines = SEEDS[rng.integers(len(SEEDS))].split("\n")
    lines = lines[:14] + lines[14 :: rng.choice([1, 1, 5, 40, 999])]
    for _ in range(rng.integers(1, 6)):
        k = int(rng.integers(len(lines)) * rng.random() ** 2)
        at, piece = rng.integers(len(lines[k]) + 1), PIECES[rng.integers(len(PIECES))]
        lines[k] = (
            lines[k][:at]
            + piece * rng.choice([0, 1, 1, 3])
            + lines[k][at + rng.choice([0, 1, 9, 99]) :]
        )
    return "\n".join(lines)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_mangled_text_gives_finite_numbers_or_a_short_error(tmp_path, seed):
    rng, path, outcomes = np.random.default_rng(seed), tmp_path / "a.txt", set()
    for _ in range(2000 if seed else 150):
        path.write_text(mangled(rng), "utf-8")
        for read, field in (
            (symlo.load, "amplitudes"),
            (symlo.load_spectrum, "amplitudes"),
            (symlo.load_index, "values"),
        ):
            with warnings.catch_warnings(action="ignore", category=symlo.SymloWarning):
                try:
                    found = getattr(read(path), field)
                except ValueError as error:
                    found, message = None, str(error).removeprefix(str(path))
            outcomes.add((read, found is None))
            if found is None:
                assert len(message) < 900
                assert not re.search("zero-size|broadcast|empty sequence|unpack|convert", message)
            else:
                assert np.isfinite(found).all()
    assert len(outcomes) == 6


@pytest.mark.parametrize("mark", ".,")
def test_whole_wavelengths_show_that_no_thousands_are_grouped(load, mark):
    text = "nm;T (%)\n" + "".join(f"{nm};81{mark}000\n" for nm in range(990, 1100, 10))
    assert load(text)(2 * np.pi * C / 1036e-9) == pytest.approx(0.9)


@pytest.mark.parametrize("form", ["{}", "{:>14}"])
def test_an_empty_cell_between_spaces_shifts_no_trace(load, form):
    cells = [line.split(",") for line in rows(NM / 2, POWER, NM, POWER).split()]
    cells = [row if k < 200 else ["", "", *row[2:]] for k, row in enumerate(cells)]
    text = "nm A nm B\n" + "".join(" ".join(map(form.format, row)) + "\n" for row in cells)
    with pytest.raises(ValueError, match="line 202 lacks a value before its last"):
        load(text, columns="A")
