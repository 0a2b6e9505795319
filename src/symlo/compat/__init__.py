"""The names of the packages `optimization_core` and `tensorrsvd`, on symlo's kernels.

A real vector `x` of length 2n holds [Re f, Im f]. Each JSA may be dense or packed.
"""

from symlo._infra.public import publish as _publish
from symlo.compat._algorithms import (
    ho_rsvd,
    penalty_continuation_grad_desc,
    penalty_norm_relaxation_box_grad_desc,
    tensor_knapsack_bound,
    tensor_knapsack_bound_4D,
    tensor_knapsack_bound_5D,
    tensor_knapsack_bound_6d,
    to_complex,
)
from symlo.compat._functions import (
    build_jsa_grid,
    scaled_gaussian_jsa_vectorized_rsvd,
    scaled_spdc_jsa_chirped,
    scaled_spdc_jsa_vectorized,
    scaled_spdc_jsa_vectorized_rsvd,
)
from symlo.compat._results import generate_seeds, load_results, save_results

__all__ = [
    "build_jsa_grid",
    "generate_seeds",
    "ho_rsvd",
    "load_results",
    "penalty_continuation_grad_desc",
    "penalty_norm_relaxation_box_grad_desc",
    "save_results",
    "scaled_gaussian_jsa_vectorized_rsvd",
    "scaled_spdc_jsa_chirped",
    "scaled_spdc_jsa_vectorized",
    "scaled_spdc_jsa_vectorized_rsvd",
    "tensor_knapsack_bound",
    "tensor_knapsack_bound_4D",
    "tensor_knapsack_bound_5D",
    "tensor_knapsack_bound_6d",
    "to_complex",
]
_publish(globals())
