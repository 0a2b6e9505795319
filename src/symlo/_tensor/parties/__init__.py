"""States of several parties, and mixtures. A party is a group of identical photons with one LO."""
