"""The matrix product form, against dense arrays and closed forms."""

import itertools
import math
import pickle

import numpy as np
import pytest
from emitter_oracles import dense_of, dicke, dicke_bins, ladder_tensors
from oracles import (
    amplitudes_of,
    assert_close,
    dense_contract,
    dense_density,
    dense_transform,
    random_array,
)
from scipy.stats import binom

import symlo
from symlo import MatrixProduct, SymmetricTensor
from symlo._state.identical import TensorState
from symlo._tensor.matrix_product import tensor as matrix_product

SIZES = [(1, 1, 1, 2), (1, 4, 2, 2), (2, 5, 3, 3), (3, 4, 1, 4), (4, 5, 3, 3), (9, 2, 2, 8)]


def random_tensors(rng, dim, bond, count, is_complex):
    bonds = [1, *[bond] * (dim - 1), 1]
    return [random_array(rng, (a, count, b), is_complex) for a, b in itertools.pairwise(bonds)]


def in_one_mode(mode, photons):
    """The tensors of a coherent state, whose part of N photons has them all in this mode."""
    counts = np.arange(photons + 1)
    roots = np.sqrt([float(math.factorial(m)) for m in counts])
    return [(x**counts / roots)[None, :, None] for x in mode]


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize(("order", "dim", "bond", "count"), SIZES)
@pytest.mark.parametrize("complex_tensors", [False, True])
@pytest.mark.parametrize("complex_vectors", [False, True])
def test_every_operation_agrees_with_a_dense_array(
    rng, monkeypatch, instruction_set, order, dim, bond, count, complex_tensors, complex_vectors
):
    tensors = random_tensors(rng, dim, bond, count, complex_tensors)
    state, dense = MatrixProduct(tensors, order, project=True), dense_of(tensors, order)
    assert state.norm() == pytest.approx(np.linalg.norm(dense), rel=1e-13)
    batch = random_array(rng, (3, dim), complex_vectors)
    for keep in range(min(order, 2) + 1):
        expected = np.array([dense_contract(dense, f, keep) for f in batch])
        assert_close(found := state.contract(batch, keep), expected, 1e-12)
        assert found.dtype == expected.dtype or keep == order
    assert_close(
        state.contract(0 * batch[0], min(order, 2)),
        dense_contract(dense, 0 * batch[0], min(order, 2)),
    )
    if order > 3:
        assert_close(
            state.contract(batch[0], 3).to_dense(), dense_contract(dense, batch[0], 3), 1e-12
        )
    assert_close(state.density_matrix(), dense_density(dense), 1e-12)
    assert_close(state.to_packed().amplitudes, amplitudes_of(dense), 1e-12)
    basis = random_array(rng, (dim, 3), complex_vectors)
    assert_close(state.transform(basis).to_dense(), dense_transform(dense, basis), 1e-12)

    f, mine, packed = unit(batch[0]), TensorState(state), TensorState(dense)
    np.testing.assert_allclose(mine.photon_statistics(f), packed.photon_statistics(f), atol=1e-12)
    monkeypatch.setattr(matrix_product, "_MANY_BINS", 0)
    assert_close(mine.apply_density(basis), packed.density() @ basis, 1e-12)
    if order > 1:
        np.testing.assert_allclose(mine.counted_images(f), packed.counted_images(f), atol=1e-11)
        np.testing.assert_allclose(
            mine.pair_probabilities(), packed.pair_probabilities(), atol=1e-12
        )


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_long_chain_keeps_every_correlation(rng, threads, is_complex):
    """Its open indices are cut back several times."""
    tensors = [
        np.eye(3)[:, None] * [[1], [0], [0]] + x / 5
        for x in random_tensors(rng, 62, 3, 3, is_complex)[1:-1]
    ]
    tensors[0], tensors[-1] = tensors[0][:1], tensors[-1][..., :1]
    expected = dense_density(dense_of(tensors, 3))
    for count in (1, 3):
        threads(count)
        assert_close(MatrixProduct(tensors, 3, project=True).density_matrix(), expected, 1e-12)


def test_the_gauge_does_not_matter(rng):
    tensors = ladder_tensors(dicke(4), 0.3, 7, 4)
    gauges = [np.eye(1), *(random_array(rng, (5, 5), True) for _ in range(6)), np.eye(1)]
    mixed = [
        np.einsum("ab,bmc,cd->amd", np.linalg.inv(left), tensor, right)
        for left, tensor, right in zip(gauges, tensors, gauges[1:], strict=False)
    ]
    assert_close(MatrixProduct(mixed, 4).to_packed().to_dense(), dense_of(tensors, 4) + 0j, 1e-11)
    with pytest.raises(ValueError, match="no weight at 5 photons"):
        MatrixProduct(mixed, 5, project=True)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_norm_may_leave_the_range_of_a_double(scale):
    tensors = ladder_tensors(dicke(5), 0.1, 40, 5)
    expected = symlo.optimize(MatrixProduct(tensors, 5))
    found = symlo.optimize(MatrixProduct([scale * x for x in tensors], 5))
    assert (found.eta, found.proven) == (pytest.approx(expected.eta, abs=1e-12), True)


