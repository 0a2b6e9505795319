"""The sets of LOs that `optimize(within=…)` takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symlo._analysis.sets.family import Family, gaussians
from symlo._analysis.sets.shaper import Shaper
from symlo._analysis.sets.span import Choice, span
from symlo._search.charts.chart import Span
from symlo._tensor.parties.survey import Survey


def choices(within: Any, survey: Survey) -> list[Choice]:
    """Each party's set, laid on its grid."""
    count = len(survey.axes)
    # For one party, a tuple of rows is its matrix.
    one_each = isinstance(within, Sequence) and not isinstance(within, str) and len(within) == count
    if count == 1 and not (one_each and np.ndim(within[0]) != 1):
        within = (within,)
    elif not one_each:
        raise ValueError(
            f"within must be a tuple with one set for each of the {count} parties, "
            "and None for a free one"
        )
    return [_choice(item, survey, party) for party, item in enumerate(within)]


def _choice(within: Any, survey: Survey, party: int) -> Choice:
    axis = survey.axes[party]
    if within is None:
        return Choice(Span(axis.dim))
    if isinstance(within, Shaper | Family):
        return within._choice(axis)
    if isinstance(within, str):
        if within != "gaussian":
            raise ValueError(f"unknown set {within!r}: the only one with a name is 'gaussian'")
        return gaussians(axis, survey.marginals[party].outline.modes[:, 0])
    if callable(within):
        raise TypeError(
            "within is a function: wrap it as Family(fn, start) or Shaper(laser, edges)"
        )
    return span(within, axis)
