"""Emitters, against dense exponentials, the master equation and closed forms."""

import math
import pickle

import numpy as np
import pytest
from emitter_oracles import (
    atoms_in_cavity,
    dicke,
    dicke_bins,
    even_bins,
    factorial_moments,
    final_state,
    kerr_cavity,
    ladder,
    ladder_overlap,
    statistics_from,
)
from oracles import random_array
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import jn_zeros
from scipy.stats import binom

import symlo
from symlo._state.identical import state_of

coarse = pytest.mark.coarse_grid


def unit(vector):
    return vector / np.linalg.norm(vector)


def rotated(system, rng):
    hamiltonian, jump, initial = system
    turn = np.linalg.qr(random_array(rng, jump.shape, True))[0]
    return turn @ hamiltonian @ turn.conj().T, turn @ jump @ turn.conj().T, turn @ initial


def separate_atoms(detunings):
    count, lower = len(detunings), np.array([[0, 1.0], [0, 0]])
    each = [
        np.kron(np.kron(np.eye(2**k), lower), np.eye(2 ** (count - k - 1))) for k in range(count)
    ]
    return (
        sum(d * s.T @ s for d, s in zip(detunings, each, strict=True)),
        sum(each),
        np.eye(2**count)[-1],
    )


def branching():
    """Level 4 decays to level 3, and that to a mixture of the levels 0 and 1, or through 2."""
    hamiltonian, jump = np.diag([0, 0.7, 0.2, -0.4, 0.3]) + 0j, np.zeros((5, 5))
    hamiltonian[2, 3], hamiltonian[3, 2] = 0.8j, -0.8j
    jump[3, 4], jump[0, 3], jump[1, 3], jump[1, 2] = 1.3, 1.0, 0.4, 0.9
    return hamiltonian, jump, np.eye(5)[4]


SYSTEMS = {
    "dicke": (lambda rng: dicke(4), 4),
    "kerr": (lambda rng: kerr_cavity(3, 0.8), 3),
    "cavity": (lambda rng: atoms_in_cavity(3, 1.0, 2.5, 0.4), 3),
    "rotated": (lambda rng: rotated(atoms_in_cavity(2, 1.0, 2.0), rng), 2),
    "separate": (lambda rng: separate_atoms([0.0, 1.5, -2.0]), 3),
    "branching": (lambda rng: branching(), 2),
    "raised": (lambda rng: (dicke(3)[0] + 2 * np.eye(4), *dicke(3)[1:]), 3),
    "single": (lambda rng: atoms_in_cavity(1, 1.0, 2.0), 1),
}


@coarse
@pytest.mark.parametrize("name", SYSTEMS)
def test_any_lo_on_any_bins_is_read_exactly(rng, name):
    make, photons = SYSTEMS[name]
    system, widths = make(rng), rng.uniform(0.1, 0.6, 12)
    light = symlo.emitter(*system, symlo.Grid(np.cumsum(widths) - widths / 2, widths, "s"))
    f = unit(np.exp(-np.cumsum(widths) / 2) + random_array(rng, 12, True) / 10)
    seen, expected = symlo.homodyne(light, f), final_state(system, photons, widths, f)
    assert light.order == photons
    assert isinstance(light, symlo.Mixture) == (name == "branching")
    assert abs(seen.overlap) == pytest.approx(np.linalg.norm(expected), abs=1e-11)
    chances = statistics_from(factorial_moments(system, widths, f, photons))
    np.testing.assert_allclose(seen.photon_probabilities, chances, atol=1e-10)


@coarse
@pytest.mark.parametrize("start", [-0.75, -0.25, 0.4])
def test_bins_may_begin_before_or_after_the_emission(rng, start):
    system, f = kerr_cavity(3, 0.5), unit(random_array(rng, 8, True) + 2)
    light = symlo.emitter(*system, start + even_bins(8, 4))
    lit = np.diff(np.maximum(start + np.arange(9) / 2, 0), prepend=0)
    seen, own = symlo.homodyne(light, f), np.r_[0, f * np.sqrt(2 * lit[1:])]
    assert seen.overlap == pytest.approx(ladder_overlap(system, lit, own), abs=1e-12)
    chances = statistics_from(factorial_moments(system, lit, own, 3))
    np.testing.assert_allclose(seen.photon_probabilities, chances, atol=1e-11)


