import ast
import subprocess
import sys
from pathlib import Path

import seasoncast as sc

ROOT = Path(sc.__file__).parent
LAYERS = [
    "errors",
    "wording",
    "progress",
    "parallel",
    "files",
    "data",
    "plots",
    "models",
    "inference",
    "validation",
    "report",
    "cli",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_only_upwards():
    edges = [
        (layer, name.split(".")[1])
        for path in ROOT.rglob("*.py")
        if not (layer := path.relative_to(ROOT).parts[0].removesuffix(".py")).startswith("__")
        for name in imports(path)
        if name.startswith("seasoncast.") and name != "seasoncast.__version__"
    ]
    assert len(edges) > 50
    assert [edge for edge in edges if LAYERS.index(edge[1]) > LAYERS.index(edge[0])] == []


def test_exact_forecasts_import_no_pymc():
    code = """
import sys, seasoncast as sc
from seasoncast.cli import main
from seasoncast.inference.registry import REGISTRY
for name in REGISTRY:
    assert main(["forecast", "--model", name]) == 0
    sc.fit(name, sc.example(seen=6)).idata
assert main(["forecast", "--model", "power-law", "--prior", "theta=Gamma(8, 2)"]) == 0
assert not {"pymc", "pytensor", "nutpie", "numba"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
