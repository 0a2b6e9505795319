"""Physical sources, built straight into the form that is asked for."""

import math
import os
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_packed
from symlo._sources.fill import fill
from symlo._sources.models import Filter, Source, gaussian_source, hopdc_source, waveguide_source
from symlo._tensor.packed.tensor import DEVICES, SymmetricTensor, check_order
from symlo._tensor.protocol import check_norm

FORMS = ("packed", "products")
File: TypeAlias = str | os.PathLike[str] | None


def gaussian(
    photons: int,
    grid: ArrayLike,
    correlation: float,
    *,
    form: str = "packed",
    device: str = "cpu",
    file: File = None,
) -> Any:
    """The normalised Gaussian JSA with unit variances and pairwise correlation r.

    ψ ∝ exp(−[Q − r·S²/(1 + (N−1)r)] / 2(1−r)), with S = Σx_i, Q = Σx_i² and −1/(N−1) < r < 1.

    Args:
        form: "packed" gives a `SymmetricTensor`, and "products" a `ProductSum`.
        device: "cuda" builds a packed tensor on the GPU.
        file: Builds a packed tensor into this .npz file, and maps it instead of holding it.
    """
    source = gaussian_source(photons, grid, correlation)
    if _wants_products(form, device, file):
        from symlo._sources.products import gaussian_products

        return gaussian_products(source.photons, source.grid, float(correlation))
    return _packed(source, device, file)


def hopdc(
    photons: int,
    grid: ArrayLike,
    dispersion: float,
    *,
    mismatch: float = 0,
    walkoff: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
    form: str = "packed",
    device: str = "cpu",
    file: File = None,
) -> Any:
    """The normalised JSA of high-order parametric down-conversion, in scaled frequencies x.

    ψ ∝ Π filter(x_i) · sinc(mismatch + walkoff·S + dispersion·S² + Q)
        · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),

    with S = Σx_i, Q = Σx_i² and sinc(y) = sin(y)/y. `filter` is a transmission amplitude: an array
    on the grid, or a function of it. `form`, `device` and `file` are as for `gaussian`.
    """
    source = hopdc_source(
        photons,
        grid,
        dispersion,
        mismatch=mismatch,
        walkoff=walkoff,
        pump_bandwidth=pump_bandwidth,
        chirp=chirp,
        filter=filter,
    )
    return _down_conversion(source, form, device, file)


def waveguide(
    photons: int,
    grid: ArrayLike,
    *,
    length: float,
    signal_gvd: float,
    pump_gvd: float = 0,
    phase_mismatch: float = 0,
    group_delay: float = 0,
    pump_bandwidth: float = math.inf,
    chirp: float = 0,
    filter: Filter = None,
    form: str = "packed",
    device: str = "cpu",
    file: File = None,
) -> Any:
    """The source of `hopdc`, from SI parameters.

    ψ ∝ Π filter(δω_i) · sinc(length·Δk/2) · exp(−S² / (2·pump_bandwidth²·(1 + i·chirp))),
    Δk = phase_mismatch + group_delay·S + pump_gvd·S²/2 − signal_gvd·Σδω_i²/2, with S = Σδω_i.

    Args:
        grid: Detunings δω from the signal's centre, in rad/s. The result keeps this grid.
        length: Of the waveguide, in m.
        signal_gvd: β_F in s²/m. It must not be zero.
        pump_gvd: β_P in s²/m.
        phase_mismatch: k_P − N·k_F in 1/m.
        group_delay: 1/v_P − 1/v_F in s/m.
        pump_bandwidth: σ in rad/s.
        filter: An array on the grid, or a function of δω.
    """
    source = waveguide_source(
        photons,
        grid,
        length=length,
        signal_gvd=signal_gvd,
        pump_gvd=pump_gvd,
        phase_mismatch=phase_mismatch,
        group_delay=group_delay,
        pump_bandwidth=pump_bandwidth,
        chirp=chirp,
        filter=filter,
    )
    return _down_conversion(source, form, device, file, as_grid(grid))


def _wants_products(form: str, device: str, file: File) -> bool:
    products = checks.choice(form, "form", FORMS) == "products"
    on_gpu = checks.choice(device, "device", DEVICES) == "cuda"
    if products + on_gpu + (file is not None) > 1:
        raise ValueError('choose only one of form="products", device="cuda" and file=')
    return products


def _down_conversion(
    source: Source, form: str, device: str, file: File, grid: Array | None = None
) -> Any:
    if not _wants_products(form, device, file):
        return _packed(source, device, file, grid)
    from symlo._sources.products import hopdc_products

    tensor = hopdc_products(source)
    if grid is not None:
        tensor._grid = grid
    return tensor


def _packed(source: Source, device: str, file: File, grid: Array | None = None) -> SymmetricTensor:
    order, dim = source.photons, source.grid.size
    grid = source.grid if grid is None else grid
    if file is not None:
        from symlo._storage import build_into

        check_order(order, "photons")
        return build_into(file, order, dim, grid, source.dtype, partial(fill, source))
    if device == "cuda":
        from symlo._tensor.packed import gpu

        amplitudes, log_norm = gpu.build_source(source)
    else:
        advice = 'With form="products" (--form products) the source needs no stored tensor.'
        size = require_packed(order, dim, source.dtype.itemsize, advice)
        check_order(order, "photons")
        amplitudes = np.empty(size, source.dtype)
        log_norm = fill(source, amplitudes, 0)
    check_norm(float(log_norm > -math.inf))
    return SymmetricTensor._wrap(amplitudes, order, dim, grid)
