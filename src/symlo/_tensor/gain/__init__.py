"""Pairs at any gain, and what a herald's clicks leave of them."""
