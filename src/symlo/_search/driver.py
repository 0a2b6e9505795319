"""The global search: rounds of ascents, in a Tucker core where one is small enough."""

import dataclasses
import math

import numpy as np

from symlo._infra.checks import Array
from symlo._search.ascent import UNDERFLOW, Tick, aligned, ascend, evaluate
from symlo._search.newton import newton
from symlo._search.run import Run
from symlo._search.starts import Starts, mixed_starts, nearby_starts, revived, take
from symlo._tensor.state import State

_COARSE = 1e-5  # Leaves an error in η of about its square.
_SAME_VALUE = 1e-6
_WORK = 2e10  # Entries contracted, after which no new round begins.
_OVERHEAD = 20_000  # The bookkeeping for one step of one start, in entries.
_MOST_STARTS = 4096
_MOST_POLISHED = 32


def climb(
    state: State, starts: Array, labels: list[str], rng: np.random.Generator, tick: Tick | None
) -> list[Run]:
    """Ascents to full accuracy. A start that has no overlap is moved until it has one."""
    runs = ascend(state, starts, labels, tick=tick)
    if dead := [k for k, run in enumerate(runs) if run.eta <= UNDERFLOW]:
        again = revived(state, starts[dead], rng)
        for k, run in zip(dead, ascend(state, again, [labels[k] for k in dead]), strict=True):
            runs[k] = run
    return runs


def takagi(state: State) -> Run:
    """The leading Takagi vector of a two-photon state, even if its singular value is repeated.

    For any leading eigenvector u of ρ, and w = ψ·conj(u)/σ, both u + w and i(u − w) are one.
    """
    u = state.schmidt[1][:, 0]
    w = state.contract(u[None])[0]
    w /= np.linalg.norm(w)
    f = max(u + w, u - w, key=lambda vector: float(np.linalg.norm(vector)))
    return ascend(state, f[None] / np.linalg.norm(f), ["takagi"])[0]


