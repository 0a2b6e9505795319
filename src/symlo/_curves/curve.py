"""An amplitude over frequency that can be integrated, copied and saved."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.features import jumps
from symlo._curves.quadrature import NODES, Piecewise, gauss, gauss_between
from symlo._infra import checks
from symlo._infra.checks import Array

Function: TypeAlias = Callable[[Array], Array]

_TOLERANCE = 1e-9  # A panel is halved while it may cost this share of an integral.
# With these limits, the panels follow a phase through 400,000 radians.
_MOST_PANELS, _MOST_SPLITS = 20_000, 30
# Once the panels have run out, an error of this share is a table's noise, which an integral
# averages away. A phase that turns too fast leaves a far larger one.
_NOISE = 0.05
# The panels only sample a table's noise. With this share of noise and this many panels, that moves
# an integral by 1e-4. More noise gets more panels.
_USUAL_NOISE, _NOISY_PANELS = 0.02, 1000
_OUTLIER = 10  # A row that stands out of the noise by this factor is a real line.
_FIRST_PANELS = 12  # A fit starts from this many, and from any jumps.
_MISSED, _MOST_FITS = 1e-6, 4  # A fit is repeated if it misses a sample by this share of the peak.
_PARTS, _PART_NODES = 3, 8  # This many nodes integrate a third of a panel, or less, to 1e-7.
_SLOPE_STEP = 1e-4  # Over this share of the way between two samples, a phase turns by under π.
# Evenly spaced samples may leave out the share _LITTLE of the light, and more if it would take over
# _MOST_SAMPLES of them.
_LITTLE, _MOST_SAMPLES = 0.02, 2**18
_SLOPES = 500  # This many samples give a mean delay.


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A complex amplitude as a function of ω, such as `Optimum.lo`. Call it with any frequencies.

    It is zero outside `limits`. On a grid of times, it is a function of the time.
    """

    # The value is _envelope(ω)·exp(i·_delay·(ω − _centre)). Between two walls the envelope is close
    # to a polynomial, so a long delay costs no panels.
    _envelope: Function
    _walls: Array
    _delay: float = 0.0
    _centre: float = 0.0

    def __call__(self, frequency: ArrayLike) -> Any:
        at = np.asarray(checks.numeric(frequency, "frequency"), float)
        values, (low, high) = np.zeros(at.shape, np.complex128), self.limits
        inside = (at >= low) & (at <= high)
        if (x := at[inside]).size:
            values[inside] = self._envelope(x) * _wave(self._delay, x - self._centre)
        return values[()]

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which it may have light."""
        return float(self._walls[0]), float(self._walls[-1])

    def __repr__(self) -> str:
        return "<Curve from {:.8g} to {:.8g}>".format(*self.limits)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(from_fields(state)))

    @classmethod
    def _of(
        cls, function: Function, scan: Array, name: str, breaks: ArrayLike = (), noise: float = 0.0
    ) -> "Curve":
        """A function between the ends of some ascending samples, which show all of its features.

        `noise` is the share of a table's amplitude that changes at random from row to row. An
        integral averages it away, so the panels need not follow it.
        """
        tolerance = max(_TOLERANCE, min(noise, _USUAL_NOISE) / _NOISY_PANELS)
        most_missed = max(_MISSED, _OUTLIER * noise)
        values = function(scan)
        delay, centre = mean_slope(function, scan, values), float(scan[np.abs(values).argmax()])

        def envelope(at: Array) -> Array:
            return function(at) * _wave(-delay, at - centre)

        values = values * _wave(-delay, scan - centre)
        first = scan[np.linspace(0, len(scan) - 1, _FIRST_PANELS + 1).astype(int)]
        walls = np.unique(
            np.clip(np.r_[first, breaks, jumps(envelope, scan, values)], *first[[0, -1]])
        )
        for _ in range(_MOST_FITS):
            fit = resolved(envelope, walls, name, tolerance)
            errors = np.abs(fit(scan[1:-1])[:, 0] - values[1:-1])
            missed = 1 + np.flatnonzero(errors > most_missed * np.abs(values).max())
            walls = fit.walls
            missed = np.setdiff1d(missed, np.searchsorted(scan, walls))
            if not missed.size or len(walls) > _MOST_PANELS:
                break
            # A line fell between a panel's nodes. It gets panels of its own.
            ends = (
                missed[np.diff(missed, prepend=-2) > 1] - 1,
                missed[np.diff(missed, append=-2) != 1] + 1,
            )
            walls = np.union1d(walls, scan[np.concatenate(ends)])
        curve = cls(envelope, walls, delay, centre)
        return frozen(curve) if tolerance > _TOLERANCE else curve


def _wave(delay: float, offsets: Array) -> Any:
    return np.exp(1j * delay * offsets) if delay else 1.0


def resolved(
    function: Function, walls: Array, name: str, tolerance: float = _TOLERANCE
) -> Piecewise:
    """The function on panels that follow it, which are these or parts of them."""
    fit = Piecewise(function, walls, tolerance, _MOST_PANELS, most_splits=_MOST_SPLITS)
    if fit.error > _NOISE:
        raise ValueError(
            f"{name} changes too quickly to be integrated: its phase turns by more than "
            f"{_MOST_PANELS * NODES:,} radians, or it is noise. Check the units of any delay or "
            "dispersion in it, and take out a delay that the LO and the photons share"
        )
    return fit


def nodes(walls: Array, *breaks: ArrayLike) -> tuple[Array, Array]:
    """Ascending points and weights for what is smooth on these panels, but for jumps at breaks."""
    if not breaks:
        at, weights = gauss(walls)
    else:
        parts = np.linspace(walls[:-1], walls[1:], _PARTS, endpoint=False).ravel()
        ends = np.unique(np.clip(np.concatenate([parts, walls[-1:], *breaks]), walls[0], walls[-1]))
        at, weights = gauss_between(ends[:-1], ends[1:], _PART_NODES)
    return np.clip(at.ravel(), walls[0], walls[-1]), weights.ravel()


def even_samples(curve: Curve, finer: float = 1) -> tuple[Array, Array]:
    """The middles of even steps between the limits, and the values there.

    The steps resolve the envelope on the panels that hold nearly all of the light.
    """
    (low, high), widths = curve.limits, np.diff(curve._walls)
    count = (high - low) / usual_width(curve) * (NODES - _PART_NODES) * finer
    count = int(np.clip(count, len(widths), _MOST_SAMPLES))
    at = low + (high - low) / count * (np.arange(count) + 0.5)
    return at, curve(at)


def row_points(curve: Curve, per_panel: int) -> Array:
    """Ascending points for a table, evenly spaced within each panel."""
    return np.unique(np.linspace(curve._walls[:-1], curve._walls[1:], per_panel + 1))


def usual_width(curve: Curve) -> float:
    """Narrower panels, such as those beside a jump, hold little of the light."""
    (at, weights), widths = gauss(curve._walls), np.diff(curve._walls)
    sizes = np.abs(curve._envelope(at.ravel())).reshape(at.shape)
    order = np.argsort(widths)
    shares = np.cumsum(((sizes / (sizes.max() or 1)) ** 2 * weights).sum(axis=1)[order])
    return float(widths[order][np.searchsorted(shares, _LITTLE * shares[-1])])


def slopes(function: Function, at: Array, steps: Array) -> tuple[Array, Array]:
    """The group delay at some points with about these steps between them, and the power there."""
    beside = at + np.maximum(_SLOPE_STEP * steps, 16 * np.spacing(np.abs(at)))
    turns = function(beside) * np.conj(function(at))
    return np.angle(turns) / (beside - at), np.abs(turns)


def mean_slope(function: Function, at: Array, values: Array) -> float:
    """The mean group delay of a function that has these values at these ascending points."""
    if np.isrealobj(values) or not values.imag.any():
        return 0.0
    steps = np.diff(at)
    shares = np.cumsum(np.abs(values[:-1] / np.abs(values).max()) ** 2 * steps)
    chosen = np.searchsorted(shares, shares[-1] * (np.arange(_SLOPES) + 0.5) / _SLOPES)
    peak = np.abs(values).max()
    delays, power = slopes(lambda x: function(x) / peak, at[chosen], steps[chosen])
    return float(delays[power > 0].mean()) if power.any() else 0.0


def norm(curve: Curve) -> float:
    """√∫|curve|², free of overflow and underflow."""
    at, weights = nodes(curve._walls)
    sizes = np.abs(curve._envelope(at))
    return float(peak * math.sqrt(weights @ (sizes / peak) ** 2)) if (peak := sizes.max()) else 0.0


def scaled(curve: Curve, factor: complex) -> Curve:
    return replace(curve, _envelope=lambda at: factor * curve._envelope(at))


def normalised(curve: Curve) -> Curve:
    return scaled(curve, 1 / norm(curve))


def delayed(curve: Curve, delay: float, about: float) -> Curve:
    """The curve times exp(i·delay·(ω − about))."""
    turned = scaled(curve, np.exp(1j * delay * (curve._centre - about)))
    return replace(turned, _delay=curve._delay + delay)


def shifted(curve: Curve, by: float) -> Curve:
    """The curve at ω − by."""
    low, high = curve.limits

    def envelope(at: Array) -> Array:
        return curve._envelope(np.clip(at - by, low, high))

    return Curve(envelope, curve._walls + by, curve._delay, curve._centre + by)


def between(curve: Curve, low: float, high: float) -> Curve | None:
    """The part of the curve in a range, or None if it has none there."""
    walls = np.unique(np.clip(curve._walls, low, high))
    return replace(curve, _walls=walls) if len(walls) > 1 else None


def product(curve: Curve, other: Curve, name: str, *, conjugate: bool = False) -> Curve | None:
    """curve·other or curve·conj(other), or None if they have no frequencies in common."""
    low, high = max(curve.limits[0], other.limits[0]), min(curve.limits[1], other.limits[1])
    if not low < high:
        return None
    phase = np.exp(1j * other._delay * (curve._centre - other._centre))

    def envelope(at: Array) -> Array:
        factor = other._envelope(at) * phase
        return curve._envelope(at) * (np.conj(factor) if conjugate else factor)

    walls = np.unique(np.clip(np.r_[curve._walls, other._walls], low, high))
    delay = curve._delay + (-other._delay if conjugate else other._delay)
    return Curve(envelope, resolved(envelope, walls, name).walls, delay, curve._centre)


def likeness(curve: Curve, other: Curve) -> float:
    """|⟨curve|other⟩| over their norms."""
    if (shared := product(curve, other, "the LO", conjugate=True)) is None:
        return 0.0
    at, weights = nodes(resolved(shared, shared._walls, "the LO").walls)
    return float(abs(weights @ shared(at))) / (norm(curve) * norm(other) or 1)


def frozen(curve: Curve) -> Curve:
    """The curve as a table of polynomials, which no longer calls a user's function.

    A result must hold such a table: the function may be one that cannot be pickled, or one whose
    variables change afterwards.
    """
    if isinstance(curve._envelope, _Table) and curve._envelope.fit.walls is curve._walls:
        return curve
    fit = Piecewise(curve._envelope, curve._walls, math.inf, 0, most_splits=0)
    return replace(curve, _envelope=_Table(fit))


@dataclass(frozen=True)
class _Table:
    fit: Piecewise

    def __call__(self, at: Array) -> Array:
        return self.fit(np.minimum(at, np.nextafter(self.fit.walls[-1], -math.inf)))[:, 0]


def fields_of(curve: Curve) -> dict[str, Any]:
    """What a file or a pickle holds."""
    table = frozen(curve)._envelope
    assert isinstance(table, _Table)
    arrays = {"walls": curve._walls, "coefficients": table.fit.coefficients[..., 0]}
    return arrays | {"delay": float(curve._delay), "centre": float(curve._centre)}


def from_fields(fields: Mapping[str, Any]) -> Curve:
    walls, coefficients = fields["walls"], fields["coefficients"]
    if coefficients.shape != (len(walls) - 1, NODES) or len(walls) < 2 or np.diff(walls).min() < 0:
        raise ValueError("the file is damaged: a curve's walls do not fit its coefficients")
    table = _Table(Piecewise.from_coefficients(walls, coefficients[..., None]))
    return Curve(table, walls, fields["delay"], fields["centre"])
