"""The C library takes the steps of the Python package. SYMLO_LIBRARY is the library's path."""

import ctypes
import math
import os
import re
from pathlib import Path

import numpy as np
import pytest

import symlo
from symlo._bounds import tuning as bounds_tuning
from symlo._search import tuning as search_tuning

pytestmark = pytest.mark.filterwarnings("ignore::symlo.ConvergenceWarning")

LIBRARY = ctypes.CDLL(os.environ["SYMLO_LIBRARY"])
NOT_CONVERGED = 15


def structure(**fields):
    listed = [(name, getattr(ctypes, kind)) for kind in fields for name in fields[kind].split()]
    return type("Result", (ctypes.Structure,), {"_fields_": listed})


Ascent = structure(c_double="eta eigenvalue residual", c_int="contractions")
Optimum = structure(
    c_double="eta eigenvalue residual upper_bound",
    c_int64="contractions starts",
    c_int="proven converged",
)


def call(function, jsa, f, *options, result):
    plan, kind = ctypes.c_void_p(), 1 + np.iscomplexobj(jsa.amplitudes)
    assert LIBRARY.symlo_plan_create(jsa.order, jsa.dim, kind, 1, ctypes.byref(plan)) == 0
    status = function(plan, jsa.amplitudes.ctypes, f.ctypes, *options, ctypes.byref(result))
    LIBRARY.symlo_plan_destroy(plan)
    assert status in (0, NOT_CONVERGED)
    return result


def ascend(jsa, start, most):
    options = ctypes.c_double(1e-13), most
    return call(LIBRARY.symlo_ascend, jsa, start.astype(complex), *options, result=Ascent())


def optimize(jsa, starts=0):
    f = np.empty(jsa.dim, complex)
    return call(LIBRARY.symlo_optimize, jsa, f, starts, 0, result=Optimum())


def noise(rng, size, real):
    return rng.standard_normal(size) + (0 if real else 1j * rng.standard_normal(size))


def random_state(rng, order, dim, real):
    return symlo.SymmetricTensor(noise(rng, math.comb(dim + order - 1, order), real), order, dim)


def test_the_constants_are_the_same():
    header = (Path(__file__).parents[2] / "search/tuning.hpp").read_text(encoding="utf-8")
    constants = re.findall(r"\bk(\w+)(?:\[\])? = (\{.*?\}|[^,;]+)", header)
    assert len(constants) == header.count("=") > 0
    for name, value in constants:
        namesake = re.sub(r"\B(?=[A-Z])", "_", name).upper()
        expected = (vars(bounds_tuning) | vars(search_tuning))[namesake]
        assert list(map(float, value.strip("{}").split(","))) == list(np.ravel(expected)), name


def climbs():
    rng, grid = np.random.default_rng(1), np.linspace(-3, 3, 12)
    states = [
        random_state(rng, order, dim, real)
        for order, dim in [(3, 9), (4, 6), (7, 4), (30, 3)]
        for real in (True, False)
    ]
    states += [symlo.gaussian(4, grid, 0.95), symlo.hopdc(3, grid, 0.5, pump_bandwidth=1, chirp=2)]
    return [(jsa, noise(rng, jsa.dim, real)) for jsa in states for real in (True, False)]


@pytest.mark.filterwarnings("ignore::symlo.GridWarning")  # The grids are coarse on purpose.
@pytest.mark.parametrize(("jsa", "start"), climbs())
def test_the_ascents_take_the_same_steps(jsa, start):
    (run,) = symlo.optimize(jsa, method="sphere", starts=start, bound=None).runs
    # Python lists the steps that it accepts. Close to the top, rounding tells the two apart.
    expected = [(s["eta"], s["residual"]) for s in run.history if s["residual"] > 1e-7 * s["eta"]]
    points = [ascend(jsa, start, most) for most in range(1, run.contractions + 1)]
    accepted = list(dict.fromkeys((point.eta, point.residual) for point in points))
    assert len(expected) > 5
    np.testing.assert_allclose(accepted[: len(expected)], expected, rtol=1e-4)

    end = ascend(jsa, start, 0)
    assert end.eta == pytest.approx(run.eta, rel=1e-12)
    assert abs(end.contractions - run.contractions) <= 2


@pytest.mark.parametrize(("order", "dim"), [(2, 110), (3, 2), (3, 8), (4, 5), (6, 4), (11, 3)])
@pytest.mark.parametrize("real", [True, False])
def test_the_searches_agree_and_the_bound_is_its_formula(order, dim, real):
    jsa = random_state(np.random.default_rng(order), order, dim, real)
    ours, eta = optimize(jsa), symlo.optimize(jsa, bound=None).eta
    assert ours.eta == pytest.approx(eta, abs=1e-11)
    if dim <= 3:  # The default search has a covering there, and a given number of starts has none.
        assert ours.proven
        ours = optimize(jsa, starts=64)

    rho = jsa.density_matrix()
    bound = math.sqrt(np.linalg.eigvalsh(rho / rho.trace())[-1])
    if order > 2:
        kappa_squared = order * (order - 1) / (2 * (order // 2) * (order - order // 2))
        bound = min(bound, max(eta, math.sqrt(kappa_squared * (1 - eta**2))))
    assert bound + 4e-13 < ours.upper_bound < bound + 1e-9


@pytest.mark.parametrize("order", [3, 20, 300])
def test_the_allowance_for_rounding_is_the_same(order):
    jsa = symlo.SymmetricTensor([1, 0, 0.3, *[0] * (order - 2)], order, 2)
    ours, theirs = optimize(jsa), symlo.optimize(jsa, bound="certificate")
    assert ours.upper_bound - ours.eta == pytest.approx(theirs.upper_bound - theirs.eta, abs=1e-14)
