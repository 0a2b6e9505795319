"""Results whose costly figures are computed when they are first read, and refused only then."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Self

from symlo._infra.display import Displayed


class Deferred(Displayed):
    """A frozen dataclass, whose attributes in `_LATER` may be missing until they are read."""

    # Each has its value in a result that was made without it.
    _LATER: ClassVar[dict[str, Any]]

    @classmethod
    def _deferred(
        cls, known: dict[str, Any], read: Callable[[], dict[str, Any]], waits: bool
    ) -> Self:
        result = cls.__new__(cls)
        vars(result).update(known, _read=read)
        if not waits:
            result._settle()
        return result

    def _settle(self) -> None:
        if read := vars(self).get("_read"):
            try:
                found = read()
            except ValueError as refusal:
                found = {"_refusal": str(refusal)}
            vars(self).update(found | vars(self))
            vars(self).pop("_read", None)

    def __getattr__(self, name: str) -> Any:
        if name not in self._LATER:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self._settle()
        if name in vars(self):
            return vars(self)[name]
        if refusal := vars(self).get("_refusal"):
            raise ValueError(refusal)
        return self._derived(name)

    def _derived(self, name: str) -> Any:
        return self._LATER[name]

    def _if_known(self, name: str) -> Any:
        try:
            return getattr(self, name)
        except ValueError:
            return None

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return dict(vars(self))

    def _figures(self) -> dict[str, object]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: self._if_known(field.name) for field in fields if field.repr}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={x!r}" for name, x in Deferred._figures(self).items())
        return f"{type(self).__name__}({shown})"
