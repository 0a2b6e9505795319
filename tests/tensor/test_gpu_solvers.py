"""The algorithms on a tensor that lives on the GPU: emulated, and real if there is one."""

import json
import pickle
import sys

import numpy as np
import pytest
from laboratory import SOURCES, C
from oracles import assert_close, random_array, random_dense
from reference import CASES, build, label

import symlo
from symlo import SymmetricTensor
from symlo._cli import main
from symlo._infra.memory import packed_size
from symlo._state.identical import TensorState
from symlo._tensor.packed.gpu import operations
from symlo._tensor.packed.gpu.device import find_device

pytest_plugins = ["emulation"]

QUICK = {"gaussian-2-64-0.8", "gaussian-3-60--0.46", "hopdc-4-48--0.2"}
SLOW = {"gaussian-3-60-0.96", "gaussian-4-60-0.96", "hopdc-3-160-0.03", "hopdc-5-28-0.0"}
GRID = np.linspace(-4, 4, 14)


def is_quick(case):
    return "grid" not in case or label(case) in QUICK


def chirped(photons, grid=GRID, **options):
    return symlo.hopdc(photons, grid, 0.3, pump_bandwidth=1.5, chirp=1, **options)


def assert_reached(case):
    jsa = build(case, device="cuda").to("cuda")
    best = symlo.optimize(jsa, budget=0.1)
    assert best.eta == pytest.approx(case["eta"], abs=1e-9)
    assert best.converged
    assert best.upper_bound >= case["eta"] - 1e-9


@pytest.mark.parametrize("case", [c for c in CASES if is_quick(c)], ids=label)
def test_the_reference_optima_are_reached(cupy, case):
    assert_reached(case)


@pytest.mark.coarse_grid
@pytest.mark.gpu
@pytest.mark.parametrize("case", [c for c in CASES if not is_quick(c)], ids=label)
def test_the_large_reference_optima_are_reached(real_gpu, case):
    assert_reached(case)


@pytest.mark.coarse_grid
@pytest.mark.slow
@pytest.mark.parametrize("case", [c for c in CASES if label(c) in SLOW], ids=label)
def test_larger_reference_optima_are_reached_on_the_emulation(machine, case):
    assert_reached(case)


def test_loss_and_objectives(cupy, monkeypatch):
    monkeypatch.setattr("symlo._state.counts._MOST_TABULATED", 0)
    x = np.linspace(-2, 2, 5)
    host, t = (
        SymmetricTensor(symlo.gaussian(4, x, 0.3).amplitudes, 4, 5),
        np.exp(-x * x / 30 + 1j * x),
    )
    for options in {}, {"objective": range(5), "starts": 1}:
        found, expected = (
            symlo.optimize(jsa, transmission=t, **options) for jsa in (host.to("cuda"), host)
        )
        assert found.proven
        assert found.value == pytest.approx(expected.value, abs=1e-10)


@pytest.mark.parametrize("method", ["exact", "randomized"])
def test_hosvd_matches_the_cpu(cupy, method):
    result = symlo.hosvd(chirped(4, device="cuda"), 3, method=method)
    expected = symlo.hosvd(chirped(4), 3, method=method)
    assert_close(result.singular_values, expected.singular_values, 1e-12)
    assert result.core().device == "cuda"
    assert_close(abs(result.core().to_dense()), abs(expected.core().to_dense()), 1e-9)


@pytest.mark.parametrize("method", ["flattening", "knapsack", "certificate", "best"])
def test_bounds_match_the_cpu(cupy, method):
    jsa = chirped(4, GRID[::2])
    expected = symlo.upper_bound(jsa, method)
    assert symlo.upper_bound(jsa.to("cuda"), method) == pytest.approx(expected, abs=1e-8)


def test_decompose_matches_the_cpu(cupy):
    jsa = symlo.gaussian(3, np.linspace(-3, 4, 9), 0.7)
    on_gpu = jsa.to("cuda")
    result, expected = symlo.decompose(on_gpu, 2), symlo.decompose(jsa, 2)
    assert_close(result.residual_norms, expected.residual_norms, 1e-8)
    assert np.array_equal(on_gpu.amplitudes.get(), jsa.amplitudes)


@pytest.mark.parametrize(("order", "dim"), [(2, 9), (4, 9), (6, 5), (14, 3)])
def test_homodyne_matches_the_cpu(cupy, rng, order, dim):
    jsa = SymmetricTensor(random_array(rng, packed_size(order, dim), True), order, dim)
    mode = random_array(rng, dim, True)
    result, expected = symlo.homodyne(jsa.to("cuda"), mode), symlo.homodyne(jsa, mode)
    assert_close(result.photon_probabilities, expected.photon_probabilities, 1e-12)


def test_saving_and_pickling_keep_the_amplitudes(cupy, tmp_path):
    jsa = chirped(3, device="cuda")
    symlo.save(tmp_path / "jsa.npz", jsa)
    assert np.array_equal(symlo.load(tmp_path / "jsa.npz").amplitudes, jsa.amplitudes.get())
    copy = pickle.loads(pickle.dumps(jsa))
    assert copy.device == "cuda"
    assert np.array_equal(copy.amplitudes.get(), jsa.amplitudes.get())


