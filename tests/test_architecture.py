"""Imports point one way."""

import ast
import graphlib
import subprocess
import sys

import pytest
from helpers import ROOT

PACKAGE = ROOT / "ncp_cli"
NUMERICS = {"errors", "core", "numpy", "scipy"}
ALLOWED = {
    "errors": set(),
    "core": NUMERICS,
    "methods": NUMERICS,
    "notes": NUMERICS,
    "language": {"errors"},
    "data": NUMERICS | {"language", "openpyxl"},
    "compiler": NUMERICS | {"language", "data", "sympy"},
    "solving": NUMERICS | {"methods", "notes", "pandas"},
    "inputs": NUMERICS | {"language", "data", "compiler", "solving", "ampl"},
    "ampl": NUMERICS | {"language", "compiler", "solving", ""},
    "studies": NUMERICS | {"inputs", "solving", "compiler", "methods", "notes", "distributed"},
    "report": NUMERICS | {"compiler", "solving", "studies", "rich", "matplotlib"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(PACKAGE).parts[: -node.level] if node.level else ()
            yield [*base, *(node.module or "").split(".")][0]


@pytest.mark.parametrize("layer", ALLOWED)
def test_layers(layer):
    used = {name for path in (PACKAGE / layer).rglob("*.py") for name in imported(path)}
    assert used - sys.stdlib_module_names <= ALLOWED[layer] | {layer}


def modules_used(path):
    """Those of the package, wherever in the file they are imported."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in (base / alias.name for alias in node.names):
                candidates = name.with_suffix(".py"), base.with_suffix(".py"), base / "__init__.py"
                yield next(candidate for candidate in candidates if candidate.is_file())


def test_no_import_circle():
    """The package's own file only names what is loaded on first use."""
    files = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    graph = {path: set(modules_used(path)) for path in files}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(files)


def test_every_module_has_a_folder_that_the_manual_describes():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}
    folders = [path.parent for path in PACKAGE.glob("*/**/__init__.py")]
    assert {folder.name for folder in folders if folder.parent == PACKAGE} == {*ALLOWED, "cli"}
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert [folder.name for folder in folders if f"{folder.name}/`" not in manual] == []


def test_no_text_is_ever_run():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")]
    names = {getattr(node, "id", getattr(node, "attr", None)) for tree in trees for node in ast.walk(tree)}
    assert not names & {"eval", "exec", "sympify", "parse_expr"}
    compilers = [
        path.name
        for path, tree in zip(PACKAGE.rglob("*.py"), trees, strict=True)
        if any(isinstance(node, ast.Name) and node.id == "compile" for node in ast.walk(tree))
    ]
    assert compilers == ["straight_line.py"]  # its code holds nothing from a file, as its own test shows


@pytest.mark.parametrize(
    ("command", "absent"),
    [
        ("list-problems", {"numpy", "scipy", "sympy"}),
        ("solve dis61 --method snm-ep", {"scipy", "matplotlib"}),
    ],
)
def test_a_command_loads_only_what_it_needs(command, absent):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ncp_cli", *command.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not absent & {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
