"""The private paths that the pickles of earlier releases name. Importing this restores them.

Today's pickles name only public paths, so this list never needs to grow.
"""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

from symlo._analysis import convergence, decompose, homodyne, hosvd, optimize, optimum, sets, shaper
from symlo._infra import warnings
from symlo._tensor import packed, products
from symlo._tensor.packed.tensor import SymmetricTensor, _restore
from symlo._tensor.products import chirps, factors
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Axis


def _module(**members: Any) -> ModuleType:
    module = ModuleType("symlo")
    vars(module).update(members)
    return module


_MOVED = {
    "_convergence": convergence,
    "_decompose": decompose,
    "_homodyne": homodyne,
    "_hosvd": hosvd,
    "_optimize": optimize,
    "_results": optimum,
    "_warnings": warnings,
    "_analysis.sets.family": sets,
    "_analysis.sets.shaper": shaper,
    "_tensor.parties.protocol": _module(Axis=Axis),
    "_tensor.state": _module(State=SimpleNamespace),
    "_tensor.terms": _module(),
    "_tensor.terms.factors": factors,
    "_tensor.terms.waves": _module(WaveFactors=chirps.ChirpFactors),
}
sys.modules.update({f"symlo.{old}": module for old, module in _MOVED.items()})
vars(packed).update(SymmetricTensor=SymmetricTensor, _restore=_restore)
vars(products).update(ProductSum=ProductSum)
