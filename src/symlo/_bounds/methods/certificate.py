"""The certificate built around one candidate LO, as derived in docs/bounds.md."""

import math
from functools import partial

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.cores import Core, Cores
from symlo._bounds.descent import descend
from symlo._bounds.methods.block import Block, block_price, kappa, tilts
from symlo._bounds.proof import Proof
from symlo._bounds.split import halves
from symlo._infra.cached import cached_property


def quickly(proof: Proof) -> None:
    if proof.quick:
        proof.kept(Certificate).try_quickly(proof.ledger.quick_work)


def fully(proof: Proof) -> None:
    certificate = proof.kept(Certificate)
    proof.block = (certificate if certificate.has_exact_modes else Certificate(proof)).finish()


class Certificate:
    """Bounds from one unit vector f, on cores that grow until one proves f the best.

    A core proves it if the share of η² that the core drops, (κδ/η)², fits in the margin that its
    block leaves, 1 − (‖block‖/η)².
    """

    def __init__(self, proof: Proof) -> None:
        state, ledger, candidate = proof.state, proof.ledger, proof.candidate
        self._state, self._ledger, self._f = state, ledger, candidate.f
        self._eta, self._residual = candidate.eta, candidate.residual
        self._kappa, self._quick, self.has_exact_modes = kappa(state.order), proof.quick, True
        self._dim, self._share = 1, tuning.FIRST_SHARE
        self._margin: float | None = None
        self._block: Block | None = None
        # On a real tensor f ties with conj(f), and a certificate built around one cannot hold.
        self._finished = self._eta < 1e-100 or (state.traits.real and np.iscomplexobj(self._f))
        self._record(0, rounding.rest(self._eta**2, ledger.rounding))

    def try_quickly(self, work: float) -> None:
        """Grow the core, but stop before a step of more than `work`, or at the first doubt."""
        while dim := self._next_dim():
            if self._cores.work(dim) + self._price(dim).work > work:
                return
            before = self._dim, self._share, self._margin
            self._attempt(self._cores.core(dim), hasty=True)
            if (self._margin or 0) <= tuning.QUICK_MARGIN and not self._ledger.closed:
                # A hasty descent settles nothing. `finish` will go on with its block.
                (self._dim, self._share, self._margin), self._finished = before, False
                return

    def finish(self) -> tuple[Cores, Block] | None:
        """Grow the core as far as there is hope, by cheap steps first. Gives `Proof.block`."""
        self._quick = False
        for cheap in (True, False):
            before = self._dim
            while dim := self._next_dim(cheap):
                self._attempt(self._cores.core(dim))
            if cheap or self._dim > before:
                self._extend()
        block, cores = self._block, vars(self).pop("_cores", None)
        self._finished, self._block = True, None
        # A tilted or thinned block is no matrix for the core, and a small one helps little.
        if block and not (block.thinned or self._state.order % 2) and block.dim == cores.tight():
            return cores, block
        return None

    @cached_property
    def _cores(self) -> Cores:
        cores = Cores(self._state, self._ledger, self._f, self._quick)
        self.has_exact_modes = cores.exact
        self._record(0, cores.dropped(1))
        return cores

    def _price(self, dim: int) -> prices.Price:
        return block_price(self._state.order, dim, self._cores.itemsize)

    def _next_dim(self, cheap: bool = False) -> int:
        """The size of the next core, or 0 if none that fits the budget holds any hope."""
        ledger = self._ledger
        if ledger.closed or self._finished:
            return 0
        cores, unit = self._cores, self._eta / self._kappa
        wanted = max(cores.needed(math.sqrt(self._share) * unit), self._dim + 1)
        dim = cores.affordable(min(wanted, self._state.dim), self._price)
        while cheap and dim and self._price(dim).work > tuning.SIDE_SHARE * ledger.allowance / 2:
            dim -= 1
        if dim <= self._dim or ledger.closed:
            return 0
        limit = tuning.BLIND_SHARE if self._margin is None else self._margin
        return dim if dim == wanted or (cores.dropped(dim) / unit) ** 2 < limit else 0

    def _attempt(self, core: Core, hasty: bool = False) -> None:
        eta, ledger, spill = self._eta, self._ledger, self._kappa * core.dropped
        spare = tuning.THIN_SPARE * max(spill, math.sqrt(self._share) * eta)
        self._block = block = Block(core, spare, ledger, self._block)
        spill = math.hypot(spill, block.left_out)
        # A core that drops next to nothing may use the gap that a proof allows, and so pass a tie.
        if spill**2 <= 2 * tuning.TIGHT_SPILL * eta:
            goal = math.sqrt(max(0.0, (eta + tuning.TIE_AIM) ** 2 - spill**2))
        else:
            goal = math.sqrt(max(0.0, eta**2 - spill**2)) * (1 - tuning.CLEARANCE)
        norm = descend(block, goal, eta, ledger, hasty=hasty)
        self._record(math.hypot(norm, block.left_out), core.dropped)
        # A larger core has this block inside its own, so its margin can only be smaller.
        self._dim, self._margin = core.dim, 1 - min(norm / eta, 2) ** 2
        self._share = min(self._share / tuning.SHRINK, self._margin / 2)
        if self._margin <= tuning.TIE:
            self._share = tuning.PROOF_GAP
        self._finished = self._margin < -tuning.TIE or norm <= goal

    def _extend(self) -> None:
        """Border the last block out to a core that is too large for a descent of its own."""
        ledger, block, margin = self._ledger, self._block, self._margin or 0
        if ledger.closed or self._finished or not block or block.thinned:
            return
        if margin < tuning.BORDER_MARGIN:
            return
        cores, unit = self._cores, self._eta / self._kappa
        price = partial(prices.border, self._state.order, itemsize=cores.itemsize)
        dim = cores.affordable(cores.needed(math.sqrt(margin / tuning.SHRINK) * unit), price)
        if dim > block.dim and (cores.dropped(dim) / unit) ** 2 < margin:
            core = cores.core(dim)
            ledger.work -= price(dim).work
            self._record(block.extended_norm(core), core.dropped)

    def _record(self, norm: float, dropped: float) -> None:
        """The norm of the matrix with η in its corner, the residual beside it, and the block."""
        # What a core drops fits in entries of its own, with a Frobenius norm of κδ. Each has a
        # photon in the further mode, so it meets only the part of an LO's power outside the core.
        block = math.hypot(norm, self._kappa * dropped)
        left, right = halves(self._state.order)
        rows, columns = tilts(self._state.order, np.ones(1), np.ones(1))
        beside, below = self._residual * np.sqrt([right * columns[0], left * rows[0]])
        matrix = [[self._eta, beside], [below, block]]
        self._ledger.record(float(np.linalg.norm(matrix, 2)), "certificate")
