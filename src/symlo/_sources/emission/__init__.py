"""All that a guide emits, with the photons that its state leaves out, and at any gain."""
