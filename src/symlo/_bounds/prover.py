"""The table of bounds, and the prover that runs it on one state within one budget.

To add a bound, write a function of a `Proof` and give it a row.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from symlo._bounds.methods import (
    certificate,
    counting,
    covering,
    knapsack,
    pairs,
    parties,
    party_blocks,
    shells,
    squares,
    symmetry,
    triplets,
)
from symlo._bounds.proof import Bound, Candidate, Proof, TensorProof
from symlo._bounds.tuning import DENSITY_FRACTION, MINOR_FRACTION
from symlo._infra.checks import Array
from symlo._state.identical import TensorState
from symlo._state.parties import ArrayState, MixedState
from symlo._state.state import State

METHODS = "best", "flattening", "knapsack", "certificate"
_SPLITS, _PROOFS, _BEST = METHODS[:3], ("best", "certificate"), ("best",)
_PARTIES = ArrayState, MixedState


class Step(NamedTuple):
    """One way to lower the bound.

    Attributes:
        run: Records in the proof what it can show.
        methods: The values of the user's `method` that include it.
        serves: The states that it holds for.
        needs_candidate: If so, it runs again for a better one.
        quick: Whether it runs before the search for other optima, rather than after it.
        budget_fraction: The most work that it gets, as a share of the total.
        last_resort: Whether it gets that work even when failed proofs have spent the budget.
    """

    run: Callable[[Proof[Any]], object]
    methods: tuple[str, ...]
    serves: type | tuple[type, ...] = TensorState
    needs_candidate: bool = True
    quick: bool = False
    budget_fraction: float = 1.0
    last_resort: bool = False


def one_photon(proof: Proof[State], estimated: bool = True) -> None:
    """η² ≤ ⟨f|ρ|f⟩ for each party: σ₁ of the flattening of one photon against all the others."""
    for party in range(len(proof.state.axes)):
        schmidt, overlooked = proof.schmidt(estimated, party)
        proof.record(math.hypot(math.sqrt(schmidt.weights[0]), overlooked), proof.flattening_name)


def from_form(proof: TensorProof) -> None:
    proof.record(proof.state.known_bound(), proof.flattening_name)


_plain = partial(Step, needs_candidate=False)
_last = partial(_plain, budget_fraction=8 * MINOR_FRACTION, last_resort=True)
_minor = partial(Step, budget_fraction=MINOR_FRACTION)
_cover = partial(Step, methods=_BEST, budget_fraction=3 * MINOR_FRACTION)

# The cheapest come first, and the first that closes the gap ends the proof.
STEPS = (
    _plain(one_photon, _SPLITS, State, quick=True),
    Step(partial(symmetry.number_state, quick=True), _BEST, quick=True),
    Step(certificate.quickly, _PROOFS, quick=True),
    _minor(partial(counting.count, quick=True), _BEST, quick=True),
    Step(parties.quickly, _PROOFS, _PARTIES, quick=True),
    Step(party_blocks.quickly, _PROOFS, _PARTIES, quick=True),
    # These follow the search.
    _plain(partial(one_photon, estimated=False), _SPLITS),
    _plain(one_photon, _SPLITS, _PARTIES),
    _plain(from_form, _SPLITS),
    Step(symmetry.number_state, _BEST),
    _minor(counting.count, _BEST),
    Step(shells.prove, _PROOFS),
    Step(certificate.fully, _PROOFS),
    Step(party_blocks.fully, _PROOFS, _PARTIES, budget_fraction=1 / 2),
    Step(parties.certify, _PROOFS, _PARTIES),
    _minor(partial(covering.cover, dims=range(2, 7), moduli=True), _BEST),
    _cover(partial(covering.cover, dims=range(2, 4))),
    Step(triplets.prove, _PROOFS),
    Step(squares.prove, _PROOFS),
    _cover(partial(covering.cover, dims=range(4, 5))),
    _last(knapsack.flattenings, ("flattening",)),
    _last(knapsack.knapsacks, ("knapsack",)),
    _last(knapsack.if_promising, _BEST, budget_fraction=MINOR_FRACTION),
    _last(parties.flattenings, _SPLITS, _PARTIES, budget_fraction=1.0),
)


class Prover:
    """Upper bounds on the overlap of one state. Calls share their work and their budget."""

    def __init__(self, state: State, method: str = "best", budget: float = 1.0) -> None:
        if method == "knapsack" and not isinstance(state, TensorState):
            raise ValueError(
                "the knapsack bound is for one pure state of identical photons: "
                "choose 'best', 'flattening' or 'certificate'"
            )
        self._proof = Proof(state, method, budget)
        self._steps = [s for s in STEPS if method in s.methods and isinstance(state, s.serves)]
        self._done: set[Step] = set()
        self._has_candidate = False
        self.needs_candidate = not state.is_matrix and any(s.needs_candidate for s in self._steps)
        # Every step starts from ρ, which a form may lack, or which may cost too much.
        self.can_start = state.traits.density_cost <= DENSITY_FRACTION * self._proof.budget.total

    def bound(self, candidate: Sequence[Array] | None, *, quick: bool = False) -> Bound:
        """The least bound so far, which is true whatever the candidate is: one LO for each party.

        With `quick`, only proofs that cost less than a search for other optima are tried.
        """
        proof = self._proof
        if proof.state.is_matrix:
            pairs.from_leading_modes(proof)
            if not proof.closed:
                one_photon(proof)  # It is exact.
            return proof.bound
        if self.needs_candidate:
            assert candidate is not None
            self._offer(Candidate(proof.state, candidate))
        for step in self._steps:
            if step.quick != quick or step in self._done or proof.closed:
                continue
            if step.last_resort:
                proof.budget.work = proof.budget.total
            with proof.budget.limited_to(step.budget_fraction):
                step.run(proof)
            self._done.add(step)
        return proof.bound

    def _offer(self, candidate: Candidate) -> None:
        proof = self._proof
        proof.reached = max(proof.reached, candidate.eta)
        if not self._has_candidate or candidate.improves_on(proof.candidate):
            proof.turn_to(candidate)
            self._has_candidate = True
            self._done = {step for step in self._done if not step.needs_candidate}
