"""Results and sums of products come back from a file as they went in."""

import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symlo
from symlo._io import write_mode_csv

GRID = np.array([-3.0, -2.0, -1.2, -0.4, 0.1, 0.9, 1.7, 3.0])


def source(grid=GRID, **options):
    return symlo.hopdc(3, grid, 0.4, pump_bandwidth=2, chirp=1, **options)


@pytest.fixture(scope="module")
def best():
    with pytest.warns(symlo.GridWarning, match="8 points"):
        return symlo.optimize(source())


@pytest.fixture
def again(tmp_path):
    def again(obj, **options):
        symlo.save(tmp_path / "saved.npz", obj)
        with np.load(tmp_path / "saved.npz", allow_pickle=False) as file:
            assert dict(file)["kind"] == type(obj).__name__
        return symlo.load(tmp_path / "saved.npz", **options)

    return again


def assert_same(back, original):
    if dataclasses.is_dataclass(original):
        assert type(back) is type(original)
        for field in dataclasses.fields(original):
            if not field.name.startswith("_"):
                assert_same(getattr(back, field.name), getattr(original, field.name))
    elif isinstance(original, tuple):
        assert isinstance(back, tuple)
        for pair in zip(back, original, strict=True):
            assert_same(*pair)
    elif isinstance(original, np.ndarray):
        assert_array_equal(back, original)
    else:
        assert not isinstance(back, np.ndarray | np.generic)
        assert back == original


def test_optimum(again, best):
    assert_same(again(best), best)
    assert_same(again(dataclasses.replace(best, runs=())).runs, ())


def test_optimum_without_grid_or_bound_and_with_mixed_history(again):
    best = symlo.optimize(source().to_dense().real, starts=2, bound=None)
    extra = dataclasses.replace(best.runs[0], history=({"eta": 0.5}, {"eta": 0.6, "hop": 1.0}))
    best = dataclasses.replace(best, runs=(*best.runs, extra))
    assert_same(again(best), best)


def test_a_proof_is_not_taken_on_trust(again, best):
    with pytest.raises(ValueError, match="claims a proof"):
        again(dataclasses.replace(best, proven=True, upper_bound=best.eta + 0.01))


@pytest.mark.parametrize(
    "make",
    [
        lambda: symlo.gaussian(200, GRID, 0.01, form="products"),
        lambda: source(np.linspace(-3, 3, 8), form="products"),
        lambda: symlo.ProductSum([1, 2j], [GRID, GRID**2], 4),
    ],
)
def test_product_sum(again, make):
    tensor = make()
    back, f = again(tensor), np.exp(-(GRID**2) / 2 + 0.1j * GRID) / 1.5
    assert (back.order, back.dim) == (tensor.order, tensor.dim)
    assert back.norm() == pytest.approx(tensor.norm(), rel=1e-13)
    assert_array_equal(back.grid, tensor.grid)
    assert_array_equal(back.contract(f), tensor.contract(f))


@pytest.mark.parametrize("mmap", [False, True])
def test_hosvd(again, mmap):
    result = symlo.hosvd(source(), 3)
    back = again(result, mmap=mmap)
    assert_same(back, result)
    assert back.schmidt_number == result.schmidt_number
    assert_array_equal(back.core().amplitudes, result.core().amplitudes)


@pytest.mark.parametrize("epsilon", [None, 0.1j])
def test_homodyne(again, best, epsilon):
    result = symlo.homodyne(source(), best.mode, efficiency=0.9, epsilon=epsilon)
    assert_same(again(result), result)


def test_decomposition(again):
    result = symlo.decompose(source(), 2)
    assert_same(again(result), result)


def test_grid_convergence(again):
    result = symlo.grid_convergence(lambda grid: symlo.gaussian(2, grid, 0.3), GRID)
    assert_same(again(result), result)


@pytest.mark.parametrize(("obj", "message"), [(np.eye(2), "from_dense"), ({}, "not dict")])
def test_other_objects_are_refused(tmp_path, obj, message):
    with pytest.raises(TypeError, match=message):
        symlo.save(tmp_path / "saved.npz", obj)
    assert not list(tmp_path.iterdir())


def read_columns(path):
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["grid", "amplitude", "phase", "real", "imag"]
    return np.array(rows, float).T


def test_pulse_shaper_table(tmp_path, best):
    write_mode_csv(tmp_path / "lo.csv", best)
    grid, amplitude, phase, real, imag = read_columns(tmp_path / "lo.csv")
    assert_array_equal(grid, GRID)
    assert_array_equal(real + 1j * imag, best.spectrum)
    assert_allclose(amplitude * np.exp(1j * phase), best.spectrum, rtol=1e-14)
    assert amplitude**2 @ np.gradient(GRID) == pytest.approx(1, rel=1e-13)
    write_mode_csv(tmp_path / "lo.csv", symlo.optimize(np.diag(np.arange(8.0))))
    assert_array_equal(read_columns(tmp_path / "lo.csv")[0], range(8))


def test_an_optimum_saved_by_format_version_1():
    """The W state, whose best overlap is 2/3."""
    best = symlo.load(Path(__file__).parents[1] / "fixtures" / "optimum_v1.npz")
    assert (best.order, best.method, best.grid.tolist()) == (3, "sphere", [-0.5, 0.5])
    assert best.eta == pytest.approx(2 / 3, abs=1e-12)
    assert_allclose(abs(best.mode) ** 2, [2 / 3, 1 / 3], rtol=1e-8)
    assert len(best.runs) == 2
    assert best.runs[0].history[-1]["eta"] == pytest.approx(best.runs[0].eta)
