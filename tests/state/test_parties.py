"""Several parties and mixtures, against dense NumPy and closed forms."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import assert_close, dense_contract, random_array, random_dense
from party_oracles import best_product, joint_overlap, random_joint

import symlo
from symlo import JointTensor, Mixture
from symlo._bounds.methods import parties
from symlo._bounds.prover import Prover
from symlo._state.identical import state_of

SHAPES = [
    ((1, 1, 1), (3, 4, 2)),
    ((1, 2), (4, 3)),
    ((3, 1), (3, 2)),
    ((2, 2), (3, 2)),
    ((1, 1, 1, 1), (2, 3, 2, 2)),
    ((2, 1, 2), (2, 3, 2)),
    ((1, 3), (1, 3)),
]


def gaussian(matrix, grids):
    axes = np.meshgrid(*grids, indexing="ij", sparse=True)
    return np.exp(
        -sum(matrix[i][j] * x * y for i, x in enumerate(axes) for j, y in enumerate(axes))
    )


@pytest.mark.parametrize(("photons", "dims"), SHAPES)
@pytest.mark.parametrize("is_complex", [False, True])
def test_operations_match_dense_arrays(rng, photons, dims, is_complex):
    dense = random_joint(rng, photons, dims, is_complex)
    joint, norm = JointTensor.from_dense(dense, photons), np.linalg.norm(dense)
    assert (joint.photons, joint.dims, joint.order) == (photons, dims, dense.ndim)
    assert joint.amplitudes.shape == tuple(map(math.comb, np.add(dims, photons) - 1, photons))
    assert joint.norm() == pytest.approx(norm)
    assert_close(joint.to_dense(), dense)
    modes = [random_array(rng, n, True) for n in dims]
    assert joint.overlap(modes) == pytest.approx(joint_overlap(dense, photons, modes), rel=1e-12)
    for party, schmidt in enumerate(symlo.hosvd(joint)):
        flat = np.moveaxis(dense, sum(photons[:party]), 0).reshape(dims[party], -1)
        rho = (schmidt.modes * schmidt.singular_values**2) @ schmidt.modes.conj().T
        assert_close(rho, flat @ flat.conj().T, 1e-12)
        inside = [*modes[:party], schmidt.modes.conj().T @ modes[party], *modes[party + 1 :]]
        assert schmidt.core().overlap(inside) == pytest.approx(joint.overlap(modes), rel=1e-11)
        assert symlo.hosvd(joint, 1, party=party).weights == pytest.approx(schmidt.weights[:1])
    assert JointTensor(joint.amplitudes, photons).amplitudes is joint.amplitudes
    assert norm == pytest.approx(pickle.loads(pickle.dumps(joint)).norm())


@pytest.mark.coarse_grid
def test_samples_and_functions_get_each_partys_weights():
    def fn(x, y, z):
        return np.exp(-((x + y + z) ** 2) / 4 + 1j * x * (y * y + z * z))

    grids = np.array([0, 1, 3.0]), np.array([2, 1.5, 0, -1])
    samples = fn(*np.meshgrid(grids[0], grids[1], grids[1], indexing="ij"))
    u, v = (np.abs(np.gradient(grid)) ** 0.5 for grid in grids)
    expected = np.einsum("ijk,i,j,k->ijk", samples, u, v, v)
    for joint in (
        JointTensor.from_samples(samples, grids, (1, 2)),
        JointTensor.from_function(fn, grids, (1, 2)),
    ):
        assert_close(joint.to_dense(), expected / np.linalg.norm(expected))
        best = symlo.optimize(joint)
        assert_close(best.spectra[1], best.modes[1] / v)
        assert all(map(np.array_equal, best.grids, grids))
    with pytest.raises(ValueError, match=r"party 0.*not symmetric"):
        JointTensor.from_function(fn, grids, (2, 1))


@pytest.mark.parametrize(("photons", "dims"), SHAPES)
def test_the_optimum_is_that_of_a_dense_search(rng, photons, dims):
    dense = 3 * random_joint(rng, photons, dims, len(dims) % 2)
    best = symlo.optimize(JointTensor.from_dense(dense, photons))
    assert best.eta == pytest.approx(best_product(dense, rng), abs=1e-8)
    assert joint_overlap(dense, photons, best.modes) == pytest.approx(best.eigenvalue, rel=1e-12)
    assert best.eta <= best.upper_bound < 1
    assert symlo.upper_bound(
        JointTensor.from_dense(dense, photons), mode=best.modes
    ) == pytest.approx(best.upper_bound)
    assert best.converged
    assert_allclose(list(map(np.linalg.norm, best.modes)), 1)
    assert (best.settings, best.free_eta, best.grid) == (None, None, None)


@pytest.mark.parametrize("sigma", [[3, 2, 1], [1, 1, 1], [1, 1 - 1e-9, 0]])
def test_two_single_photons_are_exact(rng, sigma):
    u, v = (np.linalg.qr(random_array(rng, (n, 3), True))[0] for n in (5, 7))
    best = symlo.optimize(JointTensor.from_dense((u * sigma) @ v.T))
    assert best.eigenvalue == pytest.approx(sigma[0], abs=1e-14)
    assert (best.proven, best.converged, len(best.runs)) == (True, True, 1)


def test_the_w_state_with_its_circle_of_optima():
    dense = np.zeros((2, 2, 2))
    dense[0, 0, 1] = dense[0, 1, 0] = dense[1, 0, 0] = 1
    best = symlo.optimize(JointTensor.from_dense(dense))
    assert best.eta == pytest.approx(2 / 3, abs=1e-13)
    assert len(best.runs) < 300


def closed_form_certificate(dense, modes):
    """For three single photons, as the docs state it."""
    bases = [np.linalg.qr(f[:, None], "complete")[0].conj() for f in modes]
    turned, tops = np.einsum("abc,ai,bj,ck->ijk", dense, *bases, optimize=True), []
    for traced in range(3):
        rho = np.einsum("aij,akl->ijkl", t := np.moveaxis(turned, traced, 0), t.conj())
        u, s, vh = np.linalg.svd(rho[1:, 1:, 0, 0], full_matrices=False)
        rho[1:, 1:, 0, 0] = rho[0, 0, 1:, 1:] = 0
        rho[1:, 0, 1:, 0] += (u * s) @ u.conj().T
        rho[0, 1:, 0, 1:] += ((vh.conj().T * s) @ vh).conj()
        tops.append(np.linalg.eigvalsh(rho.reshape(t[0].size, -1))[-1])
    return min(tops) ** 0.5 / np.linalg.norm(dense)


@pytest.mark.parametrize("decay", [0.5, 0.7, 1])
def test_three_single_photons_get_the_closed_form_certificate(rng, decay):
    dense = random_joint(rng, (1, 1, 1), (4, 5, 6), True, decay)
    best = symlo.optimize(JointTensor.from_dense(dense), bound="certificate")
    assert best.upper_bound == pytest.approx(closed_form_certificate(dense, best.modes), abs=1e-10)


@pytest.mark.coarse_grid
@pytest.mark.parametrize(
    ("photons", "matrix"),
    [
        ((1, 1, 1), np.eye(3) * [0.3, 0.2, 0.25] + 1.0 + 0.2j),
        ((1, 2), np.eye(3) * [0.3, 0.4, 0.4] + 0.5),
        ((2, 2), np.eye(4) * [0.5, 0.5, 0.7, 0.7] + 0.3),
        ((1, 3), np.eye(4) * [0.3, 0.5, 0.5, 0.5] + 0.3),
    ],
)
def test_model_sources_are_proven(rng, photons, matrix):
    grids = [np.linspace(-4, 4, 60 - 12 * len(matrix) + k) for k in range(len(photons))]
    dense = gaussian(
        matrix, [grid for grid, n in zip(grids, photons, strict=True) for _ in range(n)]
    )
    best = symlo.optimize(JointTensor.from_samples(dense, grids, photons))
    assert (best.proven, best.bound_method, len(best.runs)) == (True, "certificate", 1)
    assert best.eta == pytest.approx(best_product(dense, rng, 2, 60), abs=1e-9)


@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.sampled_from(SHAPES),
    st.sampled_from([0.3, 0.6, 1]),
    st.sampled_from([0, 1e-3, 0.3, 10]),
    st.sampled_from([1, 3e-4, 1.7e-4]),
)
def test_bounds_hold_whatever_the_candidate_and_the_budget(seed, shape, decay, error, budget):
    rng, (photons, dims) = np.random.default_rng(seed), shape
    dense = random_joint(rng, photons, dims, seed % 2, decay)
    joint = JointTensor.from_dense(dense, photons)
    start = tuple(random_array(rng, n, True) for n in dims)
    local = symlo.optimize(joint, starts=start, bound=None).mode
    candidate = local + error * random_array(rng, len(local), True)
    best = best_product(dense, rng, 12, 25)
    for method in ("certificate", "flattening"):
        prover = Prover(state_of(joint), method, budget)
        assert best <= prover.bound(np.split(candidate, np.cumsum(dims)[:-1])).value


@pytest.mark.parametrize(("photons", "dims"), SHAPES[:6])
def test_a_lesser_peak_is_not_proven_and_a_cut_core_counts_its_loss(photons, dims, monkeypatch):
    dense = np.zeros(np.repeat(dims, photons))
    dense.flat[[0, -1]] = 1, 1 + 1e-6
    joint, lesser = JointTensor.from_dense(dense, photons), tuple(np.eye(n)[0] for n in dims)
    best = dense.max() / joint.norm()
    assert (
        best <= symlo.optimize(joint, starts=lesser, bound="certificate").upper_bound < best + 1e-9
    )
    work = parties.certificate_work
    monkeypatch.setattr(
        "symlo._bounds.methods.parties.certificate_work",
        lambda axes, size: work(axes, size) if axes[1].dim == 1 else math.inf,
    )
    assert best <= symlo.optimize(joint, starts=lesser, bound="certificate").upper_bound


def test_a_sample_that_misses_a_mode_is_noticed():
    dense = np.zeros((8, 40, 40))
    dense[0], dense[5, 17, 3] = 1 / 40, 1.1
    core = state_of(JointTensor.from_dense(dense)).estimate().core
    assert [basis.shape[1] for basis in core.bases] == [2, 2, 2]
    assert core.norm**2 == pytest.approx(1, abs=1e-13)


def test_a_search_in_the_core_finds_an_optimum_that_the_leading_modes_miss(rng):
    """Three terms share each party's leading mode, and a higher one shares nothing."""
    small = np.zeros((3, 3, 3))
    small[0, 0, 1] = small[0, 1, 0] = small[1, 0, 0] = 1
    small[2, 2, 2] = 1.2
    bases = [np.linalg.qr(random_array(rng, (n, 3), True))[0] for n in (50, 60, 70)]
    joint = JointTensor.from_dense(np.einsum("abc,ia,jb,kc->ijk", small, *bases, optimize=True))
    best = symlo.optimize(joint)
    assert (best.runs[0].eta < 0.99 * best.eta, best.converged) == (True, True)
    assert best.eigenvalue == pytest.approx(1.2, abs=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_mixture_is_one_more_party(rng, order):
    states = [random_dense(rng, order, 4, m > 0) for m in range(3)]
    shares = np.array([0.5, 0.2, 0.3])
    stack = np.array([s * p**0.5 / np.linalg.norm(s) for s, p in zip(states, shares, strict=True)])
    mixture = Mixture([Mixture(states[:2], [5, 2]), states[2], states[0]], [7, 3, 0])
    best = symlo.optimize(mixture)
    assert best.eta == pytest.approx(best_product(stack, rng), abs=1e-9)
    assert best.eta == pytest.approx(np.linalg.norm(joint_overlap(stack, [order], [best.mode])))
    assert best.eta <= best.upper_bound
    assert best.proven or order > 1
    flat = np.moveaxis(stack, 1, 0).reshape(4, -1)
    assert_allclose(
        symlo.hosvd(mixture).weights, np.linalg.eigvalsh(flat @ flat.conj().T)[::-1], atol=1e-14
    )

    seen = symlo.homodyne(mixture, best, efficiency=0.9, epsilon=0.1)
    each = [symlo.homodyne(s, best, efficiency=0.9, epsilon=0.1) for s in states]
    chances = shares @ [x.photon_probabilities[: order + 1] for x in each]
    assert_close(seen.photon_probabilities[: order + 1], chances)
    assert seen.coherence == pytest.approx(shares @ [x.coherence for x in each])
    etas = [dense_contract(s, best.mode, 0) / np.linalg.norm(s) for s in states]
    weak = symlo.homodyne(mixture, best, efficiency=0.9, epsilon=0.01)
    assert weak.coherence == pytest.approx(0.01 / 1.0001 * 0.9 ** (order / 2) * (shares @ etas))
    assert seen.overlap == pytest.approx(best.eta)


def test_jitter_of_a_source_in_two_forms_is_proven():
    x = np.linspace(-4, 4, 24)
    states = [
        symlo.hopdc(
            3, x, 0.2, pump_bandwidth=2, filter=np.exp(-x * x / 2 + 0.3j * k * x), form=form
        )
        for k, form in zip((-1, 0, 1), ("packed", "products", "packed"), strict=True)
    ]
    best = symlo.optimize(Mixture(states, [1, 2, 1]))
    expected = np.array([1, 2, 1]) @ [abs(state.overlap(best.mode)) ** 2 for state in states] / 4
    assert best.eta**2 == pytest.approx(expected)
    assert best.proven
    assert np.array_equal(best.grid, x)


def test_a_mixture_of_many_photons_has_an_optimum_at_each_member(rng):
    factors = np.linalg.qr(random_array(rng, (9, 4), True))[0].T
    states = [
        symlo.ProductSum([1, w], factors[2 * m : 2 * m + 2], 500) for m, w in enumerate([1, 0])
    ]
    best = symlo.optimize(Mixture(states, [0.6, 0.4]))
    assert best.eta == pytest.approx(0.4**0.5)
    assert best.proven


@pytest.mark.parametrize(("photons", "dims"), SHAPES[:4])
def test_heralding_and_detecting_one_party(rng, photons, dims):
    dense = random_joint(rng, photons, dims)
    dense /= np.linalg.norm(dense)
    joint, modes = (
        JointTensor.from_dense(dense, photons),
        [random_array(rng, n, True) for n in dims],
    )
    modes = [f / np.linalg.norm(f) for f in modes]
    heralded = joint.heralded(0)
    left = [
        symlo.JointTensor(s.amplitudes, photons[1:]).overlap(modes[1:]) for s in heralded.states
    ]
    expected = np.linalg.norm(joint_overlap(dense, photons[1:], modes[1:])) ** 2
    assert heralded.probabilities @ np.abs(left) ** 2 == pytest.approx(expected)

    f, count = modes[-1], photons[-1]
    turned = dense
    for _ in range(count):
        turned = np.moveaxis(turned @ np.linalg.qr(f[:, None], "complete")[0].conj(), -1, -count)
    inside = (np.indices(turned.shape)[-count:] == 0).sum(axis=0)
    expected = np.bincount(inside.ravel(), abs(turned.ravel()) ** 2)
    for seen in (
        symlo.homodyne(joint, tuple(modes), party=-1),
        symlo.homodyne(joint, f, party=len(dims) - 1),
        symlo.homodyne(heralded, f, party=-1),
    ):
        assert_close(seen.photon_probabilities, expected, 1e-12)
    assert symlo.homodyne(heralded, f, party=-1, epsilon=0.1).shots(5) == math.inf


def test_a_heralded_photon_of_a_pair_has_its_leading_schmidt_weight(rng):
    dense = random_array(rng, (9, 4), True)
    for party in (0, 1):
        best = symlo.optimize(JointTensor.from_dense(dense).heralded(party))
        assert best.eta == pytest.approx(np.linalg.norm(dense, 2) / np.linalg.norm(dense))
        assert best.proven


@pytest.mark.parametrize("share", [0, 0.25])
def test_a_heralded_member_takes_only_its_own_part_of_the_fringe(rng, share, tmp_path):
    heralded = JointTensor.from_dense(random_joint(rng, (1, 3), (3, 4)), (1, 3)).heralded(0)
    pure, f = random_dense(rng, 3, 4, True), np.full(4, 0.5)
    mixture = Mixture([heralded, pure], [share, 1 - share])
    symlo.save(tmp_path / "mixture.npz", mixture)
    expected = 0.1 / 1.01 * (1 - share) * dense_contract(pure, f, 0) / np.linalg.norm(pure)
    for state in (mixture, Mixture([mixture], [1]), symlo.load(tmp_path / "mixture.npz")):
        assert symlo.homodyne(state, f, epsilon=0.1).coherence == pytest.approx(expected)


@pytest.mark.coarse_grid
def test_parties_and_their_results_are_saved(rng, tmp_path):
    grids = symlo.Grid([1, 2, 4], [1, 1, 2], "rad/s"), None
    joint = JointTensor.from_dense(random_joint(rng, (1, 2), (3, 2)), (1, 2), grids=grids)

    def again(obj, **options):
        symlo.save(tmp_path / "saved.npz", obj)
        return symlo.load(tmp_path / "saved.npz", **options)

    for back in (again(joint), again(Mixture([joint, joint], [1, 2])).states[1]):
        assert np.array_equal(back.amplitudes, joint.amplitudes)
        assert (back.photons, back.grids[0].weights[2], back.grids[1]) == ((1, 2), 2, None)
    assert again(joint, mmap=True).norm() == joint.norm()
    best = symlo.optimize(joint)
    assert all(map(np.array_equal, again(best).spectra, best.spectra))
    assert again(symlo.hosvd(joint, 1, party=1)).core().dims == (3, 1)
    assert symlo.homodyne(again(joint.heralded(0)), [1, 0], epsilon=1).coherence == 0


PAIR = JointTensor.from_dense(np.ones((2, 3)))
ON_GRID = [symlo.gaussian(2, np.arange(3) + shift, 0) for shift in (0, 0.5)]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: JointTensor.from_dense(np.ones((2, 3, 4)), (1, 2)), ValueError, "equal length"),
        (lambda: JointTensor.from_dense(np.ones((2, 3)), (1, 2)), ValueError, "one axis for each"),
        (lambda: JointTensor.from_dense(np.ones((2, 3)), 2), TypeError, "each party"),
        (lambda: JointTensor.from_dense(np.arange(8).reshape(2, 2, 2), (1, 2)), ValueError, "symm"),
        (lambda: JointTensor.from_dense(np.zeros((2, 3))), ValueError, "zero"),
        (lambda: JointTensor.from_dense([[1, np.nan]]), ValueError, "NaN"),
        (lambda: JointTensor.from_dense(1.0), ValueError, "at least one party"),
        (lambda: JointTensor.from_samples(np.ones((2, 2)), [0, 1]), TypeError, "each party"),
        (lambda: JointTensor.from_samples(np.ones((2, 2)), [[0, 1]]), ValueError, "2 parties"),
        (lambda: JointTensor.from_function(max, [range(999)] * 3, (3, 3, 3)), MemoryError, "needs"),
        (lambda: JointTensor(np.ones((2, 4)), (1, 2)), ValueError, "from_dense"),
        (lambda: PAIR.heralded(2), ValueError, "party"),
        (lambda: Mixture([], []), ValueError, "empty"),
        (lambda: Mixture(PAIR, [1]), TypeError, "list of states"),
        (lambda: Mixture([PAIR, PAIR], [1, -1]), ValueError, "not negative"),
        (lambda: Mixture([PAIR, np.eye(2)], [1, 1]), ValueError, "same photons"),
        (lambda: Mixture(ON_GRID, [1, 1]), ValueError, "another grid"),
        (lambda: symlo.homodyne(PAIR, [1, 0]), ValueError, "for each of the 2"),
        (lambda: symlo.decompose(PAIR, 1), TypeError, "not a JointTensor"),
        (lambda: symlo.best_pump(PAIR.heralded(0)), TypeError, "not a Mixture"),
        (lambda: symlo.optimize(PAIR, method="homotopy"), ValueError, "method='auto'"),
        (lambda: symlo.optimize(PAIR, bound="knapsack"), ValueError, "knapsack"),
        (lambda: symlo.optimize(PAIR, starts=([1, 0], [1, 0])), ValueError, "shape"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
