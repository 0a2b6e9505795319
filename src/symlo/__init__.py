"""Optimal local oscillators for the homodyne detection of multiphoton states.

>>> jsa = symlo.gaussian(photons=6, grid=np.linspace(-4, 4, 40), correlation=0.6)
>>> best = symlo.optimize(jsa)
>>> print(round(best.eta, 4), best.proven)
0.7824 True
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.curve import Curve
from symlo._curves.indices import IndexTable
from symlo._detector.detected import Homodyne, JointHomodyne
from symlo._detector.homodyne import homodyne
from symlo._detector.squeezing import mean_photons, squeezing
from symlo._detector.tolerances import Tolerances, tolerances
from symlo._export.masks import Mask
from symlo._export.writing import export
from symlo._grid.points import Grid
from symlo._infra.public import publish as _publish
from symlo._infra.threads import get_threads, set_threads
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, GridWarning, SymloWarning
from symlo._io import load, save
from symlo._io.curves.indices import load_index
from symlo._io.curves.spectra import load_spectrum
from symlo._optics.families import Family
from symlo._optics.shaper import Shaper
from symlo._search.run import Run
from symlo._solve.bounds import truncation_error, upper_bound
from symlo._solve.convergence import GridConvergence, grid_convergence
from symlo._solve.decompose import Decomposition, decompose
from symlo._solve.gradient import gradient
from symlo._solve.hosvd import HOSVD, hosvd
from symlo._solve.many import Optima, optimize_many
from symlo._solve.optimize import optimize
from symlo._solve.optimum import Optimum, Party
from symlo._solve.pump import BestPump, best_pump
from symlo._sources import (
    bandpass,
    convolution,
    downconversion,
    from_function,
    gaussian,
    hopdc,
    pulse,
    resonator,
    waveguide,
)
from symlo._sources.emitters.emitter import emitter
from symlo._sweep import sweep
from symlo._tensor.matrix_product.tensor import MatrixProduct
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Tensor

__version__ = "0.3.0"
__all__ = [
    "HOSVD",
    "AccuracyWarning",
    "BestPump",
    "ConvergenceWarning",
    "Curve",
    "Decomposition",
    "Family",
    "Grid",
    "GridConvergence",
    "GridWarning",
    "Homodyne",
    "IndexTable",
    "JointHomodyne",
    "JointTensor",
    "Mask",
    "MatrixProduct",
    "Mixture",
    "Optima",
    "Optimum",
    "Party",
    "ProductSum",
    "Run",
    "Shaper",
    "SpectrumTable",
    "SymloWarning",
    "SymmetricTensor",
    "Tensor",
    "Tolerances",
    "bandpass",
    "best_pump",
    "convolution",
    "decompose",
    "downconversion",
    "emitter",
    "export",
    "from_function",
    "gaussian",
    "get_threads",
    "gradient",
    "grid_convergence",
    "homodyne",
    "hopdc",
    "hosvd",
    "load",
    "load_index",
    "load_spectrum",
    "mean_photons",
    "optimize",
    "optimize_many",
    "pulse",
    "resonator",
    "save",
    "set_threads",
    "squeezing",
    "sweep",
    "tolerances",
    "truncation_error",
    "upper_bound",
    "waveguide",
]
_publish(globals())

if TYPE_CHECKING:
    from symlo import compat as compat
    from symlo import mpi as mpi
    from symlo import plot as plot
else:

    def __getattr__(name: str) -> ModuleType:
        """The optional submodules load on first use."""
        if name in ("compat", "mpi", "plot"):
            return importlib.import_module(f"symlo.{name}")
        raise AttributeError(f"module 'symlo' has no attribute {name!r}")
