"""Packed tensors that are spread over the ranks of an MPI job.

Every function here but `world`, `local_range` and `abort_on_error` is collective. `comm` is an
mpi4py communicator, and None stands for all ranks of the job.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from symlo._infra.public import publish as _publish
from symlo._sources import MODELS
from symlo._tensor.sharded.tensor import ShardedTensor
from symlo.mpi._job import abort_on_error, local_range, world
from symlo.mpi._loading import load
from symlo.mpi._making import sharded, wrap

globals().update({name: sharded(model) for name, model in MODELS.items()})
__all__ = ["abort_on_error", "load", "local_range", "world", "wrap"]
__all__ += MODELS
_publish(globals())

if TYPE_CHECKING:

    def __getattr__(name: str) -> Callable[..., ShardedTensor]: ...
