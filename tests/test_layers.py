"""Imports run one way, and what computes draws nothing."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import popdyn

PACKAGE = Path(popdyn.__file__).parent
# Each may import only those before it. `_verbs` joins the analyses into the Model that users meet.
LAYERS = [
    *("errors", "_quick_jsonschema", "_files", "_writable", "_display"),
    *("model", "dynamics", "bifurcation", "_verbs", "sensitivity", "claims", "plot", "book", "cli", "__main__"),
]
COMPUTING = LAYERS[: LAYERS.index("plot")]
SOURCES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    """Every dotted name that the file imports, even inside a function."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def rank(name):
    part = [*name.split("."), ""][1]
    return LAYERS.index(part if part in LAYERS else "errors" if part.endswith("Error") else "_verbs")


def test_imports_run_one_way():
    upwards = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if name.split(".")[0] == "popdyn" and rank(name) > LAYERS.index(layer_of(path))
    ]
    assert upwards == []


@pytest.mark.parametrize("layer", COMPUTING)
def test_nothing_that_computes_imports_matplotlib(layer):
    names = {name.split(".")[0] for path in SOURCES if layer_of(path) == layer for name in imports(path)}
    assert names and names.isdisjoint({"matplotlib", "ipywidgets"})


def test_no_text_is_evaluated_by_the_model_layer():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES if layer_of(path) == "model")
    called = (node.func for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    names = {getattr(function, "id", None) or getattr(function, "attr", None) for function in called}
    assert names.isdisjoint({"eval", "exec", "sympify", "parse_expr", "lambdify"})


def output_of(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_a_second_process_computes_without_compiling_or_loading_matplotlib():
    popdyn.load("holling_iv").basins(resolution=2)
    code = """
import sys, popdyn
from numba.core.event import install_recorder
with install_recorder("numba:compile") as compiled:
    popdyn.load("fear_floor").basins(resolution=2)
print(len(compiled.buffer), "matplotlib" in sys.modules)
"""
    assert output_of(code).split() == ["0", "False"]


@pytest.mark.parametrize("arguments", [["--help"], ["sweep", "--help"], ["equilibria", "holling_iv", "--set", "k"]])
def test_help_and_typing_errors_wait_for_no_large_library(arguments):
    code = f"""
import atexit, sys
atexit.register(lambda: print(sorted({{"sympy", "numba", "numpy", "matplotlib", "papermill"}} & set(sys.modules))))
from popdyn.cli import main
try:
    main({arguments})
except SystemExit:
    pass
"""
    assert output_of(code).splitlines()[-1] == "[]"
