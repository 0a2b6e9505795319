"""The factors of a sum of products, and the kernels that work on them."""
