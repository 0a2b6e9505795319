"""The states of several parties, and of mixtures."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import eigenvalue_work, leading_eigenpairs, times
from symlo._state.identical import TensorState, state_of
from symlo._state.matrices import Matrix
from symlo._state.state import LEAST_NORM, Bases, Modes, Projection, SchmidtEstimate, State
from symlo._tensor import abilities
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties import amplitudes
from symlo._tensor.parties.amplitudes import fibres, monomials, monomials_cost, norm_of
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import Axis, Traits, check_norm

_WORKSPACE = 2**23  # A batch's temporary arrays have this many entries, and share each read.
_CALL = 20_000  # Python's work for one member's contraction equals reading this many entries.
_LOSS = 1e-13  # Each photon may miss the core with this probability, which rounding hides anyway.
_MOST_ENTRIES = 2**21  # A core of this size takes a second to compute from other forms.
_OVERSAMPLING = 4  # A sample has this many fibres for each mode, since most lie in dark corners.
_SAMPLE_MARGIN = 1e-3  # A sample's weights are rough, so they are cut this much later.
_WEIGHT_ROUNDING = 1e-16  # An eigenvalue of ρ has this error.
_NORM_ROUNDING = 1e-14  # A difference of two squared norms has this error.
_SAME_STATE = 1e-11  # Two forms of one state, such as a series and its packed sum, are this close.


@state_of.register
def _of_joint_tensor(jsa: JointTensor) -> State:
    return _of_array(jsa.amplitudes[None], jsa._axes, check_norm(jsa.norm()))


@state_of.register
def _of_mixture(jsa: Mixture) -> State:
    present = np.flatnonzero(jsa.probabilities)
    members = [state_of(jsa._states[m]) for m in present]
    state = _mixed(members, jsa.probabilities[present])
    state.axes = jsa._axes  # A member may lack the grids that the others have.
    state.log_scale = math.log(jsa.norm()) - math.log(state.norm)
    return state


def single_photon(jsa: JointTensor, party: int) -> State:
    """The state of a party of one photon. The other parties' states are its members."""
    rows = np.moveaxis(jsa.amplitudes, party, -1).reshape(-1, jsa.dims[party])
    return ArrayState(rows, [jsa._axes[party]], check_norm(jsa.norm()))


def _of_array(array: Array, axes: Sequence[Axis], norm: float) -> State:
    if len(array) == len(axes) == 1:
        return TensorState(SymmetricTensor._wrap(array[0], *axes[0]))
    return ArrayState(array, axes, norm)


def _mixed(members: Sequence[State], probabilities: Array) -> State:
    """The cheapest state that is this mixture: its one member, one array, or the members apart."""
    first = members[0]
    if all(_are_copies(first, other) for other in members[1:]):
        rounding = max(member.traits.rounding for member in members)
        first.traits = replace(first.traits, rounding=rounding + _SAME_STATE * (len(members) > 1))
        return first
    if all(m.packed is not None and (m.packed.size <= _CALL or m.order == 1) for m in members):
        array = np.array([member.packed for member in members])
        scales = np.sqrt(probabilities) / [member.norm for member in members]
        return ArrayState(amplitudes.along(array, 0, scales, out=array), first.axes, 1.0)
    return MixedState(members, probabilities)


def _are_copies(first: State, second: State) -> bool:
    """Whether two pure states differ by no more than a phase."""
    tensors = [state.tensor for state in (first, second) if isinstance(state, TensorState)]
    if len(tensors) == 2 and abilities.identical(*tensors):
        return True
    size = math.prod(axis.size for axis in first.axes)
    if any(size > state.traits.core_limit or state.traits.lost for state in (first, second)):
        return False
    # One contraction tells nearly all states apart, before any is packed or copied.
    probe = [np.exp(1j * np.arange(axis.dim) ** 2)[None] / axis.dim**0.5 for axis in first.axes]
    if abs(abs(first.overlap(probe)[0]) - abs(second.overlap(probe)[0])) > _SAME_STATE:
        return False
    a, b = (
        state.amplitudes([None]) if state.packed is None else state.packed
        for state in (first, second)
    )
    a, b, norms = a.reshape(-1), b.reshape(-1), (norm_of(a), norm_of(b))
    parts = [slice(at, at + _WORKSPACE) for at in range(0, size, _WORKSPACE)]
    ratio = sum(np.vdot(a[part] / norms[0], b[part] / norms[1]) for part in parts)
    gaps = (norm_of(a[part] / norms[0] * ratio - b[part] / norms[1]) for part in parts)
    return math.hypot(*gaps) <= _SAME_STATE


