"""cuda/kernels.hpp has the formulas. `Any` is a contiguous array on the device."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

_Queue: TypeAlias = tuple[int, int]  # The device's number and the stream's pointer.
_Range: TypeAlias = tuple[int, int]
_Upload: TypeAlias = Callable[[memoryview], Any]

MAX_PLAN_ORDER: int
MAX_PARTIALS: int

class Space:
    def __init__(self, order: int, dim: int, upload: _Upload, /) -> None: ...

class Plan:
    def __init__(self, order: int, dim: int, held: _Range, upload: _Upload, /) -> None: ...
    def scratch_size(self) -> int: ...

class Source:
    def __init__(
        self,
        space: Space,
        order: int,
        grid: Sequence[float],
        log_factor: Sequence[complex],
        sum_exponent: complex,
        phase_matching: tuple[float, float, float] | None,
        is_complex: bool,
        upload: _Upload,
        /,
    ) -> None: ...

def runtime_version() -> int: ...
def driver_version() -> int: ...
def device_count() -> int: ...
def probe(device: int, /) -> None: ...
def sum_squares(queue: _Queue, values: Any, scale: float, partials: Any, /) -> None: ...
def segment_squares(queue: _Queue, values: Any, length: int, scale: float, out: Any, /) -> None: ...
def contract(
    queue: _Queue, plan: Plan, amplitudes: Any, vectors: Any, scratch: Any, out: Any, /
) -> None: ...
def monomials(
    queue: _Queue, space: Space, degree: int, rows: _Range, vectors: Any, out: Any, /
) -> None: ...
def gather(
    queue: _Queue,
    space: Space,
    degree: int,
    rows: _Range,
    matrix: Any,
    held: _Range,
    width: int,
    scale: float,
    out: Any,
    /,
) -> None: ...
def merge(
    queue: _Queue, space: Space, degree: int, products: Any, scale: float, out: Any, /
) -> None: ...
def annihilate(
    queue: _Queue, space: Space, degree: int, amplitudes: Any, weights: Any, out: Any, /
) -> None: ...
def occupations(queue: _Queue, space: Space, degree: int, rows: _Range, out: Any, /) -> None: ...
def substitute(
    queue: _Queue,
    old: Space,
    degree: int,
    rows: _Range,
    new: Space,
    moved: int,
    matrix: Any,
    held: _Range,
    weights: Any,
    out: Any,
    /,
) -> None: ...
def source_peaks(queue: _Queue, source: Source, partials: Any, /) -> None: ...
def fill_source(queue: _Queue, source: Source, shift: float, out: Any, /) -> None: ...
