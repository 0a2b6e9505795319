"""One file for each physical model."""
