"""The probabilities P₀…P_N of finding m photons in one mode f, for stored tensors."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_memory
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.protocol import Tensor

# Moments magnify rounding errors by about 3^N/4: to 1e-14 at N = 4, and to 1e-10 at N = 12.
_FEW_PHOTONS, MOST_MOMENTS = 4, 12
_BLOCK = 2**21  # At most this many entries are split in one go.
_CACHED = 2**16  # A product of this many entries stays in cache.
_NEGLIGIBLE = 1e-40  # A branch this unlikely is lost in the rounding of any amplitude.
_DARK = 1e-150  # Two modes with less of f may have lost their ratio to underflow.
_MOST_KEPT_SPIN = 100  # The eigenvectors up to this many photons take 3 MB in all.

_Branches = dict[int, Array]
"""For each number of photons, unnormalised packed states as columns, which add incoherently."""


def photon_statistics(
    tensor: Tensor, f: Array, amplitudes: Callable[[], Array], at_hand: bool = False
) -> Array:
    """P₀…P_N of the normalised state, in the unit mode f.

    Beam splitters on the `amplitudes` are always accurate, but slow on a large tensor or one that
    is not `at_hand`. Moments are quick, and accurate for few photons.
    """
    small = at_hand and packed_size(tensor.order, tensor.dim) * tensor.dim < _BLOCK
    if tensor.order <= _FEW_PHOTONS or (tensor.order <= MOST_MOMENTS and not small):
        return _from_moments(tensor, f)
    return _from_beam_splitters(amplitudes(), tensor.order, f, tensor.norm())


def _from_moments(tensor: Tensor, f: Array) -> Array:
    """P from the norms left after annihilating photons in f one by one. It takes a few passes."""
    order, norms = tensor.order, [tensor.norm()]
    while tensor.order > 3:
        tensor = tensor._reduce(f, tensor.order - 1)
        norms.append(tensor.norm())
    scale = norms[0]
    ratios = [norm / scale for norm in norms]
    for keep in reversed(range(tensor.order)):
        ratios.append(float(np.linalg.norm(tensor._contract(f[None], keep) / scale)))
    return _inversion(order) @ np.square(ratios)


def images_from_moments(moments: Array) -> Array:
    """The rows ρ_m·f, from those of ρ·f for the states ψ·conj(f)^k. Leading axes are kept."""
    return _inversion(moments.shape[-2] - 1) @ moments


def images_of_first_mode(piece: Piece, scale: float) -> Array:
    """The rows ρ_m·f at any N, if f is the first mode. A flattening's rows are then sorted by m."""
    ends, images = [0, *(packed_size(k, piece.dim) for k in range(piece.order))], []
    for first, end in itertools.pairwise(ends):
        rows = HOST.flattening(piece, scale, first, end)
        images.append(rows[:, 0].conj() @ rows)
    return np.array(images[::-1])


@cache
def _inversion(order: int) -> Array:
    """The matrix that takes ‖ψ·conj(f)^j‖² to P_m. Their relation is that of factorial moments:

    ‖ψ·conj(f)^j‖²·binom(N, j) = Σ_m binom(m, j)·P_m.
    """
    counts = range(order + 1)
    return np.array(
        [
            [(-1.0) ** (j - m) * math.comb(j, m) * math.comb(order, j) for j in counts]
            for m in counts
        ]
    )


def _from_beam_splitters(amplitudes: Array, order: int, f: Array, norm: float) -> Array:
    """P from packed amplitudes, by unitary steps only, so that it is accurate at any N.

    A chain of beam splitters gathers f into the last mode. Each one leaves behind a mode that is
    orthogonal to f. Counting the photons there splits the state into smaller, independent ones.
    It takes n − 1 passes, and holds about n/N of the tensor at a time, or all of a small one.
    """
    itemsize = np.result_type(amplitudes, f).itemsize
    require_memory(
        2 * itemsize * len(amplitudes) * len(f) // (order + len(f)),
        f"counting {order} photons in one of {len(f)} modes",
    )
    probabilities = np.zeros(order + 1)
    _count({order: amplitudes[:, None]}, f, 1 / norm, probabilities)
    return probabilities


