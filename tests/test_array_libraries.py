"""The scalars of JAX and PyTorch, and the coordinates of xarray and pandas."""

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


@pytest.fixture(params=["jax", "torch", "numpy"])
def scalar(request):
    """It makes that library's scalar of a Python number, in double precision."""
    library = pytest.importorskip(request.param)
    if request.param == "jax":
        with library.enable_x64():
            yield library.numpy.asarray
    elif request.param == "torch":
        yield lambda x: library.tensor(np.array(x), requires_grad=isinstance(x, float))
    else:
        yield np.array


def guide(s):
    return symlo.downconversion(
        (s(1), s(1)),
        wavelength=s(1550e-9),
        length=s(8e-3),
        signal_index=(s(1.75), s(1.85)),
        pump_index=s(1.8),
        pump=symlo.pulse(s(775e-9), s(0.8e-12), delay=s(1e-13)),
        filter=symlo.bandpass(s(1550e-9), s(5e-9)),
        pump_photons=s(1),
        conversion=s(1e3),
        pump_energy=s(2e-11),
    )


def detected(s):
    jsa = symlo.gaussian(s(3), X, s(0.5))
    options = {"efficiency": s(0.8), "transmission": s(0.9), "epsilon": s(0.1)}
    best = symlo.optimize(jsa, starts=s(3), seed=s(1), budget=s(0.5), **options)
    return symlo.homodyne(jsa, best).wigner(s(0.1), s(0.2))


def swept(s):
    table = symlo.sweep(
        symlo.gaussian, "correlation", [s(0.2), s(0.4)], {"photons": s(3), "grid": X}
    )
    return table["eta"]


CALLS = {
    "a detector": detected,
    "a sweep": swept,
    "a guide": lambda s: symlo.optimize(guide(s), transmission=(s(0.9), s(0.8))).eigenvalue,
    "a herald": lambda s: guide(s).heralded(s(1), efficiency=s(0.1), dark=s(1e-6)).chance,
    "hopdc": lambda s: symlo.hopdc(s(3), X, s(0.3), pump_bandwidth=s(1.5), chirp=s(0.2)).amplitudes,
    "squeezing": lambda s: symlo.squeezing(symlo.gaussian(2, X, 0.5), np.exp(-(X**2)), s(0.3)),
    "weights": lambda s: symlo.optimize(symlo.gaussian(2, X, 0.5), objective=[0, s(1), s(3)]).value,
    "many": lambda s: symlo.optimize_many([[1, 0, 2, 1]], s(3), s(2), seed=s(4)).eta,
    "amplitudes": lambda s: symlo.SymmetricTensor([s(1.0), s(0.5), s(2.0)], 2, 2).amplitudes,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_scalar_is_a_number(call, scalar):
    assert_array_equal(call(scalar), call(lambda x: x))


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
