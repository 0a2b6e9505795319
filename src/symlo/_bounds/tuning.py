"""The numbers that steer the bounds. None of them can make a bound false."""

PROOF_GAP = 1e-8
"""An optimum is proven once an upper bound lies this close to it."""
