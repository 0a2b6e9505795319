"""Packed tensors on an NVIDIA GPU. CuPy and the CUDA module are imported on first use."""

from symlo._tensor.packed.gpu.device import status
from symlo._tensor.packed.gpu.operations import kernels

__all__ = ["kernels", "status"]
