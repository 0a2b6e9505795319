"""The questions that users ask of a state, and their results."""
