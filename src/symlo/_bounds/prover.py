"""The driver: runs the table of bounds on one state, within one budget."""

from symlo._bounds.ledger import Bound
from symlo._bounds.methods import STEPS, Step
from symlo._bounds.methods.knapsack import one_photon
from symlo._bounds.proof import Candidate, Proof
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.state import State

METHODS = tuple(dict.fromkeys(method for step in STEPS for method in step.methods))


class Prover:
    """Upper bounds on the overlap of one state. Calls share their work and their budget."""

    def __init__(self, state: State, method: str = "best", budget: float = 1.0) -> None:
        checks.choice(method, "bound", METHODS)
        self._proof = Proof(state, method, checks.real(budget, "budget", positive=True))
        self._steps = [step for step in STEPS if method in step.methods]
        self._done: set[tuple[Step, bool]] = set()
        self.aims = state.order > 2 and state.dim > 1 and any(step.aims for step in self._steps)

    def bound(self, candidates: Array, *, quick: bool = False) -> Bound:
        """The least bound so far. `candidates` holds unit LOs as rows, best first, or none.

        The bound is true whatever the candidates are. With `quick`, only proofs that cost less
        than a search for other optima are tried.
        """
        proof, state, ledger = self._proof, self._proof.state, self._proof.ledger
        if state.order <= 2 or state.dim == 1:
            one_photon(proof)  # It is exact.
            return ledger.bound
        if self.aims:
            self._offer(candidates[0] if len(candidates) else state.outline.modes[:, 0])
        proof.quick = quick
        for step in self._steps:
            if (step, quick) in self._done or ledger.closed or (quick and not step.quick):
                continue
            if step.last_resort:
                ledger.work = ledger.allowance
            with ledger.limited_to(step.side_shares):
                step.run(proof)
            self._done.add((step, quick))
        return ledger.bound

    def _offer(self, f: Array) -> None:
        proof = self._proof
        latest = Candidate(proof.state, checks.unit_vectors(f, proof.state.dim, "candidate"))
        proof.ledger.reached = max(proof.ledger.reached, latest.eta)
        if not hasattr(proof, "candidate") or latest.improves_on(proof.candidate):
            proof.candidate, proof.excess = latest, None
            self._done = {done for done in self._done if not done[0].aims}
