"""A party state in the few modes that hold nearly all of it."""

import math
from collections.abc import Sequence

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.parties import stack
from symlo._tensor.parties.protocol import Axis, Bases, PartyState
from symlo._tensor.parties.stack import Stack
from symlo._tensor.state import leading_eigenpairs

_MOST_ENTRIES = 2**24  # Of a core that has to be computed from other forms: a second's work.
_OVERSAMPLING = 4  # Fibres for each mode. Most of them lie in the JSA's dark corners.
_SAMPLE_MARGIN = 1e-3  # A sample's weights are rough, so they are cut this much later.
_NOISE = 1e-16  # The rounding error of an eigenvalue of ρ.
_NORM_NOISE = 1e-14  # That of a difference of two squared norms.


class Compressed(PartyState):
    """The part of a state in its leading modes. Each photon loses a probability of about `loss`.

    It is not renormalised, and its LOs are vectors over the original modes.

    Attributes:
        bases: The leading modes as columns, for each party, heaviest first.
        inner: The amplitudes over them.
        kept: Their squared norm.
    """

    inner: Stack

    def __init__(self, state: PartyState, loss: float) -> None:
        self.axes, self.members, parties = state.axes, state.members, range(len(state.axes))
        source = state.inner if isinstance(state, Compressed) else state
        if isinstance(source, Stack):
            array, found = source.array, {}
            for j in sorted(parties, key=lambda j: source.axes[j].photons):
                found[j], array = _compress(array, j + 1, source.axes[j], loss, source.norm)
            self.bases, array = [found[j] for j in parties], array / source.norm
        else:
            self.bases = _affordable(state, [_leading(state.density(j), loss) for j in parties])
            array = state.core(self.bases)
        if isinstance(state, Compressed):
            self.bases = [state.bases[j] @ self.bases[j] for j in parties]
        self.inner = Stack(array, [self.axes[j].over(self.bases[j]) for j in parties], 1.0)
        self.kept = stack.norm_of(array) ** 2
        self.traits = self.inner.traits

    def images(self, modes: Sequence[Array]) -> list[Array]:
        inside = self.inner.images([f @ u.conj() for f, u in zip(modes, self.bases, strict=True)])
        return [image @ u.T for image, u in zip(inside, self.bases, strict=True)]

    def density(self, party: int) -> Array:
        return self.bases[party] @ self.inner.density(party) @ self.bases[party].conj().T

    def core(self, bases: Bases) -> Array:
        return self.inner.core(self._inside(bases))

    def restricted(self, bases: Bases) -> tuple[PartyState, float]:
        return self.inner.restricted(self._inside(bases))

    def _inside(self, bases: Bases) -> Bases:
        pairs = zip((u.conj().T for u in self.bases), bases, strict=True)
        return [down if basis is None else down @ basis for down, basis in pairs]


def _leading(density: Array, loss: float) -> Array:
    weights, modes = leading_eigenpairs(density)
    weights = np.where(weights > _NOISE * weights[0], weights, 0)
    return np.ascontiguousarray(modes[:, : max(1, np.sum(np.cumsum(weights[::-1]) > loss))])


def _affordable(state: PartyState, bases: list[Array]) -> list[Array]:
    """Drop modes of the largest party until the core fits."""
    most = min(_MOST_ENTRIES / state.members, state.traits.core_limit)
    while True:
        axes = [axis.over(basis) for axis, basis in zip(state.axes, bases, strict=True)]
        sizes = [axis.size for axis in axes]
        if (
            math.prod(sizes) <= max(most, 1)
            and max(map(stack.monomials_cost, axes)) <= _MOST_ENTRIES
        ):
            return bases
        largest = sizes.index(max(sizes))
        bases[largest] = np.ascontiguousarray(bases[largest][:, :-1])


def _compress(array: Array, at: int, axis: Axis, loss: float, norm: float) -> tuple[Array, Array]:
    """One party's basis and the array over it. A sample of its fibres serves if the norm agrees."""
    view, count = stack.fibres(array, at), _OVERSAMPLING * axis.dim
    if axis.photons == 1 and view[:, 0].size > _OVERSAMPLING * count:
        rows, columns = np.random.default_rng(0).integers(view.shape[::2], size=(count, 2)).T
        sample = view[rows, :, columns] / norm
        gram = sample.T @ sample.conj()
        basis = _leading(gram, _SAMPLE_MARGIN * loss * gram.trace().real)
        smaller = stack.transform(array, at, axis, basis)
        before, after = (stack.norm_of(x) / norm for x in (array, smaller))
        if before**2 - after**2 <= loss + _NORM_NOISE:
            return basis, smaller
    basis = _leading(stack.density(array, at, axis, 1 / norm), loss)
    return basis, stack.transform(array, at, axis, basis)
