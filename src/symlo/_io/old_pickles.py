"""The private paths that the pickles of the first two releases name. Importing this restores them.

Later pickles name only public paths, so this list never needs to grow.
"""

import importlib
import sys
from collections import namedtuple
from types import ModuleType, SimpleNamespace
from typing import Any

from symlo._tensor import packed, products
from symlo._tensor.packed.tensor import SymmetricTensor, _restore
from symlo._tensor.products.chirps import ChirpFactors
from symlo._tensor.products.factors import StoredFactors
from symlo._tensor.products.tensor import ProductSum

_GONE = """
    _convergence _decompose _homodyne _hosvd _optimize _results _warnings _analysis.bounds
    _analysis.convergence _analysis.decompose _analysis.detected _analysis.homodyne _analysis.hosvd
    _analysis.optimize _analysis.optimum _analysis.pump _analysis.sets.family _analysis.sets.shaper
    _analysis.tolerances _io.export.masks _io.export.writing _sources.spectra _tensor.state
    _tensor.parties.protocol _tensor.terms.factors _tensor.terms.waves plot._spectra
"""
_AxisFields = namedtuple("_AxisFields", "photons dim grid")
_PRIVATE = {
    "Axis": _AxisFields,
    "State": SimpleNamespace,
    "StoredFactors": StoredFactors,
    "WaveFactors": ChirpFactors,
}


class _OldModule(ModuleType):
    """It finds a name among the public ones, or among the few private ones that pickles hold."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in _PRIVATE:
            return _PRIVATE[name]
        homes = "symlo", "symlo._curves.spectra", "symlo.plot"
        found = (vars(importlib.import_module(home)).get(name) for home in homes)
        if (value := next(filter(None, found), None)) is None:
            raise AttributeError(name)
        return value


sys.modules.update({f"symlo.{old}": _OldModule(f"symlo.{old}") for old in _GONE.split()})
vars(packed).update(SymmetricTensor=SymmetricTensor, _restore=_restore)
vars(products).update(ProductSum=ProductSum)
