"""Imports point one way, as docs/architecture.md draws them."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import svd_smoother

ROOT = Path(svd_smoother.__file__).parent
LAYERS = [
    {"_compat", "_numerics", "_version"},
    {"_data"},
    {"_engine"},
    {"_estimators"},
    {"_functions"},
    {"datasets", "metrics", "spectrometry"},
    {"model_selection"},
    {"plotting", "__main__", "__init__"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imported_files(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = module / alias.name, module
                files = [f for p in places for f in (p.with_suffix(".py"), p / "__init__.py")]
                yield next(file for file in files if file.exists())


IMPORTS = {path: set(imported_files(path)) for path in ROOT.rglob("*.py")}


def layer(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def test_no_layer_imports_its_equal_or_one_above():
    pairs = {(layer(path), layer(used)) for path, files in IMPORTS.items() for used in files}
    assert not [(a, b) for a, b in pairs if a != b and HEIGHT[a] <= HEIGHT[b]]


def test_no_import_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_nothing_imports_the_reserved_signals():
    for path in [*ROOT.rglob("*.py"), *(ROOT.parent / "benchmarks").rglob("*.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        assert not any("reserved" in ast.unparse(node) for node in imports), path
