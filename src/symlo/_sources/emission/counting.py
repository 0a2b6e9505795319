"""The photon statistics of one emission, with every photon that a filter or a loss takes.

B_j is binom(N, j) times the squared norm of the state once j photons are taken out in the detected
mode. The other photons are summed over all frequencies, and over being lost. For two births at u
and u′ each such photon gives the factor ∫exp(−i·k·(u − u′) − loss·|u − u′|)dω, so that no grid of
several photons is needed. docs/detection.md has the method.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symlo._curves.features import EVERYWHERE, Range
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._sources.emission.medium import (
    EvenLattice,
    Medium,
    Wave,
    clipped,
    fine_grid,
    hull,
    outlet_of,
    wave_numbers,
)
from symlo._sources.plans import delays
from symlo._sources.series import chebyshev_terms, lagrange_weights

_INTERPOLATED = 1e-5  # The error of the polynomials that follow the births along the guide
_UNCERTAIN = 5e-4  # A sum that may be off by a larger share is refused.
# The work of the sum over frequencies that is aimed at, and the most that covers a whole material.
_WORK, _MOST_WORK = 4e6, 4e7
# The work of one product, and of one entry of the kernels, in the units of the limits above.
_PER_PRODUCT, _PER_ENTRY = 1e-3, 2
_LEVELS, _RATIO = 4, 1.4  # This many windows, each this much wider, show how a tail falls.
_FLAT = 0.5  # Each window fades out beyond this share of its width.
_SLOWEST = 0.9  # A tail that falls less from window to window does not converge.
# A pair's light ends where the guide absorbs, unless this much of it lies in the outermost window.
_AT_THE_END = 0.1
_MOST_PHOTONS = 16  # With more, the integrals over their frequencies in rad/s could overflow.
_LEAST_STEPS, _IN_CACHE, _SAMPLES = 32, 2**16, 129


class _Layout(NamedTuple):
    """The lattices for photons that reach so far from their centres.

    Attributes:
        windows: For each party, that of the photons which are summed over.
        finer: Their lattice has so many points for each of `sums`.
        steps: Those of u − u′ from 0 to 1.
        nodes: For each j, the number of places along the guide at which the births are known.
    """

    reach: float
    windows: list[Range]
    pumped: Range
    detected: EvenLattice
    sums: EvenLattice
    finer: int
    steps: int
    nodes: list[int]
    work: float


class Emissions:
    """Those with j photons of one party in a detected mode, at which the heralds fire.

    Args:
        selections: As for an `Emission`.
        taken: The values of j.
    """

    def __init__(
        self,
        medium: Medium,
        selections: Mapping[int, Array],
        party: int = 0,
        taken: Sequence[int] = (0,),
        is_wide: bool = False,
    ) -> None:
        self._medium, self._selections, self._party, self._taken = medium, selections, party, taken
        self._own, self._window = medium.waves[party], medium.waves[party].window(is_wide)
        if medium.order > _MOST_PHOTONS:
            raise ValueError(
                f"the photons that a source's filter or loss takes are counted for at most "
                f"{_MOST_PHOTONS} of them, so the detector's statistics cannot be computed"
            )
        self._layout, self._is_whole = self._affordable()
        detected, sums = self._layout.detected, self._layout.sums
        self._births: dict[int, tuple[Array, Array]] = {}
        self._kernels = {j: self._kernel(j) for j in taken}
        for j, count in zip(taken, self._layout.nodes, strict=True):
            # S less the detected photons' frequencies lies on `sums`, at the places 0, 1, …
            places = np.arange(sums.count + j * (detected.count - 1))
            s = self._rest(j)[0] + j * detected.points[0] + sums.step * places
            u, phase = _nodes(count), medium.pump_phase(s)
            lit = (s >= self._layout.pumped[0]) & (s <= self._layout.pumped[1])
            pump = medium.drive(s, u) * np.exp(1j * np.outer(u, phase)) * lit
            carrier = np.exp(-1j * np.outer(u, medium.pump_phase(self._rest(j)).real))
            self._births[j] = np.fft.fft(pump, _fast(len(s))), carrier
        if max(taken):
            outlet = outlet_of(self._own, detected, self._window)
            births = (
                np.outer(np.linspace(-0.25, 0.25, 3), detected.points) * 2 * math.pi / sums.step
            )
            light = np.exp(1j * (births / 2 + detected.delay * detected.points))
            self.outlet = outlet._replace(light=outlet.columns @ light.T)

    def _rest(self, j: int) -> Array:
        """The sums of the frequencies of the other photons."""
        return self._layout.sums.points - j * self._layout.detected.offset

    def moments(self, detected: Array) -> tuple[Array, Array]:
        """For each row g, each B_j with j > 0, and its derivative by conj(g)."""
        lattice, count = self._layout.detected, self._layout.sums.count
        values = np.empty((len(detected), len(self._taken)))
        slopes = np.zeros((*values.shape, lattice.count), np.complex128)
        phase = wave_numbers(self._own, lattice.points)
        for column, j in enumerate(self._taken):
            (pump, carrier), ways = self._births[j], math.comb(self._own.photons, j)
            exits = lattice.step**0.5 * np.exp(1j * np.outer(1 - _nodes(len(pump)), phase))
            for rows in slices(len(detected), _IN_CACHE // pump.size + 1):
                seen = np.fft.fft(detected[rows, None] * exits.conj(), pump.shape[1]).conj()
                fewer = pump * seen ** (j - 1)
                births = np.fft.ifft(fewer * seen)[..., :count] * carrier
                weighed = (self._kernels[j] @ births.T).T
                values[rows, column] = ways * np.sum(births.conj() * weighed, axis=(1, 2)).real
                back = np.fft.fft(weighed * carrier.conj(), pump.shape[1]).conj()
                by_seen = np.fft.ifft(back * fewer)[..., : lattice.count]
                slopes[rows, column] = ways * j * np.sum(by_seen * exits, axis=1)
        return values, slopes

    def total(self) -> float:
        """B₀."""
        pump, carrier = self._births[0]
        births = (np.fft.ifft(pump)[:, : carrier.shape[1]] * carrier).T[..., None]
        return float(np.vdot(births, self._kernels[0] @ births).real)

    def _is_free(self, party: int) -> bool:
        """Whether photons of this party count although they do not arrive."""
        return party not in self._selections or bool(self._selections[party][:-1].any())

    def _windows(self, reach: float) -> tuple[list[Range], Range]:
        """Those that conserve energy, and the pump's."""
        waves, fewest = self._medium.waves, min(self._taken)
        windows = [
            clipped(wave.known if self._is_free(j) else wave.passing, (-reach, reach))
            if self._is_unbounded(j)
            else wave.passing
            for j, wave in enumerate(waves)
        ]
        windows[self._party] = hull(
            windows[self._party], self._window if max(self._taken) else (0, 0)
        )
        pumped = self._medium.sums(windows)
        counts = np.array(
            [wave.photons - fewest * (j == self._party) for j, wave in enumerate(waves)]
        )
        all_ends = counts @ windows + fewest * np.array(self._window)
        others = all_ends - np.array(windows)
        allowed = np.array(pumped) - others[:, ::-1]
        windows = [
            clipped(window, ends) if count else (0.0, 0.0)
            for window, ends, count in zip(windows, allowed.tolist(), counts, strict=True)
        ]
        return windows, pumped

    def _is_unbounded(self, party: int) -> bool:
        return self._is_free(party) or not np.isfinite(self._medium.waves[party].passed.core).all()

    def _laid_out(self, reach: float) -> _Layout:
        medium, most, own = self._medium, max(self._taken), self._own
        windows, pumped = self._windows(reach)
        rest = (
            pumped[0] - most * max(self._window[1], 0),
            pumped[1] - most * min(self._window[0], 0),
        )
        near = [clipped(hull(window, (0, 0)), hull(rest, (0, 0))) for window in windows]
        near[self._party] = hull(near[self._party], self._window if most else (0, 0))
        span, middles = medium.timing(near)
        span += max((medium.waves[j].passed.duration for j in self._selections), default=0)
        step, offset = medium.spacing(span)
        sums = EvenLattice.over(rest, step, medium.order * offset)
        detected = EvenLattice.over(self._window, step, offset, middles[self._party])

        pairs = list(zip(medium.waves, windows, strict=True))
        walk_off = np.ptp(np.concatenate([delays(wave.phase, window) for wave, window in pairs]))
        finer = math.ceil(max(1.2 * walk_off / span + 1, 2 * bool(self._selections)))
        pump = medium.pump_phase(np.linspace(*hull(pumped, rest), _SAMPLES))
        phases = [wave_numbers(wave, np.linspace(*window, _SAMPLES)) for wave, window in pairs]
        counts = [wave.photons for wave in medium.waves]
        turn = np.abs(pump).max() + np.dot(counts, [np.abs(k).max() for k in phases])
        steps = _fast(math.ceil(turn / math.pi) + _LEAST_STEPS)

        x = np.linspace(self._window[0] - 3 * step, self._window[1] + 3 * step, _SAMPLES)
        walking = np.outer(delays(medium.pump_phase, pumped), x)
        own_turn = np.abs(wave_numbers(own, x) - walking).max(axis=0)
        # A quick wave may be followed less closely, as far as the filter makes it faint.
        faint = (
            np.abs(own.filter(np.clip(x, *self._window))) if not own.passed.channels else 1 + 0 * x
        )
        faint = np.maximum(faint / (faint.max() or 1), _INTERPOLATED)
        lost = sum(counts[j] * np.abs(phases[j].imag).max() for j in self._selections)
        fixed = medium.drive_turn + np.abs(pump.imag).max() + lost
        nodes = [
            _terms(np.minimum(j * own_turn + fixed, _MOST_WORK**0.5) / 2, _INTERPOLATED / faint**j)
            for j in self._taken
        ]
        points = finer * np.dot(counts, np.ptp(windows, axis=1)) / step
        entries = sums.count * max(nodes) ** 2
        work = max(steps * points, entries * max(_PER_ENTRY, _PER_PRODUCT * steps))
        return _Layout(reach, windows, pumped, detected, sums, finer, steps, nodes, work)

    def _affordable(self) -> tuple[_Layout, bool]:
        """The widest layout, and whether that holds all light."""
        waves = self._medium.waves
        unbounded = [j for j in range(len(waves)) if self._is_unbounded(j)]
        ends = np.abs(self._windows(math.inf)[0])
        tables = [
            abs(end)
            for j in unbounded
            for end in waves[j].known
            if waves[j].is_table and abs(end) in ends[j]
        ]
        whole = min(tables, default=float(ends.max()))
        # The windows grow from the phase-matched light, for as long as the work allows.
        least = np.abs([waves[j].matched for j in unbounded] or [(0.0, whole)]).max()
        layout = usual = self._laid_out(min(least, whole))
        while layout.reach < whole and layout.work <= _MOST_WORK:
            is_needed = layout.reach <= least * _RATIO**_LEVELS
            usual = layout if layout.work <= _WORK or is_needed else usual
            layout = self._laid_out(min(layout.reach * _RATIO, whole))
        if layout.work <= _MOST_WORK:
            return layout, not tables
        far = (np.abs(band).max() for j in unbounded for band in waves[j].far_bands)
        if usual.work > _MOST_WORK or max(far, default=0) > _FLAT * usual.reach:
            raise ValueError(
                "the photons that the source's filter or loss takes fill too many modes to be "
                "counted, so the detector's statistics cannot be computed"
            )
        return usual, False

    def _kernel(self, j: int) -> Array:
        """For each sum of the other photons, the matrix between the births at two nodes."""
        layout, count = self._layout, self._layout.nodes[list(self._taken).index(j)]
        waves, rest = self._medium.waves, self._rest(j)
        if j == self._medium.order:
            whole = self._matching(count, 1)[:, 0]
            is_none = np.abs(rest) < layout.sums.step / 2
            return is_none[:, None, None] * np.outer(whole.conj(), whole)
        matching, nodes = self._matching(count, 2 * layout.steps), _nodes(count)
        phases = (
            wave_numbers(waves[k], np.linspace(*layout.windows[k], _SAMPLES))
            for k in self._selections
        )
        lost = sum(
            waves[k].photons * np.abs(phase.imag).max()
            for k, phase in zip(self._selections, phases, strict=True)
        )
        # A herald's photon must arrive, so its loss depends on u + u′ as well.
        depths = chebyshev_terms(np.array([lost]), _INTERPOLATED)
        shares = lagrange_weights(np.add.outer(nodes, nodes) - 1, depths)
        kernel = np.zeros((len(rest), count * count), np.complex128)
        for both, share in zip(2 * _nodes(depths), np.moveaxis(shares, -1, 0), strict=True):
            densities = self._converged(j, both, np.abs(matching.sum(axis=0)) ** 2)
            for part in slices(len(densities), _IN_CACHE * 16 // count**2 + 1):
                products = matching.conj()[:, None, part] * matching[:, part] * share[..., None]
                real = np.ascontiguousarray(products.reshape(count * count, -1).T).view(float)
                kernel += (densities[part].T @ real).view(np.complex128)
        return kernel.reshape(len(rest), count, count)

    def _matching(self, count: int, length: int) -> Array:
        """∫g·l(u)·exp(iμu + iπku)du for each node's polynomial l, and each k of an FFT."""
        u, weights = self._medium.profile.rule(math.pi * length / 2 + 4 * count)
        weights = lagrange_weights(2 * u - 1, count).T * weights
        block = math.isqrt(length) + 1
        waves = np.exp(1j * math.pi * np.outer(u, np.arange(block)))
        starts = np.arange(-(length // 2), length - length // 2, block)
        values = np.hstack([weights * np.exp(1j * math.pi * k * u) @ waves for k in starts])
        return np.fft.ifftshift(values[:, :length], axes=1)

    def _converged(self, j: int, both: float, matched: Array) -> Array:
        """`_densities` of all frequencies, with the tail beyond the layout extrapolated."""
        layout, waves = self._layout, self._medium.waves
        pump = np.abs(self._medium.drive(self._rest(j), np.zeros(1))[0]) ** 2

        def weight(densities: Array) -> float:
            return float(matched @ densities @ (pump + pump.max() * 1e-3 * j))

        if self._is_whole:
            whole = self._densities(j, both, EVERYWHERE)
            open_ends = [
                window[side] == wave.known[side]
                for k, (wave, window) in enumerate(zip(waves, layout.windows, strict=True))
                for side in (0, 1)
                if self._is_unbounded(k)
            ]
            if not any(open_ends):
                return whole
            ends = np.array([layout.windows[k] for k in range(len(waves)) if self._is_unbounded(k)])
            reach = (
                min(ends[:, 0].max(), -layout.sums.step),
                max(ends[:, 1].min(), layout.sums.step),
            )
            outer = abs(1 - weight(self._densities(j, both, reach)) / weight(whole))
            if outer <= (_AT_THE_END if self._medium.order == 2 else 2 * _UNCERTAIN):
                return whole
        else:
            reaches = (layout.reach / _RATIO**k for k in range(_LEVELS))
            levels = [self._densities(j, both, (-reach, reach)) for reach in reaches]
            sizes = np.array(list(map(weight, levels)))
            added = -np.diff(sizes)
            if abs(added[0]) <= _UNCERTAIN / 5 * sizes[0]:
                return levels[0]
            ratios = added[:-1] / added[1:]
            factors = ratios / (1 - ratios)
            limits = sizes[:2] + factors * added[:2]
            if (
                0 < ratios.min() <= ratios.max() < _SLOWEST
                and np.ptp(limits) <= _UNCERTAIN * limits[0]
            ):
                return levels[0] + factors[0] * (levels[0] - levels[1])
        is_short = any(wave.is_table for wave in waves) and not self._is_whole
        raise ValueError(
            "the detector's statistics depend on all the photons that the source makes, with those "
            "that its filter or loss takes. Their spectrum falls too slowly to be summed"
            + (" within the index table" if is_short else "")
        )

    def _densities(self, j: int, both: float, reach: Range) -> Array:
        """The weight of the other photons, for each of their wave numbers πk and their sums.

        `both` is u + u′, and the photons fade out towards the `reach`.
        """
        layout, medium = self._layout, self._medium
        step, offset = layout.sums.step / layout.finer, layout.detected.offset
        counts = [wave.photons - j * (k == self._party) for k, wave in enumerate(medium.waves)]
        spectra = [
            self._spectrum(k, both, reach, step, offset) if count else None
            for k, count in enumerate(counts)
        ]
        lattices = [(count, each[0]) for count, each in zip(counts, spectra, strict=True) if each]
        places = layout.finer * (layout.sums.first + np.arange(layout.sums.count))
        places -= sum(count * lattice.first for count, lattice in lattices)
        last = sum(count * (lattice.count - 1) for count, lattice in lattices)
        is_reached = (places >= 0) & (places <= last)
        # Sums that wrap around must not land on those that are wanted.
        wanted = places[is_reached]
        widest = max(lattice.count for _, lattice in lattices)
        length = _fast(max(wanted.max(initial=0) + 1, last + 1 - wanted.min(initial=last), widest))
        apart = np.linspace(0, 1, layout.steps + 1)
        sums = np.zeros((len(apart), len(places)), np.complex128)
        for rows in slices(len(apart), _IN_CACHE // length + 1):
            product: Array = np.ones(1)
            for k, (count, each) in enumerate(zip(counts, spectra, strict=True)):
                if each:
                    product = product * self._factor(k, count, each, apart[rows], length)
            sums[rows, is_reached] = np.fft.ifft(product)[:, wanted]
        sums *= np.exp(1j * np.outer(apart, medium.pump_phase(self._rest(j)).real)) * layout.finer
        return np.fft.hfft(sums, 2 * layout.steps, axis=0) / (2 * layout.steps)

    def _spectrum(
        self, party: int, both: float, reach: Range, step: float, offset: float
    ) -> tuple[EvenLattice, Array, Array, Array]:
        """A party's lattice, its phases, and the weights of any photon and of one that arrives."""
        wave = self._medium.waves[party]
        is_unbounded = self._is_unbounded(party)
        window = clipped(self._layout.windows[party], reach if is_unbounded else EVERYWHERE)
        lattice = EvenLattice.over(window, step, offset)
        x, phase = lattice.points, wave_numbers(wave, lattice.points)
        fading = (
            np.clip((1 - np.maximum(x / reach[0], x / reach[1])) / (1 - _FLAT), 0, 1)
            if is_unbounded
            else 1
        )
        inside = np.clip(np.minimum(x - wave.known[0], wave.known[1] - x) / step + 0.5, 0, 1)
        weights = arriving = step * np.sin(math.pi / 2 * fading) ** 2 * inside
        if party in self._selections:
            arriving = weights * _passed_power(wave, lattice) * np.exp(-phase.imag * (2 - both))
        return lattice, phase, weights, arriving

    def _factor(
        self,
        party: int,
        count: int,
        spectrum: tuple[EvenLattice, Array, Array, Array],
        apart: Array,
        length: int,
    ) -> Array:
        """That of all its photons, for births so far apart, as a function of time."""
        _, phase, weights, arriving = spectrum
        waves = np.exp(-1j * np.outer(apart, phase.real))
        if self._is_free(party):
            damped = waves * np.exp(-np.outer(apart, phase.imag)) if phase.imag.any() else waves
            free = np.fft.fft(damped * weights, length)
            if party not in self._selections:
                return free**count
        passed, chances = np.fft.fft(waves * arriving, length), self._selections[party]
        total = chances[count] * passed**count
        for n in np.flatnonzero(chances[:count]).tolist():
            total += math.comb(count, n) * chances[n] * passed**n * (free - passed) ** (count - n)
        return total


def _passed_power(wave: Wave, lattice: EvenLattice) -> Array:
    """|filter|² at the points, such that their sum with any smooth function is its integral."""
    x = lattice.points
    if not np.isfinite(wave.passed.core).all():
        return np.abs(wave.filter(np.clip(x, *wave.known))) ** 2
    window, power = clipped(wave.passing, (x[2], x[-3])), np.zeros(len(x))
    part = EvenLattice.over(window, lattice.step, lattice.offset)
    part = part._replace(
        first=min(max(part.first, lattice.first), lattice.first + len(x) - part.count)
    )
    grid = fine_grid(wave, wave.passing, 2 * 2 * math.pi / lattice.step)
    at = np.asarray(grid) - wave.plan.centre
    inside = (at >= part.points[1]) & (at <= part.points[-2])
    weights = (grid.weights * np.abs(wave.filter(at)) ** 2)[inside] / lattice.step
    power[part.first - lattice.first :][: part.count] = (
        weights @ part.interpolation(at[inside]).real
    )
    return power


def _terms(turns: Array, errors: Array) -> int:
    needed = errors < 1
    return chebyshev_terms(turns[needed], errors[needed])


def _nodes(count: int) -> Array:
    return (chebyshev.chebpts1(count) + 1) / 2


def _fast(length: int) -> int:
    from scipy.fft import next_fast_len

    return int(next_fast_len(int(length)))
