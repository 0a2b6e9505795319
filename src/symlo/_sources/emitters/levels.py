"""The states that an emitter passes through, sorted by the photons that it has sent.

With K = −iH − L†L/2, let X_k be the density matrix after k photons, integrated over all time. It
solves K·X_k + X_k·K† = −L·X_(k−1)·L†. So the photons are followed one by one, in any basis, until
the system is dark. Only the states that X_k occupies are kept.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs

_DARK = 1e-12  # A decay that is this much slower than the quickest motion is rounding error.
_DEFINITE = 1e-8  # Another number of photons may have this probability, as a rounding error.
_UNOCCUPIED = 1e-14  # A state that holds this share of an X_k is rounding error.
_UNLIKELY = 1e-12  # A final state is left out if it is no more likely, or a state that leads to it.
_SAME_ENERGY = 1e-10  # Final energies that differ by this share of the quickest motion are equal.
_MOST_COUPLED = 1024  # This many levels between two photons take some ten seconds.
_MOST_WORK = 1e10  # The cubes of their numbers may add up to this, which takes a few minutes.


class Ladder(NamedTuple):
    """An emitter with one final state.

    Attributes:
        drift, jump: K and L, with the axes (photons to come, row before, row after).
        initials: The states that it starts from, as rows. Each squared norm is a probability.
    """

    drift: Array
    jump: Array
    initials: Array


class _Rung(NamedTuple):
    """The states after some photons: K among them, and the L that leads there from those before."""

    drift: Array
    arrival: Array


def ladders(hamiltonian: Any, jump: Any, initial: Array) -> list[Ladder]:
    """One for each final state. `initial` holds the F of the first density matrix, F·F†."""
    from scipy.sparse.csgraph import connected_components

    drift = -jump.conj().T @ jump / 2
    drift = (drift - 1j * hamiltonian if abs(hamiltonian).max() else drift).tocsc()
    drift.eliminate_zeros()
    groups, jump = connected_components(drift != 0, directed=False)[1], jump.tocsc()
    rungs: list[_Rung] = []
    # `arriving` takes the states of the last rung to these `levels`, and `dwelling` is its X.
    levels, arriving, dwelling = np.arange(len(initial)), initial, np.eye(initial.shape[1])
    block, work = None, 0.0
    while True:
        is_lit = np.zeros(len(groups), bool)
        is_lit[groups[levels[arriving.any(axis=1)]]] = True
        coupled = np.flatnonzero(is_lit[groups])
        whole = np.zeros((len(groups), len(dwelling)), arriving.dtype)
        whole[levels] = arriving
        source = (arriving := whole[coupled]) @ dwelling @ adjoint(arriving)
        source /= np.trace(source).real
        is_closed = block is not None and np.array_equal(coupled, block.levels)
        if (work := work + len(coupled) ** 3) > _MOST_WORK or len(coupled) > _MOST_COUPLED:
            raise ValueError(
                f"the operators couple {len(coupled)} levels with each other, which is too many to "
                "follow. Leave any drive out of the Hamiltonian, use a basis of definite "
                "excitation number, and use any symmetry"
            )
        if block is None or not is_closed:
            block = _Coupled(_dense_columns(drift, coupled)[coupled], coupled)
        if (ending := float(np.vdot(block.dark, source @ block.dark).real)) > 1 - _DEFINITE:
            break
        _check_goes_on(ending, len(rungs), len(groups) if block.dark.size or not is_closed else 0)
        basis, dwelling = block.occupied(source)
        rungs.append(_Rung(adjoint(basis) @ block.drift @ basis, adjoint(basis) @ arriving))
        leaving = _dense_columns(jump, coupled)
        levels = np.flatnonzero(leaving.any(axis=1))
        arriving = leaving[levels] @ basis
    if not rungs:
        raise ValueError(
            "the initial state emits no photon. Check that jump lowers the system, and does not "
            "raise it"
        )
    finals = list(block.final_states(source))
    return [
        _ladder(
            [*rungs, _Rung(np.zeros((1, 1)), state.conj()[None] @ arriving)],
            energy,
            len(finals) > 1,
        )
        for energy, state in finals
    ]


def _dense_columns(matrix: Any, columns: Array) -> Array:
    """SciPy's own indexing takes longer than all the rest of a small rung."""
    dense = np.zeros((matrix.shape[0], len(columns)), matrix.dtype)
    for k, column in enumerate(columns):
        own = slice(*matrix.indptr[column : column + 2])
        dense[matrix.indices[own], k] = matrix.data[own]
    return dense


def _check_goes_on(ending: float, photons: int, most: int) -> None:
    if ending > _DEFINITE:
        raise ValueError(
            f"the system emits no definite number of photons: it ends after {photons} with the "
            f"probability {ending:.3g}, and otherwise goes on. Start it with a definite number of "
            "excitations, with no drive and no part in a dark state"
        )
    if photons >= most:
        raise ValueError(
            "the system emits no definite number of photons, because it never stops. Leave any "
            "drive out of the Hamiltonian, and start from the state that the drive prepares"
        )


