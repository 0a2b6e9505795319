"""The table of bounds. To add one, write a function of a `Proof` and give it a row."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from symlo._bounds.methods import (
    certificate,
    counting,
    covering,
    knapsack,
    squares,
    symmetry,
    triplets,
)
from symlo._bounds.proof import Proof


class Step(NamedTuple):
    """One way to lower the bound.

    Attributes:
        run: Records what it can prove in the proof's ledger.
        methods: The values of the user's `method` that include it.
        aims: Whether it uses the candidate, and so runs again for a better one.
        quick: Whether it also runs before the search for other optima, with `proof.quick` set.
        side_shares: The most work that it gets, in units of `tuning.SIDE_SHARE`.
        last_resort: Whether it gets that work even when failed proofs have spent the budget.
    """

    run: Callable[[Proof], None]
    methods: tuple[str, ...]
    aims: bool = True
    quick: bool = False
    side_shares: float | None = None
    last_resort: bool = False


_SPLITS, _PROOFS = ("best", "flattening", "knapsack"), ("best", "certificate")
_split = partial(Step, aims=False, side_shares=8, last_resort=True)

# Cheapest first. The first to close the gap ends the proof.
STEPS = (
    Step(knapsack.one_photon, _SPLITS, aims=False, quick=True),
    Step(knapsack.from_form, _SPLITS, aims=False),
    Step(symmetry.number_state, ("best",), quick=True),
    Step(certificate.quickly, _PROOFS, quick=True),
    Step(counting.count, ("best",), quick=True, side_shares=1),
    Step(certificate.fully, _PROOFS),
    Step(partial(covering.cover, dims=range(2, 7), moduli=True), ("best",), side_shares=1),
    Step(partial(covering.cover, dims=range(2, 4)), ("best",), side_shares=3),
    Step(triplets.prove, _PROOFS),
    Step(squares.prove, _PROOFS),
    Step(partial(covering.cover, dims=range(4, 5)), ("best",), side_shares=3),
    _split(knapsack.flattenings, ("flattening",)),
    _split(knapsack.knapsacks, ("knapsack",)),
    _split(partial(knapsack.knapsacks, splits=1), ("best",), side_shares=1),
)