@pytest.mark.parametrize("is_complex", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_hundred_photons_in_one_mode(rng, is_complex):
    mode, other = (unit(random_array(rng, 9, is_complex)) for _ in range(2))
    state, lo = MatrixProduct(in_one_mode(mode, 100), 100, project=True), unit(mode + other / 3)
    assert state.norm() == pytest.approx(math.factorial(100) ** -0.5, rel=1e-12)
    best = symlo.optimize(state)
    assert (best.eta, best.proven) == (pytest.approx(1, abs=1e-11), True)
    expected = binom.pmf(np.arange(101), 100, abs(np.vdot(lo, mode)) ** 2)
    np.testing.assert_allclose(symlo.homodyne(state, lo).photon_probabilities, expected, atol=1e-11)


def test_a_core_keeps_its_digits_at_a_hundred_photons(instruction_set):
    """With plain doubles, the two halves of this beam splitter would lose all of them."""
    tensors = [np.eye(51)[None, 50, :, None]] * 2
    core = MatrixProduct(tensors, 100).transform(np.array([[1, 1], [1, -1]]) / 2**0.5)
    expected = np.zeros(101)
    expected[::2] = [
        (-1) ** k * (math.comb(2 * k, k) * math.comb(100 - 2 * k, 50 - k) / 4**50) ** 0.5
        for k in range(51)
    ]
    assert_close(core.amplitudes, expected, 1e-12)


def test_a_transmission_keeps_the_form(rng):
    tensors = random_tensors(rng, 6, 2, 4, True)
    shutter = rng.random(6) * np.exp(1j * rng.random(6)) * [1, 1, 0, 1, 1, 1]
    found = symlo.optimize(MatrixProduct(tensors, 4, project=True), transmission=shutter)
    expected = symlo.optimize(dense_of(tensors, 4), transmission=shutter)
    assert found.eta == pytest.approx(expected.eta, rel=1e-10)
    assert found.proven == expected.proven


@pytest.mark.coarse_grid
def test_dense_tensors_give_the_overlap_of_their_own_norm():
    bins = dicke_bins(20, 200)
    state = MatrixProduct(
        ladder_tensors(dicke(20), 2 * bins[0], 200, 20), 20, symlo.Grid(bins, unit="s")
    )
    best = symlo.optimize(state)
    assert best.eigenvalue == pytest.approx(0.7525574615, abs=1e-10)
    assert best.proven


def test_it_is_saved_and_pickled_whole(rng, tmp_path):
    state = MatrixProduct(random_tensors(rng, 5, 3, 3, True), 4, np.arange(5.0), project=True)
    symlo.save(tmp_path / "state.npz", state)
    for copy in (symlo.load(tmp_path / "state.npz"), pickle.loads(pickle.dumps(state))):
        assert type(copy) is MatrixProduct
        assert np.array_equal(copy.grid, state.grid)
        assert np.array_equal(copy.to_packed().amplitudes, state.to_packed().amplitudes)


@pytest.mark.parametrize(
    "change",
    [
        {"bins": np.array([1, 1, 1, 1, 1])},
        {"bins": np.array([0, 1, 2, 3, 77])},
        {"start": np.ones(2)},
        {"factors": np.ones(4)},
        {"bin2": np.ones((2, 2))},
        {"log_scale": np.array(np.nan)},
        {"drift": np.ones((5, 1, 1))},
    ],
)
def test_a_damaged_file_is_refused(rng, tmp_path, change):
    symlo.save(
        path := tmp_path / "state.npz",
        MatrixProduct(random_tensors(rng, 5, 3, 3, False), 4, project=True),
    )
    np.savez(path, **dict(np.load(path)) | change)
    with pytest.raises(ValueError, match="saved matrix product"):
        symlo.load(path)


ONE = np.array([0, 1.0])[None, :, None]


@pytest.mark.parametrize(
    ("tensors", "photons", "message"),
    [
        ([ONE, ONE + 1], 2, r"weight is at other numbers of photons than 2: pass project=True"),
        ([ONE, ONE], 1, "no weight at 1 photons"),
        ([ONE, ONE], 3, "no weight at 3 photons"),
        ([], 1, "empty"),
        ([ONE[0], ONE], 2, r"tensor 0 must have the three axes \(left, photons, right\)"),
        ([ONE, np.ones((2, 2, 1))], 2, "tensor 1 .* left bond must have the length 1"),
        ([ONE, np.ones((1, 2, 2))], 2, "emitter's final state"),
        ([ONE, np.nan * ONE], 2, "tensor 1 contains NaN"),
        ([ONE, 0 * ONE], 1, "zero everywhere"),
        ([ONE], 0, "photons must be at least 1"),
    ],
)
def test_bad_tensors_are_named(tensors, photons, message):
    with pytest.raises(ValueError, match=message):
        MatrixProduct(tensors, photons)


def test_what_is_too_large_is_refused_at_once():
    state = MatrixProduct([ONE] * 400, 400)
    assert symlo.optimize(state, bound=None, starts=np.ones(400)).eta == pytest.approx(
        math.exp((math.lgamma(401) - 400 * math.log(400)) / 2), rel=1e-9
    )
    with pytest.raises(ValueError, match="limit is 110"):
        state.transform(np.eye(400, 2))
    with pytest.raises(MemoryError):
        MatrixProduct([ONE] * 100, 100).to_packed()
    assert isinstance(MatrixProduct([ONE] * 3, 3).to_packed(), SymmetricTensor)
