"""Pairs at real gain: a guide against plain split steps, and the readings that follow a solve."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import symlo
from bench.everyday import ktp, many_modes
from bench.timing import Row, best_times, checked
from tests.gain_oracles import GUIDE_G, C

_DURATION, _ENERGY, _CONVERSION = 0.8e-12, 450e-12, 1e3
_BEST, _ACCURACY = 16.0422, 5e-4  # In dB. Split steps converge to this value.
_STEPS = 120  # With fewer, split steps are less accurate than symlo.
# The time and the points of a cautious mesh, and of one that was trimmed with the answer in hand
_MESHES = {"256 points": (12e-12, 256), "24 points, tuned by hand": (5e-12, 24)}


def _guide(energy: float = _ENERGY, **more: object) -> symlo.JointTensor:
    size = {"conversion": _CONVERSION, "pump_energy": energy}
    return symlo.downconversion(
        (1, 1), pump=symlo.pulse(775e-9, _DURATION), **GUIDE_G, **size, **more
    )


def _best_squeezing() -> float:
    best = symlo.optimize(_guide(), objective="squeezing")
    return best.value if best.proven else np.nan


def _split_steps(span: float, points: int) -> float:
    """In the pump's frame the two photons of this guide walk off alike, in opposite directions."""
    step, walk_off = GUIDE_G["length"] / _STEPS, np.ptp(GUIDE_G["signal_index"]) / 2 / C
    times = (np.arange(points) - points // 2) * span / points
    pump = np.exp(-2 * np.log(2) * (times / _DURATION) ** 2)
    pump *= np.sqrt(_ENERGY * points / span / (pump @ pump))
    gains = (_CONVERSION**0.5 / 2 * step * pump)[:, None]
    cosh, sinh = np.cosh(gains), np.sinh(gains)
    turn = np.exp(2j * np.pi * step * walk_off * np.fft.fftfreq(points, span / points))[:, None]
    a, b = np.eye(points) * turn**0.5, np.zeros((points, points), complex)
    for _ in range(_STEPS):
        a, b = np.fft.ifft(a, axis=0), np.fft.ifft(b, axis=0)
        a, b = np.fft.fft(cosh * a + sinh * b, axis=0), np.fft.fft(sinh * a + cosh * b, axis=0)
        a, b = a * turn, b * turn.conj()
    return float(20 / np.log(10) * np.arcsinh(np.linalg.svd(b)[1][0]))


def rows(rounds: int) -> Iterator[Row]:
    jobs = {name: partial(_split_steps, *mesh) for name, mesh in _MESHES.items()}
    jobs["symlo"] = _best_squeezing
    times = best_times({k: checked(job, _BEST, _ACCURACY) for k, job in jobs.items()}, rounds)
    ours, size = times.pop("symlo"), (2, (pair := _guide()).dims[0])
    for name, seconds in times.items():
        work = f"the best squeezing of a guide, proven, against split steps on {name}"
        yield Row(work, size, ours, seconds / ours, "× faster")

    best = symlo.optimize(pair, objective="squeezing")
    filters = None, symlo.bandpass(1550e-9, 3e-9)

    def heralded(objective: str) -> None:
        photons = _guide(20e-12, filter=filters).heralded(1, clicks=2, efficiency=0.1)
        symlo.optimize(photons, objective=objective)

    jobs = {
        "`homodyne` of that guide, after the solve": lambda: (
            symlo.homodyne(pair, best, party=0).mean_photons
        ),
        "the best overlap after two clicks": partial(heralded, "overlap"),
        "the best negativity after two clicks": partial(heralded, "negativity"),
    }
    for work, seconds in best_times(jobs, rounds).items():
        yield Row(work, size, seconds, seconds / ours, "of those solves")

    for name, jsa in {"the KTP pair": ktp((700, 700)), **many_modes(700)}.items():
        best = symlo.optimize(jsa)
        # A tensor of these amplitudes has no source, so that nothing is integrated along a guide.
        jsa = type(jsa)(jsa.amplitudes, *((2, 700) if len(jsa.photons) == 1 else ()))
        jobs = {
            "solve": partial(symlo.optimize, jsa),
            "squeezing": partial(symlo.squeezing, jsa, best.modes, 1.0),
        }
        solve, seconds = best_times(jobs, rounds).values()
        work = f"`squeezing` of a bare tensor at ε = 1, {name}"
        yield Row(work, (2, 700), seconds, seconds / solve, "of its solves")
