"""Bounds for several parties and for mixtures, as derived in docs/parties.md."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.ledger import Bound
from symlo._bounds.sectors import certificate, certificate_work
from symlo._bounds.spectrum import gram_norm, spectral_norm
from symlo._infra.checks import Array
from symlo._tensor.parties.protocol import Axis
from symlo._tensor.parties.stack import norm_of
from symlo._tensor.parties.survey import Survey

_WORK = 5e9  # For one matrix, at the default budget: a few seconds.
_MOST_SPLIT = 6  # Axes, whose splits into two groups are all tried.


class PartyProver:
    """`Prover`, for a party state. A candidate is the parties' LOs end to end."""

    def __init__(self, survey: Survey, method: str, budget: float) -> None:
        if method == "knapsack":
            raise ValueError(
                "the knapsack bound is for one pure state of identical photons: "
                "choose 'best', 'flattening' or 'certificate'"
            )
        self._survey, self._method, self._work = survey, method, _WORK * budget
        self._rounding = rounding.of_state(survey.state)  # type: ignore[arg-type]
        self._bound = Bound(1.0, "certificate" if method == "certificate" else "flattening")
        self._reached, self._tried, self._flattened = 0.0, -1.0, method == "certificate"

    def bound(self, candidates: Array, *, quick: bool = False) -> Bound:
        """The least bound so far. It is true whatever the candidates are."""
        survey, axes = self._survey, self._survey.axes
        ends = np.cumsum([axis.dim for axis in axes])[:-1]
        modes = [f / np.linalg.norm(f) for f in np.split(candidates[0], ends)]
        eta = float(abs(survey.quickest.overlap([f[None] for f in modes])[0]))
        self._reached = max(self._reached, eta)
        if self._method != "certificate" or survey.state.order + (survey.state.members > 1) <= 2:
            self._one_photon()
        if (
            self._method != "flattening"
            and self._open
            and eta > self._tried + tuning.PROOF_GAP / 10
        ):
            self._tried = eta
            self._certify(modes)
        if not (quick or self._flattened) and self._open:
            self._flattened = True
            self._flatten()
        return self._bound

    @property
    def _open(self) -> bool:
        return self._bound.value > self._reached + tuning.PROOF_GAP / 2

    def _record(self, value: float, kept: float | None, method: str) -> None:
        """A bound on a core of the squared norm `kept`, or on the whole state."""
        rest = 0 if kept is None else rounding.rest(kept, self._rounding)
        if (value := math.hypot(value, rest) + self._rounding) < self._bound.value:
            self._bound = Bound(value, method)

    def _one_photon(self) -> None:
        """One photon against all the others: η² ≤ ⟨f|ρ|f⟩."""
        survey = self._survey
        source, kept = (survey.core.inner, survey.core.kept)
        for party in range(len(survey.axes)):
            if survey.core_is_whole:
                self._record(gram_norm(source.density(party)), kept, "flattening")
            else:
                self._record(gram_norm(survey.state.density(party)), None, "flattening")

    def _flatten(self) -> None:
        """Some of the parties against the others, with the mixture's index as one of them."""
        core = self._survey.core
        array = core.inner.array.squeeze()
        for size in range(1, min(array.ndim, _MOST_SPLIT) // 2 + 1):
            for group in itertools.combinations(range(min(array.ndim, _MOST_SPLIT)), size):
                height = math.prod(array.shape[k] for k in group)
                short, long = sorted([height, array.size // height])
                if prices.norm(short, long, array.itemsize) <= self._work:
                    matrix = np.moveaxis(array, group, range(size)).reshape(height, -1)
                    norm = spectral_norm(matrix if height == short else matrix.T)
                    self._record(norm, core.kept, "flattening")

    def _certify(self, modes: Sequence[Array]) -> None:
        core = self._survey.core
        axes = [Axis(1, core.members, None), *core.inner.axes]
        while certificate_work(axes, core.inner.array.itemsize) > self._work:
            largest = max(range(1, len(axes)), key=lambda k: axes[k].size)
            if axes[largest].dim == 1:
                return
            axes[largest] = axes[largest]._replace(dim=axes[largest].dim - 1)
        # Each candidate becomes mode 0, before the heaviest modes of its party.
        inside = [_without_phase(f @ u.conj()) for f, u in zip(modes, core.bases, strict=True)]
        bases = [_led_by(f, axis.dim) for f, axis in zip(inside, axes[1:], strict=True)]
        array = core.inner.core(bases)
        members = _led_by(array.reshape(len(array), -1)[:, 0], len(array))
        array = np.tensordot(members.conj().T, array, 1)
        kept = norm_of(array) ** 2
        for value in certificate(array, axes):
            self._record(value, kept, "certificate")
            if not self._open:
                return


def _without_phase(f: Array) -> Array:
    """A real LO keeps a real state's matrices real. Any other vector gives a true bound too."""
    turned = f * np.exp(-0.5j * np.angle(f @ f))
    return turned.real if np.linalg.norm(turned.imag) < tuning.PROOF_GAP else f


def _led_by(f: Array, dim: int) -> Array:
    """Orthonormal columns that span f and the first dim − 1 unit vectors, with f's first."""
    return np.linalg.qr(np.column_stack([f, np.eye(len(f), dim - 1)]))[0]
