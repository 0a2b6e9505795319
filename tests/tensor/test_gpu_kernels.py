"""The CUDA kernels against dense NumPy, closed forms and the CPU kernels.

Each test runs on the emulation, and again on a real GPU if there is one.
"""

import itertools
import math

import numpy as np
import pytest
from oracles import (
    amplitudes_of,
    assert_close,
    dense_contract,
    dense_density,
    dense_transform,
    random_array,
    random_dense,
)
from scipy.stats import binom
from test_kernels import KINDS, make, product_state, unit

from symlo import SymloWarning, SymmetricTensor
from symlo._infra.memory import packed_size
from symlo._tensor.abilities import apply_density, pair_probabilities
from symlo._tensor.packed import blocks, gpu
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.packed.kernels import HOST, Piece

pytest_plugins = ["emulation"]
pytestmark = pytest.mark.usefixtures("cupy")

SMALL = [(order, dim) for order in range(1, 8) for dim in range(1, 9) if dim**order <= 2500]


@pytest.mark.parametrize(("complex_tensor", "complex_vectors"), KINDS)
def test_every_small_size_agrees_with_einsum(rng, complex_tensor, complex_vectors):
    for order, dim in SMALL:
        dense, on_host = make(rng, order, dim, complex_tensor)
        tensor, batch = on_host.to("cuda"), unit(rng, (3, dim), complex_vectors)
        for keep in range(min(order, 2) + 1):
            result = tensor.contract(batch, keep)
            assert result.dtype == on_host.contract(batch, keep).dtype
            assert_close(result, np.array([dense_contract(dense, f, keep) for f in batch]))
        for keep in range(3, order + 1):
            reduced = tensor.contract(batch[0], keep)
            assert reduced.device == "cuda"
            assert_close(reduced.to_dense(), dense_contract(dense, batch[0], keep))
        assert_close(tensor.norm(), np.linalg.norm(dense))
        assert_close(tensor.density_matrix(), dense_density(dense))
        assert tensor[(-1,) * order] == on_host[(-1,) * order]
        for rank in (1, 3):
            basis = random_array(rng, (dim, rank), complex_vectors)
            assert_close(tensor.transform(basis).to_dense(), dense_transform(dense, basis), 1e-12)


@pytest.mark.parametrize(
    ("order", "dim"), [(1, 700), (2, 301), (3, 70), (4, 27), (7, 9), (20, 5), (100, 3)]
)
@pytest.mark.parametrize(("complex_tensor", "complex_vectors"), [KINDS[0], KINDS[1], KINDS[3]])
def test_many_tiles_agree_with_the_cpu(rng, order, dim, complex_tensor, complex_vectors):
    on_host = SymmetricTensor(unit(rng, packed_size(order, dim), complex_tensor), order, dim)
    tensor, batch = on_host.to("cuda"), unit(rng, (3, dim), complex_vectors)
    batch[2, ::2] = 0
    for result, expected in zip(tensor.contract(batch), on_host.contract(batch), strict=True):
        assert_close(result, expected)
    assert_close(tensor.norm(), 1.0)
    density = tensor.density_matrix()
    assert_close(density, on_host.density_matrix())
    assert np.array_equal(density, density.conj().T)
    if order < 100:
        basis = np.linalg.qr(random_array(rng, (dim, 2), complex_vectors))[0]
        assert_close(
            tensor.transform(basis).to("cpu").amplitudes, on_host.transform(basis).amplitudes
        )


@pytest.mark.parametrize(("order", "dim"), [(1, 9), (2, 7), (3, 8), (5, 5)])
@pytest.mark.parametrize(("complex_tensor", "complex_vectors"), KINDS)
def test_pieces_add_up_in_a_tiny_workspace(rng, order, dim, complex_tensor, complex_vectors):
    dense = random_dense(rng, order, dim, complex_tensor)
    tensor = SymmetricTensor.from_dense(dense).to("cuda")
    kernels, amplitudes = tensor._piece.kernels, tensor.amplitudes
    kernels.workspace = 400
    batch = unit(rng, (2, dim), complex_vectors)
    basis = random_array(rng, (dim, 3), complex_vectors)
    for cuts in ([], [1, 1, *sorted(rng.integers(1, amplitudes.size, 2).tolist())]):
        edges = itertools.pairwise([0, *cuts, amplitudes.size])
        pieces = [Piece(kernels, amplitudes[a:b].copy(), order, dim, a) for a, b in edges]
        for keep in range(1, min(order, 2) + 1):
            expected = np.array([dense_contract(dense, f, keep) for f in batch])
            assert_close(sum(blocks.contract(piece, batch, keep) for piece in pieces), expected)
        core = sum(blocks.transform(piece, basis) for piece in pieces)
        assert_close(core.get(), amplitudes_of(dense_transform(dense, basis)))
    assert_close(tensor.density_matrix(), dense_density(dense))
    assert_close(apply_density(tensor, basis, 0.5), dense_density(dense) @ basis / 4)


