"""What a user may say about how a file is to be read."""

from dataclasses import dataclass
from typing import Any

from symlo._infra import checks, units
from symlo._io import roles
from symlo._io.roles import ANGLES, MODULI, OF_JSA

LAYOUTS = ("matrix", "axes", "table")


@dataclass(frozen=True)
class LoadOptions:
    """The keywords of `load` that say how to read a JSA, and the name of its file."""

    file_name: str
    variable: Any = None
    grid: Any = None
    symmetrize: bool = False
    distinguishable: bool = False
    intensity: bool = False
    unit: str | None = None
    layout: str | None = None
    columns: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        for name in ("variable", "unit", "layout", "columns"):
            value = getattr(self, name)
            if not (isinstance(value, str | None) or (name == "variable" and are_names(value))):
                raise TypeError(f"{name} must be a string, not {value!r}")
        if self.unit is not None and not units.seconds_in(self.unit):
            units.is_wavelength(self.unit)
        if self.layout is not None:
            checks.choice(self.layout, "layout", LAYOUTS)
        if "x" in self.roles and self.layout not in (None, "table"):
            raise ValueError(f"columns describes a table, but the layout is {self.layout!r}")
        if self.columns is not None and not give_a_value(self.roles):
            raise ValueError(
                f"columns={self.columns!r} needs one x for each photon of a table, and then either "
                f"value, or re and im, or a modulus ({', '.join(MODULI)}) with or without a phase "
                f"({', '.join(ANGLES)})"
            )
        if self.symmetrize and self.distinguishable:
            raise ValueError(
                "symmetrize (--symmetrize) is for identical photons, and excludes "
                "distinguishable (--distinguishable)"
            )

    @property
    def roles(self) -> list[str]:
        return [] if self.columns is None else roles.listed(self.columns, OF_JSA, "columns")


def are_names(value: object) -> bool:
    return isinstance(value, list | tuple) and {type(item) for item in value} == {str}


def give_a_value(each: list[str]) -> bool:
    """Whether those that are not coordinates make up one complex number."""
    parts = sorted((role for role in each if role not in ("x", "skip")), key=OF_JSA.index)
    polar = len(parts) in (1, 2) and parts[0] in MODULI and set(parts[1:]) <= set(ANGLES)
    return polar or parts in (["value"], ["re", "im"])
