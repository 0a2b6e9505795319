"""The table that a notebook shows for a result."""

import dataclasses
import html
from typing import Any

import numpy as np

_MOST_NAMED = 3  # A message names this many items of a list.
_SMALL = 1e-2  # Four decimals would show under three digits of a smaller number.
_MOST_SHOWN = 6  # An array is shown with at most this many of its numbers.


class Displayed:
    """A dataclass whose `repr` fields, or whose own `_figures`, show as a table."""

    def _figures(self) -> dict[str, object]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.repr}

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th style="text-align:left">{html.escape(name)}</th>'
            f'<td style="text-align:left">{html.escape(_text(value))}</td></tr>'
            for name, value in self._figures().items()
            if value is not None
        )
        return f"<table><caption>{type(self).__name__}</caption>{''.join(rows)}</table>"


def overlap_text(eta: float) -> str:
    """For a message. Behind a transmission an overlap may be far below 1."""
    return f"{eta:.2e}" if 0 < abs(eta) < _SMALL else f"{eta:.4f}"


def first_few(items: list[str]) -> str:
    """For a message: the first of a list that may be long."""
    more = f" and {len(items) - _MOST_NAMED} more" * (len(items) > _MOST_NAMED)
    return ", ".join(items[:_MOST_NAMED]) + more


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | tuple):
        return ", ".join(map(_text, value[:_MOST_SHOWN])) + (", …" * (len(value) > _MOST_SHOWN))
    return f"{value:.8g}" if isinstance(value, float | complex) else str(value)
