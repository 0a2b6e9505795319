"""Users' files in, and tensors, results and pulse-shaper tables out."""

from symlo._io import old_pickles  # noqa: F401
from symlo._io.loading import load
from symlo._io.mode_csv import write_mode_csv
from symlo._io.options import LAYOUTS
from symlo._io.saved import save

__all__ = ["LAYOUTS", "load", "save", "write_mode_csv"]
