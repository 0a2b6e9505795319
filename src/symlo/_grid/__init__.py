"""Grids, the functions that their vectors stand for, and the checks on them."""
