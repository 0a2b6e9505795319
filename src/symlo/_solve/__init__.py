"""The best LO, the Schmidt modes and the bounds, as users ask for them, and their results."""
