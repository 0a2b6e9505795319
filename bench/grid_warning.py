"""How well the GridWarning, and the grid that it proposes, track the true error of η.

Run it as `python -m bench.grid_warning`. The true overlap is that on the automatic grid.
"""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import symlo
from symlo._grid.check import TOLERANCE


def _bell(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2) / 2)


def _box(x: np.ndarray) -> np.ndarray:
    return 1.0 * (np.abs(x) < 1.1)


SOURCES = [
    *(
        partial(symlo.gaussian, photons, correlation=r, form="auto")
        for photons, r in [(2, -0.9), (3, -0.46), (3, 0.5), (4, 0.9), (20, 0.5), (1000, 0.1)]
    ),
    partial(symlo.hopdc, 2, dispersion=0, pump_bandwidth=0.5),
    partial(symlo.hopdc, 2, dispersion=2, mismatch=-4, filter=_bell),
    partial(symlo.hopdc, 3, dispersion=1, filter=_bell),
    partial(symlo.hopdc, 3, dispersion=0, pump_bandwidth=0.7, filter=_box),
    partial(symlo.hopdc, 3, dispersion=-0.2, walkoff=2, pump_bandwidth=1, chirp=2, filter=_bell),
    partial(symlo.hopdc, 4, dispersion=0.25, pump_bandwidth=0.5, filter=_bell),
]
HALF_WIDTHS, POINTS = (1.5, 2.5, 4, 6), (12, 24, 48)


def solve(source: Callable[..., Any], grid: Any) -> tuple[float, str]:
    """η, and the text of the warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        eta = symlo.optimize(source(grid), starts=1, bound=None).eta
    return eta, "".join(str(w.message) for w in caught if w.category is symlo.GridWarning)


def main() -> None:
    counts: Counter[str] = Counter()
    for source in SOURCES:
        true = solve(source, "auto")[0]
        for half_width, points in itertools.product(HALF_WIDTHS, POINTS):
            eta, warning = solve(source, np.linspace(-half_width, half_width, points))
            wrong = abs(eta / true - 1) > TOLERANCE
            counts[f"{'wrong' if wrong else 'right'}, {'warned' if warning else 'silent'}"] += 1
            if found := re.search(r"(\d+) points from (\S+) to (\S+) should", warning):
                proposed = np.linspace(float(found[2]), float(found[3]), int(found[1]))
                eta, warning = solve(source, proposed)
                verdict = "wrong" if abs(eta / true - 1) > TOLERANCE else "right"
                counts[f"proposed grid {verdict}, {'warned' if warning else 'silent'}"] += 1
    for outcome, count in sorted(counts.items()):
        print(f"{count:4} {outcome}")


if __name__ == "__main__":
    main()
