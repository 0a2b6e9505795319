"""Functions of frequency: pulses, filters, measured spectra and refractive indices."""
