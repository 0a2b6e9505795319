"""Spectra as spectrometers and analysers save them. The data are made up, and the layouts real."""

import ast
import pickle
import re
import warnings

import numpy as np
import pytest
from laboratory import SOURCES, C
from matplotlib.figure import Figure

import symlo

NM = np.linspace(980, 1100, 241)
OMEGA = np.linspace(2 * np.pi * C / 1150e-9, 2 * np.pi * C / 930e-9, 4001)


def per_nm(nm):
    return np.exp(-4 * np.log(2) * ((nm - 1036) / 22) ** 2)


POWER, LENGTHS = per_nm(NM), 2e9 * np.pi * C / OMEGA
DBM, THZ = 10 * np.log10(POWER + 1e-8) - 12, C / NM / 1e3
TRUE = per_nm(LENGTHS) ** 0.5 * LENGTHS  # A nanometre is fewer rad/s in the red.


def rows(*columns, between=",", mark="."):
    lines = (
        between.join(f"{x:.6f}".replace(".", mark) for x in row) for row in np.transpose(columns)
    )
    return "\n".join(lines) + "\n"


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (path := tmp_path / "spectrum.txt").write_bytes(text.replace("\n", "\r\n").encode())
        return symlo.load_spectrum(path, **options)

    return loaded


def fidelity(spectrum, true=TRUE):
    found = spectrum(OMEGA)
    return abs(np.vdot(true, found)) / np.linalg.norm(true) / np.linalg.norm(found)


def yokogawa(*settings):
    head = ["70CSV", "// OPTICAL SPECTRUM ANALYZER //", "38", '"CTRWL",1040.0', '"RESLN",0.05']
    return "\n".join([*head, *settings, '"SMPL",241', '"HIGH 1"', "", "", '"[TRACE DATA]"\n'])


