"""The certificate for many photons, with the photon statistics to weigh what its core leaves out.

Shell k is the part of the state with k photons outside the candidate. An LO with the share t of its
power out there meets only the shells near k = N·t. The counting bound rules out a large t, so the
core needs only the first shells, which is far cheaper. docs/bounds.md has the derivation.
"""

import math

import numpy as np

from symlo._bounds import tuning
from symlo._bounds.cores import Core, Cores
from symlo._bounds.descent import descend
from symlo._bounds.methods import counting
from symlo._bounds.methods.certificate import Block, block_price
from symlo._bounds.proof import TensorProof
from symlo._bounds.split import halves, log_factorials
from symlo._infra.checks import Array
from symlo._infra.memory import fock_size

_HALVINGS = 20  # They find the norm that a block may have, to a millionth of η.


def prove(proof: TensorProof) -> None:
    """It serves the forms that can compute a core's first shells alone."""
    state, budget, candidate = proof.state, proof.budget, proof.candidate
    order, eta, smallest = state.order, candidate.eta, state.core_price(2, 2)
    if order <= tuning.MOST_TILTED or not smallest or smallest[0] > budget.work:
        return
    work, memory = counting.price(state)
    if work > budget.work or memory > budget.memory:
        return
    shells = _Shells(order, counting.caps(proof), eta)
    proof.record(shells.counted.max(), "counting")
    cores, chances = Cores(proof, candidate.modes[0]), proof.once(counting.chances)
    # No block has a smaller norm than the part of it with two photons outside.
    least, outside = (order - 1) * proof.once(counting.curvature), shells.needed()

    def fits(dim: int) -> bool:
        core, block = cores.own_price(dim, outside), block_price(order, dim, cores.itemsize)
        if dim > cores.most or not core:
            return False
        return (
            core.work + block.work <= budget.work
            and max(core.memory, block.memory) <= budget.memory
        )

    dim = 1
    while not proof.closed and fits(dim := dim + 1):
        near = cores.near(dim, outside)
        starts = [0, *(fock_size(k, dim) for k in range(outside))]
        squares = chances[: outside + 1] - np.add.reduceat(np.abs(near) ** 2, starts)
        dropped = np.sqrt(np.maximum(squares, 0) + 2 * proof.rounding)
        goal = shells.largest_block(dropped)
        if goal <= least and (fits(dim + 1) or shells.bound(least, dropped) >= proof.bound.value):
            continue
        core = Core(np.pad(near, (0, cores.size(dim) - len(near))), order, dim, 0.0)
        spare = tuning.THIN_SPARE * math.sqrt(max(goal**2 - least**2, tuning.TIE * eta**2))
        block = Block(core, spare, proof, None)
        aim = math.sqrt(max(goal**2 - block.left_out**2, 0)) * (1 - tuning.CLEARANCE)
        norm = math.hypot(descend(block, aim, eta, budget), block.left_out)
        beside, below = candidate.residual * np.sqrt(halves(order)[::-1])
        matrix = [[eta, beside], [below, shells.bound(norm, dropped)]]
        proof.record(float(np.linalg.norm(matrix, 2)), "certificate")
        if norm > eta:  # A larger core has this block inside its own.
            return


class _Shells:
    """Bounds on cells of t, and of the share τ of that power which also lies beyond the core.

    Let u be the chance that a half of the LO's photons has any outside the candidate. An overlap is
    η·(1 − u) + G·u, and this bounds G. Each factor is monotonic, so one end of a cell bounds it.

    Attributes:
        counted: The counting bound on each cell of t.
    """

    def __init__(self, order: int, caps: Array, eta: float) -> None:
        self._order, self._caps, self._eta = order, caps, eta
        walls = np.linspace(0, 1, math.ceil(order / tuning.SHELL_STEP) + 1)
        low, high, k = walls[:-1], walls[1:], np.arange(order + 1)
        factorials = log_factorials(order)
        powers = np.outer(np.log(high), k) + np.outer(np.log1p(-low), order - k)
        logs = powers + factorials[-1] - factorials - factorials[::-1]
        self.counted = np.exp(logs / 2) @ caps
        self._is_open = is_open = (self.counted > eta) & (high < 1)
        low, high = np.maximum(low[is_open], np.finfo(float).eps), high[is_open]
        # √b_k/u, for the shells of two or more photons. The first two are in the matrix's border.
        self._meetings = np.exp(logs[is_open] / 2) / self._any(high)[:, None] * (k >= 2)
        shares = np.linspace(0, 1, tuning.SHELL_SHARES + 1) ** 2
        self._beyond = np.sqrt(1 - (1 - shares[1:]) ** k[:, None])
        self._inside = self._any(low[:, None], shares[:-1]) / self._any(low[:, None])

    def _any(self, t: Array, share: Array | float = 0.0) -> Array:
        """The chance of some photons outside the candidate and none beyond the core.

        It is the geometric mean over the two halves.
        """
        within, inside = np.log1p(-t * share), np.log1p(-t)
        left, right = (
            -np.exp(n * within) * np.expm1(n * (inside - within)) for n in halves(self._order)
        )
        return np.sqrt(left * right)

    def needed(self) -> int:
        """The last shell that a core must hold."""
        far = np.cumsum((self._meetings * self._caps)[:, ::-1], axis=1).max(axis=0, initial=0)
        return max(int(np.count_nonzero(far > tuning.FAR_SHARE * self._eta)) - 1, 2)

    def bound(self, block: float, dropped: Array) -> float:
        """Given the norm of the core's block, and what the core drops from each of its shells."""
        count = len(dropped)
        near = (self._meetings[:, :count] * dropped) @ self._beyond[:count]
        far = self._meetings[:, count:] @ self._caps[count:]
        bounds, certified = self.counted.copy(), (block * self._inside + near).max(axis=1) + far
        bounds[self._is_open] = np.minimum(bounds[self._is_open], certified)
        # The cells that counting has closed lie under η, which the matrix's corner covers.
        return float(bounds[self.counted > self._eta].max(initial=0))

    def largest_block(self, dropped: Array) -> float:
        """The largest norm of the block that gives a proof."""
        low, high = 0.0, self._eta
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_proof = self.bound(middle, dropped) < self._eta * (1 - tuning.CLEARANCE)
            low, high = (middle, high) if is_proof else (low, middle)
        return low
