"""The scalars of JAX and PyTorch, and the manual's recipes for their gradients.

JAX's threads make any later fork unsafe, so tests/test_array_libraries.py runs this file apart.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symlo

PAGE = (Path(__file__).parents[2] / "docs" / "embedding.md").read_text(encoding="utf-8")
X = np.linspace(-5, 5, 30)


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


@pytest.mark.parametrize(("library", "heading"), [("jax", "### JAX"), ("torch", "### PyTorch")])
def test_a_recipe_gives_the_slope(library, heading):
    pytest.importorskip(library)
    scope = {"np": np, "symlo": symlo}
    for section in ("## The gradient", heading):
        exec(re.search(rf"{section}\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], scope)

    def eta(width):
        x = np.ix_(*[scope["x"]] * 3)
        exponent = -(1 + 1j) * (sum(x) / width) ** 2 - sum(each**2 for each in x) / 2
        return symlo.optimize(np.exp(exponent)).eta

    assert_allclose(float(scope["slope"]), (eta(2 + 1e-5) - eta(2 - 1e-5)) / 2e-5, rtol=1e-7)