@coarse
@pytest.mark.parametrize(
    ("atoms", "eta"), [(20, 0.7525574615), (50, 0.6289782086), (100, 0.5394624061)]
)
def test_superradiance_on_given_bins(atoms, eta):
    best = symlo.optimize(symlo.emitter(*dicke(atoms), dicke_bins(atoms, 200)))
    assert best.eta == pytest.approx(eta, abs=1e-10)
    assert best.proven
    widths = np.full(200, 2 * best.grid[0])
    assert ladder_overlap(dicke(atoms), widths, best.mode) == pytest.approx(best.eta, abs=1e-11)


@pytest.mark.parametrize(
    ("atoms", "eta", "schmidt", "bound"),
    [
        (2, 32**0.5 / jn_zeros(0, 1)[0] ** 2, 32**0.5 / jn_zeros(0, 1)[0] ** 2, "best"),
        (20, 0.752964, 0.726297, "best"),
        (50, 0.629995, 0.560868, "best"),
        (100, 0.541391, 0.423577, None),
        pytest.param(100, 0.541391, 0.423577, "best", marks=pytest.mark.slow),
        pytest.param(1000, 0.312201, None, None, marks=pytest.mark.slow),
    ],
)
def test_superradiance_on_automatic_bins(atoms, eta, schmidt, bound):
    best = symlo.optimize(light := symlo.emitter(*dicke(atoms)), bound=bound)
    assert eta - 2e-4 < best.eta < eta
    assert best.proven == bool(bound)
    if schmidt:
        assert abs(light.overlap(symlo.hosvd(light, 1).modes[:, 0])) == pytest.approx(
            schmidt, abs=2e-4
        )


@pytest.mark.parametrize(
    "system",
    [
        kerr_cavity(4, 0.3),
        kerr_cavity(12, 0.05, 3e9 / 1e9),
        ladder([1.0, 1000.0]),
        ladder([1.0, 30.0, 1e5]),
        ladder([1.0, 2.0, 1.5], [3.0, -2.0, 0.5]),
        atoms_in_cavity(4, 1.0, 2.0),
        atoms_in_cavity(3, 1.0, 300.0),
        atoms_in_cavity(2, 1.0, 1.5),
        branching(),
    ],
)
def test_automatic_bins_come_within_their_promise(system):
    """The error falls as the square of the widths, so halved bins leave a quarter of it."""
    best = symlo.optimize(symlo.emitter(*system), bound=None)
    widths = np.r_[np.repeat(best.grid.weights / 2, 2), np.full(20, best.grid.weights[-1])]
    finer = symlo.emitter(*system, symlo.Grid(np.cumsum(widths) - widths / 2, widths, "s"))
    start = np.r_[np.repeat(best.mode, 2), np.zeros(20)]
    assert 0 < symlo.optimize(finer, starts=start, bound=None).eta - best.eta < 1.5e-4


@pytest.mark.parametrize(
    "rates", [[1.0, 5.0, 2.0], list(np.arange(1.0, 31) * np.arange(30, 0, -1))]
)
def test_an_lo_that_is_a_function(rates):
    rates, k = np.array(rates) * 1e9, np.arange(1, len(rates) + 1)
    kappa, light = (rates / k).mean() / 2, symlo.emitter(*ladder(rates))
    expected = np.prod(2 * np.sqrt(k * rates * kappa) / (rates + k * kappa))
    seen = symlo.homodyne(light, lambda t: (t > 0) * np.exp(-kappa * abs(t) / 2))
    assert abs(seen.overlap) == pytest.approx(expected, abs=2e-4)


