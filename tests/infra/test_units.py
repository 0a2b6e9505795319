"""Quantities and the units of axes, against SciPy's constants."""

import math

import pytest
from scipy.constants import c, e, hbar

from symlo._infra import units


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1596nm", "m", 1596e-9),
        ("1.55 µm", "m", 1.55e-6),
        ("10mm", "m", 0.01),
        ("0.01", "m", 0.01),
        ("100 fs", "s", 100e-15),
        ("-2000fs2", "s2", -2000e-30),
        ("2e3 fs^2", "s2", 2000e-30),
        ("1.5GHz", "rad/s", 2 * math.pi * 1.5e9),
        ("2rad/ps", "rad/s", 2e12),
        ("3e-25s2/m", "s2/m", 3e-25),
        ("-21.7 ps²/km", "s2/m", -21.7e-27),
        ("0.5/cm", "1/m", 50),
        ("inf", "s", math.inf),
    ],
)
def test_quantities(text, unit, value):
    assert units.quantity(text, unit) == value


@pytest.mark.parametrize("text", ["100fs", "nm", "", "1,5nm", "3 furlongs", "nan", "1xm", "1m2"])
def test_a_quantity_of_another_kind_is_refused(text):
    with pytest.raises(ValueError, match=r"--length must be a number in m, .* as in 1596nm"):
        units.quantity(text, "m", "--length")


def test_units_in_names():
    names = {
        "nm": ["wavelength (nm)", "signal_nm", "idlerWavelengthNm", "wl1_nm", "λ2 nm"],
        "um": ["lambda/µm", "lambda [μm]", "signal_microns"],
        "m": ["wavelength_m", "lambda (m)"],
        "THz": ["f_THz", "freqTHz", "nu (thz)"],
        "rad/s": ["omega (rad/s)", "omega_rad_s", "w_rad_per_s"],
        "rad/fs": ["omega [rad/fs]"],
        "eV": ["E (eV)", "energy_eV"],
        "1/cm": ["k (cm^-1)", "wavenumber [1/cm]", "nu / cm⁻¹"],
        None: ["spectrum", "omega_m", "ev", "jsa_1550nm", "w (10^15 rad/s)", "phase (rad)", "w_pm"],
    }
    for unit, spellings in names.items():
        assert [units.unit_in(name) for name in spellings] == [unit] * len(spellings)


def test_one_colour_in_every_unit():
    omega = 2 * math.pi * c / 1550e-9
    values = {"nm": 1550, "µm": 1.55, "m": 1550e-9, "THz": c / 1550e3, "thz": c / 1550e3}
    values |= {"rad/fs": omega / 1e15, "eV": hbar * omega / e, "1/cm": 1e7 / 1550}
    values |= {"1/m": 1 / 1550e-9, "rad/m": omega / c, "rad/um": omega / c / 1e6}
    for unit, value in values.items():
        assert units.angular_frequency([value], unit) == pytest.approx([omega], rel=1e-14)
    for unit in ("fs", "1/s", "pixels", ""):
        with pytest.raises(ValueError, match="unknown unit"):
            units.angular_frequency([1], unit)
    with pytest.raises(ValueError, match="must be positive"):
        units.angular_frequency([-1, 1], "nm")
