"""The joint distribution of two photons of any state, for pictures."""

from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture, axes_of, party_state
from symlo._tensor.parties.protocol import Axis


def pair_probabilities(jsa: Any) -> Array:
    """Of one photon from each of the first two parties, or of two photons of the only one."""
    if isinstance(jsa, Mixture):
        return np.tensordot(jsa.probabilities, list(map(pair_probabilities, jsa.states)), 1)
    if not isinstance(jsa, JointTensor) or len(jsa.photons) == 1:
        return party_state(jsa).state.pair_probabilities()  # type: ignore[attr-defined]
    first, second, *others = axes_of(jsa)
    chances = (np.abs(jsa.amplitudes / jsa.norm()) ** 2).sum(axis=tuple(range(2, 2 + len(others))))
    return _occupations(first).T @ chances @ _occupations(second)


def _occupations(axis: Axis) -> Any:
    """The share of each packed state's photons that is in each mode, as a sparse matrix."""
    from scipy.sparse import csr_array

    modes = index_tuples(axis.photons, axis.dim).ravel()
    starts = np.arange(0, modes.size + 1, axis.photons)
    return csr_array((np.full(modes.size, 1 / axis.photons), modes, starts), (axis.size, axis.dim))
