"""Many states at once, against a dense search and against closed forms."""

import math
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import amplitudes_of, dense_best_overlap, random_array, random_dense

import symlo
from symlo._solve import many


def best_on_the_sphere(rows):
    """For qubits: the highest point of a fine net of LOs, and of ever finer nets around it."""
    order = rows.shape[1] - 1
    k = np.arange(order + 1)
    terms = rows * np.sqrt([float(math.comb(order, m)) for m in k])
    terms /= np.linalg.norm(rows, axis=1, keepdims=True)

    def overlaps(theta, phi):
        theta, phi = theta[..., None], phi[..., None]
        powers = np.cos(theta) ** k[::-1] * (np.sin(theta) * np.exp(1j * phi)) ** k
        return np.abs(powers @ terms[:, :, None])[..., 0]

    net = np.meshgrid(np.linspace(0, np.pi / 2, 60), np.linspace(0, 2 * np.pi, 180))
    theta, phi = (x.reshape(1, -1) for x in net)
    steps = np.mgrid[-2:3, -2:3].reshape(2, 1, -1)
    for width in 0.05 * 0.7 ** np.arange(45):
        at = overlaps(theta, phi).argmax(axis=1)[:, None]
        theta, phi = (np.take_along_axis(x, at, 1) for x in (theta, phi))
        theta, phi = theta + width * steps[0], phi + width * steps[1]
    return overlaps(theta, phi).max(axis=1)


@pytest.mark.parametrize("order", [3, 4, 12, 60])
@pytest.mark.parametrize("is_complex", [False, True])
def test_qubits_are_proven_with_no_miss(order, is_complex, rng, instruction_set):
    rows = random_array(rng, (150, order + 1), is_complex)
    found, expected = symlo.optimize_many(rows, order, 2), best_on_the_sphere(rows)
    assert found.proven.all()
    assert (found.eta >= expected - 1e-12).all()
    assert_allclose(np.median(found.eta - expected), 0, atol=1e-12)
    assert (found.upper_bound >= found.eta).all()
    assert (found.upper_bound <= found.eta + 1e-8).all()

    bare = symlo.optimize_many(rows, order, 2, bound=None)
    assert_array_equal(bare.eta, found.eta)
    assert (bare.upper_bound == 1).all()
    assert not bare.proven.any()


@pytest.mark.parametrize(("order", "dim"), [(1, 4), (2, 5), (5, 1), (3, 3), (5, 3), (3, 4), (4, 5)])
@pytest.mark.parametrize("bound", ["best", None, "flattening"])
def test_each_row_is_what_a_dense_search_finds(order, dim, bound, rng):
    dense = [random_dense(rng, order, dim, True) for _ in range(4)]
    found = symlo.optimize_many([amplitudes_of(x) for x in dense], order, dim, bound=bound)
    for psi, eta, f, ceiling in zip(dense, found.eta, found.mode, found.upper_bound, strict=True):
        psi = overlap = psi / np.linalg.norm(psi)
        for _ in range(order):
            overlap = overlap @ f.conj()
        assert_allclose([overlap, np.linalg.norm(f)], [eta, 1], atol=1e-12)
        assert dense_best_overlap(psi, rng, 12, 60) - 1e-9 <= eta <= ceiling
    assert found.proven.all() or bound != "best"


def test_states_with_a_ring_of_optima_and_with_tied_ones():
    order = 10
    found = symlo.optimize_many(
        np.vstack([np.eye(order + 1), np.eye(order + 1)[[0, -1]].sum(0)]), order, 2
    )
    dicke = [
        math.comb(order, k) * (k / order) ** k * (1 - k / order) ** (order - k)
        for k in range(order + 1)
    ]
    assert_allclose(found.eta**2, [*dicke, 0.5], atol=1e-12)
    assert found.proven.all()


def test_long_rows_are_solved_as_optimize_solves_them():
    states = [symlo.gaussian(4, np.linspace(-5, 5, 24), r) for r in (0.3, 0.7)]
    found = symlo.optimize_many([jsa.amplitudes for jsa in states], 4, 24)
    alone = [symlo.optimize(jsa) for jsa in states]
    assert_allclose(found.mode, [best.mode for best in alone], atol=1e-10)
    assert found.proven.all()


def test_a_row_depends_on_nothing_else(rng, threads, monkeypatch):
    rows = random_array(rng, (70, 35), True)
    threads(3)
    found = symlo.optimize_many(rows, 4, 4, bound=None)
    threads(1)
    monkeypatch.setattr(many, "_CHUNK", 400)
    assert_array_equal(symlo.optimize_many(rows[::-1], 4, 4, bound=None).mode[::-1], found.mode)