def explore(
    state: State, starts: Starts, first: Run, rng: np.random.Generator, tick: Tick | None = None
) -> list[Run]:
    """Further runs, until new optima stop turning up or the budget of work is spent."""
    basis, dropped = _search_basis(state, first.eta)
    small = state if basis is None else State(state.core(basis))
    price = small.traits.cost + _OVERHEAD
    count = int(np.clip(1e8 / price, 20, 128))
    runs: list[Run] = []

    def affordable() -> bool:
        return len(runs) < _MOST_STARTS and price * sum(run.contractions for run in runs) < _WORK

    def add_round(source: Starts, count: int) -> None:
        vectors, labels = take(source, count)
        if basis is not None:
            vectors = vectors @ basis.conj() + 1e-6
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        fresh = ascend(small, revived(small, vectors, rng), labels, _COARSE, tick=tick)
        runs.extend(fresh if basis is None else _lifted(state, fresh, basis, small.norm))

    while not runs or (affordable() and not _exhausted(state, runs)):
        add_round(starts, count)
    # Where optima form a ridge, as those of neighbouring grid points do, walk along it to its top.
    height = min(run.eta for run in [first, *runs])
    while (top := ranked([first, *runs])[0]).eta > height * (1 + _SAME_VALUE):
        height = top.eta
        add_round(nearby_starts(state, top.mode, rng), max(8, count // 8))
    best = max(first.eta, *(run.eta for run in runs))
    contenders = distinct([first, *runs], best * (1 - 1e-4) - dropped)
    polished = dict(zip(contenders, polish(state, contenders, tick), strict=True))
    return [polished.get(run, run) for run in runs]


def polish(state: State, runs: list[Run], tick: Tick | None = None) -> list[Run]:
    """These runs, carried on to full accuracy. A history of the ascent's own kind grows."""
    ends = ascend(state, np.array([run.mode for run in runs]), [r.start for r in runs], tick=tick)
    return [
        dataclasses.replace(
            end,
            contractions=run.contractions + end.contractions,
            history=run.history
            + end.history[1:] * (run.history[0].keys() == end.history[0].keys()),
        )
        for run, end in zip(runs, ends, strict=True)
    ]


def finish(state: State, runs: list[Run]) -> list[Run]:
    """`runs`, with Newton's method applied to the best few if the ascent left them short."""
    best = ranked(runs)[0].eta
    short = [run for run in distinct(runs, best * (1 - 1e-4))[:3] if run.residual > 1e-11]
    if state.order < 2 or best <= UNDERFLOW:
        return runs
    return [newton(state, run) if run in short else run for run in runs]


def ranked(runs: list[Run]) -> list[Run]:
    """Best first. Among equals the earliest converged run leads, so that a real LO stays real."""
    ordered = sorted(runs, key=lambda run: -run.eta)
    tied = [run for run in runs if run.eta >= ordered[0].eta * (1 - 1e-12)]
    best = next((run for run in tied if run.residual <= 1e-11), ordered[0])
    return [best, *(run for run in ordered if run is not best)]


def distinct(runs: list[Run], floor: float = 0) -> list[Run]:
    """The best run of each optimum whose overlap reaches `floor`, best first."""
    kept: list[Run] = []
    for run in ranked(runs):
        if len(kept) == _MOST_POLISHED or (kept and run.eta < floor):
            break
        if all(abs(np.vdot(other.mode, run.mode)) < 1 - 1e-5 for other in kept):
            kept.append(run)
    return kept


def find_optima(state: State, seed: int = 0) -> Array:
    """The distinct optima that the default search finds, as rows, best first."""
    if state.order == 2:
        return takagi(state).mode[None]
    rng = np.random.default_rng(seed)
    starts = mixed_starts(state, rng)
    with state.searching():
        runs = climb(state, *take(starts, 1), rng, None)
        runs = finish(state, runs + explore(state, starts, runs[0], rng))
    return np.array([run.mode for run in distinct(runs)])


def _exhausted(state: State, runs: list[Run]) -> bool:
    """Whether more starts are unlikely to find a better optimum.

    The share of runs that ended at a value seen only once estimates the chance that the next ends
    at a new one (Good and Turing). In a rugged landscape that stays high, but higher maxima tend to
    have wider basins, so many hits on the best one say as much.
    """
    values = np.sort([run.eta for run in runs])
    # A better optimum f has ⟨f|ρ|f⟩ > η², however narrow it is. Each Schmidt mode and grid point
    # that could hold one must have had its turn, and each kind gets one start in six or more.
    if len(runs) < 6 * np.count_nonzero(state.schmidt[0] > values[-1] ** 2 / 2):
        return False
    edges = np.flatnonzero(np.diff(values) > _SAME_VALUE * values[-1])
    hits = np.diff([-1, *edges, len(values) - 1])
    return bool(hits[-1] >= 16 or (hits[-1] >= 4 and np.sum(hits == 1) <= 0.01 * len(runs)))


def _search_basis(state: State, eta: float) -> tuple[Array | None, float]:
    """The leading modes, if a core over them is far cheaper, and the most that it changes any η."""
    weights, modes = state.schmidt
    dropped = np.sqrt(state.order * np.append(np.cumsum(weights[::-1])[-2::-1], 0))
    rank = int(np.argmax(dropped <= 0.03 * eta)) + 1
    if state.traits.cost < 10 * _OVERHEAD or min(rank - 1, state.order) > 40:
        return None, 0.0
    if math.comb(rank + state.order - 1, rank - 1) > min(
        state.traits.cost / 8, state.traits.core_limit, 2**22
    ):
        return None, 0.0
    return modes[:, :rank], float(dropped[rank - 1])


def _lifted(state: State, runs: list[Run], basis: Array, norm: float) -> list[Run]:
    """Runs in a core of this norm, as runs on the whole tensor."""
    modes = np.array([run.mode for run in runs]) @ basis.T
    overlaps, tangents = evaluate(state, modes)
    return [
        dataclasses.replace(
            run,
            eta=float(abs(overlap)),
            mode=aligned(mode, overlap, state.order),
            residual=float(np.linalg.norm(tangent)),
            history=tuple({key: x * norm for key, x in step.items()} for step in run.history),
        )
        for run, mode, overlap, tangent in zip(runs, modes, overlaps, tangents, strict=True)
    ]
