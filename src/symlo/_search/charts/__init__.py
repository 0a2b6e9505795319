"""Sets of LOs for one party, each with coordinates that the ascent can move in."""
