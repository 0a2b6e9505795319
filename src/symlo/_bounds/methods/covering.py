"""Branch and bound over every LO, for states that live in a few modes."""

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.cores import schmidt_cores
from symlo._bounds.methods.symmetry import aligned_core
from symlo._bounds.proof import TensorProof
from symlo._infra.checks import Array
from symlo._tensor.packed.tensor import SymmetricTensor


def cover(proof: TensorProof, dims: range, *, moduli: bool = False) -> None:
    """Halve boxes of LOs until none can hold a better one, or the budget is spent.

    Up to a factor, an LO has one component equal to 1, the pivot, and the others in the unit disc.
    A box is a choice of the pivot and a range for the real and imaginary part of each other one.

    Args:
        dims: Nothing is done unless the state lives in this many modes.
        moduli: Bound the tensor of the |amplitudes| instead, whose best LO is real and positive.
            That halves the dimension, and loses nothing where a symmetry frees every phase.
    """
    cores, budget = schmidt_cores(proof), proof.budget
    if (dim := cores.tight()) not in dims or cores.order > tuning.MOST_COVERED:
        return
    if cores.affordable(dim, prices.copy(cores.order)) < dim:
        return
    core = aligned_core(proof, dim) if moduli else cores.core(dim)
    amplitudes = np.abs(core.amplitudes) if moduli else core.amplitudes
    tensor = SymmetricTensor._wrap(amplitudes, core.order, dim)
    box_work = prices.box(core.order, len(amplitudes))
    centres, pivots = np.full((dim, dim - 1), 0.5 * moduli, complex), np.arange(dim)
    half_sides = np.tile([0.5, 0.0] if moduli else [1.0, 1.0], dim - 1)
    settled = 0.0
    while 0 < 2 * len(pivots) <= min(budget.work / box_work, budget.memory / (64 * dim)):
        budget.work -= 2 * (prices.CALLS + len(pivots) * box_work)
        axis = int(half_sides.argmax())
        half_sides[axis] /= 2
        step = (half_sides * (np.arange(len(half_sides)) == axis)).view(complex)
        centres, pivots = np.vstack([centres - step, centres + step]), np.tile(pivots, 2)

        overlaps, ceilings = np.empty((2, len(pivots)))
        for begin in range(0, len(pivots), tuning.BOXES):
            part = slice(begin, begin + tuning.BOXES)
            overlaps[part], ceilings[part] = _boxes(
                tensor, centres[part], pivots[part], half_sides, proof.rounding
            )
        proof.record(core.widen(max(settled, ceilings.max())), "covering")
        if not moduli:
            proof.reached = max(proof.reached, float(overlaps.max()))
        elif overlaps.max() > proof.goal:
            return
        truncation = min(core.dropped**2, proof.reached * tuning.PROOF_GAP)
        alive = ceilings**2 > proof.goal**2 - truncation
        # A box that is set aside may still hold the best LO, so its ceiling stays in the bound.
        settled = max(settled, ceilings.max(where=~alive, initial=0))
        centres, pivots = centres[alive], pivots[alive]


def _boxes(
    tensor: SymmetricTensor, centres: Array, pivots: Array, half_sides: Array, allowance: float
) -> tuple[Array, Array]:
    """The overlap at each centre, and the most that the best can be if it lies in that box."""
    order, dim = tensor.order, tensor.dim
    vectors = np.ones((len(pivots), dim), complex)
    vectors[np.arange(dim) != pivots[:, None]] = centres.ravel()
    norms = np.linalg.norm(vectors, axis=1)
    overlaps = np.abs(tensor.overlap(vectors / norms[:, None]))

    # No LO of a box is further from its centre than the corner. Past sin² = ½ no share is left.
    share = _least_share(order, np.minimum(half_sides @ half_sides / norms**2, 0.5))
    ceilings = (overlaps + allowance) / np.maximum(share, 1e-100)
    nearest = np.maximum(np.abs(centres.view(float)) - half_sides, 0).view(complex)
    return overlaps, np.where((np.abs(nearest) > rounding.DISC).any(axis=1), 0, ceilings)


def _least_share(order: int, sine_squared: Array) -> Array:
    """The least share of the best overlap that an LO keeps at this angle from the best LO.

    With x the best LO and g ⊥ x, q(z) = η(x + zg)/η(x) is a polynomial in conj(z) with q(0) = 1,
    q′(0) = 0, and |q| ≤ M = (1 + 1/N)^(N/2) on |z|² ≤ 1/N. The Schwarz–Pick lemma then gives
    |q| ≥ (1 − Mρ)/(1 − ρ/M), with ρ = N|z|².
    """
    most = (1 + 1 / order) ** (order / 2)
    rho = np.minimum(order * sine_squared / (1 - sine_squared), 1)
    return np.maximum(1 - most * rho, 0) / (1 - rho / most) * (1 - sine_squared) ** (order / 2)
