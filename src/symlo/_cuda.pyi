"""cuda/kernels.hpp has the formulas. `Any` is a contiguous array on the device."""

from collections.abc import Callable
from typing import Any, TypeAlias

_Queue: TypeAlias = tuple[int, int]  # The device's number and the stream's pointer.
_Range: TypeAlias = tuple[int, int]
_Upload: TypeAlias = Callable[[memoryview], Any]
_Allocate: TypeAlias = Callable[[int], Any]

MAX_PLAN_ORDER: int
PART_BYTES: int

class Space:
    def __init__(self, order: int, dim: int, upload: _Upload, /) -> None: ...
    def heads(self, order: int, photons: int, entries: _Range, /) -> _Range: ...

class Plan:
    def __init__(self, order: int, dim: int, held: _Range, upload: _Upload, /) -> None: ...
    def scratch_size(self) -> int: ...

class Shape:
    def __init__(
        self,
        sum_exponent: complex,
        phase_matching: tuple[float, float, float] | None,
        has_phase: bool,
        is_complex: bool,
        /,
    ) -> None: ...

class Heads:
    def __init__(
        self,
        queue: _Queue,
        old: Space,
        new: Space,
        weights: Any,
        photons: int,
        degree: int,
        first_mode: int,
        repeats: int,
        allocate: _Allocate,
        /,
    ) -> None: ...
    def substitute(self, degree: int, blocks: Any, out: Any, /) -> None: ...

class Runs:
    def __init__(
        self,
        queue: _Queue,
        space: Space,
        order: int,
        tail_photons: int,
        entries: _Range,
        points: Any | None,
        allocate: _Allocate,
        /,
    ) -> None: ...
    def stretches(self) -> int: ...
    def multiply(
        self, amplitudes: Any, heads: Any, tails: Any, by_sum: Any, out: Any, /
    ) -> None: ...
    def add_by_sum(self, amplitudes: Any, heads: Any, tails: Any, out: Any, /) -> None: ...
    def weigh_formula(self, shape: Shape, out: Any, /) -> None: ...
    def fill_formula(self, shape: Shape, shift: float, scale: float, out: Any, /) -> None: ...
    def fill_convolution(
        self, heads: Any, tails: Any, walls: Any, coefficients: Any, out: Any, /
    ) -> None: ...

def runtime_version() -> int: ...
def driver_version() -> int: ...
def device_count() -> int: ...
def probe(device: int, /) -> None: ...
def segment_squares(queue: _Queue, values: Any, length: int, scale: float, out: Any, /) -> None: ...
def contract(
    queue: _Queue, plan: Plan, amplitudes: Any, vectors: Any, scratch: Any, out: Any, /
) -> None: ...
def monomials(
    queue: _Queue,
    space: Space,
    degree: int,
    rows: _Range,
    vectors: Any,
    weighted: bool,
    out: Any,
    /,
) -> None: ...
def gather(
    queue: _Queue,
    space: Space,
    degree: int,
    rows: _Range,
    tensors: Any,
    held: _Range,
    count: int,
    scale: float,
    out: Any,
    /,
) -> None: ...
def merge(
    queue: _Queue, space: Space, degree: int, products: Any, scale: float, out: Any, first: int, /
) -> None: ...
def annihilate(
    queue: _Queue, space: Space, degree: int, amplitudes: Any, weights: Any, out: Any, /
) -> None: ...
def occupations(queue: _Queue, space: Space, degree: int, rows: _Range, out: Any, /) -> None: ...
def dense_ranks(queue: _Queue, space: Space, order: int, first: int, out: Any, /) -> None: ...
def add_at(queue: _Queue, values: Any, offsets: Any, out: Any, /) -> None: ...
