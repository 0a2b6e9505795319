"""Dense arrays in users' .npy and .npz files."""

import tempfile
from collections.abc import Mapping
from functools import partial

import numpy as np

from symlo._infra.checks import Array
from symlo._io.arrays.variables import Variable
from symlo._io.lazy import Lazy
from symlo._storage.atomic import require_disk
from symlo._storage.npy import StoredArray

_MOST_BYTES_IN_MEMORY = 2**24  # A larger array is mapped, so that it is never held whole.


def variables(members: Mapping[str, StoredArray]) -> dict[str, Variable]:
    found = {}
    for name, stored in members.items():
        dtype = stored.dtype if stored.dtype.kind in "biufc" else None
        pickled = "pickled Python objects, which are never loaded"
        description = pickled if stored.dtype.hasobject else stored.dtype.name
        found[name] = Variable(stored.shape, dtype, description, partial(_open, stored))
    return found


def _open(stored: StoredArray) -> Lazy:
    if stored.nbytes <= _MOST_BYTES_IN_MEMORY:
        array = stored.read()
    elif stored.offset is None:
        array = _unpack_to_disk(stored)
    else:
        stored.verify()
        array = stored.map()
    return Lazy.of(array.squeeze())


def _unpack_to_disk(stored: StoredArray) -> Array:
    """Map a compressed array from a nameless temporary file."""
    what = f"unpacking {stored.name!r} (the variable TMPDIR sets where)"
    require_disk(tempfile.gettempdir(), stored.nbytes, what)
    with tempfile.TemporaryFile() as scratch:
        scratch.writelines(stored.blocks())
        scratch.flush()
        return stored.view(np.memmap(scratch, np.uint8, "r"))
