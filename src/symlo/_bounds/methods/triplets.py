"""Proofs for three photons by `Rescaling`: on which cores, pinned or not, and when to give up."""

from functools import partial

import numpy as np

from symlo._bounds import prices, tuning
from symlo._bounds.cores import Core, Cores
from symlo._bounds.ledger import Ledger
from symlo._bounds.methods.rescaling import Point, Rescaling
from symlo._bounds.proof import Proof


def prove(proof: Proof) -> None:
    """A small core shows how far the bound can fall. Only if that is near η does a proof follow."""
    ledger, eta = proof.ledger, proof.ledger.reached
    if proof.state.order != 3 or eta < tuning.LEAST_SCALE:
        return
    cores, tight = proof.cores, proof.cores.tight()
    with ledger.limited_to(1):
        if (dim := _trial_dim(cores, eta, 0)) < 2:
            return
        top, point = _lower(cores.core(dim), ledger, eta * (1 + tuning.TRIAL_GOAL))
    proof.excess = top / eta - 1
    if proof.excess <= tuning.TRIAL_GOAL and _affordable(cores, tight, 0) == tight:
        # This is the way for optima that tie. It slows down where a second optimum nearly does.
        _lower(cores.core(tight), ledger, None, seed=point)

    f = proof.candidate.f
    tied = proof.state.traits.real and np.iscomplexobj(f)
    if ledger.closed or tied or proof.excess > tuning.PINNED_EXCESS:
        return
    cores, squares = Cores(proof.state, ledger, f), tuning.RESCALED_SQUARES
    if _affordable(cores, tight := cores.tight(), squares) < tight:
        return
    with ledger.limited_to(tuning.TRIAL_WORK):
        core = cores.core(max(2, _trial_dim(cores, eta, squares)))
        goal = eta * (1 - tuning.TRIAL_GOAL)
        top, point = _lower(core, ledger, goal, pinned=True)
        if top > goal:
            top, point = _lower(core, ledger, goal, pinned=True, seed=point.with_squares())
    if top < eta * (1 + tuning.TIE) and not ledger.closed:
        _lower(cores.core(tight), ledger, None, pinned=True, seed=point)


def _affordable(cores: Cores, most: int, squares: int) -> int:
    return cores.affordable(most, partial(prices.rescaling, squares, itemsize=cores.itemsize))


def _trial_dim(cores: Cores, eta: float, squares: int) -> int:
    return _affordable(cores, cores.needed(tuning.TRIAL_DROP * eta), squares)


def _lower(
    core: Core, ledger: Ledger, goal: float | None, pinned: bool = False, seed: Point | None = None
) -> tuple[float, Point]:
    """Step to the goal, or with None to a proof, or until it stalls. Gives the best point."""
    # A pinned mode must be scaled by its own overlap, which is the first amplitude.
    eta = max(float(abs(core.amplitudes[0])), tuning.LEAST_SCALE) if pinned else ledger.reached
    walker = Rescaling(core, eta, pinned, ledger, seed)
    slow = goal is None or len(walker.point.squares) > 0
    window = tuning.RESCALING_WINDOW[slow]
    goal = goal or ledger.goal_for(core.dropped)
    lowest, best = [walker.top], walker.point
    while lowest[-1] > goal and ledger.work > 0:
        gain = lowest[-1 - window] - lowest[-1] if len(lowest) > window else np.inf
        settled = not slow and walker.top - walker.mean < tuning.SETTLED * (walker.mean - goal)
        if settled or gain <= tuning.PROGRESS * (lowest[-1] - goal):
            break
        walker.step()
        if walker.top < lowest[-1]:
            best = walker.point
        lowest.append(min(walker.top, lowest[-1]))
    walker.point = best
    ledger.record(core.widen(walker.certify()), "certificate")
    return lowest[-1], best
