"""The scalars of JAX and PyTorch, and the coordinates of xarray and pandas."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import symlo

X = np.linspace(-5, 5, 30)
UNEVEN = 0.8 * np.sinh(np.linspace(-3.2, 3.2, 120))
# exp(−(x + y)²/2 − (x − y)²/18) has Schmidt weights that fall by (3 − 1)²/(3 + 1)².
ETA = 0.75**0.5


def test_jax_and_torch():
    command = (
        sys.executable,
        "-m",
        "pytest",
        "-q",
        Path(__file__).parent / "frameworks/jax_and_torch.py",
    )
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def pair(x, y):
    return np.exp(-((x[:, None] + y) ** 2) / 2 - (x[:, None] - y) ** 2 / 18)


def labelled(kind, x, y):
    if kind == "pandas":
        return pd.DataFrame(pair(x, y), x, y)
    return xr.DataArray(pair(x, y), {"signal": x, "idler": y})


@pytest.mark.parametrize("kind", ["xarray", "pandas"])
def test_coordinates_are_the_grid(kind):
    array = labelled(kind, UNEVEN, UNEVEN)
    best = symlo.optimize(array)
    assert_array_equal(best.grid, UNEVEN)
    joint = symlo.JointTensor.from_samples(labelled(kind, UNEVEN, np.linspace(-9, 9, 70)))
    found = [
        best.eta,
        symlo.upper_bound(array),
        abs(symlo.homodyne(array, best).overlap),
        symlo.hosvd(array).singular_values[0],
        symlo.optimize(symlo.SymmetricTensor.from_samples(array)).eta,
        symlo.optimize(joint).eta,
    ]
    assert_allclose(found, ETA, atol=1e-5)


@pytest.mark.parametrize(
    "pack", [symlo.SymmetricTensor.from_dense, symlo.JointTensor.from_dense, symlo.JointTensor]
)
def test_packing_keeps_even_coordinates_and_refuses_uneven_ones(pack):
    assert_array_equal(pack(labelled("xarray", X, X)).grids[0], X)
    with pytest.raises(ValueError, match="from_samples"):
        pack(labelled("xarray", UNEVEN, UNEVEN))


def test_identical_photons_share_their_coordinates():
    with pytest.raises(ValueError, match="different coordinates"):
        symlo.optimize(xr.DataArray(pair(X, X), {"signal": X, "idler": X + 1}))
    with pytest.raises(TypeError, match="needs a grid"):
        symlo.SymmetricTensor.from_samples(pair(X, X))


def test_names_and_counts_are_no_coordinates():
    values = np.diag([0.6, 0.8])
    for array in (
        xr.DataArray(values),
        xr.DataArray(values, {"a": ["H", "V"], "b": [0, 1]}),
        pd.DataFrame(values),
        pd.DataFrame(values, [1, 2], [1, 2]),
        pd.DataFrame(values, [3, 7]),
    ):
        best = symlo.optimize(array)
        assert (best.eta, best.grid) == (pytest.approx(0.8), None)


def test_units_come_with_the_coordinates():
    nm = 1550 + np.linspace(-9, 9, 70)
    axes = {name: (name, nm, {"units": "nm"}) for name in "ab"}
    array = xr.DataArray(pair(nm - 1550, nm - 1550), axes, ("a", "b"))
    passed = np.exp(-((nm - 1550) ** 2) / 8)
    best = symlo.optimize(array, transmission=xr.DataArray(passed, {"a": axes["a"]}, "a"))
    grid = symlo.Grid(nm, unit="nm")
    expected = symlo.optimize(array.values, grid=grid, transmission=(1e-9 * nm, passed))
    assert best.grid.unit == "nm"
    assert_allclose(best.eta, expected.eta, rtol=1e-9)


def test_a_curve_with_coordinates_is_a_table():
    """It has as many values as the grid has points, but at other frequencies."""
    jsa, x = symlo.gaussian(2, X, 0.5), np.linspace(-8, 8, len(X))
    passed = np.exp(-(x**2) / 8)
    expected = symlo.optimize(jsa, transmission=(x, passed)).eta
    for curve in (pd.Series(passed, x), xr.DataArray(passed, {"x": x})):
        assert symlo.optimize(jsa, transmission=curve).eta == expected


def test_the_rows_that_a_selection_leaves_are_samples():
    jsa, passed = symlo.gaussian(2, X, 0.5), np.exp(-(X**2) / 8)
    selected = pd.Series(np.r_[0, 0, 0, passed])[3:]
    expected = symlo.optimize(jsa, transmission=passed).eta
    assert symlo.optimize(jsa, transmission=selected).eta == expected
