"""The table and the plot."""

import platform
from importlib import metadata
from pathlib import Path
from textwrap import fill

from threadpoolctl import threadpool_info

import symlo
from bench.growth import Point
from bench.timing import Row
from symlo import _core

HEADER = "| Work | (N, n) | Time | Result |\n| --- | --- | --- | --- |"


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    name = text.partition("model name")[2].partition("\n")[0].strip("\t :") or platform.machine()
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')} kernel, "
        f"{pool['num_threads']} threads)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    names = ("numpy", "scipy", "jax", "tensorly", "pyttb")
    versions = ", ".join(f"{name} {installed.get(name, 'not installed')}" for name in names)
    return (
        f"{name}, {symlo.get_threads()} threads, {_core.instruction_set()} kernels, "
        f"{platform.system()}.\nPython {platform.python_version()}, symlo {symlo.__version__}, "
        f"{versions}.\nBLAS: {'; '.join(sorted(blas))}."
    )


def _figures(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _duration(seconds: float) -> str:
    return f"{_figures(seconds)} s" if seconds >= 1 else f"{_figures(1e3 * seconds)} ms"


def line(row: Row) -> str:
    result = f"{_figures(row.value)} {row.unit}".replace(" ×", "×")
    return f"| {row.work} | {row.size} | {_duration(row.seconds)} | {result} |"


def table(rows: list[Row], sizes: list[Point]) -> str:
    lines = [machine(), "", HEADER, *map(line, rows)]
    if sizes:
        lines += ["", "| (N, n) | Packed array | Time | Time per entry | Peak memory |"]
        lines += ["| --- | --- | --- | --- | --- |"]
    for p in sizes:
        lines.append(
            f"| ({p['order']}, {p['dim']}) | {_figures(8e-6 * p['entries'])} MB "
            f"| {_duration(p['seconds'])} | {_figures(1e9 * p['seconds'] / p['entries'])} ns "
            f"| {_figures(p['bytes'] / 1e6)} MB |"
        )
    return "\n".join(lines) + "\n"


def plot(rows: list[Row], sizes: list[Point], forms: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    mosaic = [["reads", "faster"]]
    mosaic += [["size seconds", "size bytes"], ["form seconds", "form bytes"]] if forms else []
    # Each bar needs room for a label of two lines.
    heights = [max(4.6, 0.34 * sum(row.unit == "× faster" for row in rows)), 3.6, 3.6][
        : len(mosaic)
    ]
    figure = Figure(figsize=(12, sum(heights) + 0.6), layout="constrained")
    strips = figure.subfigures(len(mosaic), squeeze=False, height_ratios=heights)[:, 0]
    panels = {}
    for names, strip in zip(mosaic, strips, strict=True):
        panels |= dict(zip(names, strip.subplots(1, 2), strict=True))
    for name, unit, title in (
        ("reads", "reads", "Time, in reads of the packed array"),
        ("faster", "× faster", "Times faster than the baseline"),
    ):
        chosen = [row for row in reversed(rows) if row.unit == unit]
        labels = [fill(f"{row.work.replace('`', '')} {row.size}", 52) for row in chosen]
        bars = panels[name].barh(labels, [row.value for row in chosen], log=bool(chosen))
        panels[name].bar_label(bars, fmt=_figures, padding=2, fontsize=8)
        panels[name].set_xlabel(title)
        panels[name].tick_params(axis="y", labelsize=8)
        values = [1, *(row.value for row in chosen)]
        panels[name].set_xlim(min(values) / 2, 8 * max(values))
    for key, label in (("seconds", "build and solve (s)"), ("bytes", "peak memory (bytes)")):
        if not forms:
            break
        by_size, by_form = panels[f"size {key}"], panels[f"form {key}"]
        entries, values = [p["entries"] for p in sizes], [p[key] for p in sizes]
        by_size.loglog(entries, values, "o-", label="default optimize, N = 6")
        line_ = [values[-1] * count / entries[-1] for count in entries]
        by_size.loglog(entries, line_, ":", color="grey", label="proportional")
        by_size.set(xlabel="packed entries", ylabel=label)
        for form in dict.fromkeys(p["form"] for p in forms):
            points = [(p["order"], p[key]) for p in forms if p["form"] == form]
            by_form.loglog(*zip(*points, strict=True), "o-", label=form)
        by_form.set(xlabel="photons N, on 24 points, one start", ylabel=label)
        by_size.legend()
        by_form.legend()
    figure.suptitle(machine(), fontsize=8)
    figure.savefig(path, dpi=100)
