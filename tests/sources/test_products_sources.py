"""The sources as sums of products, against their formulas, closed forms and reference values."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_close, random_array
from reference import PRODUCT_CASES, build, label
from test_products import check_against

import symlo

GRIDS = {
    "even": np.linspace(-3, 3, 7),
    "descending": np.linspace(2.5, -3, 6),
    "uneven": np.sinh(np.linspace(-1.7, 1.5, 6)),
    "off centre": np.linspace(1, 3, 5),
    "one point": np.array([0.4]),
}


def sampled(formula, photons, grid, factor=1):
    """formula(S, Q) on the whole grid, weighted and normalised."""
    weight = factor * np.sqrt(np.abs(np.gradient(grid)) if len(grid) > 1 else np.ones(1))
    index = np.indices((len(grid),) * photons)
    dense = formula(grid[index].sum(0), (grid[index] ** 2).sum(0)) * weight[index].prod(0)
    return dense / np.linalg.norm(dense)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("photons", "r"),
    [(1, -3), (1, 0.5), (2, 0.999), (2, -0.9), (3, 0), (3, 1e-9), (3, -1e-9), (4, 0.6), (4, -0.3)],
)
def test_gaussian_matches_its_formula(grid, photons, r):
    def formula(s, q):
        exponent = -(q - r * s**2 / (1 + (photons - 1) * r)) / (2 * (1 - r))
        return np.exp(exponent - exponent.max())

    tensor = symlo.gaussian(photons, GRIDS[grid], r, form="products")
    check_against(tensor, sampled(formula, photons, GRIDS[grid]), np.random.default_rng(0), 1e-11)


HOPDC = [
    {"dispersion": 0},
    {"dispersion": 2},
    {"dispersion": -0.2, "mismatch": -1.5, "walkoff": 0.7, "pump_bandwidth": 2, "filter": "bell"},
    {"dispersion": 0.5, "pump_bandwidth": 1.77, "chirp": 2},
    {"dispersion": 0.1, "pump_bandwidth": 0.3, "filter": "phase"},
    {"dispersion": 0.1, "mismatch": 3000, "filter": "box"},
]
FILTERS = {
    None: np.ones_like,
    "bell": lambda x: np.exp(-(x**2) / 2),
    "phase": lambda x: np.exp(1j * x - x**2 / 8),
    "box": lambda x: np.sign(x) * (x > -1.5),
}


@pytest.mark.parametrize(
    ("grid", "photons", "options"),
    [
        # By default, each source meets two of the grids.
        pytest.param(grid, *case, marks=[pytest.mark.slow] * ((j + k) % 5 > 1))
        for j, grid in enumerate(GRIDS)
        for k, case in enumerate([(1, HOPDC[3]), *((3, o) for o in HOPDC)])
    ],
)
def test_hopdc_matches_its_formula(grid, photons, options):
    p = {"mismatch": 0, "walkoff": 0, "pump_bandwidth": math.inf, "chirp": 0, **options}
    p["filter"] = FILTERS[p.get("filter")]

    def formula(s, q):
        delta = p["mismatch"] + p["walkoff"] * s + p["dispersion"] * s**2 + q
        width = 2 * p["pump_bandwidth"] ** 2
        return np.sinc(delta / np.pi) * np.exp(-(s**2) / width / (1 + (1j * p["chirp"] or 0)))

    x = GRIDS[grid]
    tensor = symlo.hopdc(photons, x, **p, form="products")
    dense = sampled(formula, photons, x, p["filter"](x))
    check_against(tensor, dense, np.random.default_rng(0), 1e-11)


@pytest.mark.parametrize(
    "source",
    [
        lambda **form: symlo.gaussian(12, np.linspace(-4, 4, 9), 0.4, **form),
        lambda **form: symlo.gaussian(12, np.linspace(-4, 4, 9), -0.09, **form),
        lambda **form: symlo.gaussian(3, np.linspace(-4, 4, 41), -0.4999999, **form),
        lambda **form: symlo.hopdc(4, np.linspace(-4, 4, 30), 36, **form),
        lambda **form: symlo.hopdc(
            10,
            np.linspace(-4, 4, 11),
            0.25,
            walkoff=0.7,
            pump_bandwidth=1.77,
            chirp=2,
            filter=FILTERS["bell"],
            **form,
        ),
    ],
)
def test_both_forms_contract_alike(source):
    packed, products = source(), source(form="products")
    batch = random_array(np.random.default_rng(0), (3, packed.dim), True)
    batch[0] = symlo.hosvd(packed).modes[:, 0]
    batch /= np.linalg.norm(batch, axis=1, keepdims=True)
    for keep in range(3):
        assert_close(products.contract(batch, keep), packed.contract(batch, keep), 1e-10)
    assert_close(products.density_matrix(), packed.density_matrix(), 1e-10)


def test_weights_and_factors_of_a_source_rebuild_it():
    tensor = symlo.hopdc(3, GRIDS["even"], 0.2, pump_bandwidth=1, chirp=1, form="products")
    rebuilt = symlo.ProductSum(tensor.weights, tensor.factors, 3)
    assert_close(rebuilt.to_packed().amplitudes, tensor.to_packed().amplitudes)
    assert_close(rebuilt.density_matrix(), tensor.density_matrix(), 1e-12)


def closed_form(photons, r):
    a, b = 1 / (1 + (photons - 1) * r), 1 / (1 - r)
    s = np.roots([photons, (photons - 2) * (a - b), -photons * a * b]).max()
    logs = [math.log(2 * math.sqrt(c * s) / (c + s)) / 2 for c in (a, b)]
    return math.exp(logs[0] + (photons - 1) * logs[1])


@pytest.mark.parametrize(
    ("photons", "r"),
    [(2, 0.8), (7, -0.15), (50, 0.7), (300, -0.001), (1000, 0.4), (1000, -0.00099), (1000, 1e-4)],
)
def test_gaussian_matches_the_closed_form(photons, r):
    tensor = symlo.gaussian(photons, np.linspace(-9, 9, 160), r, form="products")
    best = symlo.optimize(tensor, starts=4, bound=None)
    assert_allclose(best.eta, closed_form(photons, r), rtol=0, atol=1e-9)


def test_the_default_solve_of_a_thousand_photons_is_bounded():
    tensor = symlo.gaussian(1000, np.linspace(-8, 8, 100), 0.1, form="products")
    best = symlo.optimize(tensor)
    assert_allclose(best.eta, closed_form(1000, 0.1), rtol=0, atol=1e-9)
    assert best.eta <= best.upper_bound <= symlo.hosvd(tensor).singular_values[0]


@pytest.mark.parametrize("case", PRODUCT_CASES, ids=label)
def test_reference_cases(case):
    best = symlo.optimize(build(case, form="products"), starts=4, bound=None)
    assert_allclose(best.eta, case["eta"], rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("case", PRODUCT_CASES, ids=label)
def test_reference_cases_by_the_default_solve(case):
    tensor = build(case, form="products")
    best = symlo.optimize(tensor)
    assert_allclose(best.eta, case["eta"], rtol=0, atol=1e-8)
    assert best.eta <= best.upper_bound <= symlo.hosvd(tensor).singular_values[0]


@pytest.mark.parametrize(("photons", "points"), [(100, 4), (300, 3)])
def test_the_rounding_estimate_covers_the_error_of_many_photons(photons, points):
    arguments = photons, np.linspace(-1, 1.2, points), 0.25
    options = {"pump_bandwidth": 1.77, "filter": FILTERS["bell"]}
    with warnings.catch_warnings(action="ignore", category=symlo.AccuracyWarning):
        tensor = symlo.hopdc(*arguments, **options, form="products")
        rho = tensor.density_matrix()
    error = np.abs(rho - symlo.hopdc(*arguments, **options).density_matrix()).max()
    assert error <= tensor._rounding < 1e-9


def test_sources_that_need_too_many_terms_are_refused():
    with pytest.raises(ValueError, match="too close to 1"):
        symlo.gaussian(1000, np.linspace(-4, 4, 50), 1 - 1e-12, form="products")
    with pytest.raises(MemoryError, match="products"):
        symlo.hopdc(100, 1e3 * GRIDS["uneven"], 50, form="products")
