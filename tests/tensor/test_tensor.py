"""`SymmetricTensor`: layout, conversions, invariances and ordinary kinds of input."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    amplitudes_of,
    assert_close,
    dense_contract,
    random_array,
    random_dense,
    unique_tuples,
)

import symlo
from symlo import SymmetricTensor


@st.composite
def dense_tensors(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    order, dim = draw(st.integers(1, 5)), draw(st.integers(1, 5))
    return random_dense(rng, order, dim, draw(st.booleans())), rng


@given(dense_tensors())
def test_round_trips(drawn):
    dense, _ = drawn
    order, dim = dense.ndim, len(dense)
    tensor = SymmetricTensor.from_dense(dense)
    assert (tensor.order, tensor.dim, tensor.grid) == (order, dim, None)
    assert tensor.amplitudes.dtype == dense.dtype
    assert_close(tensor.amplitudes, amplitudes_of(dense), 1e-15)
    assert_close(tensor.to_dense(), dense, 1e-15)
    entries = [dense[t] for t in unique_tuples(order, dim)]
    assert_close(SymmetricTensor.from_entries(entries, order, dim).to_dense(), dense, 1e-15)
    assert np.array_equal(pickle.loads(pickle.dumps(tensor)).amplitudes, tensor.amplitudes)


@given(dense_tensors())
def test_unitary_invariance(drawn):
    dense, rng = drawn
    tensor, dim = SymmetricTensor.from_dense(dense), len(dense)
    u = np.linalg.qr(random_array(rng, (dim, dim), True))[0]
    rotated, f = tensor.transform(u), random_array(rng, dim, True)
    assert_close(rotated.norm(), tensor.norm())
    assert_close(u @ rotated.contract(f), tensor.contract(u @ f), 1e-12)
    assert_close(u @ rotated.density_matrix() @ u.conj().T, tensor.density_matrix())
    assert_close(rotated.transform(u.conj().T).amplitudes, tensor.amplitudes)
    assert_close(symlo.optimize(rotated, bound=None).eta, symlo.optimize(tensor, bound=None).eta)


@given(dense_tensors(), st.integers(-200, 200), st.floats(0, 6))
def test_scaling(drawn, power, phase):
    dense, rng = drawn
    factor, f = 10.0**power * np.exp(1j * phase), random_array(rng, len(dense), True)
    tensor = SymmetricTensor.from_dense(factor * dense)
    assert_close(tensor.norm(), abs(factor) * np.linalg.norm(dense))
    expected = factor * (-2j) ** (dense.ndim - 1) * dense_contract(dense, f, 1)
    assert_close(tensor.contract(2j * f), expected, 1e-12)


def test_indexing_takes_any_order(rng):
    dense = random_dense(rng, 3, 4, True)
    tensor = SymmetricTensor.from_dense(dense)
    for index in itertools.product(range(-4, 4), repeat=3):
        assert tensor[index] == pytest.approx(dense[index], rel=1e-15)
    assert SymmetricTensor([5, 7], 1, 2)[np.int32(1)] == 7
    middle = SymmetricTensor(np.ones(201), 200, 2)[(0, 1) * 100]
    assert middle == pytest.approx(math.comb(200, 100) ** -0.5, rel=1e-13)


def test_amplitudes_are_wrapped_without_a_copy(tmp_path):
    values = np.arange(1.0, 11)
    tensor = SymmetricTensor(values, 3, 3)
    values[:] = 2
    assert tensor.norm() == pytest.approx(math.sqrt(40))
    values.tofile(tmp_path / "raw")
    mapped = np.memmap(tmp_path / "raw", np.float64, "r")
    tensor = SymmetricTensor(mapped, 3, 3)
    assert np.shares_memory(tensor.amplitudes, mapped)
    assert symlo.optimize(tensor).converged


def unaligned(array):
    copy = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "list": np.ndarray.tolist,
    "int8": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "complex64": lambda a: a.astype(np.complex64),
    "longdouble": lambda a: a.astype(np.longdouble),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    "unaligned": unaligned,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_ordinary_arrays_just_work(rng, form):
    dense = np.rint(9 * random_dense(rng, 3, 4, False))
    batch, amplitudes = np.rint(3 * rng.standard_normal((2, 4))), np.arange(20.0)
    tensor = SymmetricTensor.from_dense(form(dense))
    assert_close(tensor.to_dense(), dense)
    for keep in (0, 1, 2):
        expected = np.array([dense_contract(dense, f, keep) for f in batch])
        assert_close(tensor.contract(form(batch), keep), expected)
    assert_close(tensor.transform(form(batch.T)).overlap([1, 0]), tensor.overlap(batch[0]))
    assert SymmetricTensor(form(amplitudes), 3, 4).norm() == pytest.approx(math.sqrt(2470))
    assert_close(symlo.optimize(form(dense), bound=None).eta, symlo.optimize(dense, bound=None).eta)


def test_symmetrize_takes_the_mean_over_permutations(rng):
    dense = random_array(rng, (4,) * 4, True)
    expected = np.mean([dense.transpose(p) for p in itertools.permutations(range(4))], axis=0)
    before = dense.copy()
    dropped = 100 * (1 - (np.linalg.norm(expected) / np.linalg.norm(dense)) ** 2)
    with pytest.warns(symlo.SymloWarning, match=f"dropped {dropped:.0f}% of the state"):
        assert_close(SymmetricTensor.from_dense(dense, symmetrize=True).to_dense(), expected)
    assert np.array_equal(dense, before)
    asymmetry = np.linalg.norm(dense - expected) / np.linalg.norm(dense)
    with pytest.raises(ValueError, match=f"by {asymmetry:.2g} .*symmetrize=True"):
        SymmetricTensor.from_dense(dense)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_asymmetry_at_rounding_level_is_accepted(rng, dtype):
    dense, eps = random_dense(rng, 3, 6, False), np.finfo(dtype).eps
    noisy = (dense * (1 + 3 * eps * rng.standard_normal(dense.shape))).astype(dtype)
    assert_close(SymmetricTensor.from_dense(noisy).to_dense(), dense, 20 * eps)


def test_an_empty_batch_and_a_zero_vector():
    tensor = SymmetricTensor(np.ones(10), 3, 3)
    assert tensor.contract(np.empty((0, 3)), 2).shape == (0, 3, 3)
    assert not tensor.contract(np.zeros(3)).any()