OCEAN = "Date: Wed Feb 18 15:33:16\nIntegration Time (sec): 1,0E-1\nBoxcar width: 1\n{}\n"
AVANTES = (
    "Integration time [ms]: 100,000\nAveraging Nr. [scans]: 1\nData measured with [name]: 1U1\n"
)
THORLABS = "#Thorlabs FTS\n[SpectrumHeader]\n#Date;20260522\n#XAxisUnit;{}\n#YAxisUnit;{}\n[Data]\n"
DARK = 800 + 300 * np.sin(NM)
AIR = NM / 1.000274
LAYOUTS = {
    "Yokogawa": yokogawa('"WLFREQ",0', '"REFL",-10.0', '"LSCL",10.0') + rows(NM, DBM, between=", "),
    "Yokogawa in THz": yokogawa('"WLFREQ",1', '"LSCL",10.0')
    + rows(THZ, DBM + 20 * np.log10(NM / 1e3)),
    "Yokogawa per nm in THz": yokogawa('"WLFREQ",1', '"LSCL",5.0', '"LSUNT",1') + rows(THZ, DBM),
    "Yokogawa, linear": yokogawa('"WLFREQ",0', '"REFL",5.0', '"BASEL",0.0') + rows(NM, 4 * POWER),
    "Yokogawa in air": yokogawa('"LSCL",10.0', '"MEASWL",0') + rows(AIR, DBM),
    "OceanView": OCEAN.format("XAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<")
    + rows(NM, 900 * POWER, between="\t", mark=","),
    "SpectraSuite": OCEAN.format("3648 1\n>>>>>Begin Processed Spectral Data<<<<<")
    + rows(NM, 900 * POWER, between="\t")
    + ">>>>>End Processed Spectral Data<<<<<\n",
    "Thorlabs": THORLABS.format("nm_air", "intensity")
    + rows(AIR, POWER, between=";")
    + "[EndOfFile]",
    "Thorlabs in 1/cm": THORLABS.format("cm^-1", "dBm")
    + rows(1e7 / NM, DBM + 20 * np.log10(NM / 1e3), between=";"),
    "Avantes": AVANTES
    + "Wave   ;Sample   ;Dark     ;Reference;Scope\n[nm]   ;[counts] ;[counts] ;[counts]\n\n"
    + rows(NM, 5e3 * POWER + DARK, DARK, 0 * NM, between=";", mark=","),
    "Avantes, corrected": AVANTES
    + "Wave ;Dark ;Ref ;Sample ;Scope Corrected for Dark\n[nm] ;[counts] ;[counts] ;[counts]\n"
    + rows(NM, DARK, 0 * NM, 5e3 * POWER + DARK, 5e3 * POWER, between=";"),
    "padded": "Name: A1"
    + "\0" * 60
    + "\nWave;Sample\n[nm];[counts]\n"
    + rows(NM, POWER, between=";")
    + "\0" * 99,
    "two header rows": "Wavelength\tLevel\nµm\tdBm\n" + rows(NM / 1e3, DBM, between="\t"),
    "swapped": "power density (mW/nm),wavelength (nm)\n" + rows(POWER, NM),
    "amplitude in mW": "Wavelength (nm),Amplitude (mW)\n" + rows(NM, POWER),
    "amplitude in counts": "Wavelength(nm) Amplitude(counts)\n"
    + rows(NM, 3e3 * POWER, between=" "),
    "units on lines": "Wavelength unit: nm\nLevel unit: dBm\nPoints: 241\n"
    + rows(NM[::-1], DBM[::-1]),
    "header on top": "wavelength (nm), power\n" + OCEAN.format("") + rows(NM, POWER, between="\t"),
    "a footer": "nm,mW\n" + rows(NM, POWER) + "\nPeak wavelength,1036.0\nTotal,12.5\n",
    "pixels beside": "Pixel,Wavelength [nm],Intensity\n" + rows(np.arange(241), NM, POWER),
    "a lone reference": "wavelength (nm),reference (dBm)\n" + rows(NM, DBM),
    "a function's name": "wavelength (nm),S(lambda)\n" + rows(NM, POWER),
    "pandas": ",lambda_nm,counts\n" + rows(np.arange(241), NM, POWER),
    "minus infinity": "nm,dBm\n979,-inf\n979.5,-Infinity\n" + rows(NM, DBM),
    "a repeated row": "nm,dBm\n" + rows(NM[:121], DBM[:121]) + rows(NM[120:], DBM[120:]),
    "decimal commas and a calibration": "nm;mW\n"
    + rows(NM, POWER, between=";", mark=",")
    + "[Calibration]\n"
    + "1,5\n" * 300,
    "names of several words": "Wavelength A (nm) Laser power (mW)\n" + rows(NM, POWER, between=" "),
    "a damaged first row": "nm,mW\nabout 1500,0.0\n" + rows(NM, POWER),
    "a field": "# wavelength (nm)   field (a.u.)\n" + rows(NM, POWER**0.5, between="  "),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_ordinary_files_need_no_help(load, text):
    spectrum = load(text)
    assert fidelity(spectrum) > 1 - 2e-6
    assert spectrum(OMEGA).max() == pytest.approx(1, abs=1e-3)


def changed(values, row, value):
    return np.r_[values[:row], value, values[row + 1 :]]


NOISE = np.random.default_rng(0).standard_normal(3000)
WIDE = np.linspace(400, 1700, 3000)
MENDED = {
    "a dead pixel": (rows(NM, changed(POWER, 112, 0)), "single pixel .* line 114"),
    "a hot pixel": (rows(NM, changed(POWER, 30, 40)), "single pixel .* line 32"),
    "a negative pixel": (rows(NM, changed(POWER, 0, -0.3)), "single pixel .* line 2,"),
    "no value": (rows(NM, changed(POWER, 100, np.nan)), "no finite value in line 102"),
    "a background": (rows(NM, POWER + 0.3), "background of 0.3 times"),
    "too much subtracted": (rows(NM, POWER - 0.02), "background of -0.02 times"),
    "a noisy background": (
        rows(WIDE, per_nm(WIDE) + 0.1 + 0.002 * NOISE),
        "background of 0.1 times",
    ),
}


@pytest.mark.parametrize(("text", "words"), MENDED.values(), ids=MENDED)
def test_what_is_mended_is_said(load, text, words):
    with pytest.warns(symlo.SymloWarning, match=f"spectrum.txt: .*{words}") as caught:
        assert fidelity(load("wavelength (nm),counts\n" + text)) > 0.999
    assert caught[0].filename == __file__


def test_the_root_of_noise_is_no_light(load):
    spectrum = load("nm,counts\n" + rows(WIDE, per_nm(WIDE) + 0.002 * NOISE))
    assert fidelity(spectrum) > 0.999
    assert not spectrum(2 * np.pi * C / np.linspace(400e-9, 950e-9, 999)).any()


def test_lines_combs_and_flat_tops_are_light(load):
    for power in np.eye(241)[100], POWER * (np.arange(241) % 6 == 0), 1.0 * (abs(NM - 1040) < 30):
        spectrum = load("nm,mW\n" + rows(NM, power))
        np.testing.assert_allclose(spectrum.amplitudes[::-1] > 0, np.round(power, 6) > 0)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("kept", [slice(90, 135), slice(0, 135), slice(98, 127), slice(75, 150)])
def test_a_spectrum_that_is_cut_off_is_refused(load, kept, noise):
    text = "nm,mW\n" + rows(NM[kept], (POWER + noise * NOISE[:241])[kept])
    with pytest.raises(ValueError, match=r"cut off.*complete=True"):
        load(text)
    inside = (NM[kept][0] <= LENGTHS) & (NM[kept][-1] >= LENGTHS)
    assert fidelity(load(text, complete=True), TRUE * inside) > 0.995


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Transmission", 0.5 * POWER),
        ("T (%)", 50 * POWER),
        ("Transmittance [dB]", 10 * np.log10(0.5 * POWER)),
        ("|S21|", np.sqrt(0.5 * POWER)),
        ("Insertion loss (dB)", -10 * np.log10(0.5 * POWER)),
        ("Optical density", -np.log10(0.5 * POWER)),
    ],
)
def test_a_transmission_keeps_its_scale_and_is_no_density(load, header, values):
    spectrum = load(f"wavelength (nm),{header}\n" + rows(NM, values))
    np.testing.assert_allclose(spectrum(OMEGA) ** 2, 0.5 * per_nm(LENGTHS), atol=2e-6)


