"""Redraw the figures and the appendix table of the paper from symlo's own results.

Osorio, Virally, Molesky and Quesada, "Optimal local oscillators for the homodyne detection of
multiphoton states". A run that is stopped resumes from the CSV files in its folder.

The pictures differ from the paper's in these ways:

- The overlap curves go on to ten photons. For down-conversion the further ones use six starts and
  a filter, since without one the grid's window would set the overlap.
- The figures of the bounds also show symlo's best bound, and the points that it proves.
- The paper does not give the parameters of its example panels, so they are chosen here.
- A search from the sum of eight Schmidt modes ends at 0.312 or at 0.730, depending on the
  arbitrary signs of the modes. The signs here give 0.312.
- Basin hopping stops by symlo's own rule, so the table also counts the contractions.
"""

import argparse
import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper_results import APPENDIX_GRIDS, CHIRPED, HOPDC_GRIDS, Study

import symlo
from symlo import plot

CORRELATIONS = (-0.46, 0.0, 0.6, 0.96)
DISPERSIONS = (0.0, 1.0, 4.0, 16.0)
GAUSSIAN, HOPDC = "Gaussian", "Down-conversion"


def page(rows, columns):
    figure = Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def triplets(study, family):
    if family == GAUSSIAN:
        return {f"r = {r:g}": study.gaussian(r) for r in CORRELATIONS}
    return {f"dispersion {d:g}": study.hopdc(d) for d in DISPERSIONS}


def sweeps(study, family):
    if family == GAUSSIAN:
        return {photons: study.gaussian_sweep(photons) for photons in range(3, 7)}
    return {photons: study.hopdc_sweep(photons) for photons in HOPDC_GRIDS}


def draw_column(ax, tables, column, title, ylabel):
    for photons, table in tables.items():
        parameter = next(iter(table))
        ax.plot(
            table[parameter], table[column], ".-", color=f"C{photons - 3}", label=f"N = {photons}"
        )
    ax.set(title=title, xlabel=parameter, ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small", ncols=1 + len(tables) // 5)


def projections(study, family):
    figure, axes = page(2, 4)
    for (title, jsa), (top, bottom) in zip(triplets(study, family).items(), axes.T, strict=True):
        plot.projection(jsa, top).set_title(title)
        plot.schmidt_weights(jsa, bottom)
    return figure


def motivating_example(study):
    figure, axes = page(2, 2)
    jsa = study.gaussian(-0.46)
    schmidt, root_step = symlo.hosvd(jsa), np.sqrt(jsa.grid[1] - jsa.grid[0])
    plot.projection(jsa, axes[0, 0]).set_title("r = -0.46")
    plot.schmidt_weights(schmidt, axes[0, 1])
    # The sign of each mode is arbitrary, and it decides where their sum leads: show the worst.
    signs = np.array([(1, *rest) for rest in itertools.product([1, -1], repeat=7)])
    sums = signs @ schmidt.modes[:, :8].T / np.sqrt(8)
    ends = [run.eta for run in symlo.optimize(jsa, starts=sums, bound=None).runs]
    starts = {"leading mode": schmidt.modes[:, 0], "sum of 8 modes": sums[np.argmin(ends)]}
    for name, start in starts.items():
        run = symlo.optimize(jsa, starts=start, bound=None).runs[0]
        axes[1, 0].plot(jsa.grid, start.real / root_step, label=name)
        axes[1, 1].plot(jsa.grid, abs(run.mode) / root_step, label=f"{name}: η = {run.eta:.3f}")
    axes[1, 0].set(title="Starts", xlabel="frequency", ylabel="amplitude")
    axes[1, 1].set(title="Where the ascent ends", xlabel="frequency", ylabel="|amplitude|")
    for ax in axes[1]:
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])
        ax.legend(frameon=False, fontsize="small")
    return figure


def overlaps(study):
    figure, axes = page(1, 3)
    beyond = {photons: study.gaussian_sweep(photons) for photons in range(7, 11)}
    counts = (3, 10) if study.quick else range(3, 11)
    filtered = {photons: study.filtered_sweep(photons) for photons in counts}
    for ax, family, more in zip(axes[:2], (GAUSSIAN, HOPDC), (beyond, {}), strict=True):
        tables = sweeps(study, family)
        for photons, table in tables.items():
            x, label = next(iter(table.values())), "eigenvalue λ" if photons == 3 else None
            ax.plot(x, table["contraction_norm"], "k--", linewidth=0.7, zorder=3, label=label)
        draw_column(ax, tables | more, "eta", family, "overlap η")
    draw_column(axes[2], filtered, "eta", "Filtered down-conversion", "overlap η")
    return figure


