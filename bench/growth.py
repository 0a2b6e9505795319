"""How the time and the peak memory of building and solving grow, each case in its own process."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import symlo
from bench.timing import Row, in_fresh_process

Point = dict[str, Any]


def _measured(form: str, order: int, grid: list[Any], r: float, **options: Any) -> Point:
    point = in_fresh_process("gaussian", form=form, order=order, grid=grid, r=r, **options)
    products = symlo.gaussian(order, np.linspace(*grid), r, form="products")
    expected = symlo.optimize(products, **options | {"bound": None}).eta
    if not abs(point["eta"] - expected) <= 1e-8:
        raise AssertionError(f"the {form} form at N = {order} gave {point['eta']}, not {expected}")
    entries = math.comb(grid[2] + order - 1, order) if form == "packed" else None
    return point | {"form": form, "order": order, "dim": grid[2], "entries": entries}


def by_size(dims: list[int]) -> list[Point]:
    return [_measured("packed", 6, [-4, 4, dim], 0.6) for dim in dims]


def by_form(orders: dict[str, list[int]]) -> list[Point]:
    """One start and no bound, which is all that the dense baseline does."""
    return [
        _measured(form, order, [-4, 4, 24], 0.1, starts=1, bound=None)
        for form in orders
        for order in orders[form]
    ]


def largest() -> Iterator[Row]:
    cases = [("packed", n, [-4, 4, dim], 0.5) for n, dim in ((7, 60), (10, 30), (12, 24))]
    for case in [*cases, ("products", 1000, [-8, 8, 200], 0.1)]:
        point = _measured(*case)
        work = f"build and default `optimize`, {'' if point['proven'] else 'not '}proven"
        size = (point["order"], point["dim"])
        yield Row(work, size, point["seconds"], point["bytes"] / 1e9, "GB")
