"""The LO, or the mask that makes it from a laser, as a file for a pulse shaper."""
