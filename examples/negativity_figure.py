"""Draw the LO of the best overlap and that of the best negativity, with their Wigner functions."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import symlo

EFFICIENCY = 0.85
_SHOWN = 0.03  # The colours end at this |W|, so that faint rings show beside the central peak.


def draw():
    jsa = symlo.gaussian(4, np.linspace(-5, 5, 41), correlation=0.8)
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    for row, objective in zip(figure.subplots(2, 3), ("overlap", "negativity"), strict=True):
        best = symlo.optimize(jsa, objective=objective, efficiency=EFFICIENCY)
        seen = symlo.homodyne(jsa, best, efficiency=EFFICIENCY)
        row[0].plot(jsa.grid, np.abs(best.spectrum))
        row[0].set(xlabel="frequency", ylabel="modulus of the LO", ylim=(0, 1.1))
        row[0].set_title(f"Best {objective}: η = {best.eta:.2f}")
        symlo.plot.photon_numbers(seen, row[1]).set_ylim(0, 0.7)
        symlo.plot.wigner(seen, row[2]).set_title(f"Negativity {seen.negativity:.5f}")
        row[2].collections[0].set_clim(-_SHOWN, _SHOWN)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", default="negativity.png")
    draw().savefig(parser.parse_args().output, dpi=100)
