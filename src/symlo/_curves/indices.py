"""A refractive index from a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.flaws import flaws
from symlo._curves.formulas import index_from
from symlo._curves.rows import columns, merged
from symlo._curves.smoothing import SmoothCurve
from symlo._curves.spectra import TWO_PI_C, WAVELENGTHS, in_nm
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.display import first_few
from symlo._infra.warnings import SymloWarning, caught_warnings, warn

_MOST_DECIMALS = 11  # An error in the next one moves the phase of a metre of guide by 1e-5 rad.
_PEERS = 11  # A value may end in zeros, so it counts as precise as the best of this many rows.
_ANOTHER_MODE = 1e-3  # Two rows for one wavelength that differ by more cannot be of one index.
_MOST_BAD = 0.1  # A table with a larger share of bad rows is not an index with a few flaws.
_OPAQUE = 0.01  # A table with such a k is of a material with edges of absorption, not of a mode.
_CLEAR = 1e-8  # A smaller k takes under 1e-3 of the light in a centimetre.
_STEP = 1e-5  # A difference over this share of λ balances rounding against the third derivative.
_SLACK = 1e-12  # A change of unit may move the end of a table by this share.


class IndexTable:
    """A refractive index n + ik as a function of the vacuum wavelength in m, from `load_index`.

    n is the smoothest curve that agrees with the rows, to within their digits or their scatter. k
    runs monotonically from row to row, so it never turns into gain, and is 0 beyond its own rows.

    Args:
        wavelengths: In m, in any order. Rows that coincide are merged.
        values: n, or n + ik.

    Attributes:
        wavelengths, values: The rows, as they were given.
        limits: The shortest and the longest wavelength at which n is known.
    """

    def __init__(self, wavelengths: ArrayLike, values: ArrayLike) -> None:
        self._set_up(*columns((wavelengths, values), "of the index"), "of the index")
        check_metres(self.wavelengths, "of the index")

    @classmethod
    def _of(
        cls,
        wavelengths: Array,
        values: Array,
        name: str,
        loss: tuple[Array, Array] | None = None,
        formula: tuple[int, Sequence[float]] | None = None,
        is_material: bool = False,
    ) -> "IndexTable":
        """With `loss`, k has rows of its own. With a `formula`, the rows only set the limits.

        The published index of a material may have steps, at an edge or between two measurements.
        """
        table = cls.__new__(cls)
        table._set_up(wavelengths, values, name, loss, formula, is_material)
        return table

    def _set_up(
        self,
        wavelengths: Array,
        values: Array,
        name: str,
        loss: Any = None,
        formula: Any = None,
        may_jump: bool = False,
    ) -> None:
        self.wavelengths, self.values = np.array(wavelengths), np.array(values)
        self._loss, self._formula, self._name = loss, formula, name
        if formula is None:
            may_jump = may_jump or (loss[1] if loss else self.values.imag).max() > _OPAQUE
            wavelengths, n, errors = _checked_rows(
                self.wavelengths, self.values.real, name, may_jump
            )
            self._rows = np.log(wavelengths), np.log(n), errors / n
        self.limits = float(wavelengths.min()), float(wavelengths.max())

    def __getstate__(self) -> tuple[Any, ...]:
        return self.wavelengths, self.values, self._name, self._loss, self._formula

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        with caught_warnings():  # They were given when the table was made.
            wavelengths, values, name, loss, formula = state
            self._set_up(wavelengths, values, name, loss, formula, may_jump=True)

    def __repr__(self) -> str:
        source = f"formula {self._formula[0]}" if self._formula else f"{len(self.values)} rows"
        return f"<IndexTable: {source}, {self._range}>"

    def __call__(self, wavelength: ArrayLike) -> Any:
        """n, or n + ik if the table has any k."""
        at = self._checked(wavelength)
        return (self._real(at) + 1j * self._imaginary(at) if self._k else self._real(at))[()]

    def group_index(self, wavelength: ArrayLike) -> Any:
        """n − λ·dn/dλ."""
        return self._group_index(self._checked(wavelength))[()]

    def _continued(self, at: Array) -> Array:
        """At any wavelength. Beyond the limits n goes on straight."""
        inside = np.clip(at, *self.limits)
        n, outside = self._real(inside), at != inside
        if outside.any():
            n[outside] += self._slope(inside[outside]) * (at - inside)[outside]
        return n + 1j * self._imaginary(inside) if self._k else n

    def _varied(self, rng: np.random.Generator) -> "IndexTable":
        """Another index that the rows allow."""
        other = object.__new__(IndexTable)
        vars(other).update(vars(self))
        if self._formula is None:
            other._curve = self._curve.varied(rng)
        return other

    def _require_loss(self, wavelength: float, name: str) -> None:
        """Beyond the rows of k it counts as zero, but only if it has faded by their end."""
        if self._loss and self._k and np.isnan(self._k(wavelength)):
            ends = self._k.x[[0, -1]]
            if self._k(np.clip(wavelength, *ends)) > _CLEAR:
                raise ValueError(
                    f"the table {name} has k only for {in_nm(*TWO_PI_C / ends)}, so the loss at "
                    f"{1e9 * wavelength:.6g} nm is unknown. Only if there is none, load its file "
                    "with column='x,n'"
                )

    @property
    def _range(self) -> str:
        return in_nm(*(TWO_PI_C / end for end in self.limits))

    def _checked(self, wavelength: ArrayLike) -> Array:
        at, (low, high) = checks.finite(wavelength, "wavelength"), self.limits
        if np.iscomplexobj(at):
            raise TypeError("wavelength must be real, not complex")
        if (outside := (at < low * (1 - _SLACK)) | (at > high * (1 + _SLACK))).any():
            raise ValueError(
                f"the table covers only {self._range}, and takes the wavelength in m, so it has no "
                f"index at {at[outside].flat[0]:g}"
            )
        at = np.clip(at, low, high)
        if self._formula is not None and (bad := ~np.isfinite(self._real(at))).any():
            raise ValueError(f"the formula has no real index at {_named(at[bad][:1])}")
        return at

    def _real(self, at: Array) -> Array:
        if self._formula is not None:
            number, coefficients = self._formula
            return np.array(index_from(number, coefficients, at))
        return np.array(np.exp(self._curve(np.log(at))))

    def _group_index(self, at: Array) -> Array:
        return self._real(at) - at * self._slope(at)

    def _slope(self, at: Array) -> Array:
        step = _STEP * min(1, math.log(self.limits[1] / self.limits[0]))
        below, above = (np.clip(at * (1 + side * step), *self.limits) for side in (-1, 1))
        return (self._real(above) - self._real(below)) / (above - below)

    def _imaginary(self, at: Array) -> Array:
        return np.nan_to_num(self._k(at))

    @cached_property
    def _curve(self) -> SmoothCurve:
        """Of log n over log λ. In those an index is nearly a polynomial, and stays positive."""
        return SmoothCurve.through(*self._rows)

    @cached_property
    def _k(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        wavelengths, k = self._loss or (self.wavelengths, self.values.imag)
        if not k.any():
            return None
        wavelengths, k, _ = merged(wavelengths, k, self._name)
        wavelengths[[0, -1]] *= 1 - _SLACK, 1 + _SLACK
        with np.errstate(over="ignore"):  # A k of 1e-300 has a slope whose inverse overflows.
            return PchipInterpolator(wavelengths, k, extrapolate=False)


def index_table(table: Any, name: str) -> IndexTable:
    """A user's table, which must be in m."""
    if isinstance(table, IndexTable):
        return table
    wavelengths, values = columns(table, name)
    check_metres(wavelengths, name)
    return IndexTable._of(wavelengths, values, name)


