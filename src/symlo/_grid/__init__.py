"""Grid points with their weights and unit, and the checks on them."""
