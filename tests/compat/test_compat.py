"""The authors' names, against dense NumPy and against symlo's own sources."""

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, dense_best_overlap, dense_contract, random_dense
from scipy.stats import multivariate_normal

import symlo
from symlo import compat

ramp = compat.penalty_norm_relaxation_box_grad_desc


class ForeignScalar:
    """Behaves as a 0-d JAX array does."""

    shape = ()

    def __init__(self, value):
        self.value = value

    def __array__(self, dtype=None, copy=None):
        return np.array(self.value)


def mesh(axis, order):
    return np.meshgrid(*[axis] * order, indexing="ij")


def test_the_authors_workflow_gives_the_papers_number(capsys):
    n, d, rho = 60, 3, ForeignScalar(-0.46)
    _, jsa = compat.build_jsa_grid(n, np.zeros(d), rho, 4)
    function = compat.scaled_gaussian_jsa_vectorized_rsvd(r=rho, mean=np.zeros(d), x_lim=4)
    modes, _ = compat.ho_rsvd(
        tensor=function, tensor_shape=(n,) * d, dtype=np.float64, rank=6, num_idxs=d, backend="jax"
    )
    seed = np.concatenate([modes[0][:, 0], np.zeros(n)])
    schedule = np.linspace(2 * d, 2, 30)
    x, value, info = ramp(seed, jsa, schedule, max_outer_iters=80, max_inner_iters=500)

    assert value == pytest.approx(0.729867263, abs=1e-8)
    assert dense_contract(jsa, compat.to_complex(x), 0) == pytest.approx(value, abs=1e-10)
    assert set(info[0]) == {"p", "lambda", "violation", "fun", "converged", "exit_code"}
    assert [stage["p"] for stage in info[:30]] == list(schedule)
    assert [stage["lambda"] for stage in info[:2]] == [0.01, 0.02]
    assert info[-1]["violation"] < 1e-6
    assert info[-1]["fun"] == pytest.approx(value, abs=1e-5)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("mean", [[0.5], [0, 0], [0.3, -0.2, 1], [0.1] * 4])
@pytest.mark.parametrize("rho", [-0.2, 0.7])
def test_gaussians_are_the_normal_density(mean, rho):
    order, axis = len(mean), np.linspace(-2, 2, 5)
    points, jsa = compat.build_jsa_grid(5, mean, rho, 2)
    assert_close(points, np.stack([x.ravel() for x in mesh(axis, order)], axis=1))
    normal = multivariate_normal(mean, rho + (1 - rho) * np.eye(order))
    expected = normal.pdf(points) / normal.pdf(mean)
    assert_close(jsa, (expected / np.linalg.norm(expected)).reshape((5,) * order))

    function = compat.scaled_gaussian_jsa_vectorized_rsvd(rho, mean, 2)
    unit = np.linspace(0, 1, 5)
    assert_close(function(*np.ix_(*[unit] * order)).ravel(), expected)
    assert_close(function(points / 4 + 0.5), expected)
    assert function(*(np.array(mean) / 4 + 0.5)) == pytest.approx(1)


def test_down_conversion_maps_onto_hopdc():
    axis, times = np.linspace(-3, 3, 7), (0.4, -0.6, 3.0, 1.5)
    source = {"photons": 3, "grid": axis, "dispersion": 4, "mismatch": 0.4, "walkoff": -0.4}
    unit = np.ix_(*[np.linspace(0, 1, 7)] * 3)
    for values, pump in [
        (compat.scaled_spdc_jsa_vectorized(*times, T0=0)(*mesh(axis, 3)), {}),
        (
            compat.scaled_spdc_jsa_vectorized_rsvd(*times, 3)(*unit),
            {"pump_bandwidth": 1.5 * np.sqrt(np.pi)},
        ),
        (
            compat.scaled_spdc_jsa_chirped(*times, 0.75, 2)(*mesh(axis, 3)),
            {"pump_bandwidth": 2, "chirp": 2},
        ),
    ]:
        assert values[3, 3, 3] == pytest.approx(np.sin(0.4) / 0.4)
        assert np.iscomplexobj(values) == ("chirp" in pump)
        expected = symlo.hopdc(**source, **pump).to_dense()
        assert_close(values / np.linalg.norm(values), expected, 1e-12)


