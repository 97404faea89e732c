"""The rules in CONTRIBUTING.md that a test can hold."""

import ast
import dataclasses
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from functools import cached_property
from pathlib import Path

import seasoncast as sc
from seasoncast.results.predictive import Predictive

PACKAGE = Path(sc.__file__).parent
SMALL_MODULES = ["remedies", "notes", "errors", "hints", "guards", "wording", "progress", "parallel", "files", "caches"]
FOLDERS = ["data", "reading", "priors", "plots", "models", "inference", "results", "running", "released", "entry"]
FOLDERS += ["validation", "report", "_names", "web", "cli"]
LAYERS = SMALL_MODULES + FOLDERS


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imports(tree):
    """The package's modules that one imports, anywhere in it."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = {f"{node.module}.{alias.name}" for alias in node.names if alias.name != "__version__"}
            found |= {name if name in TREES else node.module for name in names}
    return found & TREES.keys()


def test_imports_point_only_upwards():
    def layer(name):
        return LAYERS.index(name.split(".")[1])

    inner = TREES.keys() - {"seasoncast", "seasoncast.__main__"}
    edges = [(name, imported) for name in inner for imported in imports(TREES[name])]
    assert len(edges) > len(TREES)
    assert [(name, imported) for name, imported in edges if layer(imported) > layer(name)] == []


def test_no_files_import_each_other_in_a_circle():
    order = graphlib.TopologicalSorter({name: imports(tree) for name, tree in TREES.items()})
    assert set(order.static_order()) == TREES.keys()  # a circle raises an error that names its files


def test_no_line_packs_several_assignments():
    packed = [
        f"{name}:{node.lineno}"
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]
    assert packed == []


def public_callables():
    """Every function and class that is exported, and each class's own public methods."""
    for module in (sc, sc.checks, sc.classical, sc.figures):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                yield name, value
            if inspect.isclass(value):
                for member, method in vars(value).items():
                    is_property = isinstance(method, property | cached_property)
                    if not member.startswith("_") and not is_property and inspect.isroutine(getattr(value, member)):
                        yield f"{name}.{member}", getattr(value, member)


def test_public_names_document_their_parameters_and_what_they_return():
    lacking = []
    for public_name, value in public_callables():
        if inspect.isclass(value) and issubclass(value, BaseException | sc.NoteKind):
            continue
        # A class's parameters may be those of a class that it extends.
        owners = value.__mro__ if inspect.isclass(value) else [value]
        lines = [line for owner in owners for line in (inspect.getdoc(owner) or "").splitlines()]
        headings = [line.partition(" : ")[0] for line in lines if not line.startswith(" ")]
        entries = {word.strip("*") for heading in headings for word in heading.split(", ")}
        signature = inspect.signature(value)
        # A function that takes any keyword may list them one by one instead.
        named = {name for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD}
        wanted = {name for name in named if name != "self" and not name.startswith("_")}
        if not inspect.isclass(value) and signature.return_annotation is not None:
            wanted.add("Returns")
        lacking += [f"{public_name}: {name}" for name in wanted - entries]
    assert lacking == []


def test_exact_forecasts_import_no_pymc():
    code = """
import sys, seasoncast as sc
from seasoncast.cli import main
from seasoncast.inference.registry import REGISTRY
sc.fit("scheduled", sc.Series.of([0, 9, 0, 0, 0, 9, 0, 0, 0], 4)).idata
for name in REGISTRY.keys() - {"scheduled"}:
    assert main(["forecast", "--model", name]) == 0
    sc.fit(name, sc.example(seen=6)).idata
assert main(["forecast", "--model", "power-law", "--prior", "theta=Gamma(8, 2)"]) == 0
assert not {"pymc", "pytensor", "nutpie", "numba"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_package_loads_its_names_only_for_its_users():
    """A module that asked it for anything else would import the whole package from halfway through itself."""
    asked = {
        alias.name
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == "seasoncast"
        for alias in node.names
    }
    assert asked <= {*SMALL_MODULES, "__version__"}


def test_the_default_forecast_does_not_wait_for_scipys_special_functions():
    # They take a fifth of its time to import. Modules on its path say `import scipy`, which loads them on first use.
    code = """
import sys
from seasoncast.cli import main
assert main(["forecast", "--target", "6000"]) == 0
assert "scipy.special" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def sources(but=()):
    """The text of each of the package's files, by its path in the package."""
    paths = [path for pattern in ("*.py", "*.html") for path in PACKAGE.rglob(pattern)]
    texts = {path.relative_to(PACKAGE).as_posix(): path.read_text() for path in paths}
    return {name: text for name, text in texts.items() if not name.startswith(but)}


def test_only_the_edge_spells_a_flag():
    flag = re.compile(r"(?<![\w(<!-])--[a-z{]")  # but not a style's variable, as in var(--ink)
    assert flag.search(sources()["cli/forecast.py"])
    assert [name for name, text in sources(but=("cli/", "remedies.py")).items() if flag.search(text)] == []


def test_every_option_that_a_remedy_names_is_an_option():
    named = {name for text in sources().values() for name in re.findall(r'\bOption\(\s*"(\w+)"', text)}
    assert len(named) > 10
    assert named <= {field.name for field in dataclasses.fields(sc.RunSpec)}


def test_only_the_released_views_ask_which_kind_of_result_they_hold():
    kinds = {"Fit", "PartFit", "PanelFit", "JointFit", *(each.__name__ for each in subclasses(Predictive))}
    assert {"OneSeries", "Sums", "Several", "Catalogue"} < kinds

    def asks(tree):
        tests = [node.cls for node in ast.walk(tree) if isinstance(node, ast.MatchClass)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
                tests.append(node.args[1])
        return any(getattr(each, "id", "") in kinds for test in tests for each in ast.walk(test))

    assert [name for name, tree in TREES.items() if asks(tree)] == ["seasoncast.released"]


def subclasses(cls):
    return [cls, *(each for child in cls.__subclasses__() for each in subclasses(child))]


def test_no_two_classes_have_one_name():
    names = Counter(node.name for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