def both_families(study, column, ylabel, scale="linear"):
    figure, axes = page(1, 2)
    for ax, family in zip(axes, (GAUSSIAN, HOPDC), strict=True):
        draw_column(ax, sweeps(study, family), column, family, ylabel)
        ax.set_yscale(scale)
    return figure


def bounds(study, family):
    tables = sweeps(study, family)
    figure, axes = page(1, len(tables))
    for ax, (photons, table) in zip(axes, tables.items(), strict=True):
        x = next(iter(table.values()))
        ax.plot(x, table["knapsack"], "-.", color="C1", label="the paper's knapsack bound")
        plot.overlap(table, ax).set_title(f"N = {photons}")
    return figure


def oscillators(study):
    figure, axes = page(2, 4)
    for row, family in zip(axes, (GAUSSIAN, HOPDC), strict=True):
        for ax, (title, jsa) in zip(row, triplets(study, family).items(), strict=True):
            best = symlo.optimize(jsa, bound=None)
            plot.local_oscillator(best, jsa, ax).set_title(f"{title}: η = {best.eta:.3f}")
    return figure


def chirped_pump(study):
    figure, axes = page(2, 2)
    tables = {3: study.chirped_sweep()}
    draw_column(axes[0, 0], tables, "eta", "Chirped pump", "overlap η")
    draw_column(axes[0, 1], tables, "residual", "Chirped pump", "residual")
    axes[0, 1].set_yscale("log")
    for ax, dispersion in zip(axes[1], (0.03, 10), strict=True):
        best = symlo.optimize(study.hopdc(dispersion, **CHIRPED), bound=None)
        plot.local_oscillator(best, ax=ax).set_title(f"dispersion {dispersion:g}")
    return figure


def homotopy_trace(best):
    figure, (raw, normalised) = page(1, 2)
    raw.semilogy([abs(stage["raw_overlap"]) for stage in best.runs[0].history], ".-")
    raw.set(title="Raw iterate, N = 4, r = 0.96", xlabel="step", ylabel="overlap")
    plot.convergence(best, normalised).set_title("Normalised iterate")
    return figure


def appendix_table(results):
    """Hopping ends after a fixed count of hops without gain, so contractions measure the cost."""
    rows = [
        "| N | n | n^N | method | outer iterations | contractions | eta before the polish | eta |",
        "| --- " * 8 + "|",
    ]
    for photons, by_method in results.items():
        for method, best in by_method.items():
            n, run = best.mode.size, best.runs[0]
            last = run.history[-1]
            outer, unpolished = len(run.history), f"{last.get('best', last['eta']):.8f}"
            if method == "auto":
                outer = unpolished = ""
            contractions = sum(run.contractions for run in best.runs)
            eta = f"{best.eta:.8f}{' (proven)' * best.proven}"
            cells = [photons, n, n**photons, method, outer, contractions, unpolished, eta]
            rows.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(rows) + "\n"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, default=Path("paper_figures"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="coarse grids and few points")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    # Some of the paper's grids are narrow or coarse. Each sweep's CSV file marks those points.
    warnings.simplefilter("ignore", symlo.GridWarning)
    study = Study(args.output, args.quick, progress=sys.stderr.isatty())

    appendix = {photons: study.appendix_runs(photons) for photons in APPENDIX_GRIDS}
    table = appendix_table(appendix)
    (args.output / "appendix_table.md").write_text(table, encoding="utf-8")
    print(table)
    figures = {
        "gaussian_projections": lambda: projections(study, GAUSSIAN),
        "hopdc_projections": lambda: projections(study, HOPDC),
        "motivating_example": lambda: motivating_example(study),
        "overlaps": lambda: overlaps(study),
        "residuals": lambda: both_families(study, "residual", "residual", "log"),
        "gaussian_bounds": lambda: bounds(study, GAUSSIAN),
        "hopdc_bounds": lambda: bounds(study, HOPDC),
        "local_oscillators": lambda: oscillators(study),
        "fidelities": lambda: both_families(study, "fidelity", "fidelity with the leading mode"),
        "chirped_pump": lambda: chirped_pump(study),
        "homotopy_trace": lambda: homotopy_trace(appendix[4]["homotopy"]),
    }
    for number, (name, draw) in enumerate(figures.items(), start=1):
        path = args.output / f"figure{number:02}_{name}.png"
        draw().savefig(path, dpi=50 if args.quick else 130)
        print(path, flush=True)


if __name__ == "__main__":
    main()