def test_an_instruments_own_transmittance_outranks_its_counts(load):
    head = "Wave ;Dark ;Ref ;Sample ;Transmittance\n"
    head += "[nm] ;[counts] ;[counts] ;[counts] ;[% transmittance] \n"
    text = head + rows(NM, DARK, 2 * DARK, DARK, changed(80 * POWER, 0, 252), between=";")
    with pytest.warns(symlo.SymloWarning, match="reaches 2.52, and is taken as 1 in line 3"):
        assert load(text)(2 * np.pi * C / 1036e-9) ** 2 == pytest.approx(0.8)


@pytest.mark.parametrize("layout", ["phase (rad)", "phase (deg)", "parts"])
def test_a_phase(load, layout):
    def phase(nm):
        return 0.01 * (nm - 1036) ** 2

    field = POWER**0.5 * np.exp(1j * phase(NM))
    text = f"nm,power,{layout}\n" + rows(NM, POWER, np.angle(field, deg="deg" in layout))
    spectrum = load(
        "nm,real,imag\n" + rows(NM, field.real, field.imag) if layout == "parts" else text
    )
    assert fidelity(spectrum, TRUE * np.exp(1j * phase(LENGTHS))) > 1 - 1e-6


AMBIGUOUS = {
    "no unit": (rows(NM, POWER), "unit of the axis"),
    "no unit, swapped": (rows(POWER, NM), "unit of the axis"),
    "a name without a unit": ("Wavelength,Counts\n" + rows(NM / 1e3, POWER), "unit of the axis"),
    "a false unit": ("wavelength (nm),mW\n" + rows(NM / 1e3, POWER), "no light if it is in nm"),
    "counts called dBm": ("nm,power (dBm)\n" + rows(NM, 3e3 * POWER + 100), "cannot be in dB"),
    "mW called dBm": ("nm,power (dBm)\n" + rows(NM, 3 * POWER), "cannot be in dB"),
    "dBm called mW": ("nm,power (mW)\n" + rows(NM, DBM), "mostly negative"),
    "dB without a unit": ("nm,level\n" + rows(NM, DBM), "in dB"),
    "two traces": ("nm,Trace A (dBm),Trace B (dBm)\n" + rows(NM, DBM, DBM[::-1]), "'Trace B"),
    "two without names": ("# in nm\n" + rows(NM, POWER, POWER[::-1]), "column 1 or column 2"),
    "an amplitude": ("nm,Amplitude (a.u.)\n" + rows(NM, POWER), "may be a power"),
    "percent": ("nm,transmission\n" + rows(NM, 90 * POWER), "in percent"),
    "a loss": ("nm,transmission (dB)\n" + rows(NM, -DBM), "a loss"),
    "a transmission in dB": ("nm,T\n" + rows(NM, DBM), "mostly negative"),
}