@pytest.mark.parametrize(("complex_tensor", "complex_vectors"), KINDS)
@pytest.mark.parametrize(("order", "dim", "rank"), [(4, 7, 3), (6, 4, 2), (3, 19, 9), (3, 5, 40)])
def test_horners_rule_in_any_workspace(
    rng, cupy, order, dim, rank, complex_tensor, complex_vectors
):
    """A smaller one cuts off blocks that follow more photons of their own first mode."""
    dense, kernels = random_dense(rng, order, dim, complex_tensor), gpu.kernels()
    basis = random_array(rng, (dim, rank), complex_vectors)
    expected = amplitudes_of(dense_transform(dense, basis))
    parts = zip((0, 33), np.split(amplitudes_of(dense), [33]), strict=True)
    pieces = [Piece(kernels, cupy.asarray(values), order, dim, begin) for begin, values in parts]
    for kernels.workspace in 200, 1500, 20_000, 2**22:
        assert_close(sum(kernels.substitute(piece, basis) for piece in pieces).get(), expected)


@pytest.mark.parametrize(("complex_tensor", "complex_vectors"), KINDS)
def test_what_is_left_of_two_photons(rng, complex_tensor, complex_vectors):
    dense, on_host = make(rng, 4, 9, complex_tensor)
    tensor, f = on_host.to("cuda"), unit(rng, 9, complex_vectors)
    assert_close(tensor.contract(f, 2), dense_contract(dense, f, 2))
    assert_close(pair_probabilities(tensor, 1.0), (np.abs(dense) ** 2).sum(axis=(2, 3)))


def test_offsets_beyond_32_bits(rng, cupy):
    order, dim, begin = 8, 80, 40_000_000_000
    values, batch = random_array(rng, 5000, True), unit(rng, (2, dim), True)
    on_host = Piece(HOST, values, order, dim, begin)
    piece = Piece(gpu.kernels(), cupy.asarray(values), order, dim, begin)
    assert_close(piece.kernels.contract(piece, batch), HOST.contract(on_host, batch))
    piece.kernels.workspace = 2**20
    piece.kernels.multiply(piece, batch[0], scaled := cupy.empty(values.size, complex))
    tuples = index_tuples(order, dim, *piece.held)
    assert_close(scaled.get(), values * batch[0][tuples].prod(axis=1))

    # The entries at the very end of the array are reached from the last rows of the flattening.
    begin, rows = packed_size(order, dim) - values.size, packed_size(order - 1, dim)
    assert rows > 2**32
    on_host = Piece(HOST, values, order, dim, begin)
    piece = Piece(piece.kernels, piece.amplitudes, order, dim, begin)
    panel = piece.kernels.flattening(piece, 2.0, rows - 700, rows)
    assert_close(panel.get(), HOST.flattening(on_host, 2.0, rows - 700, rows))


@pytest.mark.parametrize("order", [200, 256, 257, 3000])
def test_orders_whose_factorials_overflow(order):
    a = np.array([3, 4j]) / 5
    on_host = SymmetricTensor(product_state([3, 4j], order), order, 2)
    tensor, f = on_host.to("cuda"), a + np.array([2 - 1j, 1j]) / order
    inner, tolerance = np.vdot(f, a), 4e-15 * order
    results = tensor.contract(np.array([f, [0, 1]]))
    assert_close(results[0], inner ** (order - 1) * a, tolerance)
    assert_close(results[1], on_host.amplitudes[-2:] / [math.sqrt(order), 1], tolerance)
    assert_close(tensor.density_matrix(), np.outer(a, a.conj()), tolerance)
    if order < 1000:
        assert_close(tensor.contract(f, 2), inner ** (order - 2) * np.outer(a, a), tolerance)


@pytest.mark.parametrize("complex_vectors", [False, True])
def test_a_high_order_in_several_panels(rng, complex_vectors):
    order, dim = 260, 3
    on_host = SymmetricTensor(unit(rng, packed_size(order, dim), False), order, dim)
    tensor, f = on_host.to("cuda"), unit(rng, dim, complex_vectors)
    tensor._piece.kernels.workspace = 2**18
    assert tensor.contract(f).dtype == f.dtype
    assert_close(tensor.contract(f), on_host.contract(f), 4e-15 * order)


def test_change_of_basis_is_stable_at_many_photons():
    splitter = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
    rotated = SymmetricTensor(product_state([3, 1], 100), 100, 2).to("cuda").transform(splitter)
    assert_close(rotated.amplitudes.get(), product_state([4, 2], 100), 1e-12)


