"""Emitters and matrix product states by dense matrices, with no bands and no bins of symlo's."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply


def ladder(rates, energies=None):
    """(H, L, the top level) of levels 0…N, where level k decays at rates[k − 1]."""
    count = len(rates) + 1
    hamiltonian = np.diag(np.zeros(count) if energies is None else np.r_[0.0, energies])
    return hamiltonian, np.diag(np.sqrt(rates), 1), np.eye(count)[-1]


def dicke(atoms):
    k = np.arange(1.0, atoms + 1)
    return ladder(k * (atoms - k + 1))


def kerr_cavity(photons, kerr, rate=1.0):
    k = np.arange(1.0, photons + 1)
    return ladder(rate * k, kerr * k * (k - 1))


def atoms_in_cavity(atoms, coupling, rate, detuning=0.0):
    lowering, cavity = dicke(atoms)[1], kerr_cavity(atoms, 0)[1]
    spin, a = np.kron(lowering, np.eye(atoms + 1)), np.kron(np.eye(atoms + 1), cavity)
    hamiltonian = coupling * (spin.T @ a + a.T @ spin) + detuning * a.T @ a
    return hamiltonian, rate**0.5 * a, np.kron(np.eye(atoms + 1)[-1], np.eye(atoms + 1)[0])


def even_bins(count, end):
    return (np.arange(count) + 0.5) * end / count


def dicke_bins(atoms, count):
    return even_bins(count, (math.log(atoms) + 16) / atoms)


def drift_of(hamiltonian, jump):
    return -1j * hamiltonian - jump.conj().T @ jump / 2


def final_state(system, photons, widths, f):
    """The system's state once all photons have met the LO, which is constant on each bin."""
    hamiltonian, jump, state = system
    drift = drift_of(hamiltonian, jump)
    # With a counter of the photons, no level needs a definite number of them.
    counter = np.eye(photons + 1, k=-1)
    both, jumps = np.kron(np.eye(photons + 1), drift), np.kron(counter, jump)
    state = np.kron(np.eye(photons + 1)[0], state) + 0j
    for width, amplitude in zip(widths, f, strict=True):
        step = both * width + np.conj(amplitude) * width**0.5 * jumps
        state = expm_multiply(sparse.csr_array(step), state)
    return math.factorial(photons) ** 0.5 * state[-len(drift) :]


def ladder_overlap(system, widths, f):
    """The same for a ladder, as a number. The LO is scaled to keep it in range."""
    hamiltonian, jump, state = system
    photons, drift = len(state) - 1, drift_of(hamiltonian, jump)
    for width, amplitude in zip(widths, f, strict=True):
        state = expm(drift * width + np.conj(amplitude) * (photons * width) ** 0.5 * jump) @ state
    return state[0] * math.exp((math.lgamma(photons + 1) - photons * math.log(photons)) / 2)


def factorial_moments(system, widths, f, most):
    """⟨A†^k·A^k⟩ for k = 0…most, from the master equation with a counter on each side."""
    hamiltonian, jump, initial = system
    one, counted = sparse.eye_array(len(jump)), sparse.eye_array(most + 1)
    drift, jump = sparse.csr_array(drift_of(hamiltonian, jump)), sparse.csr_array(jump)
    decay = (
        sparse.kron(drift, one) + sparse.kron(one, drift.conj()) + sparse.kron(jump, jump.conj())
    )
    decay, up = sparse.kron(sparse.kron(counted, counted), decay), sparse.eye_array(most + 1, k=-1)
    ket = sparse.kron(sparse.kron(up, counted), sparse.kron(jump, one))
    bra = sparse.kron(sparse.kron(counted, up), sparse.kron(one, jump.conj()))
    state = np.kron(np.eye((most + 1) ** 2)[0], np.kron(initial, np.conj(initial))) + 0j
    for width, amplitude in zip(widths, f, strict=True):
        step = width * decay + width**0.5 * (np.conj(amplitude) * ket + amplitude * bra)
        state = expm_multiply(step.tocsr(), state)
    traces = np.einsum("kkaa->k", state.reshape(most + 1, most + 1, len(initial), -1)).real
    return traces * [math.factorial(k) ** 2 for k in range(most + 1)]


def statistics_from(moments):
    counts = range(len(moments))
    return np.array(
        [
            sum((-1) ** (k - m) * moments[k] / math.factorial(k - m) for k in counts[m:])
            / math.factorial(m)
            for m in counts
        ]
    )


def distinct_orders(indices):
    if len(set(indices)) == 1:
        return [indices]
    firsts = {indices[k]: indices[:k] + indices[k + 1 :] for k in range(len(indices))}
    return [(first, *others) for first, rest in firsts.items() for others in distinct_orders(rest)]


def dense_of(tensors, photons):
    """The part of so many photons of a matrix product state, as a symmetric array."""
    dense = np.zeros((len(tensors),) * photons, np.result_type(*tensors))
    for indices in itertools.combinations_with_replacement(range(len(tensors)), photons):
        row = np.ones(1)
        for tensor, count in zip(
            tensors, np.bincount(indices, minlength=len(tensors)), strict=True
        ):
            row = row @ tensor[:, count] if count < tensor.shape[1] else 0 * tensor[0, 0]
        places = np.transpose(list(orders := distinct_orders(indices)))
        dense[tuple(places)] = row[0] / len(orders) ** 0.5
    return dense


def ladder_tensors(system, width, count, most):
    """The dense tensors of a ladder on even bins, with up to `most` photons in each."""
    hamiltonian, jump, _ = system
    whole = expm(drift_of(hamiltonian, jump) * width + width**0.5 * jump)
    tensor = np.stack(
        [math.factorial(m) ** 0.5 * np.diag(np.diag(whole, m), -m) for m in range(most + 1)], 1
    )
    tensor = tensor if tensor.imag.any() else tensor.real
    return [tensor[-1:], *[tensor] * (count - 2), tensor[..., :1]]
