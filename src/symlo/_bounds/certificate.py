"""The certificate built around one candidate LO, as derived in docs/bounds.md."""

import math
from functools import cached_property, partial

import numpy as np

from symlo._bounds.block import Block, block_price, extension_price, kappa, tilts
from symlo._bounds.cores import Core, Cores
from symlo._bounds.descent import descend
from symlo._bounds.ledger import MODEST, Ledger
from symlo._bounds.split import halves
from symlo._bounds.tuning import PROOF_GAP
from symlo._infra.checks import Array
from symlo._tensor.state import State

_FIRST_SHARE = 0.08


class Certificate:
    """Bounds from one unit vector f, on cores that grow until one proves f the best.

    A core proves it if the share of η² that the core drops, (κδ/η)², fits in the margin that its
    block leaves, 1 − (‖block‖/η)².
    """

    def __init__(self, state: State, ledger: Ledger, f: Array) -> None:
        self._state, self._ledger, self._f = state, ledger, f
        image = state.contract(f[None])[0]
        overlap = np.vdot(f, image)
        self.eta = float(abs(overlap))
        self._residual = float(np.linalg.norm(image - overlap * f))
        self._kappa = kappa(state.order)
        self._dim, self._share = 1, _FIRST_SHARE
        self._margin: float | None = None
        self._block: Block | None = None
        self._finished = self.eta < 1e-100
        self._record(self._kappa * math.sqrt(max(0.0, 1 - self.eta**2) + 2 * ledger.rounding))

    def improves_on(self, other: "Certificate") -> bool:
        """Whether this candidate is worth starting again for."""
        if self.eta > other.eta + 1e-10:
            return True
        return self.eta > other.eta - 1e-10 and other._residual > max(1e-10, 10 * self._residual)

    def try_quickly(self, work: float) -> None:
        """Grow the core, but stop before a step of more than `work`, or at the first doubt."""
        while (self._margin is None or self._margin > 5e-3) and (dim := self._next_dim()):
            if self._cores.work(dim) + self._price(dim)[0] > work:
                return
            self._attempt(self._cores.core(dim))

    def finish(self) -> None:
        """Grow the core as far as there is hope, by cheap steps first."""
        for cheap in (True, False):
            before = self._dim
            while dim := self._next_dim(cheap):
                self._attempt(self._cores.core(dim))
            if cheap or self._dim > before:
                self._extend()
        self._finished, self._block = True, None
        vars(self).pop("_cores", None)

    @cached_property
    def _cores(self) -> Cores:
        cores = Cores(self._state, self._ledger, self._f)
        self._record(self._kappa * cores.dropped(1))
        return cores

    def _price(self, dim: int) -> tuple[float, float]:
        return block_price(self._state.order, dim, self._cores.itemsize)

    def _next_dim(self, cheap: bool = False) -> int:
        """The size of the next core, or 0 if none that fits the budget holds any hope."""
        ledger = self._ledger
        if ledger.closed or self._finished:
            return 0
        cores, unit = self._cores, self.eta / self._kappa
        wanted = max(cores.needed(math.sqrt(self._share) * unit), self._dim + 1)
        dim = cores.affordable(min(wanted, self._state.dim), self._price)
        while cheap and dim and self._price(dim)[0] > MODEST * ledger.allowance / 2:
            dim -= 1
        if dim <= self._dim or ledger.closed:
            return 0
        # Until the margin is known, even a core that drops too much is worth a try.
        limit = 4.0 if self._margin is None else self._margin
        return dim if dim == wanted or (cores.dropped(dim) / unit) ** 2 < limit else 0

    def _attempt(self, core: Core) -> None:
        eta, ledger, spill = self.eta, self._ledger, self._kappa * core.dropped
        spare = 0.2 * max(spill, math.sqrt(self._share) * eta)
        self._block = block = Block(core, spare, ledger, self._block)
        spill = math.hypot(spill, block.left_out)
        if spill**2 <= 1.2 * eta * PROOF_GAP:
            goal = math.sqrt(max(0.0, (eta + 0.7 * PROOF_GAP) ** 2 - spill**2))
        else:
            # Stay clear of η, so that what is left of the residual counts only in second order.
            goal = math.sqrt(max(0.0, eta**2 - spill**2)) * (1 - 1e-5)
        norm = descend(block, goal, eta, ledger)
        self._record(math.hypot(norm, spill))
        # A larger core has this block inside its own, so its margin can only be smaller.
        self._dim, self._margin = core.dim, 1 - min(norm / eta, 2) ** 2
        self._share = min(self._share / 4, self._margin / 2) if self._margin > 1e-3 else PROOF_GAP
        self._finished = self._margin < -1e-3 or norm <= goal

    def _extend(self) -> None:
        """Border the last block out to a core that is too large for a descent of its own."""
        ledger, block, margin = self._ledger, self._block, self._margin or 0
        if ledger.closed or self._finished or block is None or block.thinned or margin < 0.01:
            return
        cores, unit = self._cores, self.eta / self._kappa
        price = partial(extension_price, self._state.order, itemsize=cores.itemsize)
        dim = cores.affordable(cores.needed(math.sqrt(margin / 4) * unit), price)
        if dim > self._dim and (cores.dropped(dim) / unit) ** 2 < margin:
            core = cores.core(dim)
            ledger.work -= price(dim)[0]
            self._record(math.hypot(block.extended_norm(core), self._kappa * core.dropped))

    def _record(self, block: float) -> None:
        """The norm of the matrix with η in its corner, the residual beside it, and the block."""
        left, right = halves(self._state.order)
        rows, columns = tilts(self._state.order, np.ones(1), np.ones(1))
        beside, below = self._residual * np.sqrt([right * columns[0], left * rows[0]])
        matrix = [[self.eta, beside], [below, block]]
        self._ledger.record(float(np.linalg.norm(matrix, 2)), "certificate")