def _count(mixture: _Branches, f: Array, scale: float, probabilities: Array) -> None:
    """Add the statistics of scale·mixture, whose modes are those of f, to `probabilities`."""
    while len(f) > 1 and mixture:
        gathered = math.hypot(abs(f[0]), abs(f[1]))
        pair = f[:2] / gathered if gathered > _DARK else np.array([0.0, 1.0])
        f, top = np.r_[gathered, f[2:]], max(mixture)
        if len(f) > 1 and sum(states.size for states in mixture.values()) > _BLOCK:
            for left in _batches(mixture, len(f)):
                _count(_split(mixture, pair, len(f), left, scale), f, 1, probabilities)
            return
        mixture, scale = _split(mixture, pair, len(f), range(top + 1), scale), 1
    for photons, states in mixture.items():
        probabilities[photons] += np.sum(np.abs(scale * states) ** 2)


def _batches(mixture: _Branches, dim: int) -> Iterator[range]:
    """Runs of the number of photons left behind: one number, or as many as fill a block."""
    begin = size = 0
    for left in range(max(mixture) + 1):
        more = sum(v.shape[1] * packed_size(s - left, dim) for s, v in mixture.items() if s >= left)
        if size and size + more > _BLOCK:
            yield range(begin, left)
            begin, size = left, 0
        size += more
    yield range(begin, max(mixture) + 1)


def _split(mixture: _Branches, pair: Array, dim: int, left: range, scale: float) -> _Branches:
    """Mix the first two modes so that `pair` becomes one of the `dim` that go on.

    Returns the states in which the other holds a number of photons in `left`.
    """
    top = max(mixture)
    # In a state of s photons, the entries with m in the first mode start at starts[s − m].
    before, after = (
        [0] + [math.comb(k + modes, k) for k in range(top + 1)] for modes in (dim, dim - 1)
    )
    columns, widths = {}, [0] * (top + 1)
    for s, states in mixture.items():
        for t in range(left.start, min(left.stop, s + 1)):
            columns[s, t] = slice(widths[s - t], widths[s - t] + states.shape[1])
            widths[s - t] += states.shape[1]
    dtype = np.result_type(pair, *mixture.values())
    out = {s: np.empty((after[s + 1], width), dtype) for s, width in enumerate(widths) if width}
    for q in range(left.start, top + 1):
        # q photons are in the pair, and the others in the later modes, of which there may be none.
        photons = [s for s in mixture if s == q or (s > q and dim > 1)]
        if not photons:
            continue
        counts = range(left.start, min(left.stop, q + 1))
        splitter = scale * _splitter(pair, q, np.array(counts))
        for s in photons:
            states, starts = mixture[s], before[s - q : s + 1][::-1]
            step = max(1, _CACHED // ((q + 1) * states.shape[1]))
            for begin in range(after[s - q], after[s - q + 1], step):
                end = min(begin + step, after[s - q + 1])
                block = np.concatenate([states[at + begin : at + end] for at in starts])
                mixed = (splitter @ block.reshape(q + 1, -1)).reshape(len(counts), end - begin, -1)
                for t, rows in zip(counts, mixed, strict=True):
                    out[s - t][begin:end, columns[s, t]] = rows
    return {s: part for s, part in out.items() if np.vdot(part, part).real > _NEGLIGIBLE}


def _splitter(pair: Array, q: int, outside: Array) -> Array:
    """The amplitudes from |a, q − a⟩ to t photons outside `pair` and q − t in it: [t, a].

    This is Wigner's d-matrix, from the eigenvectors of J_x, which is stable at any q.
    """
    a, phases = np.arange(q + 1), np.ones(q + 1)
    if np.iscomplexobj(pair):
        phases = np.exp(-1j * (a * np.angle(pair[0]) + (q - a) * np.angle(pair[1])))
        pair = np.abs(pair)
    angles = math.atan2(*pair) * (2 * a - q)
    vectors = _spin_vectors(q) if q < _MOST_KEPT_SPIN else _spin_vectors.__wrapped__(q)
    # Cosines reach only the even t − a, and sines only the odd.
    rotation = (vectors[outside] * (np.cos(angles) + np.sin(angles))) @ vectors.T
    return rotation * np.array([1, -1, -1, 1])[(outside[:, None] - a) % 4] * phases


@cache
def _spin_vectors(q: int) -> Array:
    from scipy.linalg import eigh_tridiagonal

    a = np.arange(q)
    return eigh_tridiagonal(np.zeros(q + 1), np.sqrt((a + 1) * (q - a)))[1] if q else np.eye(1)
