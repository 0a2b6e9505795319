"""The shape of the package: its layers, its imports, and the size of its main interface."""

import ast
import collections
import graphlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symlo

PACKAGE = Path(symlo.__file__).parent
LAYERS = [
    "__main__",
    "_cli",
    "symlo",
    "_sweep _io plot compat mpi",
    "_export",
    "_detector",
    "_solve",
    "_optics",
    "_search _bounds _sources",
    "_storage _state",
    "_tensor",
    "_grid",
    "_curves",
    "_infra",
    "_core _cuda",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in [*PACKAGE.rglob("*.py"), *PACKAGE.glob("*.pyi")]
}


def imported(module):
    """The package's modules that this one names, inside functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                if node.module in TREES:
                    yield name if name in TREES else node.module


def layer(module):
    return module.split(".")[:2][-1]


def test_imports_point_down():
    pairs = [(a, b) for a in TREES.keys() - {"symlo._core", "symlo._cuda"} for b in imported(a)]
    assert [(a, b) for a, b in pairs if DEPTH[layer(b)] < DEPTH[layer(a)]] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported(module)) for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_private_modules_live_in_packages():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_algorithms_reach_a_tensor_through_its_state():
    names = {*vars(symlo.Tensor), *symlo.Tensor.__init__.__code__.co_names}
    private = {name for name in names if name[0] == "_" and name[1] != "_"} - {"_abc_impl"}
    assert len(private) <= 9
    reaching = [
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if layer(module) not in ("_tensor", "_state") and isinstance(node, ast.Attribute)
        if node.attr in private and ast.unparse(node.value) != "self"
    ]
    assert reaching == []


def test_importing_needs_only_numpy():
    code = "import symlo, sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"scipy", "tqdm", "matplotlib", "h5py", "mpi4py", "cupy", "pandas", "symlo._cuda"}
    assert "symlo._core" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_each_class_name_means_one_thing():
    modules = (
        tree for module, tree in TREES.items() if module not in ("symlo._core", "symlo._cuda")
    )
    nodes = (node for tree in modules for node in tree.body if isinstance(node, ast.ClassDef))
    counts = collections.Counter(node.name.lstrip("_") for node in nodes)
    assert [name for name, count in counts.items() if count > 1] == []


def identical_photons():
    return symlo.gaussian(6, np.linspace(-4, 4, 40), 0.6), None


def parties_with_shapers():
    def amplitude(x, y, z):
        return np.exp(-((x + y + z) ** 2) / 3 - x**2 / 4 - (y**2 + z**2) / 3)

    x = np.linspace(-6, 6, 40)
    shaper = symlo.Shaper(lambda x: np.exp(-(x**2) / 5), np.linspace(-5, 5, 201))
    return symlo.JointTensor.from_function(amplitude, (x, x), (1, 2)), (shaper, shaper)


@pytest.mark.parametrize(
    ("make", "most_files", "most_depth"),
    [(identical_photons, 41, 18), (parties_with_shapers, 50, 24)],
)
def test_a_solve_is_short_enough_to_follow(make, most_files, most_depth):
    (jsa, within), files, depths = make(), set(), [0]

    def profile(frame, event, _):
        if frame.f_code.co_filename.startswith(str(PACKAGE)) and event in ("call", "return"):
            files.add(frame.f_code.co_filename)
            depths.append(depths[-1] + (1 if event == "call" else -1))

    symlo.optimize(jsa, within=within)
    sys.setprofile(profile)
    try:
        best = symlo.optimize(jsa, within=within)
    finally:
        sys.setprofile(None)
    assert best.proven
    assert len(files) <= most_files
    assert max(depths) <= most_depth
