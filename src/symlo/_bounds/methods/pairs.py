"""The largest singular value of a large matrix, from its leading modes and the weight of the rest.

Over orthonormal modes U and all the others, ρ has the blocks H = U†ρU, R = ρU − UH and D. D is
positive, so its norm is at most its trace d = 1 − tr H. With R = QT, no eigenvalue of ρ is then
above those of [[H, T†], [T, d]], whatever U is.
"""

import math

import numpy as np

from symlo._bounds import rounding
from symlo._bounds.proof import Proof
from symlo._infra.linalg import adjoint
from symlo._state.matrices import density_times
from symlo._state.state import State


def from_leading_modes(proof: Proof[State]) -> None:
    parties, core, exact = proof.state.estimate()
    if exact or core or proof.closed or proof.state.is_guessed:
        return
    # The short side's modes are those that the Krylov steps have made accurate.
    party = min(range(len(parties)), key=lambda k: len(parties[k].modes))
    image = density_times(proof.state.rows(party), modes := parties[party].modes)
    inside = adjoint(modes) @ image
    coupling = np.linalg.qr(image - modes @ inside)[1]
    rest = rounding.rest(float(np.trace(inside).real), proof.rounding) ** 2 * np.eye(len(inside))
    top = np.linalg.eigvalsh(np.block([[inside, adjoint(coupling)], [coupling, rest]]))[-1]
    proof.reached = math.sqrt(np.linalg.eigvalsh(inside)[-1])
    proof.record(math.sqrt(top), proof.flattening_name)