def member_weights(overlaps: Array) -> Array:
    """conj(c), for the unit vector c over the members that makes Σ conj(c_m)·η_m largest.

    So the index m acts as one more party, of a single photon whose best LO is known.
    """
    if overlaps.shape[1] == 1:
        return np.ones((len(overlaps), 1))
    tiny = np.finfo(float).tiny
    scaled = overlaps.conj() / np.maximum(np.abs(overlaps).max(axis=1, keepdims=True), tiny)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), tiny)


class ArrayState(State):
    """array/norm, with one axis for the members and one of packed amplitudes for each party.

    A contraction reads the array twice, for any number of parties.
    """

    def __init__(self, array: Array, axes: Sequence[Axis], norm: float) -> None:
        cost = 2 * array.size + sum(map(monomials_cost, axes))
        super().__init__(axes, Traits(not np.iscomplexobj(array), cost), norm, len(array))
        self._array, self.packed = array, array[0] if len(array) == 1 else None

    def images(self, modes: Modes) -> list[Array]:
        last = self._array.shape[-1]
        step = max(1, _WORKSPACE // max(last, self._array.size // last))
        parts = [
            self._images([f[at : at + step] for f in modes]) for at in range(0, len(modes[0]), step)
        ]
        return [np.concatenate(images) for images in zip(*parts, strict=True)]

    def _images(self, modes: list[Array]) -> list[Array]:
        """Contract the parties from the last on, then meet those results from the first on."""
        count, flat = len(modes[0]), self._array.reshape(-1, self._array.shape[-1])
        tables = [monomials(f.conj(), a.photons) for f, a in zip(modes, self.axes, strict=True)]
        rights = [times(tables[-1], flat.T) / self.norm]
        for table in tables[-2::-1]:
            rights.append(
                (rights[-1].reshape(count, -1, table.shape[1]) @ table[..., None])[..., 0]
            )
        left = member_weights(rights.pop())
        alone = []  # For each party, its own packed state once all the others are contracted.
        for table in tables[:-1]:
            alone.append((left[:, None] @ rights.pop().reshape(count, left.shape[1], -1))[:, 0])
            left = (left[..., None] * table[:, None]).reshape(count, -1)
        alone.append(times(left, flat) / self.norm)
        return [amplitudes.lowered(*party) for party in zip(alone, modes, self.axes, strict=True)]

    def density(self, party: int) -> Array:
        return amplitudes.density(self._array, party + 1, self.axes[party], 1 / self.norm)

    def amplitudes(self, bases: Bases) -> Array:
        array = self._array
        for party in self._quickest_first():
            if (basis := bases[party]) is not None:
                array = amplitudes.transform(array, party + 1, self.axes[party], basis)
        return array / self.norm

    def project(self, bases: Bases) -> Projection | None:
        if all(basis is None for basis in bases):
            return Projection(self, bases, 1.0)
        return self._projection(self.amplitudes(bases), bases)

    def attenuated(self, transmissions: Modes) -> Projection | None:
        factors = [transmissions[0] * self.norm ** (-1 / self.axes[0].photons), *transmissions[1:]]
        array = amplitudes.scaled(self._array, self.axes, factors)
        return self._projection(array, [None] * len(self.axes))

    def pure_states(self) -> list[tuple[float, TensorState]]:
        rows = ((norm_of(row) / self.norm, row) for row in self._array)
        return [
            (size**2, TensorState(SymmetricTensor._wrap(row, *self.axes[0])))
            for size, row in rows
            if size >= LEAST_NORM
        ]

    def _projection(self, array: Array, bases: Bases) -> Projection | None:
        if (norm := norm_of(array)) < LEAST_NORM:
            return None
        axes = [axis.over(basis) for axis, basis in zip(self.axes, bases, strict=True)]
        return Projection(_of_array(array, axes, norm), bases, norm)

    def _as_matrix(self) -> Matrix:
        return Matrix(self._array.reshape(-1, self._array.shape[-1]), self.norm)

    def _quickest_first(self) -> list[int]:
        """Single photons change basis quickly, and leave the other parties fewer rows."""
        return sorted(
            range(len(self.axes)), key=lambda j: (self.axes[j].photons, -self.axes[j].dim)
        )

    def _eigenpairs(self, party: int) -> tuple[Array, Array]:
        return _eigenpairs(self._array, party + 1, self.axes[party], self.norm)

    def _estimated(self) -> SchmidtEstimate:
        """Cut down one party after another, so that each works on a smaller array."""
        if self.order == 1:  # The Schmidt modes solve a mixture of single photons, with no core.
            return super()._estimated()
        array, bases = self._array, {}
        for party in self._quickest_first():
            bases[party], array = _truncated(array, party + 1, self.axes[party], self.norm)
        core = self._projection(array / self.norm, [bases[j] for j in sorted(bases)])
        assert core is not None
        # The bounds of several parties cut the core down, so it is turned into its Schmidt modes.
        estimate = SchmidtEstimate.from_core(core)
        return estimate._replace(core=core.narrowed([each.modes for each in estimate.parties]))


def _eigenpairs(array: Array, at: int, axis: Axis, norm: float) -> tuple[Array, Array]:
    """Those of ρ. If that were larger than the array, they come from an SVD of the array."""
    if axis.photons > 1 or axis.dim**2 <= 2 * array.size:
        return leading_eigenpairs(amplitudes.density(array, at, axis, 1 / norm))
    matrix = np.moveaxis(array, at, 0).reshape(axis.dim, -1)
    modes, sigma, _ = np.linalg.svd(matrix, full_matrices=False)
    return (sigma / norm) ** 2, modes


def _rank(weights: Array, loss: float) -> int:
    """How many of these descending weights hold all but `loss`."""
    weights = np.where(weights > _WEIGHT_ROUNDING * weights[0], weights, 0)
    return max(1, int(np.count_nonzero(np.cumsum(weights[::-1]) > loss)))


def _truncated(array: Array, at: int, axis: Axis, norm: float) -> tuple[Array, Array]:
    """One party's leading modes, and the array over them."""
    view, count = fibres(array, at), _OVERSAMPLING * axis.dim
    if axis.photons == 1 and view[:, 0].size > _OVERSAMPLING * count:
        # The modes of a sample of the fibres serve, if the norm that they keep agrees.
        rows, columns = np.random.default_rng(0).integers(view.shape[::2], size=(count, 2)).T
        sample = view[rows, :, columns] / norm
        weights, modes = leading_eigenpairs(sample.T @ sample.conj())
        basis = modes[:, : _rank(weights, _SAMPLE_MARGIN * _LOSS * weights.sum())].copy()
        smaller = amplitudes.transform(array, at, axis, basis)
        if (norm_of(array) / norm) ** 2 - (norm_of(smaller) / norm) ** 2 <= _LOSS + _NORM_ROUNDING:
            return basis, smaller
    weights, modes = _eigenpairs(array, at, axis, norm)
    basis = np.ascontiguousarray(modes[:, : _rank(weights, _LOSS)])
    return basis, amplitudes.transform(array, at, axis, basis)


class MixedState(State):
    """Pure states with these probabilities, each in its own form."""

    def __init__(self, states: Sequence[State], probabilities: Array) -> None:
        self._states, self._probabilities = states, probabilities
        each = [state.traits for state in states]
        traits = replace(
            each[0],
            real=all(traits.real for traits in each),
            cost=sum(traits.cost + _CALL for traits in each),
            core_limit=min(traits.core_limit for traits in each),
            rounding=max(traits.rounding for traits in each),
            density_cost=sum(traits.density_cost for traits in each),
            keeps_form=all(traits.keeps_form for traits in each),
            lost=float(probabilities @ [traits.lost for traits in each]),
        )
        if not traits.keeps_form:  # A single photon needs no ρ, but a mixture of them does.
            least = eigenvalue_work(states[0].axes[0].dim, 16)
            traits = replace(traits, density_cost=max(traits.density_cost, least))
        super().__init__(states[0].axes, traits, 1.0, len(states))

    def images(self, modes: Modes) -> list[Array]:
        roots = np.sqrt(self._probabilities)
        each = [np.array(x) for x in zip(*(s.images(modes) for s in self._states), strict=True)]
        weights = roots * member_weights(roots * np.einsum("mbi,bi->bm", each[0], modes[0].conj()))
        return [np.einsum("bm,mbi->bi", weights, images) for images in each]

    def density(self, party: int) -> Array:
        pairs = zip(self._probabilities, self._states, strict=True)
        return sum((p * state.density(party) for p, state in pairs), np.zeros(()))

    def amplitudes(self, bases: Bases) -> Array:
        pairs = zip(self._probabilities, self._states, strict=True)
        return np.concatenate([math.sqrt(p) * state.amplitudes(bases) for p, state in pairs])

    def project(self, bases: Bases) -> Projection | None:
        if all(basis is None for basis in bases):
            return Projection(self, bases, 1.0)
        return self._joined([state.project(bases) for state in self._states], bases)

    def attenuated(self, transmissions: Modes) -> Projection | None:
        parts = [state.attenuated(transmissions) for state in self._states]
        if joined := self._joined(parts, [None] * len(self.axes)):
            joined.state.axes = self.axes
        return joined

    def pure_states(self) -> list[tuple[float, TensorState]]:
        pairs = zip(self._probabilities.tolist(), self._states, strict=True)
        return [(p * share, pure) for p, state in pairs for share, pure in state.pure_states()]

    def _joined(self, each: Sequence[Projection | None], bases: Bases) -> Projection | None:
        pairs = zip(self._probabilities, each, strict=True)
        parts = [(part.state, p * part.norm**2) for p, part in pairs if part]
        if (total := math.fsum(weight for _, weight in parts)) < LEAST_NORM**2:
            return None
        states, weights = zip(*parts, strict=True)
        return Projection(_mixed(states, np.array(weights) / total), bases, math.sqrt(total))

    def hints(self) -> list[Array]:
        """With many photons, an LO that suits one member may have no overlap with the others."""
        each = [self._states[m].hints() for m in np.argsort(-self._probabilities, kind="stable")]
        return [np.vstack([rows[:2] for rows in party]) for party in zip(*each, strict=True)]

    def _estimated(self) -> SchmidtEstimate:
        """The exact modes, and a core over as many of them as can be afforded."""
        parties = super()._estimated().parties
        axes = [
            Axis(axis.photons, _rank(schmidt.weights, _LOSS), None)
            for axis, schmidt in zip(self.axes, parties, strict=True)
        ]
        most = max(min(_MOST_ENTRIES / self.members, self.traits.core_limit), 1)
        while (
            math.prod(a.size for a in axes) > most or max(map(monomials_cost, axes)) > _MOST_ENTRIES
        ):
            largest = max(range(len(axes)), key=lambda party: axes[party].size)
            axes[largest] = axes[largest]._replace(dim=axes[largest].dim - 1)
        bases = [s.modes[:, : axis.dim].copy() for s, axis in zip(parties, axes, strict=True)]
        return SchmidtEstimate(parties, self.project(bases))