@pytest.mark.parametrize("scale", [1e-259, 1e-170, 1e-127, 1e153, 1e259])
def test_norms_whose_squares_leave_the_range(rng, cupy, scale):
    values, f = unit(rng, packed_size(3, 40), True), unit(rng, 40, True)
    tensor = SymmetricTensor(cupy.asarray(values * scale), 3, 40)
    assert_close(tensor.norm() / scale, 1.0)
    on_host = SymmetricTensor(values, 3, 40)
    assert_close(tensor.contract(f) / scale, on_host.contract(f))
    assert_close(tensor._density(1 / scale), on_host.density_matrix())


@pytest.mark.parametrize(("complex_tensor", "complex_factors"), KINDS)
@pytest.mark.parametrize("workspace", [200, 2**22])
def test_factors_and_sums_along_the_runs(rng, cupy, complex_tensor, complex_factors, workspace):
    kernels = gpu.kernels()
    kernels.workspace = workspace
    for order, dim in [(1, 5), (2, 1), (2, 40), (3, 9), (4, 7), (7, 3)]:
        dense = random_dense(rng, order, dim, complex_tensor)
        f, pump = (random_array(rng, n, complex_factors) for n in (dim, order * (dim - 1) + 1))
        indices = np.indices(dense.shape)
        sums, products = indices.sum(axis=0), f[indices].prod(axis=0)
        values, expected = amplitudes_of(dense), amplitudes_of(dense * products * pump[sums])
        by_sum = 0
        for begin, end in itertools.pairwise([0, len(values) // 3, len(values)]):
            piece = Piece(kernels, cupy.asarray(values[begin:end]), order, dim, begin)
            kernels.walks.multiply(piece, f, pump, out := cupy.empty(end - begin, expected.dtype))
            np.testing.assert_allclose(out.get(), expected[begin:end], rtol=1e-13)
            by_sum = by_sum + kernels.walks.overlap_by_sum(piece, f)
        terms = dense * products.conj()
        assert_close(by_sum, np.array([terms[sums == total].sum() for total in range(len(pump))]))


def test_sums_at_an_order_whose_factorials_overflow():
    """The overlap of two product states is a binomial, and a sum of indices picks one term."""
    order, a, f = 1500, np.array([0.6, 0.8j]), np.array([0.8, 0.6j])
    tensor = SymmetricTensor(product_state([3, 4j], order), order, 2).to("cuda")
    expected = binom.pmf(np.arange(order + 1), order, 0.5) * np.vdot(f, a) ** order
    assert_close(gpu.kernels().walks.overlap_by_sum(tensor._piece, f), expected, 4e-15 * order)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("chunk_bytes", [128, 2**24])
def test_a_dense_array_is_packed_on_its_gpu(rng, cupy, monkeypatch, is_complex, chunk_bytes):
    monkeypatch.setattr("symlo._tensor.packed.packing._CHUNK_BYTES", chunk_bytes)
    for order, dim in [(1, 5), (2, 1), (2, 40), (3, 9), (5, 4), (8, 2)]:
        dense = random_dense(rng, order, dim, is_complex)
        for array in cupy.asarray(dense), cupy.asarray(dense).T:
            tensor = SymmetricTensor.from_dense(array)
            assert tensor.device == "cuda"
            assert_close(tensor.amplitudes.get(), amplitudes_of(dense))


def test_a_dense_array_on_a_gpu_is_checked_like_any_other(rng, cupy):
    lopsided = random_array(rng, (6, 6, 6), True)
    mean = sum(lopsided.transpose(axes) for axes in itertools.permutations(range(3))) / 6
    kept = np.linalg.norm(mean) / np.linalg.norm(lopsided)
    with pytest.warns(SymloWarning, match=f"dropped {1 - kept**2:.0%}"):
        tensor = SymmetricTensor.from_dense(cupy.asarray(lopsided), symmetrize=True)
    assert_close(tensor.amplitudes.get(), amplitudes_of(mean))

    whole = np.arange(6).repeat(6).reshape(6, 6)
    for dtype in np.int32, np.float32:
        tensor = SymmetricTensor.from_dense(cupy.asarray((whole + whole.T).astype(dtype)))
        assert_close(tensor.amplitudes.get(), amplitudes_of(whole + whole.T))

    grid = np.arange(6.0) ** 2
    roots = np.sqrt(np.gradient(grid))
    weighted = np.einsum("ijk,i,j,k->ijk", mean, roots, roots, roots)
    tensor = SymmetricTensor.from_samples(cupy.asarray(mean), grid)
    assert_close(tensor.amplitudes.get(), amplitudes_of(weighted / np.linalg.norm(weighted)))

    for array, cause in [
        (lopsided, "not symmetric"),
        (mean * np.nan, "NaN or infinity"),
        (mean * 0, "zero everywhere"),
        (mean[:5], "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            SymmetricTensor.from_dense(cupy.asarray(array))
