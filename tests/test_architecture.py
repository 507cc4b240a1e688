"""Imports point one way."""

import ast
import subprocess
import sys

import pytest
from helpers import ROOT

PACKAGE = ROOT / "ncp_cli"
NUMERICS = {"errors", "core", "numpy", "scipy"}
ALLOWED = {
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
