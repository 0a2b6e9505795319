"""What lies between the light and the detector: transmissions, lasers and shapers."""
