"""Which bound to try when, within one budget."""

import math

import numpy as np

from symlo._bounds.certificate import Certificate
from symlo._bounds.cores import Cores
from symlo._bounds.covering import prove_by_covering
from symlo._bounds.knapsack import flattening, knapsack, split_core
from symlo._bounds.ledger import Bound, Ledger
from symlo._bounds.squares import prove_by_squares
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._tensor.state import State

METHODS = ("best", "flattening", "knapsack", "certificate")

_MOST_SPLITS = 12


class Prover:
    """Upper bounds on the overlap of one state. Calls share their work and their budget."""

    def __init__(self, state: State, method: str = "best", budget: float = 1.0) -> None:
        self._state, self._method = state, checks.choice(method, "bound", METHODS)
        budget = checks.real(budget, "budget", positive=True)
        self._split_name = "flattening" if method == "best" else method
        self._ledger = Ledger(state, budget, self._split_name)
        self._certificate: Certificate | None = None
        self._searched = -math.inf
        self._flattened = False

    def bound(self, candidates: Array, *, quick: bool = False) -> Bound:
        """The least bound so far. `candidates` holds unit LOs as rows, best first, or none.

        The bound is true whatever the candidates are. With `quick`, only proofs that cost less
        than a search for other optima are tried.
        """
        state, ledger, method = self._state, self._ledger, self._method
        exact = state.order <= 2 or state.dim == 1
        if exact or method != "certificate":
            ledger.record(math.sqrt(state.schmidt[0][0]), self._split_name)
        if exact:
            return ledger.bound
        if method != "certificate" and not (quick or self._flattened or ledger.closed):
            ledger.record(state.known_bound(), self._split_name)
        if method in ("best", "certificate"):
            self._certify(candidates[0] if len(candidates) else state.schmidt[1][:, 0], quick)
        if method != "certificate" and not (quick or self._flattened or ledger.closed):
            # Work that a failed proof has used up does not count against this last resort.
            ledger.work = ledger.allowance
            with ledger.modestly(1 if method == "best" else 8):
                self._flatten()
        return ledger.bound

    @cached_property
    def _cores(self) -> Cores:
        return Cores(self._state, self._ledger)

    def _certify(self, candidate: Array, quick: bool) -> None:
        state, ledger = self._state, self._ledger
        f = _real_if_possible(checks.unit_vectors(candidate, state.dim, "candidate"))
        latest = Certificate(state, ledger, f)
        ledger.reached = max(ledger.reached, latest.eta)
        if self._certificate is None or latest.improves_on(self._certificate):
            self._certificate = latest

        # On a real tensor f ties with conj(f), and a certificate built around one cannot hold.
        if np.isrealobj(f) or not state.traits.real:
            if quick:
                self._certificate.try_quickly(2e8 + 200 * state.traits.cost)
            else:
                self._certificate.finish()
        if not (quick or ledger.closed) and ledger.reached > self._searched + 1e-9:
            self._without_candidate()
            self._searched = ledger.reached

    def _without_candidate(self) -> None:
        """The proofs that allow ties, cheapest first."""
        ledger, cores, cover = self._ledger, self._cores, self._method == "best"
        if cover:
            with ledger.modestly():
                prove_by_covering(cores, ledger, range(2, 7), moduli=True)
            with ledger.modestly(3):
                prove_by_covering(cores, ledger, range(2, 4))
        if not ledger.closed:
            prove_by_squares(cores, ledger)
        if cover:
            with ledger.modestly(3):
                prove_by_covering(cores, ledger, range(4, 5))

    def _flatten(self) -> None:
        ledger, half = self._ledger, self._state.order // 2
        self._flattened = True
        if self._method == "best":
            lefts = {half, min(half, 2)}
        else:
            lefts = {min(half, 2), *np.linspace(1, half, _MOST_SPLITS).round().astype(int).tolist()}
        for left in sorted(lefts, reverse=True):
            # The flattening of one photon against the rest is σ₁, which is already recorded.
            if ledger.closed or (self._method == "flattening" and left == 1):
                continue
            core = split_core(self._cores, left)
            if core is None or not core.may_tighten(ledger):
                continue
            if self._method == "flattening":
                ledger.record(core.widen(flattening(core, left, ledger)), "flattening")
            else:
                ledger.record(core.widen(knapsack(core, left, ledger).bound), "knapsack")


def _real_if_possible(f: Array) -> Array:
    """`f` without its phase if that leaves it real, which makes all that follows cheaper."""
    turned = f * np.exp(-0.5j * np.angle(f @ f))
    if np.linalg.norm(turned.imag) > 1e-7:
        return f
    return turned.real / np.linalg.norm(turned.real)