@coarse
def test_the_statistics_of_a_hundred_photons(rng):
    widths = np.full(40, 0.15 / 40)
    light = symlo.emitter(*dicke(100), even_bins(40, 0.15))
    best = symlo.optimize(light, starts=1, bound=None)
    chances, counts = symlo.homodyne(light, best).photon_probabilities, np.arange(101)
    found = [chances.sum(), chances @ counts, chances @ (counts * (counts - 1))]
    np.testing.assert_allclose(
        found, factorial_moments(dicke(100), widths, best.mode, 2), rtol=1e-10
    )

    # A cavity with no Kerr effect sends all of its photons into one mode.
    walls, f = np.linspace(0, 4, 21), unit(np.exp(-even_bins(20, 4) * 0.4))
    chance = abs(np.vdot(f, -2 * np.diff(np.exp(-walls / 2)) / 0.2**0.5)) ** 2
    seen = symlo.homodyne(symlo.emitter(*kerr_cavity(100, 0), even_bins(20, 4)), f)
    np.testing.assert_allclose(
        seen.photon_probabilities, binom.pmf(counts, 100, chance), atol=1e-11
    )


@pytest.mark.parametrize("name", ["dicke", "cavity"])
def test_the_gradient_of_the_statistics(rng, name):
    state = state_of(symlo.emitter(*SYSTEMS[name][0](rng), even_bins(6, 3) + 0.1))
    f, way = unit(random_array(rng, 6, True) + 2), random_array(rng, 6, True)
    way -= np.vdot(f, way) * f
    after, before = (state.photon_statistics(unit(f + s * way)) for s in (1e-5, -1e-5))
    images = np.pad(state.order * state.counted_images(f), ((1, 1), (0, 0)))
    np.testing.assert_allclose(
        (after - before) / 2e-5, -2 * (np.diff(images, axis=0) @ way.conj()).real, atol=1e-7
    )


def test_an_objective_counts_the_whole_emission():
    light = symlo.emitter(*dicke(2), symlo.Grid(even_bins(100, 6), unit="s"))
    best = symlo.optimize(light, objective="negativity", efficiency=0.9, starts=2)
    assert best.value == pytest.approx(symlo.homodyne(light, best).negativity, abs=1e-9)
    matched = symlo.homodyne(light, symlo.optimize(light), efficiency=0.9)
    assert matched.negativity - 1e-9 <= best.value <= best.upper_bound


def test_every_way_to_give_the_operators():
    hamiltonian, jump, initial = system = kerr_cavity(3, 0.2)
    expected = symlo.optimize(symlo.emitter(*system)).eta
    for given in [
        (sparse.csr_array(hamiltonian), sparse.coo_matrix(jump), 5j * initial[:, None]),
        (hamiltonian.tolist(), [jump], np.outer(initial, initial)),
        (hamiltonian * 2**30, jump * 2**15, initial),
    ]:
        assert symlo.optimize(symlo.emitter(*given)).eta == pytest.approx(expected, abs=1e-10)
    seconds = symlo.emitter(None, jump * 1e9**0.5, initial, even_bins(300, 12e-9))
    nanoseconds = symlo.emitter(
        0, jump * 1e9**0.5, initial, symlo.Grid(even_bins(300, 12), unit="ns")
    )
    assert nanoseconds.overlap(np.ones(300)) == pytest.approx(
        seconds.overlap(np.ones(300)), rel=1e-10
    )


def test_a_mixed_start_gives_a_mixture():
    hamiltonian, jump, _ = atoms_in_cavity(2, 1.0, 2.0)
    bins, starts = even_bins(400, 20), np.eye(9)[[6, 4]]
    mixed = symlo.emitter(hamiltonian, jump, starts.T @ np.diag([0.3, 0.7]) @ starts, bins)
    expected = symlo.Mixture(
        [symlo.emitter(hamiltonian, jump, x, bins) for x in starts], [0.3, 0.7]
    )
    assert symlo.optimize(mixed).eta == pytest.approx(symlo.optimize(expected).eta, abs=1e-10)
    assert symlo.homodyne(mixed, np.ones(400), epsilon=0.01).coherence == 0


def test_a_thousand_levels_with_few_states_that_matter():
    best = symlo.optimize(symlo.emitter(*separate_atoms(np.zeros(10))), bound=None)
    assert best.eta == pytest.approx(symlo.optimize(symlo.emitter(*dicke(10))).eta, abs=1e-9)