def check_metres(wavelengths: Array, name: str) -> None:
    """A table may reach from X-rays to microwaves, but most of it is of light."""
    if wavelengths.min() <= 0 or not WAVELENGTHS[0] <= np.median(wavelengths) <= WAVELENGTHS[1]:
        raise ValueError(
            f"the table {name} must begin with wavelengths in m, not nm or µm, "
            f"but it runs from {wavelengths.min():g} to {wavelengths.max():g}"
        )


def _checked_rows(
    wavelengths: Array, n: Array, name: str, may_jump: bool
) -> tuple[Array, Array, Array]:
    """λ, n and its deviation, for the distinct rows that are sound."""
    total = len(merged(wavelengths, n, name)[0])
    if (bad := n <= 0).any():
        _report(f"has no positive n at {_named(wavelengths[bad])}", bad.sum() / total, name)
        wavelengths, n = wavelengths[~bad], n[~bad]
    x, means, spread = merged(wavelengths, n, name)
    steps = _last_digits(n, wavelengths, x)
    if (apart := 2 * spread > _ANOTHER_MODE + np.minimum(steps, 10 * _ANOTHER_MODE)).any():
        fault = f"has two rows for {_named(x[apart])} that differ by {2 * spread[apart][0]:.2g}"
        _report(fault, apart.sum() / total, name)
    x, n, errors = (each[~apart] for each in (x, means, np.maximum(steps / math.sqrt(12), spread)))
    stray, jumps = flaws(np.log(x), n, errors)
    if jumps and not may_jump:
        raise ValueError(
            f"the table {name} has a jump or a kink near {_named(x[jumps])}, as where a solver "
            "changes mode. Track the mode through the sweep, or keep only the rows on one side"
        )
    if stray:
        _report(f"lies far off the curve of its other rows at {_named(x[stray])}", 0, name)
    return np.delete(x, stray), np.delete(n, stray), np.delete(errors, stray)


def _report(fault: str, share: float, name: str) -> None:
    """A few bad rows, as far from the light as they often are, need not cost the whole table."""
    if share > _MOST_BAD:
        raise ValueError(f"the table {name} {fault}: it must hold one index of one mode")
    warn(f"the table {name} {fault}. That is left out of the curve", SymloWarning)


def _last_digits(n: Array, wavelengths: Array, at: Array) -> Array:
    """The worth of the last decimal of the rows near each of these ascending wavelengths."""
    from scipy.ndimage import maximum_filter1d

    decimals = np.full(len(n), _MOST_DECIMALS)
    # A table of one number stands for that number, and not for a rounded curve.
    for count in reversed(range(_MOST_DECIMALS if np.ptp(n) else 0)):
        decimals[np.abs(np.round(n, count) - n) <= 2 * np.spacing(n)] = count
    order = np.argsort(wavelengths, kind="stable")
    best = maximum_filter1d(decimals[order], _PEERS, mode="mirror")
    return 10.0 ** -best[np.searchsorted(wavelengths[order], at)]


def _named(wavelengths: Array) -> str:
    return first_few([f"{1e9 * x:.6g} nm" for x in wavelengths.tolist()])
