"""What each step of a proof costs. Work is counted, never timed, so every run takes the same steps.

The unit is one pass over a number in memory, about a nanosecond of a core. The coefficients are
rough counts of each step's passes and NumPy calls. A wrong one wastes time, and spoils no bound.
"""

from collections.abc import Callable
from typing import NamedTuple

from symlo._bounds.tuning import PANEL
from symlo._infra.memory import fock_size
from symlo._tensor.counting import MOST_MOMENTS
from symlo._tensor.packed import two_modes

CALLS = 1e5  # The overhead of the few dozen NumPy calls in a small step.
DESCENT_POINTS = 9  # The workspace of a descent, over the size of one point.
KNAPSACK_PRICES = 150 * CALLS  # The search for the two prices of an uneven knapsack.


class Price(NamedTuple):
    work: float
    memory: float


def product(count: float, itemsize: int) -> float:
    """`count` multiply-adds in a matrix product, of real or complex numbers."""
    return count * (itemsize / 8) ** 2 / 12


def norm(rows: int, columns: int, itemsize: int) -> float:
    """The spectral norm of a wide matrix: its Gram matrix, and the eigenvalues of that."""
    return CALLS / 2 + product(rows**2 * (columns / 2 + 2 * rows), itemsize)


def cholesky(size: int, itemsize: int) -> float:
    """Building a Hermitian form as a dense matrix, and factorising it."""
    return 10 * CALLS + 40 * size**2 + product(size**3 / 3, itemsize)


def eigenpairs(size: int, itemsize: int) -> float:
    return CALLS + 8 * product(size**3, itemsize)


def krylov_step(size: int, width: int, step: int, itemsize: int) -> float:
    """All but the product with the matrix."""
    return 3 * CALLS + product(30 * size * step * width**2, itemsize)


def descent_step(size: int, pairs: int) -> float:
    """All but the leading vectors."""
    return CALLS + (22 + 2 * pairs) * size


def split(left: int, right: int, dim: int) -> tuple[int, int, float, float]:
    """The rows and columns of a `Split`, the work of making it, and the bytes it holds."""
    rows, columns = fock_size(left, dim), fock_size(right, dim)
    tables = dim * (left + 1) * (rows + columns + right) + right * columns
    work = 3 * CALLS + 30 * rows * columns + 20 * tables
    work += product(2 * rows * columns * dim * (left + 1), 8)
    memory = 16 * rows * columns + 8 * dim * (left + 1) * (rows + right) + 6 * dim * columns
    return rows, columns, work, memory


def core(order: int, source: int, dim: int, cost: int, itemsize: int) -> float:
    """A change of basis. A tensor goes photon by photon or entry by entry, as suits its form."""
    if source == dim == 2 and order >= two_modes.LEAST_ORDER:
        return 3 * order * (order + 3000)
    stepwise = source * dim * fock_size(order - 1, source + dim) // 3
    entrywise = 16 * cost * fock_size(order, dim) // source
    return itemsize // 8 * (min(stepwise, entrywise) + 8 * min(order, 12) * cost)


def party_core(cost: int, size: int, dim: int, itemsize: int) -> float:
    """A change of every party's basis, and of that of a mixture's index."""
    return 10 * CALLS + itemsize / 8 * (4 * cost + size * dim) * (1 + dim / 8)


def party_block(rows: int, columns: int, itemsize: int) -> Price:
    """A typical descent on the block of several parties: some 100 passes over its bytes."""
    point = rows * columns * itemsize
    work = 10 * CALLS + 100 * point + norm(min(rows, columns), max(rows, columns), itemsize)
    return Price(work, 32 * rows * columns + DESCENT_POINTS * point)


def cut(order: int, dim: int) -> float:
    """Taking a core out of a larger one."""
    return 5 * dim * fock_size(order, dim + 1)


def box(size: int) -> float:
    """One box of a covering, on a core of `size` amplitudes."""
    return 40 + size / 2


def thinning(order: int, dim: int) -> Price:
    """Finding the fullest rows of a block."""
    _, _, work, memory = split(1, order - 1, dim)
    return Price(work + 10 * order * fock_size(order, dim), 2 * memory)


def border(order: int, dim: int, itemsize: int) -> Price:
    """The norm of a block that passes through its Gram matrix in panels."""
    rows, columns, work, _ = split(order // 2, order - order // 2, dim)
    memory = (2 * rows**2 + 2 * fock_size(order, dim) + 8 * PANEL) * itemsize + 2 * dim * columns
    return Price(work + 20 * rows * columns + norm(rows, columns, itemsize), memory)


def forms(order: int, dim: int, itemsize: int) -> Price:
    """A typical descent on the Hermitian forms of a core, and its Cholesky factorisation."""
    rows, columns, work, memory = split(order // 2, order - order // 2, dim)
    point, whole = rows * columns * itemsize, (rows + columns) ** 2 * itemsize
    work += 300 * point + cholesky(rows + columns, itemsize)
    return Price(work, memory + max(DESCENT_POINTS * point, point + 0.7 * whole))


def rescaling_step(dim: int, squares: int, itemsize: int) -> float:
    """Five products of n⁴, and for each square two in each of some seven refinements."""
    return (5 + 14 * squares) * (2 * CALLS + product(dim**4, itemsize) + 2 * dim**3 * itemsize)


def rescaling(squares: int, dim: int, itemsize: int) -> Price:
    """A typical run, which takes more steps if it has squares."""
    work = (40 + 20 * squares) * rescaling_step(dim, squares, itemsize)
    return Price(work, (9 + 4 * squares) * dim**3 * itemsize)


def counting(order: int, dim: int, cost: int) -> Price:
    """Photon statistics, which take passes over stored amplitudes, or else all pairs of terms."""
    rest = 100 * CALLS + 1e4 * order + product(10 * dim**3, 16)
    if fock_size(order, dim) <= cost:
        passes = 5 * order * (1 if order <= MOST_MOMENTS else dim)
        return Price(rest + passes * cost, 32 * cost * order / (order + dim) + 64 * dim**2)
    terms = cost / (dim + 30)
    return Price(rest + terms**2 * (order + dim) / 4, 4e3 * order + 64 * dim**2)


def copy(order: int) -> Callable[[int], Price]:
    """Room for a complex core beside a real one."""
    return lambda dim: Price(0, 16 * fock_size(order, dim))
