"""Branch and bound over every LO, for states that live in a few modes."""

import numpy as np

from symlo import _core
from symlo._bounds import prices, tuning
from symlo._bounds.cores import schmidt_cores
from symlo._bounds.methods.symmetry import aligned_core
from symlo._bounds.proof import TensorProof
from symlo._infra.threads import get_threads
from symlo._tensor.packed.indexing import layout

_MOST_BOXES = 2**62  # The count must fit in 64 bits, however large the budget is.
_BYTES_PER_MODE = 80  # A box takes this many, with its two halves.


def cover(proof: TensorProof, dims: range, *, moduli: bool = False) -> None:
    """Halve boxes of LOs until none can hold a better one, or the budget is spent.

    cpp/search/covering.hpp has the method.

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
    box_work = prices.box(len(amplitudes))
    bound, eta, boxes = _core.cover(
        layout(core.order, dim),
        amplitudes,
        moduli,
        proof.reached,
        proof.rounding,
        core.dropped,
        int(min(budget.work / box_work, _MOST_BOXES)),
        int(budget.memory / (_BYTES_PER_MODE * dim)),
        get_threads(),
    )
    budget.work -= boxes * box_work
    proof.record(core.widen(bound), "covering")
    if not moduli:
        proof.reached = max(proof.reached, eta)
