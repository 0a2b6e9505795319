"""Spectra and refractive indices, as instruments and mode solvers save them."""
