"""Runs every example in the README and the docs, page by page."""

import doctest
import importlib
import inspect
import os
import re
import runpy
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import symlo
from symlo._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(<!-- not run[^\n]*-->\n+)?```(\w*)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)


def examples(page):
    """The kind of each block that runs, its code, and what the page says that it prints."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for skip, *block in blocks if block[0] in ("python", "console") and not skip]


def shell(command):
    """Run a line of a console. symlo's own stay in this process, which spares their imports."""
    program, *arguments = shlex.split(command.replace("\\\n", " "), comments=True)
    if program == "symlo" and not {"|", ">", "&&", "--mpi", "--workers"} & set(arguments):
        assert main(arguments) == 0, command
    else:
        subprocess.run(command, shell=True, check=True, timeout=240)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    plt.switch_backend("Agg")
    with plt.rc_context():
        yield
    plt.close("all")
    symlo.set_threads(None)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, empty_folder, capsys):
    """As one script in an empty folder, which is how a reader would meet them."""
    lines = []
    for kind, code, _ in examples(page):
        commands = re.findall(r"^\$ ((?:.*\\\n)*.*)", code, re.MULTILINE)
        lines += [code] if kind == "python" else [f"shell({command!r})" for command in commands]
    script = "\n".join(lines)
    Path("page.py").write_text(script, encoding="utf-8")

    if "symlo.mpi" in script:  # MPI starts once in a process, and then confuses any mpiexec.
        prelude = "import subprocess\nshell = lambda c: subprocess.run(c, shell=True, check=True)\n"
        subprocess.run([sys.executable, "-c", prelude + script], check=True, timeout=240)
        return
    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.simplefilter("error", symlo.SymloWarning)
        for name in set(re.findall(r"\w+Warning", script)) & set(symlo.__all__):
            warnings.simplefilter("ignore", getattr(symlo, name))  # The page has told its reader.
        runpy.run_path("page.py", {"shell": shell}, "__main__")
    printed = capsys.readouterr().out
    for _, _, promised in examples(page):
        assert promised in printed


PUBLIC = {"symlo": symlo} | {name: getattr(symlo, name) for name in symlo.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_a_docstring_prints_what_it_shows(name, empty_folder):
    scope, text = {"np": np, "symlo": symlo}, inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, scope, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [p.name for p in PAGES if p.parent != ROOT and f"(docs/{p.name}" not in readme] == []


@pytest.mark.parametrize("module", ["symlo", "symlo.plot", "symlo.compat", "symlo.mpi"])
def test_the_reference_has_every_public_name(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    entries = re.findall(r"^::: (\S+)$", page, re.MULTILINE)
    if module not in entries:
        names = importlib.import_module(module).__all__
        assert [name for name in names if f"{module}.{name}" not in entries] == []
