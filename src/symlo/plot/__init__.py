"""Pictures of a JSA and its best local oscillator. They need Matplotlib.

Each function draws on the axes it is given, or on a new figure, and returns the axes.
"""

from symlo._infra.public import publish as _publish
from symlo.plot._detector import photon_numbers, quadrature
from symlo.plot._modes import local_oscillator, pulse, schmidt_weights
from symlo.plot._planning import mask, wigner
from symlo.plot._projection import projection
from symlo.plot._search import convergence, overlap
from symlo.plot._summary import summary
from symlo.plot._tables import index, spectrum

__all__ = [
    "convergence",
    "index",
    "local_oscillator",
    "mask",
    "overlap",
    "photon_numbers",
    "projection",
    "pulse",
    "quadrature",
    "schmidt_weights",
    "spectrum",
    "summary",
    "wigner",
]
_publish(globals())
