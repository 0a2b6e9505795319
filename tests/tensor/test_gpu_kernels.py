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
from test_kernels import KINDS, make, product_state, unit

import symlo
from symlo import SymmetricTensor
from symlo._infra.memory import packed_size
from symlo._sources import from_function
from symlo._tensor.abilities import apply_density
from symlo._tensor.packed import blocks, gpu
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
def test_horners_rule_in_several_ranges(rng, cupy, complex_tensor, complex_vectors):
    dense, kernels = random_dense(rng, 4, 7, complex_tensor), gpu.kernels()
    basis, kernels.workspace = random_array(rng, (7, 3), complex_vectors), 1500
    parts = zip((0, 33), np.split(amplitudes_of(dense), [33]), strict=True)
    pieces = [Piece(kernels, cupy.asarray(values), 4, 7, begin) for begin, values in parts]
    core = sum(kernels.substitute(piece, basis) for piece in pieces)
    assert_close(core.get(), amplitudes_of(dense_transform(dense, basis)))


def test_offsets_beyond_32_bits(rng, cupy):
    order, dim, begin = 8, 80, 40_000_000_000
    values, batch = random_array(rng, 5000, True), unit(rng, (2, dim), True)
    on_host = Piece(HOST, values, order, dim, begin)
    piece = Piece(gpu.kernels(), cupy.asarray(values), order, dim, begin)
    assert_close(piece.kernels.contract(piece, batch), HOST.contract(on_host, batch))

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


GRID = np.linspace(-3, 3.5, 14) ** 3 / 10
SOURCES = {
    "one photon": lambda **to: symlo.gaussian(1, GRID, 0.3, **to),
    "gaussian": lambda **to: symlo.gaussian(5, GRID, -0.2, **to),
    "underflowing gaussian": lambda **to: symlo.gaussian(3, 20 + GRID, 0.1, **to),
    "many photons": lambda **to: symlo.gaussian(400, [-0.5, 0.4], 0.2, **to),
    "sinc of zero": lambda **to: symlo.hopdc(2, np.linspace(-1, 1, 9), 0.0, **to),
    "signed filter": lambda **to: symlo.hopdc(3, GRID, 1.0, filter=np.arange(14) - 4, **to),
    "chirp": lambda **to: symlo.hopdc(
        4, GRID, -0.2, mismatch=-1.5, walkoff=0.7, pump_bandwidth=2, chirp=2, **to
    ),
    "complex filter": lambda **to: symlo.hopdc(3, GRID, 4.0, filter=np.exp(1j * GRID), **to),
    "waveguide": lambda **to: symlo.waveguide(3, GRID * 1e12, length=1, signal_gvd=1e-24, **to),
    "convolution": lambda **to: symlo.convolution(3, GRID, pump=np.cos, signal=np.exp, **to),
    "function": lambda **to: from_function(lambda x, y: np.exp(1j * x * y - x - y), 2, GRID, **to),
}


@pytest.mark.parametrize("build", SOURCES.values(), ids=SOURCES)
def test_sources_match_the_cpu(build, monkeypatch):
    monkeypatch.setattr("symlo._sources.build._UPLOADED", 40)
    tensor, expected = build(device="cuda"), build()
    assert (tensor.device, tensor.amplitudes.dtype) == ("cuda", expected.amplitudes.dtype)
    assert np.array_equal(tensor.grid, expected.grid)
    assert_close(tensor.amplitudes.get(), expected.amplitudes, 1e-12)


def test_a_source_matches_its_formula_and_reports_its_true_norm():
    x, r = np.linspace(-2, 3, 11), 0.4
    axes = np.meshgrid(x, x, x)
    s, q = sum(axes), sum(axis**2 for axis in axes)
    dense = np.exp(-(q - r * s**2 / (1 + 2 * r)) / (2 * (1 - r))) * 0.5**1.5
    source = symlo.gaussian.__wrapped__(3, x, r)
    amplitudes, log_norm = gpu.build_source(3, source.dtype, *source.formula)
    assert_close(amplitudes.get() * math.exp(log_norm), amplitudes_of(dense))


def test_a_source_that_overflows_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        symlo.hopdc(3, [-1e160, 0, 1e160], 1.0, device="cuda")
