"""Results as text, CSV and JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from symlo._cli.detector import SIGMAS
from symlo._export.masks import Mask
from symlo._grid import pulses
from symlo._grid.frequencies import time_zero
from symlo._grid.points import Grid, is_time
from symlo._grid.times import time_scale
from symlo._infra import linalg, units
from symlo._infra.checks import Array
from symlo._solve.convergence import GridConvergence
from symlo._solve.optimum import Optimum, Party
from symlo._sweep.journal import csv_line
from symlo._tensor.origin import check_time_zeros
from symlo._tensor.parties.parts import WEAK

_SHOWN = {"m": ("nm", "um", "mm"), "s": ("fs", "ps"), "rad/s": ("GHz", "THz"), "s2": ("fs2",)}
_SHOWN |= {"s2/m": ("fs2/mm",), "s/m": ("fs/mm",), "1/m": ("/mm",)}
_LONG_TIMES = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}
CONDITIONAL_SWEEP = (
    "eta is conditional: it holds given that every photon passed the filter and the guide. So a "
    "narrower filter raises it only by discarding, and does not help a homodyne detector"
)
_MOST_SHOWN = 5000  # A larger number takes the next unit. So the mid-infrared is still in nm.


def show(text: str) -> None:
    print(text.rstrip("\n"))


def solution(
    best: Optimum,
    check: GridConvergence | None,
    masks: list[Mask | None],
    measured: Mapping[str, float],
    efficiency: float | tuple[float, ...],
    powers: list[float | None],
    *,
    in_json: bool,
    is_heralded: bool,
) -> str:
    """`powers` has the share that a flat transmission passes, for all parties or for each."""
    check_time_zeros(best.grids, [party._made_by for party in best._parties])
    if in_json:
        fields = _plain(best) | dict(measured)
        if any(conditional := [party._made_by.is_conditional for party in best._parties]):
            fields["conditional"] = conditional
        if best.free_eta is not None:
            fields |= {name: getattr(best, name) for name in ("settings", "throughput", "delay")}
        if any(masks):
            names = ("delay", "eta", "throughput", "band")
            fields["masks"] = [mask and {n: getattr(mask, n) for n in names} for mask in masks]
        owners = [*zip(best.parties, fields["parties"], strict=True)]
        for owner, listed in owners + [(best._parties[0], fields)] * (len(best.modes) == 1):
            if owner.grid is not None and pulses.is_laboratory(owner.grid):
                listed["lo"] = pulses.figures(owner._shape)
                listed["time_zero"] = time_zero(owner.grid)
        if check is not None:
            changes = ("window_change", "step_change", "converged")
            fields["grid_convergence"] = {name: getattr(check, name) for name in changes}
        return as_json(fields)
    rows, several = _summary(best), len(best.modes) > 1
    for k, party in enumerate(best._parties):
        own = _condition(party) | laboratory_rows(party)
        if (power := powers[k % len(powers)]) is not None:
            loss = abs(10 * math.log10(power))
            own["transmission"] = f"{100 * power:.4g}% of the power, a loss of {loss:.3g} dB"
        own |= _made(party, masks[k : k + 1])
        rows |= {f"party {k} " * several + name: value for name, value in own.items()}
    rows |= _measurement(measured, efficiency)
    if check is not None:
        name = "eta" if best.objective == "overlap" else f"the {best._quantity}"
        name = "the source's eta" if is_heralded else name
        rows["grid"] = (
            f"{'converged' if check.converged else 'NOT converged'}: {name} changes by "
            f"{check.window_change:+.1e} on a wider one and {check.step_change:+.1e} on a finer one"
        )
    return aligned(rows)


def _summary(best: Optimum) -> dict[str, object]:
    if best.bound_method is None:
        bound, proven = "skipped", "no"
    else:
        # Rounded up, so that the printed number is a bound too.
        bound = f"{math.ceil(best.upper_bound * 1e10) / 1e10:.10f} ({best.bound_method})"
        proven = f"no: the bound leaves a gap of {best._gap:.1e}"
    unit = " dB below the vacuum" * (best.objective == "squeezing")
    rivals = "no LO" if best.free_eta is None else "no LO of this set"
    return {
        "photons": " + ".join(str(party.photons) for party in best._parties),
        "points": " + ".join(str(mode.size) for mode in best.modes),
        "eta": f"{best.eta:#.10g}" + ", after the transmission" * (best.transmission is not None),
        **({} if best.objective == "overlap" else {best._quantity: f"{best.value:#.8g}{unit}"}),
        **({} if best.free_eta is None else {"free eta": f"{best.free_eta:#.6g}"}),
        "upper bound": bound,
        "proven": f"yes: {rivals} has a larger {best._quantity}" if best.proven else proven,
        "fidelity": f"{best.fidelity:.6f} with the leading HOSVD mode",
        "residual": f"{best.residual:.1e}" + ("" if best.converged else " (not converged)"),
        "starts": f"{len(best.runs)} (method {best.method})",
    }


def _condition(party: Party) -> dict[str, object]:
    filtered, survival, *_ = party._made_by
    causes = ["passed the filter"] * filtered
    causes += [f"left the guide, as a share of {survival:.3g} do"] * (survival < 1)
    text = f"eta holds given that every photon {' and '.join(causes)}"
    return {"conditional": text} if party._made_by.is_conditional else {}


def _measurement(
    measured: Mapping[str, float], efficiency: float | tuple[float, ...]
) -> dict[str, object]:
    if not measured:
        return {}
    if "chance" in measured:
        return _heralded(measured)
    epsilon = measured["epsilon"]
    rows: dict[str, object] = {
        "epsilon": f"{epsilon:.4g}" + f", so {epsilon**2:.3g} in each pulse" * (epsilon <= WEAK),
        "shots": f"{measured['shots']:.3g} show the fringe at {SIGMAS} standard deviations, "
        f"with the efficiency {' and '.join(f'{x:g}' for x in np.ravel(efficiency))}",
    }
    if (seconds := measured.get("seconds")) is not None:
        name, size = next((u for u in _LONG_TIMES.items() if seconds >= 2 * u[1]), ("s", 1))
        rows["time"] = f"{seconds:.3g} s" + f", or {seconds / size:.3g} {name}" * (size > 1)
    if math.isfinite(measured.get("least_noise_dB", math.nan)):
        rows["noise"] = "from {least_noise_dB:+.4g} to {most_noise_dB:+.4g} dB".format(**measured)
    if math.isfinite(measured.get("mean_photons", math.nan)):
        rows["mean photons"] = f"{measured['mean_photons']:.4g} of party 0 in each pulse"
    return rows


def _heralded(measured: Mapping[str, float]) -> dict[str, object]:
    rate = measured.get("heralds_per_second")
    rows: dict[str, object] = {
        "epsilon": f"{measured['epsilon']:.4g}",
        "herald": f"fires in {measured['chance']:.4g} of the pulses"
        + ("" if rate is None else f", or {rate:.4g} times a second"),
    }
    if "probability" in measured:
        rows["detected"] = (
            "all heralded photons and no more with the probability {probability:.4f}, and the "
            "negativity {negativity:.4f}".format(**measured)
        )
    return rows


def _made(party: Party, masks: list[Mask | None]) -> dict[str, object]:
    """What the laboratory must set, and what it gets."""
    rows: dict[str, object] = {}
    if party.throughput is not None:
        rows["throughput"] = f"{party.throughput:.2%} of the laser's power"
        if party.delay is not None:
            rows["delay line"] = f"{1e15 * party.delay:z.1f} fs"
    elif party.settings is not None:
        rows["Gaussian"] = "centre {:.8g}, width {:.5g}, delay {:.5g}, chirp {:.5g}".format(
            *party.settings
        )
    for mask in filter(None, masks):
        passed = "" if mask.throughput is None else f", passing {mask.throughput:.2%} of the laser"
        delay = "a further delay of" if party.delay is None else "the delay line at"
        band = f", for the {mask.band} band" if mask.band else ""
        rows["file"] = f"eta {mask.eta:.4f}{passed}, with {delay} {1e15 * mask.delay:z.1f} fs{band}"
    return rows


def laboratory_rows(party: Party) -> dict[str, object]:
    """An LO on a grid in rad/s, in nm, THz and fs, or one on bins of time."""
    if (grid := party.grid) is not None and is_time(grid) and len(grid) > 1:
        return _time_rows(grid, linalg.unit(party.spectrum * np.sqrt(grid.weights)))
    if grid is None or not pulses.is_laboratory(grid):
        return {}
    lo, ends = pulses.figures(party._shape), np.array([grid.min(), grid.max()])
    centre, width = f"{lo['centre_THz']:z.6f} THz", f"{lo['width_THz']:.4g} THz"
    unit, size = pulses.time_unit(lo["duration_fs"])
    window = "detunings from {:.6g} to {:.6g} THz".format(*pulses.terahertz(ends))
    if "centre_nm" in lo:
        centre, width = f"{lo['centre_nm']:.4f} nm, {centre}", f"{lo['width_nm']:.4g} nm, {width}"
        window = "{1:.4f} to {0:.4f} nm".format(*pulses.nanometres(ends))
    return {
        "window": window,
        "LO centre": centre,
        "LO width": f"{width} (FWHM of the power)",
        "LO duration": f"{lo['duration_fs'] / size:.1f} {unit} (FWHM of the power)",
        "LO delay": f"{lo['delay_fs'] / size:z.1f} {unit}",
    }


def _time_rows(grid: Grid, mode: Array) -> dict[str, object]:
    (scale, unit), power = time_scale(grid), np.abs(mode) ** 2
    ends = pulses.half_maximum(scale * grid, power / grid.weights)
    return {
        "window": f"{scale * grid.min():.4g} to {scale * grid.max():.4g} {unit}",
        "LO duration": f"{abs(ends[1] - ends[0]):.4g} {unit} (FWHM of the power)",
        "LO delay": f"{scale * (power @ grid):.4g} {unit}",
    }


def in_laboratory_units(table: Mapping[str, Array], unit: str | None) -> Mapping[str, Array]:
    """A sweep's table, with the parameter in the unit that a plot should show."""
    if unit not in _SHOWN:
        return table
    (name, values), *others = table.items()
    sizes = {shown: units.quantity(f"1{shown}", unit) for shown in _SHOWN[unit]}
    reach = np.abs(values[np.isfinite(values)]).max(initial=0)
    shown = next((shown for shown in sizes if reach < _MOST_SHOWN * sizes[shown]), list(sizes)[-1])
    return {f"{name} ({shown})": values / sizes[shown], **dict(others)}


def aligned(rows: Mapping[str, object]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(f"{name:<{width}}{value}" for name, value in rows.items())


def as_csv(table: Mapping[str, Array]) -> str:
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return "".join(map(csv_line, [table, *rows]))


def as_json(value: object) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any, name: str = "") -> Any:
    """Strict JSON has no NaN, infinity or complex numbers."""
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        value = {name: getattr(value, name) for name in names if not name.startswith("_")}
    if isinstance(value, np.ndarray | np.generic):
        # A script must not have to guess whether this LO happened to be real.
        if value.dtype.kind == "c" or name in ("mode", "spectrum"):
            return {"real": _plain(value.real), "imag": _plain(value.imag)}
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
