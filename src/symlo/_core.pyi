from collections.abc import Sequence

from symlo._infra.checks import Array

MAX_ORDER: int
MAX_SUBSTITUTED_ORDER: int
MAX_THREADS: int

class Layout:
    def __init__(self, order: int, dim: int, /) -> None: ...
    def tuples(self, begin: int, end: int, /) -> Array: ...
    def ranks(self, tuples: Array, /) -> Array: ...
    def dense_ranks(self, first_row: int, end_row: int, /) -> Array: ...

class Contraction:
    def __init__(
        self,
        layout: Layout,
        begin: int,
        end: int,
        complex_amplitudes: bool,
        complex_vectors: bool,
        count: int,
        threads: int,
        /,
    ) -> None: ...
    def run(self, amplitudes: Array, vectors: Array, threads: int, /) -> Array: ...

class Bands:
    def __init__(self, values: Array, drops: Sequence[int], /) -> None: ...

class Chain:
    def __init__(self, bins: Sequence[Bands], start: Sequence[complex], /) -> None: ...
    def contract(self, x: Array, keep: int, threads: int, /) -> Array: ...
    def polynomial(self, basis: Array, outside: int, threads: int, /) -> Array: ...

def map_bond(
    kets: Bands,
    bras: Bands,
    coefficients: Array,
    operators: Array,
    first_in: int,
    first_out: int,
    count_out: int,
    backward: bool,
    stages: int,
    threads: int,
    /,
) -> Array: ...
def root_multinomials(tuples: Array, /) -> Array: ...
def norm(values: Array, threads: int, /) -> float: ...
def segment_squares(values: Array, length: int, scale: float, threads: int, /) -> Array: ...
def flattening(
    layout: Layout,
    amplitudes: Array,
    begin: int,
    scale: float,
    first_row: int,
    end_row: int,
    threads: int,
    /,
) -> Array: ...
def density(layout: Layout, amplitudes: Array, scale: float, threads: int, /) -> Array: ...
def transfer(matrix: Array, left: int, moved: int, basis: Array, threads: int, /) -> Array: ...
def substitute(
    layout: Layout, amplitudes: Array, begin: int, basis: Array, threads: int, /
) -> Array: ...
def fill_source(
    layout: Layout,
    out: Array,
    begin: int,
    grid: Array,
    log_factor: Array,
    sum_exponent: complex,
    phase_matching: tuple[float, float, float] | None,
    threads: int,
    /,
) -> float: ...
def instruction_set() -> str: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def optimize_rows(
    layout: Layout, amplitudes: Array, seed: int, threads: int, /
) -> tuple[Array, Array]: ...
def cover(
    layout: Layout,
    amplitudes: Array,
    moduli: bool,
    reached: float,
    allowance: float,
    dropped: float,
    most_boxes: int,
    most_at_once: int,
    threads: int,
    /,
) -> tuple[float, float, int]: ...
def pack_pair(matrix: Array, threads: int, /) -> tuple[Array, float]: ...
def unpack_pair(amplitudes: Array, dim: int, threads: int, /) -> Array: ...
