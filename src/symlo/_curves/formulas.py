"""The nine dispersion formulas of the refractiveindex.info database, with λ in µm."""

from collections.abc import Callable, Sequence

import numpy as np

from symlo._infra.checks import Array

_MOST_COEFFICIENTS = 17  # The database's longest formula has this many.


def _terms(c: Array, term: Callable[..., Array], width: int = 2) -> Array:
    """The sum over groups of coefficients. A group that begins with 0 only fills a place."""
    groups = c[: len(c) // width * width].reshape(-1, width)
    return sum((term(*group) for group in groups if group[0]), np.zeros(()))


def _powers(c: Array, x: Array) -> Array:
    return _terms(c, lambda a, power: a * x**power)


def _general(c: Array, x: Array) -> Array:
    poles = _terms(
        c[1:9], lambda a, power, pole, exponent: a * x**power / (x * x - pole**exponent), 4
    )
    return np.sqrt(c[0] + poles + _powers(c[9:], x))


def _herzberger(c: Array, x: Array) -> Array:
    pole = 1 / (x * x - 0.028)
    return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * x**2 + c[4] * x**4 + c[5] * x**6


def _lorentz_lorenz(c: Array, x: Array) -> Array:
    ratio = c[0] + c[1] * x * x / (x * x - c[2]) + c[3] * x * x
    return np.sqrt((1 + 2 * ratio) / (1 - ratio))


def _resonant(c: Array, x: Array) -> Array:
    return np.sqrt(c[0] + c[1] / (x * x - c[2]) + c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5]))


FORMULAS: dict[int, Callable[[Array, Array], Array]] = {
    1: lambda c, x: np.sqrt(1 + c[0] + _terms(c[1:], lambda a, b: a * x * x / (x * x - b * b))),
    2: lambda c, x: np.sqrt(1 + c[0] + _terms(c[1:], lambda a, b: a * x * x / (x * x - b))),
    3: lambda c, x: np.sqrt(c[0] + _powers(c[1:], x)),
    4: _general,
    5: lambda c, x: c[0] + _powers(c[1:], x),
    6: lambda c, x: 1 + c[0] + _terms(c[1:], lambda a, b: a / (b - x**-2)),
    7: _herzberger,
    8: _lorentz_lorenz,
    9: _resonant,
}
# The number of coefficients after each whole term, unless they come in pairs after the first.
_TERM_ENDS = {4: (1, 5, 9, 11, 13, 15, 17), 7: (1, 2, 3, 4, 5, 6), 8: (1, 3, 4), 9: (1, 3, 6)}
_STANDARD_AIR = 6, (0, 0.05792105, 238.0185, 0.00167917, 57.362)  # This is Ciddor's, of 1996.


def check_coefficients(number: int, coefficients: Sequence[float]) -> None:
    """Whole terms may be left out at the end of a formula, but not a part of one."""
    counts = _TERM_ENDS.get(number, range(1, len(coefficients) + 2, 2))
    whole = max(count for count in counts if count <= len(coefficients))
    if any(coefficients[whole:]):
        raise ValueError(
            f"formula {number} has {len(coefficients)} coefficients, so one is missing or too "
            f"many: its terms end after {', '.join(map(str, counts))}"
        )


def index_from(number: int, coefficients: Sequence[float], wavelengths: Array) -> Array:
    """n at wavelengths in m. It is NaN where the formula has no real value."""
    padded = np.append(coefficients, np.zeros(_MOST_COEFFICIENTS))
    with np.errstate(all="ignore"):
        return FORMULAS[number](padded, wavelengths * 1e6) + 0 * wavelengths


def in_vacuum(wavelengths: Array) -> Array:
    """From wavelengths in standard air. Below 200 nm, where air absorbs, none is measured in it."""
    return wavelengths * index_from(*_STANDARD_AIR, np.maximum(wavelengths, 200e-9))