def test_rows_of_any_size_and_kind(rng, tmp_path):
    rows = random_array(rng, (6, 5), False).astype(np.float32)
    expected = symlo.optimize_many(rows.astype(float), 4, 2).eta
    scaled = rows * np.geomspace(1e-250, 1e250, 6)[:, None]
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        for given in (rows, np.asfortranarray(scaled), file.create_dataset("rows", data=rows)):
            assert_allclose(symlo.optimize_many(given, 4, 2).eta, expected, rtol=1e-13)
    assert symlo.optimize_many(np.empty((0, 5)), 4, 2).mode.shape == (0, 2)


@pytest.mark.parametrize(
    ("value", "cause"), [(0, "zero"), (np.nan, "NaN"), (np.inf, "infinity"), (1e-300, "rescale")]
)
def test_a_bad_row_is_named_before_any_is_solved(value, cause, monkeypatch):
    rows = np.ones((100_000, 4))
    rows[99_998] = value
    monkeypatch.setattr(many._core, "optimize_rows", None)
    with pytest.raises(ValueError, match=f"row 99998 of amplitudes: .*{cause}"):
        symlo.optimize_many(rows, 3, 2)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([1, 0, 0, 1], "two axes"),
        (np.ones((3, 5)), "length 4"),
        ([[1, 0, 0, 1], [1, 0, 0]], "row 1 of"),
        (np.ma.masked_equal([[1, 0, 0, 1]], 0), "masked"),
    ],
)
def test_a_wrong_shape_is_refused(rows, cause):
    with pytest.raises(ValueError, match=cause):
        symlo.optimize_many(rows, 3, 2)


def test_the_workspace_does_not_grow_with_the_rows(rng, monkeypatch):
    monkeypatch.setattr(many, "_CHUNK", 4000)
    rows = random_array(rng, (30_000, 13), False).astype(np.float32)
    tracemalloc.start()
    found = symlo.optimize_many(rows, 12, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - sum(x.nbytes for x in vars(found).values()) < rows.nbytes / 5


@pytest.mark.parametrize(("order", "excited"), [(4000, 2000), (4000, 1), (1001, 500)])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_dicke_state_of_thousands_of_qubits_is_proven(order, excited, angle):
    jsa = symlo.SymmetricTensor(np.eye(1, order + 1, excited)[0], order, 2)
    cos, sin = math.cos(angle), 1j * math.sin(angle)
    best, share = symlo.optimize(jsa.transform([[cos, sin], [sin, cos]])), excited / order
    log = math.log(math.comb(order, excited)) + excited * math.log(share)
    log += (order - excited) * math.log1p(-share)
    assert best.proven
    assert_allclose(best.eta, math.exp(log / 2), rtol=1e-10)
    assert best.upper_bound >= math.exp(log / 2)


@pytest.mark.parametrize("order", [200, 333, 1000])
@pytest.mark.parametrize("kind", ["unitary", "real", "swap", "lossy", "singular"])
def test_many_photons_in_two_modes_change_their_basis(order, kind, rng):
    """Each photon of a product state changes its mode by the matrix itself."""
    basis = np.linalg.qr(random_array(rng, (2, 2), kind != "real"))[0]
    basis = {"swap": np.eye(2)[::-1], "lossy": basis * [1, 0.995], "singular": basis * [1, 0]}.get(
        kind, basis
    )
    k = np.arange(order + 1)
    roots = np.sqrt([float(math.comb(order, m)) for m in k])
    modes = np.vstack([basis[:, 0], random_array(rng, (3, 2), kind != "real")])
    modes = modes / np.linalg.norm(modes, axis=1, keepdims=True)

    def products(rows):
        return (roots * rows[:, :1] ** k[::-1] * rows[:, 1:] ** k).sum(axis=0)

    found = symlo.SymmetricTensor(products(modes), order, 2).transform(basis).amplitudes
    assert_allclose(found, products(modes @ basis.conj()), atol=2e-15 * order, rtol=0)
    assert np.isrealobj(found) == (kind == "real")


@pytest.mark.parametrize(("order", "dim"), [(4, 2), (3, 4), (4, 5)])
def test_a_search_without_bounds_makes_no_more_starts(order, dim, rng):
    for _ in range(5):
        jsa = symlo.SymmetricTensor.from_dense(random_dense(rng, order, dim, True))
        best, bare = symlo.optimize(jsa), symlo.optimize(jsa, bound=None)
        assert (len(bare.runs), bare.eta) == (len(best.runs), best.eta)
        assert (bare.upper_bound, bare.bound_method, bare.proven) == (1, None, False)
