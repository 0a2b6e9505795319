"""An array that is read, and computed on, only as it is sliced."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory

_CHUNK = 2**18  # A piece of this many entries takes a few megabytes.


@dataclass(frozen=True)
class Lazy:
    """Takes integers, and slices of step 1.

    Attributes:
        read: Gives the values for one index or slice on every axis.
        backwards: Whether the first axis runs fastest in the file, as in MATLAB and Fortran.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[tuple[Any, ...]], Array]
    backwards: bool = False

    @classmethod
    def of(cls, array: Array) -> Self:
        backwards = abs(array.strides[0]) < abs(array.strides[-1]) if array.ndim else False
        return cls(array.shape, array.dtype, array.__getitem__, backwards)

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        return np.asarray(self.read(key + (slice(None),) * (len(self.shape) - len(key))))

    def whole(self) -> Array:
        require_memory(2 * self.dtype.itemsize * math.prod(self.shape), "the array")
        return self[()]

    def transposed(self) -> "Lazy":
        return Lazy(self.shape[::-1], self.dtype, lambda k: self[k[::-1]].T, not self.backwards)

    def as_stored(self) -> "Lazy":
        """With its axes in the order that reads fastest."""
        return self.transposed() if self.backwards else self

    def part(self, index: int, axis: int) -> "Lazy":
        """At one index of an axis."""
        at = axis % len(self.shape)
        shape = self.shape[:at] + self.shape[at + 1 :]
        return Lazy(shape, self.dtype, lambda k: self[*k[:at], index, *k[at:]], self.backwards)

    def flipped(self, axis: int) -> "Lazy":
        def read(key: tuple[Any, ...]) -> Array:
            at = range(self.shape[axis])[::-1][key[axis]]
            if isinstance(at, int):
                return self[*key[:axis], at, *key[axis + 1 :]]
            values = self[*key[:axis], slice(at[-1], at[0] + 1), *key[axis + 1 :]]
            return np.flip(values, sum(isinstance(k, slice) for k in key[:axis]))

        return Lazy(self.shape, self.dtype, read, self.backwards)

    def pieces(self) -> Iterator[Array]:
        """All the values, in the order of the file."""
        stored = self.as_stored()
        shape = stored.shape
        axis = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= _CHUNK)
        step = _CHUNK // math.prod(shape[axis + 1 :])
        for leading in np.ndindex(shape[:axis]):
            for start in range(0, shape[axis], step):
                yield stored[*leading, start : start + step]

    def limits(self) -> tuple[float, float]:
        """The lowest and the highest real part."""
        ends = np.array([(piece.real.min(), piece.real.max()) for piece in self.pieces()], float)
        return ends.min(), ends.max()
