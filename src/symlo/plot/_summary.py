"""One page that holds every panel."""

from typing import Any

import numpy as np

from symlo._analysis.homodyne import homodyne
from symlo._analysis.hosvd import hosvd
from symlo._analysis.optimize import optimize
from symlo._analysis.optimum import Optimum
from symlo._grid.pulses import is_laboratory
from symlo._tensor.state import JSA, as_tensor
from symlo.plot._common import axes_or_new, expect, new_axes
from symlo.plot._detector import photon_numbers, quadrature
from symlo.plot._search import convergence
from symlo.plot._spectra import local_oscillator, projection, pulse, schmidt_weights


def summary(jsa: JSA, best: Optimum | None = None, axes: Any = None) -> Any:
    """Six panels on six axes: the JSA, its Schmidt weights, the LO, the search and the detector.

    Without `best`, the JSA is solved first. The result stands in the figure's title. On a grid
    in rad/s, the LO in time takes the place of the search.
    """
    tensor = as_tensor(jsa)
    if axes is not None and np.size(axes) != 6:
        raise ValueError(f"axes must hold six axes, not {np.size(axes)}")
    best = optimize(tensor) if best is None else best
    expect(best, Optimum, "best", "the result of optimize")
    if (best.order, best.mode.size) != (tensor.order, tensor.dim):
        raise ValueError(
            f"best is for {best.order} photons on {best.mode.size} points, "
            f"but the JSA has {tensor.order} on {tensor.dim}"
        )
    axes = new_axes(2, 3, figsize=(13, 7.5)) if axes is None else axes
    panels = [axes_or_new(ax) for ax in np.ravel(axes)]
    schmidt, statistics = hosvd(tensor), homodyne(tensor, best.mode)

    projection(tensor, panels[0]).set_title("Joint intensity of two photons")
    schmidt_weights(schmidt, panels[1]).set_title("Schmidt weights")
    local_oscillator(best, schmidt, panels[2]).set_title("Best local oscillator")
    if is_laboratory(best.grid):
        pulse(best, panels[3]).set_title("The LO in time")
    else:
        convergence(best, panels[3]).set_title("Search")
    photon_numbers(statistics, panels[4]).set_title("Photon statistics")
    quadrature(statistics, panels[5]).set_title("Homodyne signal")
    panels[0].figure.suptitle(_headline(best), fontsize="x-large")
    return axes


def _headline(best: Optimum) -> str:
    photons = "1 photon" if best.order == 1 else f"{best.order} photons"
    headline = f"{photons} on {best.mode.size} points:  η = {best.eta:#.6g}"
    if best.proven:
        return f"{headline}, proven to be the global optimum"
    if best.bound_method is None:
        return headline
    return f"{headline}, {best.upper_bound - best.eta:.1e} below the upper bound"
