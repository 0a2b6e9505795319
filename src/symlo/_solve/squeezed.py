"""The LOs that show the most squeezing."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symlo._bounds.noise import least_noise
from symlo._bounds.proof import Bound
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied
from symlo._optics.outlets import view
from symlo._optics.passed import Passed
from symlo._search.noise import DECIBELS, Squeezing
from symlo._search.sets import LOSet, Sphere
from symlo._solve.solve import Solution, SolveOptions
from symlo._solve.spans import BLURRED, solve_from_eigenvectors, span_of, start_for
from symlo._tensor.gain.pairs import Pairs

# The objective is scaled so that the noisiest LO has a height of about minus this number.
_DEEPEST = 20


def solve_squeezing(
    passed: Passed,
    sets: list[LOSet] | None,
    mixed: Sequence[tuple[float, Pairs]],
    efficiencies: Sequence[float],
    options: SolveOptions,
) -> tuple[Solution, Squeezing]:
    """The bound is about the runs' `value`. Linear sets start from the LOs that reach it."""
    normal, anomalous, views = _moments(mixed, passed)
    roots = np.sqrt(efficiencies) * passed.peaks
    detected = [root * each.conj() for root, each in zip(roots, views, strict=True)]
    free = [passage.matrix for passage in passed.passages]
    spans = free if sets is None else list(map(span_of, sets, free))
    is_linear = sets is None or all(isinstance(lo_set, Sphere) for lo_set in sets)
    rows = [applied(x.T, span).T for x, span in zip(detected, spans, strict=True)]
    excess, los, size = least_noise(normal, anomalous, rows, not is_linear)
    excess -= size * _missed(passed, sets, is_linear, size, excess)
    most = -DECIBELS * math.log1p(excess) if excess > -1 else math.inf
    scale = max(min(most, 100), DECIBELS * math.log1p(size) / _DEEPEST, np.finfo(float).tiny)
    objective = Squeezing(normal, anomalous, detected, scale)
    starts = list(map(start_for, sets, spans, los)) if sets else los
    solution = solve_from_eigenvectors(
        passed,
        sets,
        objective if sets else objective.seeing(free),
        replace(options, warm_starts=[starts]),
        starts if is_linear else None,
        most,
    )
    bound = None if options.bound is None else Bound(most, "eigenvalue")
    return solution._replace(bound=bound), objective


def _moments(
    mixed: Sequence[tuple[float, Pairs]], passed: Passed
) -> tuple[list[Array], Array, list[Array]]:
    """The mean moments of a mixture, and the `view` of their modes from each party's grid."""
    for _, pairs in mixed:
        pairs.check_digits()
    each = [list(map(view, pairs.outlets, passed.arms)) for _, pairs in mixed]
    if len(mixed) == 1:
        return list(mixed[0][1].normal), mixed[0][1].anomalous, each[0]
    normal = [np.zeros((axis.dim,) * 2, np.complex128) for axis in passed.source.axes]
    anomalous = np.zeros((len(normal[0]), len(normal[-1])), np.complex128)
    for (share, pairs), views in zip(mixed, each, strict=True):
        anomalous += share * views[0] @ pairs.anomalous @ views[-1].T
        for total, own, seen in zip(normal, pairs.normal, views, strict=True):
            total += share * seen @ own @ adjoint(seen)
    return normal, anomalous, [np.eye(len(each)) for each in normal]


def _missed(
    passed: Passed, sets: list[LOSet] | None, is_linear: bool, size: float, excess: float
) -> float:
    """By what share of the largest noise a real LO may do better than the spans allow.

    An LO that spends power on a mode which hardly passes gains only to the second order.
    """
    turned = sum(s.span_error for s in sets or () if s.lossy_span is None)
    faint = sum(s.span_error**2 for s in sets or ()) + passed.left_out**2
    own = 0.0 if is_linear else passed.error
    return (
        2 * (turned if turned < BLURRED else 0)
        + own
        + 4 * min(faint, BLURRED) * size / (abs(excess) or 1)
    )