def test_the_command_line_takes_the_device(cupy, capsys):
    words = ["gaussian", "--photons=3", "--points=20", "--half-width=4", "--correlation=0.5"]
    answers = []
    for device in ("cuda", "cpu"):
        assert main([*words, "--device", device, "--json"]) == 0
        answers.append(json.loads(capsys.readouterr().out)["eta"])
    assert answers[0] == pytest.approx(answers[1], abs=1e-12)
    assert main(["info", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["gpu"]["available"]


@pytest.mark.gpu
def test_the_command_line_proves_seven_photons_on_sixty_points(real_gpu, capsys):
    if find_device().available_bytes() < 10e9:
        pytest.skip("needs 10 GB of device memory")
    words = "gaussian --photons 7 --points 60 --correlation 0.8 --device cuda --json"
    assert main(words.split()) == 0
    found = json.loads(capsys.readouterr().out)
    products = symlo.gaussian(7, np.linspace(-4, 4, 60), 0.8, form="products")
    assert found["proven"]
    assert found["eta"] == pytest.approx(symlo.optimize(products, bound=None).eta, abs=1e-9)


WORK = {
    "optimize": symlo.optimize,
    "hosvd": lambda jsa: symlo.hosvd(jsa, 4).core(),
    "randomized": lambda jsa: symlo.hosvd(jsa, 2, method="randomized"),
    "bound": lambda jsa: symlo.upper_bound(jsa, mode=np.exp(-(jsa.grid**2) / 2.4)),
    "homodyne": lambda jsa: symlo.homodyne(jsa, np.ones(jsa.dim)),
    "transmission": lambda jsa: symlo.optimize(jsa, transmission=np.exp(-(jsa.grid**2) / 30)),
    "two kept indices": lambda jsa: jsa.contract(np.ones(jsa.dim), 2),
}


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_the_tensor_stays_on_the_device(machine, work):
    jsa = symlo.gaussian(5, np.linspace(-4, 4, 24), 0.3, device="cuda")
    work(jsa)
    assert sum(machine.downloads) < jsa.amplitudes.nbytes / 10  # The bounds fetch small cores.
    assert sum(machine.uploads) < jsa.amplitudes.nbytes / 4  # The tables of indices are among them.


@pytest.mark.coarse_grid
@pytest.mark.parametrize(("order", "dim"), [(1, 4), (2, 4), (3, 3)])
def test_the_best_pump_matches_the_cpu(cupy, rng, order, dim):
    jsa = SymmetricTensor.from_dense(random_dense(rng, order, dim, order != 3), np.arange(dim))
    found, expected = symlo.best_pump(jsa.to("cuda")), symlo.best_pump(jsa)
    assert found.signal == pytest.approx(expected.signal, abs=1e-10)
    assert found.jsa.device == "cuda"
    sums = np.indices((dim,) * order).sum(axis=0)
    assert_close(found.jsa.to_dense(), jsa.to_dense() * found.pump[sums])


@pytest.mark.coarse_grid
def test_the_best_pump_fetches_no_tensor(machine):
    jsa = symlo.gaussian(4, np.linspace(-4, 4, 10), 0.0, device="cuda")
    symlo.best_pump(jsa, bound=None)
    assert all(count % jsa.amplitudes.nbytes for count in machine.downloads)


def test_a_tensor_is_made_without_crossing_the_bus(machine):
    dense = sys.modules["cupy"].zeros((20,) * 4) + 1
    given = SOURCES["triplet in silica"][1] | {"photons": 4, "pump": symlo.pulse(399e-9, 1e-13)}
    omega = 2 * np.pi * C / 1596e-9 + 5e12 * np.linspace(-4, 4, 40)
    for make in [
        lambda: symlo.downconversion(grid=omega, **given, device="cuda"),
        lambda: SymmetricTensor.from_dense(dense),
    ]:
        del machine.uploads[:], machine.downloads[:]
        size = make().amplitudes.nbytes
        assert sum(machine.uploads + machine.downloads) < size / 10


def test_decompose_moves_only_vectors_and_matrices(machine):
    dim = 12
    jsa = symlo.gaussian(3, np.linspace(-3, 4, dim), 0.7, device="cuda")
    machine.downloads.clear()
    symlo.decompose(jsa, 2)
    assert all(count % (8 * dim) == 0 for count in machine.downloads if count > 8)
    assert jsa.amplitudes.nbytes % (8 * dim)  # So the tensor was not among them.


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_joint_spectrum_is_summed_on_the_device(machine, rng, is_complex):
    dense = random_dense(rng, 4, 9, is_complex)
    state = TensorState(SymmetricTensor.from_dense(dense).to("cuda"))
    state.tensor._piece.kernels.workspace = 2**16
    machine.downloads.clear()
    expected = (np.abs(dense / np.linalg.norm(dense)) ** 2).sum(axis=(2, 3))
    assert_close(state.pair_probabilities(), expected)
    assert machine.downloads == [expected.nbytes]


def test_the_density_matrix_and_a_core_take_few_operations(machine, monkeypatch):
    """ρ is a sum of 16 short products here."""
    monkeypatch.setattr(operations, "_LONGEST_SUM", 64)
    jsa = symlo.gaussian(5, np.linspace(-4, 4, 11), 0.3, device="cuda")
    expected = symlo.gaussian(5, jsa.grid, 0.3)
    for work in SymmetricTensor.density_matrix, lambda t: t.transform(np.eye(11, 3)).to_dense():
        work(jsa)  # Its tables stay on the device.
        machine.operations = machine.gpu.launches = 0
        del machine.uploads[:], machine.downloads[:]
        assert_close(work(jsa), work(expected), 1e-12)
        assert machine.operations + machine.gpu.launches <= 10
        assert len(machine.uploads + machine.downloads) <= 2


def test_the_gradient_stays_with_its_tensor(machine):
    jsa = symlo.gaussian(3, GRID, 0.5)
    best = symlo.optimize(jsa)
    found = symlo.gradient(jsa.to("cuda"), best)
    assert_close(found.get(), symlo.gradient(jsa, best))
