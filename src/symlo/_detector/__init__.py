"""What a homodyne detector reads with a given LO."""
