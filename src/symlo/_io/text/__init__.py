"""A JSA as text: a matrix for two photons, or a table of coordinates and values."""

from symlo._io.text.reader import matrix_samples, read_samples

__all__ = ["matrix_samples", "read_samples"]