def test_ho_rsvd_is_the_svd_of_the_raw_samples():
    function = compat.scaled_spdc_jsa_chirped(0, 1, 3, 1, 1, 2)
    modes, values = compat.ho_rsvd(function, (9, 9, 9), np.complex128, [3, 2, 3])
    u, sigma, _ = np.linalg.svd(function(*mesh(np.linspace(0, 1, 9), 3)).reshape(9, -1))
    assert [m.shape for m in modes] == [(9, 3), (9, 2), (9, 3)]
    assert_close(values[0], sigma[:3], 1e-12)
    assert_close(np.abs(u[:, :3].conj().T @ modes[2]), np.eye(3), 1e-10)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, z: x - y + z,
        lambda x, y, z: x * y**2 + y * z**2 + z * x**2,
        lambda x, y, z: 1e-30 * (x + y + z + 1e-6 * x),
        compat.scaled_gaussian_jsa_vectorized_rsvd(0.95, [0, 0, 0.1], 4),
    ],
)
def test_ho_rsvd_refuses_asymmetry(function):
    with pytest.raises(ValueError, match="not symmetric"):
        compat.ho_rsvd(function, (9, 9, 9), float, 2)


@pytest.mark.parametrize("form", [np.asarray, symlo.SymmetricTensor.from_dense])
def test_penalty_methods_keep_the_scale_and_the_conjugation(form):
    u = np.array([0.6, 0.8j])
    jsa = form(7 * np.einsum("i,j,k->ijk", u, u, u))
    seed = [1, 0, 0, 0.5]
    x, value, info = compat.penalty_continuation_grad_desc(seed, jsa, max_inner_iters=1e3)
    assert value == pytest.approx(7, abs=1e-8)
    assert abs(np.vdot(u, compat.to_complex(x))) == pytest.approx(1, abs=1e-8)
    assert {stage["p"] for stage in info} == {2}
    _, early, info = ramp(seed, jsa, [6, 4, 2], max_outer_iters=2)
    assert len(info) == 2
    assert early <= 7 < info[-1]["fun"]


@pytest.mark.parametrize(("order", "dim"), [(3, 4), (4, 3), (5, 3), (6, 2)])
def test_knapsack_bound(rng, order, dim):
    dense = 5 * random_dense(rng, order, dim, is_complex=True)
    bound, tau, sigma, mu, nu = compat.tensor_knapsack_bound(dense)
    _, expected, pairs = np.linalg.svd(dense.reshape(-1, dim**2), full_matrices=False)
    assert tau.shape == sigma.shape == mu.shape == nu.shape
    assert_close(sigma, expected[: sigma.size], 1e-9)
    assert nu[0] == pytest.approx(np.linalg.norm(pairs[0].reshape(dim, dim), 2), abs=1e-9)
    best = dense_best_overlap(dense, rng, starts=30) * np.linalg.norm(dense)
    assert best <= bound < expected[0]


@pytest.mark.parametrize(("name", "items"), [("4D", 5), ("5D", 5), ("6d", 9)])
def test_the_bounds_of_one_order(rng, name, items):
    function = getattr(compat, f"tensor_knapsack_bound_{name}")
    dense = random_dense(rng, int(name[0]), 3, is_complex=True)
    bound, tau, sigma, mu, nu, *rest = function(dense)
    pairs, expected, _ = np.linalg.svd(dense.reshape(9, -1), full_matrices=False)
    assert 5 + len(rest) == items
    assert dense_best_overlap(dense, rng, starts=10) * np.linalg.norm(dense) <= bound < expected[0]
    if items == 5:
        assert_close(sigma, expected[: sigma.size], 1e-9)
        assert mu[0] == pytest.approx(np.linalg.norm(pairs[:, 0].reshape(3, 3), 2), abs=1e-9)

        def filled(weights, caps):
            order = np.argsort(-weights)
            return weights[order] @ np.diff(np.minimum(np.cumsum(caps[order] ** 2), 1), prepend=0)

        assert filled(sigma * tau, mu) + filled(sigma / tau, nu) == pytest.approx(2 * bound)
    with pytest.raises(ValueError, match="has 3 photons"):
        function(np.ones((2, 2, 2)))


