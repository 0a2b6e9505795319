"""The private paths that pickles from the first release name. Importing this restores them."""

import sys
from types import ModuleType

from symlo._analysis import convergence, decompose, homodyne, hosvd, optimize, optimum
from symlo._infra import warnings
from symlo._tensor import packed, products
from symlo._tensor.packed.tensor import SymmetricTensor, _restore
from symlo._tensor.products import chirps, factors
from symlo._tensor.products.tensor import ProductSum

_MOVED = {
    "_convergence": convergence,
    "_decompose": decompose,
    "_homodyne": homodyne,
    "_hosvd": hosvd,
    "_optimize": optimize,
    "_results": optimum,
    "_warnings": warnings,
    "_tensor.terms": ModuleType("symlo._tensor.terms"),
    "_tensor.terms.factors": factors,
    "_tensor.terms.waves": ModuleType("symlo._tensor.terms.waves"),
}
sys.modules.update({f"symlo.{old}": module for old, module in _MOVED.items()})
vars(packed).update(SymmetricTensor=SymmetricTensor, _restore=_restore)
vars(products).update(ProductSum=ProductSum)
vars(_MOVED["_tensor.terms.waves"]).update(WaveFactors=chirps.ChirpFactors)
