"""Imports point one way."""

import ast
import graphlib
import re
import subprocess
import sys
from functools import cache

import pytest
from helpers import ROOT

PACKAGE = ROOT / "ncp_cli"
MANUAL = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
FOLDERS = re.findall(r"^\| `([a-z_/]+)/` \|", MANUAL, re.MULTILINE)  # the manual's table, in its order
WINGS = {  # each with those that it may import
    "core": set(),
    "modelling": {"core"},
    "solver": {"core"},
    "api": {"core", "modelling", "solver"},
    "front": {"core", "modelling", "solver", "api"},
}
LIBRARIES = {
    "sympy": {"modelling/compiler/programs"},
    "openpyxl": {"modelling/data", "front/report"},
    "python_calamine": {"modelling/data"},
    "piqp": {"solver/auto/strategies"},
    "pyarrow": {"modelling/data"},
    "pandas": {"api/runs"},
    "distributed": {"api/runs"},
    "rich": {"front/report"},
    "matplotlib": {"front/report"},
    "typer": {"front/cli"},
}
WITHOUT_NUMERICS = ("core/errors", "modelling/language")


@cache
def tree_of(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def folder_of(path):
    return path.parent.relative_to(PACKAGE).as_posix()


def files_of(folder):
    return sorted((PACKAGE / folder).glob("*.py"))


def libraries_used(path):
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def folders_used(paths):
    """The package's own file, which holds the version, belongs to no folder."""
    return {folder_of(module) for path in paths for module in modules_used(path)} - {"."}


@pytest.mark.parametrize("wing", WINGS)
def test_a_wing_imports_only_those_below_it(wing):
    used = {folder.split("/")[0] for folder in folders_used((PACKAGE / wing).rglob("*.py"))}
    assert used - {wing} <= WINGS[wing]


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_those_listed_before_it(folder):
    assert folders_used(files_of(folder)) <= set(FOLDERS[: FOLDERS.index(folder) + 1])


def test_the_parser_needs_nothing_but_errors():
    assert folders_used(files_of("modelling/language")) <= {*WITHOUT_NUMERICS, "core/host"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_library_stays_in_its_folder(folder):
    used = {name for path in files_of(folder) for name in libraries_used(path)} - sys.stdlib_module_names
    numerics = set() if folder in WITHOUT_NUMERICS else {"numpy", "scipy"}
    assert used - {"ncp_cli"} <= numerics | {name for name, homes in LIBRARIES.items() if folder in homes}


def modules_used(path):
    """Those of the package, wherever in the file they are imported."""
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.Import):
            assert not [alias for alias in node.names if alias.name.startswith("ncp_cli")], path
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("ncp_cli")):
            top = path.parents[node.level - 1] if node.level else ROOT
            base = top.joinpath(*(node.module or "").split("."))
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
    assert not [path for path in PACKAGE.glob("*/*.py") if path.name != "__init__.py"]
    assert sorted([*WINGS, *FOLDERS]) == sorted(folder_of(path) for path in PACKAGE.glob("*/**/__init__.py"))


def test_a_subfolder_stands_above_its_parent():
    for place, folder in enumerate(FOLDERS):
        assert not [other for other in FOLDERS[place:] if other.startswith(f"{folder}/")]


def test_no_text_is_ever_run():
    trees = [tree_of(path) for path in PACKAGE.rglob("*.py")]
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


def test_no_two_classes_share_a_name():
    trees = [tree_of(path) for path in PACKAGE.rglob("*.py")]
    names = [node.name.strip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert sorted(name for name in set(names) if names.count(name) > 1) == []
