"""A source's first guess at its grid, and the grid that follows from a guess."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symlo._curves.features import EVERYWHERE, Range
from symlo._grid.points import Grid
from symlo._infra.checks import Array

_FEWEST_POINTS = 24  # With fewer, the tails could not be judged nor the LO drawn.
# A stretched grid has no FFT, so it must be one that would be long, and save most of its points.
_MOST_EVEN, _STRETCHED_SHARE = 400, 0.2
_NEWTON_STEPS = 100  # Each gains at least a factor of two on the way out, and a few end it.
_BIN = 1.3  # Tails are judged on two bins, each this much further out: several lobes of a sinc.
_SLOWEST = 0.95  # A tail that falls less from bin to bin counts as falling by this.
# A tail has faded if the last share _LAST of its way holds under the share _FADED of its bin.
_LAST, _FADED = 0.05, 1e-3
_MOST_BINS = 50  # A tail is followed for at most this many bins.


@dataclass(frozen=True)
class GridPlan:
    """All frequencies but `centre` are offsets from it.

    Attributes:
        window: It holds every lobe of a photon's spectrum, if not all of the tails.
        span: The time that the state lasts, so that the step is 2π/span.
        limits: A filter passes nothing beyond them.
        known: The source is not defined beyond this range, for the reason `unknown`.
        too_large: The cause and the remedy, for when no grid of this plan can be afforded.
        remedy: What the user can do if the largest automatic grid is too narrow or too coarse.
        own_side: Light beyond this range belongs to another party.
        far_bands: Further phase-matched bands, which lie beyond `known`.
        channels: Ranges outside which nothing passes, each with its share of the span.
        edges: The jumps of the filter. Cells end on them.
        sum_edges: Those of the pump, in the sum over this many `photons`.
        stretch: (knee, share), if beyond the knee the state lasts only that share of the span.
        is_costly: Whether the state is packed and has so many photons that every point counts.
        purity: The state's tr ρ², if the guess is known to be good and needs no trial.
    """

    window: Range
    span: float
    centre: float = 0.0
    unit: str | None = None
    limits: Range = EVERYWHERE
    known: Range = EVERYWHERE
    unknown: str = ""
    too_large: str = ""
    remedy: str = "add a filter, or narrow it"
    own_side: Range = EVERYWHERE
    far_bands: tuple[Range, ...] = ()
    channels: tuple[tuple[float, float, float], ...] = ()
    edges: tuple[float, ...] = ()
    sum_edges: tuple[float, ...] = ()
    photons: int = 1
    stretch: tuple[float, float] | None = None
    is_costly: bool = False
    purity: float | None = None

    @property
    def least_span(self) -> float:
        return 2 * math.pi * _FEWEST_POINTS / (self.window[1] - self.window[0])

    @property
    def count(self) -> float:
        """About how many points `grid` has."""
        if self.channels:
            return sum(part.count for part in self._parts)
        return float(np.ptp(self._index(np.array(self.window))[0]))

    @property
    def is_erratic(self) -> bool:
        """Whether the error falls unevenly, so that two grids may agree by chance."""
        return len(self.edges) + len(self.sum_edges) > 2 or bool(self.edges and self.sum_edges)

    @property
    def _parts(self) -> list["GridPlan"]:
        """A plan for each channel."""
        return [
            replace(
                self,
                window=(low, high),
                span=self.span * share,
                edges=tuple(edge for edge in self.edges if low <= edge <= high),
                channels=(),
            )
            for low, high, share in self.channels
            if high > self.window[0] and low < self.window[1]
        ]

    def samples(self, count: int) -> Array:
        """So many even offsets across the window, or across each channel."""
        return np.concatenate([np.linspace(*part.window, count) for part in self._parts or [self]])

    def grid(self) -> Grid:
        if self.channels:
            parts = [part.grid() for part in self._parts]
            weights, edges = zip(*((part.weights, part.edges) for part in parts), strict=True)
            return Grid(
                np.concatenate(parts), np.concatenate(weights), self.unit, edges=sum(edges, ())
            )
        if self._stretched:
            first, last = self._index(np.array(self.window))[0]
            wanted = np.arange(math.floor(first), math.ceil(last)) + 0.5
            x = np.zeros(len(wanted))
            for _ in range(_NEWTON_STEPS):
                index, density = self._index(x)
                x += (wanted - index) / density
            # With the map's own derivative as the weight, the error still falls exponentially.
            return Grid(self.centre + x, 1 / density, self.unit)
        step, anchors = 2 * math.pi / self.span, self.sum_edges or self.edges
        if len(anchors) > 1:
            step = (anchors[-1] - anchors[0]) / math.ceil((anchors[-1] - anchors[0]) / step)
        origin = (anchors[0] + step / 2) / (self.photons if self.sum_edges else 1) if anchors else 0
        low, high = ((end - origin) / step for end in self.window)
        x = origin + step * np.arange(math.ceil(low), math.floor(high) + 1)
        # One dark point beyond a filter's end shows whether a vector's light ends there too.
        if self.edges and 0 < x[0] - self.edges[0] < step:
            x = np.r_[x[0] - step, x]
        if self.edges and 0 < self.edges[-1] - x[-1] < step:
            x = np.r_[x, x[-1] + step]
        # An edge that the step could not be fitted to moves the wall between its two cells.
        ends = walls(x)
        for edge in self.edges:
            if x[0] - step < edge < x[-1] + step:
                ends[np.searchsorted(x, edge)] = edge
        plain = np.allclose(np.diff(ends), step, rtol=1e-6, atol=0)
        edges = tuple(self.centre + edge for edge in self.edges if x[0] < edge < x[-1])
        return Grid(self.centre + x, None if plain else np.diff(ends), self.unit, edges=edges)

    @property
    def _stretched(self) -> bool:
        even = (self.window[1] - self.window[0]) * self.span / (2 * math.pi)
        if self.stretch is None or self.edges or self.sum_edges:
            return False
        if self.is_costly:
            return True
        return even > (_MOST_EVEN if self.stretch[1] < _STRETCHED_SHARE else 4 * _MOST_EVEN)

    def _index(self, x: Array) -> tuple[Array, Array]:
        """The number of points between the centre and x, and its derivative."""
        knee, share = self.stretch if self.stretch and self._stretched else (1, 1)
        rate, fading = self.span / (2 * math.pi), 1 - share
        index = share * x + fading * knee * np.arcsinh(x / knee)
        return rate * index, rate * (share + fading / np.hypot(1, x / knee))


def needed_window(x: Array, marginal: Array, lost: float) -> Range:
    """The window beyond each end of which a spectrum has the probability `lost`.

    Outside the ascending points x, it goes on falling by the power law that it shows last.
    """
    return -_needed_end(-walls(x)[::-1], marginal[::-1], lost), _needed_end(
        walls(x), marginal, lost
    )


def walls(x: Array) -> Array:
    """Where the cells of two or more points end."""
    middles = (x[1:] + x[:-1]) / 2
    return np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])


def tails(x: Array, marginal: Array) -> Range:
    """The probability below and above the ascending points x, by those power laws."""
    return _tail(-walls(x)[::-1], marginal[::-1])[0], _tail(walls(x), marginal)[0]


def _needed_end(walls: Array, marginal: Array, lost: float) -> float:
    tail, ratio, middle = _tail(walls, marginal)
    if tail > lost:
        bins = min(math.log(lost / tail) / math.log(ratio), _MOST_BINS)
        return float(middle + (walls[-1] - middle) * _BIN**bins)
    return float(walls[np.argmax(_beyond(marginal) + tail <= lost)])


def _tail(walls: Array, marginal: Array) -> tuple[float, float, float]:
    """The probability beyond the last wall, its ratio from bin to bin, and the median."""
    beyond = _beyond(marginal)
    middle = float(np.interp(-beyond[0] / 2, -beyond, walls))
    both, outer = np.interp(middle + (walls[-1] - middle) / _BIN ** np.array([2, 1]), walls, beyond)
    ratio = min(outer / (both - outer), _SLOWEST) if both > outer else _SLOWEST
    # A band within the last bin is no tail, if the spectrum has faded beyond it.
    last = float(np.interp(walls[-1] - _LAST * (walls[-1] - middle), walls, beyond))
    outer = outer if last > _FADED * outer else last / _LAST
    # A slow tail looks quicker than it is, since the window cuts off the photon's partners too.
    return outer * ratio / (1 - ratio) * (1 + ratio), ratio, middle


def _beyond(marginal: Array) -> Array:
    return np.append(np.cumsum(np.maximum(marginal, 0)[::-1])[::-1], 0)
