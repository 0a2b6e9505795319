"""The photons that a system of a few thousand levels sends into one guide."""
