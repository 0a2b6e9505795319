"""How the best overlap changes with the state."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, require_packed, slices
from symlo._infra.threads import get_threads
from symlo._solve.arguments import arms_for, behind_time_filter, seen_modes
from symlo._solve.optimum import Optimum
from symlo._state.identical import state_of
from symlo._state.seen import Seen
from symlo._tensor.packed.indexing import layout
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.packed.tensor import SymmetricTensor, as_jsa
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import AnyJSA, JointSpectrum, axes_of

_CHUNK = 2**15  # Temporaries of this many entries stay in cache.


def gradient(
    jsa: AnyJSA, best: Any, *, transmission: Any = None, grid: ArrayLike | None = None
) -> Any:
    """The array g, shaped like `jsa.amplitudes`, for which δη = Re⟨g, δamplitudes⟩.

    With u the normalised state and p the state of all photons in the LO, g = (p − η·u)/‖ψ‖. That
    holds the LO fixed, but at an optimum the LO's own change does not count. So for a result of
    `optimize` it is the gradient of the best overlap, also within a set and behind a transmission.
    It is complex if the state or the LO is. For real amplitudes, use its real part.

    Args:
        jsa: A `SymmetricTensor` or a `JointTensor`. For a dense array, g is dense too.
        best: The result of `optimize` for this state, or any other LO, as for `homodyne`.
        transmission: As for `homodyne`. By default it is that of the result.
        grid: As for `optimize`. g is then the gradient by the samples.

    Examples:
        >>> jsa = symlo.SymmetricTensor([0.8, 0, 0, 0.6], order=3, dim=2)
        >>> symlo.gradient(jsa, symlo.optimize(jsa)).round(2)
        array([ 0.36,  0.  ,  0.  , -0.48])
    """
    if isinstance(best, Optimum) and best.objective != "overlap":
        raise ValueError(
            f"gradient is that of the best overlap, but this LO maximises the {best._quantity}"
        )
    tensor = as_jsa(jsa, grid)
    if not isinstance(tensor, SymmetricTensor | JointTensor):
        advice = ": pass its .to_packed()" if hasattr(tensor, "to_packed") else ""
        raise TypeError(
            "gradient needs the amplitudes of a SymmetricTensor or a JointTensor, which a "
            f"{type(tensor).__name__} does not have{advice}"
        )
    found = _by_amplitudes(tensor, _seen(tensor, best, transmission))
    return found if isinstance(jsa, JointSpectrum) else _by_entries(found, tensor, jsa)


def _seen(jsa: SymmetricTensor | JointTensor, lo: Any, transmission: Any) -> list[Array]:
    """The vector that the state sees of each party's LO."""
    behind, transmission = behind_time_filter(jsa, lo, transmission)
    state = functools.cache(lambda: state_of(behind))
    arms = arms_for(lo, axes_of(behind), state, transmission)
    seen = seen_modes(lo, arms, range(len(arms)), "best")
    return [behind._in_whole(seen[0][:, None])[:, 0]] if isinstance(behind, Seen) else seen


def _by_amplitudes(jsa: SymmetricTensor | JointTensor, seen: list[Array]) -> Any:
    kernels = jsa._piece.kernels if isinstance(jsa, SymmetricTensor) else HOST
    amplitudes, norm = jsa.amplitudes.reshape(-1), jsa.norm()
    dtype = np.result_type(amplitudes.dtype, *seen)
    kernels.require(amplitudes.size * dtype.itemsize, "the gradient")
    overlap = (jsa.overlap(seen) if isinstance(jsa, JointTensor) else jsa.overlap(seen[0])) / norm
    if overlap == 0:
        raise ValueError("this LO has no overlap with the state, and there |η| has no gradient")
    each = zip(seen, jsa.photons, strict=True)
    powers = [_all_in(v.astype(dtype), photons) for v, photons in each]
    with kernels.active():
        found = kernels.from_host(functools.reduce(np.multiply.outer, powers).reshape(-1))
        for part in slices(amplitudes.size, _CHUNK):
            found[part] *= overlap / abs(overlap) / norm
            found[part] -= amplitudes[part] / norm * (abs(overlap) / norm)
        return found.reshape(jsa.amplitudes.shape)


def _all_in(mode: Array, photons: int) -> Array:
    """The packed amplitudes of mode^⊗photons.

    The sources' kernel writes their moduli, normalised. It works with logarithms, and so at any N.
    """
    dim, moduli = len(mode), np.abs(mode)
    sizes = np.empty(require_packed(photons, dim, 8 + mode.itemsize))
    with np.errstate(divide="ignore"):
        logs = np.log(moduli) + 0j
    _core.fill_source(layout(photons, dim), sizes, 0, np.zeros(dim), logs, 0, None, get_threads())
    found = sizes if np.isrealobj(mode) else np.empty(len(sizes), mode.dtype)
    phases = mode / np.where(moduli > 0, moduli, 1)
    HOST.multiply(Piece(HOST, sizes, photons, dim), np.linalg.norm(mode) * phases, found)
    return found


def _by_entries(by_amplitudes: Any, tensor: Any, dense: Any) -> Array:
    """The gradient by the dense array that was packed into `tensor`."""
    found = SymmetricTensor._wrap(by_amplitudes, tensor.order, tensor.dim).to_dense()
    if tensor.grid is None:
        return found
    # The tensor is these factors times the samples, once that product has been normalised.
    require_memory(3 * found.nbytes, "the gradient")
    roots = np.sqrt(tensor.grid.weights / tensor.grid.weights.max())
    factors = functools.reduce(np.multiply.outer, [roots] * tensor.order)
    return found * factors / HOST.norm(HOST.adopt(factors * np.asarray(dense)).reshape(-1))
