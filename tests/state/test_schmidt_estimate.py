"""Solves that take their modes from a sample and a core, against those that form ρ."""

import math

import numpy as np
import pytest
from oracles import assert_close, dense_density, random_dense

import symlo
from symlo import SymmetricTensor
from symlo._bounds import prover
from symlo._state.identical import TensorState
from symlo._tensor import abilities
from symlo._tensor.packed import sampling

pytest_plugins = ["emulation"]

GRID = np.linspace(-4, 4, 30)
STATES = {
    "real": lambda: symlo.gaussian(4, GRID, 0.6),
    "complex": lambda: symlo.hopdc(
        4, GRID, 0.2, pump_bandwidth=2, chirp=1, filter=np.exp(-(GRID**2))
    ),
    "huge norm": lambda: SymmetricTensor(1e250 * symlo.gaussian(3, GRID, 0.3).amplitudes, 3, 30),
    "tiny norm": lambda: SymmetricTensor(1e-158 * symlo.gaussian(3, GRID, 0.3).amplitudes, 3, 30),
    "one mode": lambda: symlo.ProductSum([1], [np.exp(1j * GRID - GRID**2)], 4).to_packed(),
}


@pytest.fixture(autouse=True)
def sampled(monkeypatch):
    """Small tensors are sampled as large ones are."""
    monkeypatch.setattr(sampling, "_LEAST_WORK", 0)


@pytest.fixture
def passes(monkeypatch):
    """The name of each operation on a tensor of 30 modes, once for each vector."""
    seen = []

    def count(name, method):
        def counted(tensor, first, *more):
            seen.extend([name] * (tensor.dim == 30) * (len(first) if name == "_contract" else 1))
            return method(tensor, first, *more)

        monkeypatch.setattr(SymmetricTensor, name, counted)

    for name in ("_contract", "_density", "_transform"):
        count(name, getattr(SymmetricTensor, name))
    return seen


def test_the_sample_estimates_the_density_matrix(rng, monkeypatch):
    """With few modes most rows repeat one, and the weights differ widely."""
    monkeypatch.setattr(sampling, "_ROWS", (2**16, 2**16))
    monkeypatch.setattr(sampling, "_SHORTEST_SEGMENT", 8)
    dense = random_dense(rng, 4, 6, True) * 2.0 ** -np.indices((6,) * 4).sum(axis=0)
    norm = np.linalg.norm(dense)
    estimate = abilities.sampler(SymmetricTensor.from_dense(dense)).density()
    expected = dense_density(dense / norm)
    scales = expected.diagonal().real ** 0.5
    assert np.abs((estimate - expected) / np.outer(scales, scales)).max() < 0.04


@pytest.mark.parametrize("build", STATES.values(), ids=STATES)
def test_what_an_estimate_says_is_true(build, passes):
    jsa = build()
    state, rho = TensorState(jsa), dense_density(jsa.to_dense() / jsa.norm())
    (schmidt,), core, exact, _ = state.estimate()
    assert not exact
    assert "_density" not in passes
    assert_close(schmidt.modes.conj().T @ schmidt.modes, np.eye(30))
    assert np.abs(schmidt.density - rho).max() < 2e-5
    assert np.all(np.diff(schmidt.weights) <= 0)
    assert np.linalg.eigvalsh(rho)[-1] <= schmidt.weights[0] + 1 - core.norm**2 + 1e-14
    for rank in 1, core.state.dim, core.state.dim + 1:
        part, expected = state.leading_part([rank]), jsa.transform(schmidt.modes[:, :rank])
        assert_close(part.norm * part.state.amplitudes([None])[0], expected.amplitudes / jsa.norm())


@pytest.mark.parametrize("build", STATES.values(), ids=STATES)
def test_a_solve_reports_what_it_would_with_the_density_matrix(build, monkeypatch):
    jsa = build()
    best = symlo.optimize(jsa)
    monkeypatch.setattr(sampling, "_LEAST_WORK", math.inf)
    expected = symlo.optimize(jsa)
    assert best.proven
    assert best.eta == pytest.approx(expected.eta, abs=1e-14)
    assert best.fidelity == pytest.approx(expected.fidelity, abs=1e-7)
    assert best.residual < 1e-13
    assert best.mode.dtype == expected.mode.dtype
    assert_close(jsa.contract(best.mode) / jsa.norm(), best.eta * best.mode, 1e-12)


def test_a_whole_search_reads_the_tensor_a_few_times(passes, monkeypatch):
    monkeypatch.setattr(prover, "STEPS", ())  # A proof would end it at its first start.
    best = symlo.optimize(symlo.gaussian(5, GRID, 0.6), bound=None)
    assert len(best.runs) > 100
    assert "_density" not in passes
    assert passes.count("_transform") == 1
    assert passes.count("_contract") <= 8


def test_a_sample_that_misses_a_part_gives_way_to_the_density_matrix(monkeypatch):
    """One bright entry holds the best LO, and the sample does not see it."""
    jsa = symlo.gaussian(4, GRID, 0.6)
    blind, density = abilities.sampler(jsa).density(), sampling.Sampler.density
    monkeypatch.setattr(
        sampling.Sampler, "density", lambda self: blind if self._tensor.dim == 30 else density(self)
    )
    for height, eta in (0.02, symlo.optimize(jsa).eta), (1, 1):
        jsa.amplitudes[-1] = height
        assert TensorState(jsa).estimate().exact
        assert symlo.optimize(SymmetricTensor(jsa.amplitudes, 4, 30)).eigenvalue == pytest.approx(
            eta, abs=1e-6
        )


def test_states_that_no_small_core_holds_pay_for_none(rng, passes):
    tied = symlo.ProductSum([1, 1], np.linalg.qr(rng.standard_normal((30, 2)))[0].T, 4).to_packed()
    assert (
        TensorState(tied).estimate().exact
    )  # Its core is small, but leaves the leading mode open.
    passes.clear()
    assert TensorState(SymmetricTensor(rng.standard_normal(4960), 3, 30)).estimate().exact
    assert passes == ["_density"]


def test_the_grid_is_still_checked(passes):
    with pytest.warns(symlo.GridWarning, match="cuts the JSA off"):
        symlo.optimize(symlo.gaussian(4, GRID / 2.5, 0.5), bound=None)
    assert "_density" not in passes


def test_a_gpu_gives_the_same_estimate(cupy):
    jsa = symlo.hopdc(3, GRID, 0.2, pump_bandwidth=2, chirp=1, filter=np.exp(-(GRID**2)))
    on_host, on_gpu = TensorState(jsa).estimate(), TensorState(jsa.to("cuda")).estimate()
    assert on_gpu.core.state.dim == on_host.core.state.dim
    assert_close(on_gpu.parties[0].density, on_host.parties[0].density, 1e-12)


def test_long_segments_still_show_the_faint_modes(monkeypatch):
    """These are as long as those of seven photons on 60 points, and nearly all dark."""
    monkeypatch.setattr(sampling, "_SEGMENTS", 1024)
    source = {"photons": 7, "grid": np.linspace(-4, 4, 28), "correlation": 0.8}
    estimate = abilities.sampler(symlo.gaussian(**source)).density()
    expected = symlo.gaussian(**source, form="products").density_matrix()
    ratios = np.linalg.eigvalsh(estimate)[-13:] / np.linalg.eigvalsh(expected)[-13:]
    assert np.abs(np.log(ratios)).max() < 0.3
