"""States with a continuous symmetry, such as a number state behind any interferometer."""

import numpy as np

from symlo._bounds import prices, tuning
from symlo._bounds.cores import Core, schmidt_cores
from symlo._bounds.proof import TensorProof
from symlo._bounds.split import log_factorials
from symlo._tensor.packed.indexing import index_tuples


def number_state(proof: TensorProof, quick: bool = False) -> None:
    """The triangle inequality over number states, which is exact for one of them."""
    order, budget = proof.state.order, proof.budget
    photons = order * proof.schmidt(estimated=quick)[0].weights
    if np.abs(photons - photons.round()).max() > tuning.WHOLE_PHOTONS:
        return
    if (dim := int(np.count_nonzero(photons.round()))) < 2:
        return
    cores, work = schmidt_cores(proof), budget.quick_work if quick else budget.work
    if cores.affordable(dim, prices.copy(order)) == dim and cores.work(dim) <= work:
        proof.record(_triangle(aligned_core(proof, dim)), "number state")


def aligned_core(proof: TensorProof, dim: int) -> Core:
    """The core over `dim` HOSVD modes, turned into the eigenmodes of a symmetry if there is one.

    If dΓ(H)·ψ = λ·ψ, then H commutes with ρ. So it only chooses among modes of equal weight.
    """
    state, cores, (f,) = proof.state, schmidt_cores(proof), proof.candidate.modes
    weights, modes = state.schmidt().leading(dim)
    if -np.diff(weights).max(initial=-1) > tuning.SAME_WEIGHT * max(state.order, 10):
        return cores.core(dim)

    # Less λ/N, H leaves the overlap of every LO x stationary: x†·H·ψ·conj(x)^(N−1) = 0. Each x
    # gives two real equations. They lie near the candidate: far from it the overlap is noise.
    noise = np.random.default_rng(0).standard_normal((dim**2, 2 * dim)).view(complex)
    points = f @ modes.conj() + noise / np.sqrt(2 * dim * state.order)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    proof.budget.work -= len(points) * state.cost
    images = state.contract(points @ modes.T) @ modes.conj()
    # H = (1 + i)·M + (1 − i)·Mᵀ runs over the Hermitian matrices as M runs over the real ones.
    terms = points.conj()[:, :, None] * images[:, None, :]
    equations = ((1 + 1j) * terms + (1 - 1j) * terms.transpose(0, 2, 1)).reshape(len(points), -1)
    _, sizes, rows = np.linalg.svd(np.vstack([equations.real, equations.imag]), full_matrices=False)
    solutions = rows[sizes < tuning.SYMMETRIC * sizes[0]]
    if not len(solutions):
        return cores.core(dim)
    generic = (noise[: len(solutions), 0].real @ solutions).reshape(dim, dim)
    generator = (1 + 1j) * generic + (1 - 1j) * generic.T + np.diag(weights)
    return cores.turned(np.linalg.eigh(generator)[1])


def _triangle(core: Core) -> float:
    """Σ |c_α|·√(N!/Πα_i!·Π(α_i/N)^α_i) over the largest amplitudes, and the norm of the others."""
    order, sizes, bound = core.order, np.abs(core.amplitudes), 0.0
    logs = log_factorials(order)
    for _ in range(min(tuning.NUMBER_STATES, len(sizes))):
        place = int(sizes.argmax())
        counts = np.unique(index_tuples(order, core.dim, place, place + 1), return_counts=True)[1]
        log = logs[-1] + (counts * np.log(counts / order) - logs[counts]).sum()
        bound, sizes[place] = bound + float(sizes[place] * np.exp(log / 2)), 0
    return core.widen(bound + float(np.linalg.norm(sizes)))