def test_results_come_back_as_they_were_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [np.array([1j, 2]), [{"p": 2.0, "ok": np.True_}], None]
    frame = pd.DataFrame({"cell": cells, "eta": [0.1, np.nan, 3], "by": ["=a", None, "é"], 4: 7})
    frame["count"], frame["pair"] = pd.array([1, None, 3]), [np.ones(2)] * 3
    params = {"n": 60, (1, 2): (np.float32(2), 1j, np.inf, "x"), "row": {"seen": {1}}}
    seeds = compat.generate_seeds(3, 42)
    assert list(seeds) == list(np.random.default_rng(42).integers(0, 2**32 - 1, size=3))
    for df in (frame, frame.set_index(["by", 4]), frame[:0], frame.iloc[[2, 2, 0], [1, 1]]):
        compat.save_results(df, params, seeds, "run.pkl")
        back = compat.load_results("run.pkl")
        pd.testing.assert_frame_equal(back[0], df, check_exact=True)
        assert repr(back[1:]) == repr((params, seeds))
    # As the authors' sweeps call it.
    compat.save_results({"optim_lo": seeds, "rho": ForeignScalar(0.5)}, None, None, "run.pkl")
    with pytest.raises(TypeError, match="without a pickle"):
        compat.save_results({"f": print}, None, None, "run.pkl")
    expected = {"optim_lo": seeds, "rho": np.float64(0.5)}, None, None
    assert repr(compat.load_results("run.pkl")) == repr(expected)
    pd.to_pickle({"df": frame}, "results_data/old.pkl")
    with pytest.raises(ValueError, match=r"is a pickle.*read_pickle"):
        compat.load_results("old.pkl")


def test_knapsack_bound_is_the_papers():
    bound, *_ = compat.tensor_knapsack_bound(symlo.gaussian(3, np.linspace(-4, 4, 60), -0.49))
    assert bound == pytest.approx(0.585615, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: compat.to_complex([1, 2, 3]), ValueError, "even length"),
        (lambda: compat.build_jsa_grid(rho=-0.5), ValueError, "out of range"),
        (lambda: compat.build_jsa_grid(mean=0), ValueError, "mean"),
        (lambda: compat.build_jsa_grid(60, np.zeros(9)), MemoryError, "symlo.gaussian"),
        (lambda: compat.scaled_spdc_jsa_vectorized(0, 0, 1, 0), ValueError, "tauf"),
        (
            lambda: compat.scaled_gaussian_jsa_vectorized_rsvd(0, [0, 0], 4)(1),
            ValueError,
            "takes 2",
        ),
        (lambda: compat.ho_rsvd(np.add, (3, 4), float, 1), ValueError, "equal length"),
        (lambda: compat.ho_rsvd(np.add, (3, 3), float, 4), ValueError, "none above 3"),
        (lambda: compat.ho_rsvd(np.add, (3, 3), float, 1, num_idxs=3), ValueError, "num_idxs"),
        (lambda: compat.ho_rsvd(np.eye(3), (3, 3), float, 1), TypeError, "must be a function"),
        (lambda: compat.ho_rsvd(lambda x, y: 1j * x * y, (3, 3), float, 1), TypeError, "complex"),
        (lambda: ramp([1, 0], np.eye(2), [2]), ValueError, "length 2n = 4"),
        (lambda: ramp([0, 0, 0, 0], np.eye(2), [2]), ValueError, "zero vector"),
        (lambda: ramp([1, 0, 0, 0], np.eye(2), []), ValueError, "p_schedule"),
        (lambda: ramp([1, 0, 0, 0], np.eye(2), [2], lambda0=0), ValueError, "lambda0"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
