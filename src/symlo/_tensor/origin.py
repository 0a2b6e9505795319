"""What a state knows of the source that made it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._tensor.gain.pairs import Outlet, Pairs

# The name of each field in files and pickles, and the kind of its dtype.
SAVED = {
    "filtered": ("grid_filtered", "b"),
    "survival": ("grid_survival", "f"),
    "purity": ("grid_purity", "f"),
    "sized": ("source_sized", "b"),
    "ordered": ("source_ordered", "b"),
    "kerr": ("source_kerr", "f"),
}


class Emission(Protocol):
    """A source's model, with the photons that its filter and its loss take out of the state.

    `selections` has, for each party that a herald takes, the chance that this fires for each number
    of arriving photons. Counts are relative to the emissions in which every photon passes. A wide
    outlet reaches as far as the state's grid, which only an LO of a far wider spectrum needs.
    """

    def watch(self, tensor: Any) -> None:
        """Note the state that was built, to tell later whether its amplitudes were changed."""

    def total(self, selections: Mapping[int, Array]) -> float:
        """The emissions at which the heralds fire."""

    def counter(
        self, party: int, selections: Mapping[int, Array], is_wide: bool
    ) -> tuple[Outlet, Callable[[Array], tuple[Array, Array]]]:
        """Those of them with 1…N photons in each detected mode, and the gradients' images."""

    def pairs(self, epsilon: float, is_wide: bool) -> Pairs:
        """The Gaussian state, with the pump that gives the stored state the norm ε."""

    def kerr(self, epsilon: float) -> float:
        """The mean nonlinear phase of that pump."""


class Origin(NamedTuple):
    """That of one party. A state that no built-in source made has the defaults.

    Attributes:
        filtered: Whether the state is that given that these photons passed a filter.
        survival: The mean chance that one of them leaves a lossy guide, which is given too.
        purity: On an automatic grid, tr ρ² of the state that the grid was verified for.
        planner: On a user's grid, it finds the grid that the source would need. Planning takes as
            long as a small solve, so it waits until a warning needs it. Files do not keep it.
        sized: Whether the state's norm is its true size ε.
        ordered: Whether it is a pair from a guide or a ring, whose modes change with the gain.
        kerr: The mean nonlinear phase of its pump at that size, in four-wave mixing.
        emission: The model of a guide. Files do not keep it either.
    """

    filtered: bool = False
    survival: float = 1.0
    purity: float | None = None
    planner: Callable[[], GridPlan] | None = None
    sized: bool = False
    ordered: bool = False
    kerr: float = 0.0
    emission: Emission | None = None

    @property
    def is_conditional(self) -> bool:
        return self.filtered or self.survival < 1

    @property
    def condition(self) -> "Origin":
        """What stays true of any state that is derived from this one."""
        return Origin(self.filtered, self.survival)

    @property
    def transformed(self) -> "Origin":
        """What stays true in any other basis."""
        return self._replace(purity=None, planner=None, emission=None)

    @property
    def of_result(self) -> "Origin":
        """What a result or a heralded state keeps, which is no longer the source itself."""
        return self.condition._replace(purity=self.purity, planner=self.planner)

    def fields(self) -> dict[str, Any]:
        """What a file or a pickle holds. The defaults are left out."""
        own, defaults = self._asdict(), self._field_defaults
        return {
            field: own[name] for name, (field, _) in SAVED.items() if own[name] != defaults[name]
        }

    @classmethod
    def of(cls, fields: Mapping[str, Any], grid: Grid | None = None) -> "Origin":
        """From `fields`. Pickles up to the third release held them in the state's `grid`."""
        older = {} if grid is None else vars(grid)
        found = {
            name: fields.get(field, older.get(f"_{name}")) for name, (field, _) in SAVED.items()
        }
        origin = cls(**{name: value for name, value in found.items() if value is not None})
        if not 0 <= origin.survival <= 1:
            raise ValueError("the file is damaged: 'grid_survival' is not a probability")
        return origin


UNKNOWN = Origin()


def check_time_zeros(grids: Sequence[Grid | None], origins: Sequence[Origin]) -> None:
    """Parties on automatic grids come from a laboratory source, so they must have time zeros."""
    pairs = zip(grids, origins, strict=True)
    if len(grids) > 1 and all(x is not None and o.purity and x.time_zero is None for x, o in pairs):
        warn(
            "this state was saved without its parties' time zeros, so each delay counts from "
            "another time: build the source again before you set delay lines",
            SymloWarning,
        )
