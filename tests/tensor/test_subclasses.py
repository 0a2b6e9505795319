"""Forms that users write, with only the public methods."""

import math

import numpy as np
import pytest
from oracles import dense_contract, dense_density, dense_transform, random_dense

import symlo

X = np.linspace(-5, 5, 24)


class Contracting(symlo.Tensor):
    def __init__(self, dense, grid=None):
        super().__init__(dense.ndim, len(dense), grid)
        self.dense = dense

    def norm(self):
        return np.linalg.norm(self.dense)

    def contract(self, f, keep=1):
        return dense_contract(self.dense, f, keep)


class WithDensity(Contracting):
    def density_matrix(self):
        return dense_density(self.dense)


class Complete(WithDensity):
    def transform(self, basis):
        return symlo.SymmetricTensor.from_dense(dense_transform(self.dense, basis), symmetrize=True)


class OneInEach(symlo.Tensor):
    def __init__(self, photons):
        super().__init__(photons, photons)

    def norm(self):
        return math.factorial(self.order) ** 0.5

    def contract(self, f):
        others = [np.prod(np.delete(np.conj(f), i)) for i in range(self.dim)]
        return math.factorial(self.order - 1) * np.array(others)


@pytest.mark.parametrize("photons", [1, 2, 3, 12, 40])
def test_a_norm_and_a_contraction_give_the_best_lo(photons):
    best = symlo.optimize(state := OneInEach(photons))
    assert best.eta == pytest.approx((math.factorial(photons) / photons**photons) ** 0.5, rel=1e-9)
    assert best.converged
    assert state.overlap(best.mode) == pytest.approx(best.eigenvalue)
    assert (best.proven, best.bound_method is None) == (photons < 3, photons >= 3)
    assert symlo.upper_bound(state) >= best.eta


@pytest.mark.parametrize(("order", "dim"), [(1, 3), (2, 4), (3, 5), (4, 4)])
@pytest.mark.parametrize("form", [Contracting, WithDensity, Complete])
def test_each_method_gives_more(rng, form, order, dim):
    state = form(dense := 7 * random_dense(rng, order, dim, True))
    best, expected = symlo.optimize(state), symlo.optimize(dense)
    assert best.eigenvalue == pytest.approx(expected.eigenvalue, rel=1e-10)
    assert best.upper_bound >= best.eta
    if form is Contracting and order > 2:
        assert math.isnan(best.fidelity)
        with pytest.raises(ValueError, match="Contracting does not define density_matrix"):
            symlo.hosvd(state)
    else:
        np.testing.assert_allclose(
            symlo.hosvd(state).weights, symlo.hosvd(dense).weights, atol=1e-12
        )
        assert best.upper_bound < 1 or order == 1
    seen = symlo.homodyne(state, best)
    assert seen.overlap == pytest.approx(best.eta)
    if form is Complete or order <= 2:
        assert best.proven == expected.proven
        chances = symlo.homodyne(dense, best).photon_probabilities
        np.testing.assert_allclose(seen.photon_probabilities, chances, atol=1e-12)
    elif order > 3:
        with pytest.raises(ValueError, match="does not define transform"):
            _ = seen.photon_probabilities


@pytest.mark.parametrize("form", [Contracting, WithDensity, Complete])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "homotopy"},
        {"within": "gaussian"},
        {"within": np.vander(X, 3) * np.exp(-(X[:, None] ** 2) / 4)},
        {
            "within": symlo.Shaper(
                lambda x: np.exp(-(x**2) / 8), np.linspace(-4, 4, 9), phase_only=True
            )
        },
        {"transmission": np.exp(-(X**2) / 20 + 0.1j * X)},
        {"transmission": lambda x: 1 / (1 + 1j * x / 0.3)},
    ],
)
def test_sets_and_transmissions(form, options, tmp_path):
    packed = symlo.gaussian(3, X, 0.5)
    best, expected = (symlo.optimize(x, **options) for x in (form(packed.to_dense(), X), packed))
    assert best.eta == pytest.approx(expected.eta, rel=1e-4)
    assert best.upper_bound >= expected.eta * (1 - 1e-4)
    symlo.save(tmp_path / "best.npz", best)
    assert symlo.load(tmp_path / "best.npz").eta == best.eta


def test_a_mixture_of_such_forms(rng):
    members = [random_dense(rng, 3, 4, True) for _ in range(2)]
    best, expected = (
        symlo.optimize(symlo.Mixture(x, [1, 2])) for x in (map(Contracting, members), members)
    )
    assert best.eta == pytest.approx(expected.eta, abs=1e-10)


@pytest.mark.parametrize(
    ("method", "mistake", "message"),
    [
        ("contract", lambda self, f: dense_contract(self.dense, f.conj(), 1), "conj"),
        ("contract", lambda self, f: 300 * dense_contract(self.dense, f, 1), "above .*norm"),
        ("contract", lambda self, f: dense_contract(self.dense, f, 1)[::-1], "symmetric"),
        ("contract", lambda self, f: dense_contract(self.dense, f, 0), "shape"),
        ("contract", lambda self, f: np.nan * f, "NaN"),
        ("norm", lambda self: 1e-2, "above .*norm"),
        ("density_matrix", lambda self: dense_density(self.dense).T, "does not fit"),
        ("density_matrix", lambda self: dense_density(self.dense) / 2, "does not fit"),
        ("transform", lambda self, basis: Complete.transform(self, basis.conj()), "does not fit"),
        (
            "transform",
            lambda self, basis: Complete(dense_transform(self.dense, basis)),
            "own forms",
        ),
    ],
)
def test_a_mistake_in_a_method_is_named(method, mistake, message):
    form = type("Mistaken", (Complete,), {method: mistake})
    chirped = dense_transform(symlo.gaussian(3, X, 0.5).to_dense(), np.diag(np.exp(0.3j * X**2)))
    with pytest.raises((ValueError, TypeError), match=message):
        symlo.optimize(
            form(chirped), within=np.exp(np.outer(1j * X**2, [0, 1]) - X[:, None] ** 2 / 2)
        )


def test_a_missing_contraction_is_named():
    with pytest.raises(TypeError, match="Empty does not define contract"):
        symlo.optimize(type("Empty", (symlo.Tensor,), {"norm": lambda self: 1.0})(3, 4))
