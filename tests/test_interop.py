"""The recipes of docs/interop.md, run on the real packages against a dense calculation."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from emitter_oracles import atoms_in_cavity, final_state
from laboratory import C, ktp_pair

import symlo

PAGE = (Path(__file__).parents[1] / "docs" / "interop.md").read_text(encoding="utf-8")


def recipe(heading):
    introduction, *sections = PAGE.split("\n## ")
    (section,) = (text for text in sections if text.startswith(f"{heading}\n"))
    scope = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # the other package's own
        pytest.importorskip(re.match(r"\w+", heading)[0].lower())
        for block in re.findall(r"```python\n(.*?)```", introduction + section, re.DOTALL):
            exec(block, scope)
    return scope


@pytest.mark.parametrize("package", ["QuTiP", "Piquasso", "Perceval"])
def test_amplitudes_arrive_in_the_right_order(package):
    scope = recipe(package)
    u = scope["unitary"]
    product = np.einsum("i,j,k->ijk", u[:, 0], u[:, 0], u[:, 1])
    expected = sum(product.transpose(order) for order in itertools.permutations(range(3)))
    expected /= np.linalg.norm(expected)
    np.testing.assert_allclose(scope["state"].to_dense(), expected, atol=1e-12)


def test_the_scattered_state_of_two_atoms():
    scope = recipe("QuTiP's scattered state")
    t, roots = scope["times"], np.sqrt(scope["weights"])
    expected = 2**0.5 * np.exp(-np.maximum.outer(t, t)) * np.outer(roots, roots)
    np.testing.assert_allclose(scope["emitted"].to_dense(), expected, atol=1e-5)
    assert scope["emitted"].norm() == pytest.approx(1, abs=1e-2)

    triangle = scope["ket"].full().reshape(len(t), -1)
    with pytest.raises(ValueError, match=r"triangular.*from_entries.*QuTiP's scattered state"):
        symlo.optimize(triangle)
    with pytest.warns(symlo.SymloWarning, match="triangular"):
        symlo.SymmetricTensor.from_dense(triangle, symmetrize=True)


def test_atoms_in_a_cavity_from_qutips_operators():
    scope = recipe("QuTiP's operators")
    best = symlo.optimize(scope["light"])
    system = atoms_in_cavity(6, scope["coupling"], scope["decay"])
    reached = final_state(system, 6, best.grid.weights, best.mode)
    assert np.linalg.norm(reached) == pytest.approx(best.eta, abs=1e-10)


def test_a_matrix_product_state_of_quimb():
    scope = recipe("quimb")
    by_occupation = np.asarray(scope["mps"].to_dense()).reshape([5] * 6)
    expected = [by_occupation[tuple(n)] for n in scope["occupations"](4, 6)]
    assert np.linalg.norm(expected) == pytest.approx(1)
    np.testing.assert_allclose(scope["state"].to_packed().amplitudes, expected, atol=1e-12)


def test_the_axes_of_spdcalc():
    found = recipe("SPDCalc")["pair"]
    pump = symlo.pulse(775e-9, 2 * np.log(2) / np.pi * 775e-9**2 / C / 2e-9)

    def profile(z):
        return 0.5 ** ((2 * (z - 5e-3) / 3.5e-3) ** 2)

    expected = ktp_pair(found.grids, filter=None, pump=pump, profile=profile)
    assert np.vdot(abs(found.amplitudes), abs(expected.amplitudes)) > 0.999
    assert symlo.optimize(found).eta == pytest.approx(symlo.optimize(expected).eta, abs=3e-3)