def test_light_that_needs_many_bins():
    """The second photon follows the first at once. Then ψ = √(r/2)·exp(−min t/2 − r·|Δt|/2)."""
    light = symlo.emitter(*ladder([rate := 150.0, 1.0]))
    best, (weight,) = symlo.optimize(light), symlo.hosvd(light, 1).weights
    assert light.dim > 5000
    t, w = np.linspace(0, 4, 4001), np.r_[0.5, np.ones(4000)] / 1000
    kernel = np.exp(-np.minimum.outer(t, t) / 2 - rate * np.abs(t - t[:, None]) / 2)
    kernel *= (rate / 2) ** 0.5 * np.sqrt(np.outer(w, w))
    kernel -= np.diag((rate / 2) ** 0.5 * np.exp(-t / 2) * rate / 12e6)  # the error at its kink
    eta = eigsh(kernel, 1)[0][0]
    assert (best.eta, weight**0.5) == pytest.approx((eta, eta), abs=2e-4)
    assert best.upper_bound >= best.eta


def test_coarse_bins_draw_a_warning():
    with pytest.warns(symlo.GridWarning, match=r"its 20 bins leave out 0\.\d+ of the emission"):
        symlo.optimize(symlo.emitter(*dicke(10), dicke_bins(10, 20)))


@pytest.mark.parametrize("name", ["cavity", "branching"])
def test_a_saved_emitter_reads_as_before(rng, tmp_path, name):
    light = symlo.emitter(*SYSTEMS[name][0](rng))
    best = symlo.optimize(light, bound=None, starts=1)
    expected = symlo.homodyne(light, best).photon_probabilities
    symlo.save(tmp_path / "light.npz", light)
    for copy in (symlo.load(tmp_path / "light.npz"), pickle.loads(pickle.dumps(light))):
        assert np.array_equal(symlo.homodyne(copy, best).photon_probabilities, expected)
        assert copy.grids[0].edges == light.grids[0].edges


H, L, TOP = kerr_cavity(3, 0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (H, L, TOP + TOP[::-1]),
            "no definite number of photons: it ends after 0 with the probability 0.5",
        ),
        ((H, L, [0, 0, 1, 1]), "ends after 2 with the probability 0.5"),
        ((H + L + L.T, L, TOP), "never stops"),
        ((H, L + L.T, TOP), "never stops"),
        ((0, separate_atoms([0, 0])[1], [0, 1, 0, 0]), "dark state"),
        ((H, L.T, TOP), "emits no photon"),
        ((L, H, TOP), "not Hermitian"),
        ((H - 0.5j * L.T @ L, L, TOP), "not Hermitian"),
        ((H, 0 * L, TOP), "jump is zero"),
        ((H, [L, L], TOP), "one operator"),
        ((H[:3, :3], L, TOP), "hamiltonian has 3 levels, but jump has 4"),
        ((H, L[:3], TOP), "square"),
        ((H, L * np.nan, TOP), "jump contains NaN"),
        ((H, L, TOP[:3]), r"state vector of shape \(4,\)"),
        ((H, L, 0 * TOP), "initial is zero"),
        ((H, L, L), "no density matrix"),
        ((H + 1e7 * L.T @ L, L, TOP), "rotating frame"),
        ((H + 1e15 * L.T @ L, L, TOP), "rotating frame"),
        ((H, L, TOP, "fine"), "unknown grid"),
        ((H, L, TOP, symlo.Grid([1, 2], unit="THz")), "must hold times"),
        ((H, L, TOP, [3, 2, 1]), "ascending bins"),
        ((H, L, TOP, [0, 1, 2, 3, 30, 31, 32, 33]), "no gap"),
        ((H, L, TOP, [-3, -2, -1]), "hold none of the emission"),
    ],
)
def test_bad_operators_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        symlo.emitter(*arguments)


def test_a_hamiltonian_that_changes_is_refused():
    with pytest.raises(TypeError, match="no dependence on time"):
        symlo.emitter(lambda t: H, L, TOP)


def test_the_overlap_is_known_where_the_statistics_take_too_long():
    light = symlo.emitter(*kerr_cavity(400, 0), even_bins(50, 12))
    seen = symlo.homodyne(light, f := unit(np.exp(-light.grid / 2)))
    assert abs(seen.overlap) == pytest.approx(abs(light.overlap(f)))
    assert math.isfinite(abs(seen.overlap))
    with pytest.raises(ValueError, match="counting the 400 photons"):
        _ = seen.photon_probabilities
