"""The shape of the package: its layers, its imports, and the size of its main interface."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import symlo

PACKAGE = Path(symlo.__file__).parent
LAYERS = [
    "__main__",
    "_cli",
    "symlo",
    "_sweep _io plot compat mpi",
    "_analysis",
    "_search _bounds _sources",
    "_storage",
    "_tensor",
    "_grid",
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
    assert len(pairs) > 300
    assert [(a, b) for a, b in pairs if DEPTH[layer(b)] < DEPTH[layer(a)]] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported(module)) for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_private_modules_live_in_packages():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_algorithms_reach_a_tensor_through_its_state():
    names = {*vars(symlo.Tensor), *symlo.Tensor.__init__.__code__.co_names}
    private = {name for name in names if name[0] == "_" and name[1] != "_"} - {"_abc_impl"}
    assert len(private) <= 8
    reaching = [
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if layer(module) != "_tensor" and isinstance(node, ast.Attribute)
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