@pytest.mark.parametrize(("text", "cause"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_following_the_advice_gives_the_right_spectrum(load, text, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        load(text)
    keyword, value = re.search(r"(unit|columns)=('[^']*'|\d)", str(caught.value)).groups()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*background of 0.033")
        assert fidelity(load(text, **{keyword: ast.literal_eval(value)})) > 0.9999


def test_columns_by_name_and_by_number(load):
    text = "THz,nm,Trace A (mW),Trace B (mW)\n" + rows(THZ, NM, POWER[::-1], POWER)
    for columns in "trace b", 3, (1, 3), ("nm", "Trace B (mW)"), "skip,x,skip,abs2":
        assert fidelity(load(text, columns=columns)) > 0.9999


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", {}, "empty"),
        ("nm,mW\n1000,1\n", {}, "only one row"),
        ("nm,mW\n1000,0\n1001,0\n", {}, "holds no light"),
        ("nm,mW\n1000,1\n1001,x\n1002,1\n", {}, "line 3, column 2: 'x' is not a number"),
        ("nm,mW\n1000,1\n1001,1,5\n1002,1\n", {}, "line 3 has 3 values"),
        ("nm,mW\n1000,1\n0,1\n1002,1\n", {}, "line 3: 0 is no wavelength"),
        ("nm,mW\n1000,nan\n1001,nan\n1002,1\n", {}, "no finite value in line 2, line 3"),
        ("nm,mW\n1000,1\n1000,0.2\n1002,1\n", {"complete": True}, "two rows for 1000 nm"),
        ("nm,mW\n1000,1\n10\x0001,1\n", {}, "binary data"),
        ("XAxis mode: Pixels\n>>>>>Begin Spectral Data<<<<<\n1\t2\n2\t3\n", {}, "not an absolute"),
        ("nm,mW\n1000,1\n1001,1\n", {"unit": "furlong"}, "unknown unit"),
        ("nm,mW\n1000,1\n1001,1\n", {"columns": "x,power"}, "unknown role 'power'"),
        ("nm,mW\n1000,1\n1001,1\n", {"columns": "x,db,db"}, "3 roles"),
        ("nm,mW\n1000,1\n1001,1\n", {"columns": "x,re"}, "both re and im"),
        ("nm,mW\n1000,1\n1001,1\n", {"columns": "B"}, "not one column .* 'nm', 'mW'"),
        ("nm,mW\n1000,1\n1001,1\n", {"columns": 0}, "that is the axis"),
        ("nm,dBm\n1000,1\n1001,3000\n", {"columns": "x,db"}, "cannot be in dB"),
    ],
)
def test_bad_files(load, text, options, words):
    with pytest.raises(ValueError, match=words):
        load(text, **options)


def test_it_serves_as_a_laser_a_pump_a_filter_and_a_transmission(load):
    given = SOURCES["triplet in silica"][1]

    def saved(function, centre, half, header):
        thz = C / centre / 1e12 + np.linspace(-half, half, 201)
        return load(
            f"THz,{header}\n" + rows(thz, 10 * np.log10(abs(function(2e12 * np.pi * thz)) ** 2))
        )

    pump = saved(given["pump"], 532e-9, 14, "dBm")
    band = pickle.loads(pickle.dumps(saved(given["filter"], 1596e-9, 15, "transmission (dB)")))
    laser = symlo.pulse(1596e-9, 80e-15)
    jsa, edges = symlo.downconversion(**given), 2 * np.pi * np.linspace(178e12, 198e12, 600)
    options = {"starts": 1, "bound": None}
    again = symlo.downconversion(**given | {"pump": pump, "filter": band})
    assert symlo.optimize(again, **options).eta == pytest.approx(0.47231, abs=1e-4)
    one, other = (
        symlo.optimize(jsa, within=symlo.Shaper(light, edges), transmission=t, **options)
        for light, t in ((laser, given["filter"]), (saved(laser, 1596e-9, 17, "dBm"), band))
    )
    assert (other.eta, other.throughput) == pytest.approx((one.eta, one.throughput), rel=1e-4)
    with pytest.raises(ValueError, match=r"scaled to a peak of 1.*insertion loss"):
        symlo.homodyne(jsa, one, epsilon=0.01, transmission=saved(laser, 1596e-9, 17, "dB"))


def test_the_plot_shows_the_rows_as_they_were_read(load):
    with pytest.warns(symlo.SymloWarning):
        spectrum = load("nm,counts,phase\n" + rows(NM, POWER + 0.25, NM / 1e3))
    ax = symlo.plot.spectrum(spectrum, Figure().subplots())
    given, used = (line.get_ydata() for line in ax.lines)
    assert (given.max(), used.max(), used.min()) == pytest.approx((1.25, 1, 0), abs=2e-3)
    assert len(ax.figure.axes) == 2
    ax = symlo.plot.spectrum((NM * 1e-9, POWER), Figure().subplots(), between=(1030e-9, 1040e-9))
    assert ax.lines[1].get_xdata()[[0, -1]] == pytest.approx([1030, 1040])
