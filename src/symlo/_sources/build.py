"""From a source to its tensor: in memory, in a file, on a GPU or over MPI ranks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size, require_packed, slices
from symlo._sources.convolution import Convolution
from symlo._sources.joint import JointSource
from symlo._sources.quadratic import Quadratic
from symlo._sources.source import Source
from symlo._sources.tabulated import tabulate
from symlo._storage import FilePath, build_into
from symlo._storage.tensors import range_scales
from symlo._tensor.packed.kernels import Kernels
from symlo._tensor.packed.tensor import DEVICES, SymmetricTensor, check_order
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Tensor, axes_of, check_norm, with_origin

if TYPE_CHECKING:
    from symlo._tensor.packed.gpu.operations import DeviceKernels

FORMS = ("packed", "products", "auto")
_TABLE_ERROR = 1e-6  # It leaves room for rounding, which blurs the phase of a long fibre.
_UPLOADED = 2**21  # A copy of this many entries hides the cost of starting it.


@dataclass(frozen=True)
class Placement:
    """The form and the place of a tensor. `symlo.mpi` has a subclass for the ranks of a job."""

    form: str = "packed"
    device: str = "cpu"
    file: FilePath | None = None

    def __post_init__(self) -> None:
        products = checks.choice(self.form, "form", FORMS) == "products"
        on_gpu = checks.choice(self.device, "device", DEVICES) == "cuda"
        if products + on_gpu + (self.file is not None) > 1:
            raise ValueError('choose only one of form="products", device="cuda" and file=')

    def packs(self, source: Source) -> bool:
        if self == Placement("auto"):
            smaller = min(source.photons, source.grid.size - 1)
            entries = math.comb(source.photons + source.grid.size - 1, smaller)
            return source.photons <= 2 or entries <= source.packs_up_to  # ρ alone has n² entries.
        return self.form != "products"

    def pack(self, source: Source) -> Tensor:
        if self.file is not None:
            check_order(source.photons, "photons")
            mapped = build_into(self.file, source.axis, source.dtype, source.fill, source.norm_for)
            return with_origin(mapped, source.origin)
        if self.device == "cuda":
            return SymmetricTensor._wrap(_on_gpu(source), *source.axis)
        amplitudes, log_norm = in_memory(source)
        check_norm(float(log_norm > -math.inf))
        if (norm := source.norm_for(log_norm)) != 1:
            amplitudes *= norm
        return SymmetricTensor._wrap(amplitudes, *source.axis)


def build(source: Source | JointSource, placement: Placement) -> Tensor | JointTensor:
    tensor = _built(source, placement)
    if emission := axes_of(tensor)[0].origin.emission:
        emission.watch(tensor)
    return tensor


def _built(source: Source | JointSource, placement: Placement) -> Tensor | JointTensor:
    if isinstance(source, JointSource):
        if placement not in (Placement("packed"), Placement("auto")):
            raise ValueError("a JSA of several parties is built only packed, and in one memory")
        joint, log_norm = source.tensor()
        joint.amplitudes[...] *= source.norm_for(log_norm)
        return joint
    if placement.packs(source):
        return placement.pack(source)
    return as_products(source)._normalised(source.norm_for)


def as_products(source: Source) -> ProductSum:
    tensor = ProductSum._from_factors(*source.products(), source.photons, source.grid)
    return with_origin(tensor, source.origin)


def in_memory(source: Source) -> tuple[Array, float]:
    advice = 'With form="products" (--form products) the source needs no stored tensor.'
    size = require_packed(source.photons, source.grid.size, source.dtype.itemsize, advice)
    check_order(source.photons, "photons")
    amplitudes = np.empty(size, source.dtype)
    return amplitudes, source.fill(amplitudes, 0)


def _on_gpu(source: Source) -> Any:
    from symlo._tensor.packed import gpu

    order, dim = check_order(source.photons, "photons"), source.grid.size
    kernels, size = gpu.kernels(), packed_size(order, dim)
    what = f"a packed tensor of {order} photons on {dim} points"
    kernels.require(size * source.dtype.itemsize, what)
    amplitudes = None
    if isinstance(source, Quadratic):
        amplitudes = kernels.walks.formula(order, source.dtype, *source.formula)
    elif isinstance(source, Convolution):
        amplitudes = _from_tables(source, kernels)
    if amplitudes is None:
        amplitudes = _uploaded(source, kernels, size)
    kernels.synchronize()  # The tensor is then ready for use in any stream.
    return amplitudes


def _from_tables(source: Convolution, kernels: DeviceKernels) -> Any:
    """None unless tables hold the source accurately."""
    if (table := tabulate(source)) is None or table.error > _TABLE_ERROR:
        return None
    amplitudes = kernels.walks.convolution(
        source.photons, table.rows, table.positions, table.walls, table.series
    )
    # If the photons see only a faint part of G, its errors count for that much more.
    if not (norm := kernels.norm(amplitudes)) * _TABLE_ERROR > table.error:
        return None
    amplitudes *= source.norm_for(math.log(norm) + table.log_scale) / norm
    return amplitudes


def _uploaded(source: Source, kernels: Kernels, size: int) -> Any:
    """The host fills one range after another. Only it can call a user's function of N photons."""
    amplitudes, log_norms = kernels.empty(size, source.dtype), []
    for part in (parts := list(slices(size, _UPLOADED))):
        out = np.empty(part.stop - part.start, source.dtype)
        log_norms.append(source.fill(out, part.start))
        amplitudes[part] = kernels.from_host(out)
    scales = range_scales(np.array(log_norms), source.norm_for).tolist()
    for part, scale in zip(parts, scales, strict=True):
        amplitudes[part] *= scale
    return amplitudes