class _Coupled:
    """Levels that K couples. `dark` has the states among them that never emit, as columns."""

    def __init__(self, drift: Array, levels: Array) -> None:
        from scipy.linalg import schur

        self.drift, self.levels, identity = drift, levels, np.eye(len(drift))
        if np.iscomplexobj(drift):  # A shared energy, such as an optical carrier, changes no X.
            drift = drift - 1j * drift.trace().imag / len(drift) * identity
        self._size = float(np.abs(drift).sum(axis=0).max())
        margin = _DARK * self._size * identity
        triangle, vectors, count = schur(drift + margin, sort="lhp")
        self._triangle = (triangle - margin)[:count, :count]
        self._bright, self.dark = vectors[:, :count], vectors[:, count:]

    def occupied(self, source: Array) -> tuple[Array, Array]:
        """Orthonormal columns for the states that this source fills, and X over them."""
        from scipy.linalg import solve_continuous_lyapunov

        if len(source) == 1:
            return np.ones((1, 1)), source
        bright, inner = self._bright, adjoint(self._bright) @ source @ self._bright
        triangle = self._triangle.astype(inner.dtype) / self._size
        dwelling = bright @ solve_continuous_lyapunov(triangle, -inner) @ adjoint(bright)
        times, states = leading_eigenpairs(dwelling)
        kept = times > _UNOCCUPIED * times[0]
        if kept.all():  # The user's own basis keeps K sparse.
            return np.eye(len(times)), dwelling
        return states[:, kept], np.diag(times[kept])

    def final_states(self, source: Array) -> Iterator[tuple[float, Array]]:
        """The dark states that this source fills, each with its energy."""
        energies, states = np.zeros(self.dark.shape[1]), self.dark
        if np.iscomplexobj(self.drift):
            energies, turn = np.linalg.eigh(1j * adjoint(states) @ self.drift @ states)
            states = states @ turn
        steps = np.flatnonzero(np.diff(energies) > _SAME_ENERGY * self._size) + 1
        for equal in np.split(np.arange(len(energies)), steps):
            chances, turn = leading_eigenpairs(
                adjoint(states[:, equal]) @ source @ states[:, equal]
            )
            for state in (states[:, equal] @ turn[:, chances > _UNLIKELY]).T:
                peak = state[np.abs(state).argmax()]
                yield float(energies[equal].mean()), state * (abs(peak) / peak)


def _ladder(rungs: list[_Rung], energy: float, is_one_of_several: bool) -> Ladder:
    """Energies count from the final one, whose phase is no part of the light."""
    if energy:
        rungs[:-1] = [
            x._replace(drift=x.drift + 1j * energy * np.eye(len(x.drift))) for x in rungs[:-1]
        ]
    rungs = _conditioned(rungs) if is_one_of_several else rungs
    rows, dtype = (
        max(len(x.drift) for x in rungs),
        np.result_type(*{y.dtype for x in rungs for y in x}),
    )
    drift, jump = np.zeros((2, len(rungs), rows, rows), dtype)
    for q in range(1, len(rungs)):
        own, leaving = rungs[-1 - q].drift, rungs[-q].arrival
        # The decay is exactly that of the jumps that are kept, so no probability is lost.
        own = (own - adjoint(own) - adjoint(leaving) @ leaving) / 2
        drift[q, : len(own), : len(own)], jump[q, : len(own), : len(leaving)] = own.T, leaving.T
    initials = np.zeros((rungs[0].arrival.shape[1], rows), dtype)
    initials[:, : len(rungs[0].drift)] = rungs[0].arrival.T
    parts = drift, jump, initials
    return Ladder(*(parts if any(x.imag.any() for x in parts) else (x.real for x in parts)))


def _conditioned(rungs: list[_Rung]) -> list[_Rung]:
    """An emitter that always ends in this state, and emits as the real one does if it ends so.

    The chance of that end is F†F on each rung, and F is the change of basis.
    """
    from scipy.linalg import solve_continuous_lyapunov

    found = [rungs[-1]]
    for drift, arrival in rungs[-2::-1]:
        leaving = found[-1].arrival
        drift = drift.astype(np.result_type(drift, leaving))
        size = np.abs(drift).max()
        ending = solve_continuous_lyapunov(
            adjoint(drift) / size, -adjoint(leaving) @ leaving / size
        )
        chances, states = leading_eigenpairs(ending)
        kept = chances > _UNLIKELY * chances[0]
        forth, back = (
            adjoint(states[:, kept] * np.sqrt(chances[kept])),
            states[:, kept] / np.sqrt(chances[kept]),
        )
        found[-1] = found[-1]._replace(arrival=leaving @ back)
        found.append(_Rung(forth @ drift @ back, forth @ arrival))
    return found[::-1]
