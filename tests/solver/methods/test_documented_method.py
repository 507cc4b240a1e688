"""The example of docs/architecture.md, added as the manual says, passes the tests that every method gets."""

import re
import runpy
import sys
from types import ModuleType

import pytest
from helpers import ROOT

from ncp_cli.api.runs import registry

MANUAL = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def fence(kind):
    return re.search(rf"^```{kind}\n(.*?)^```$", MANUAL, re.MULTILINE | re.DOTALL)[1]


def contents(path):
    return runpy.run_path(str(ROOT / "tests" / path))


@pytest.fixture
def method(monkeypatch):
    module = ModuleType("ncp_cli.solver.methods.damped")
    module.__package__ = "ncp_cli.solver.methods"
    exec(fence("py"), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(registry, "_FAMILIES", [*registry._FAMILIES, "methods.damped"])
    yield module.METHODS[0].name
    registry._find.cache_clear()


def test_it_passes_the_tests_of_every_method(method):
    tests = contents("solver/methods/test_every_method.py")
    tests["KNOWN_FAILURES"][method] = set(fence("text").split()[1:])
    tests["test_a_method_fails_on_its_known_failures_and_on_no_others"](method)
    tests["test_a_batch_agrees_with_single_runs"](method)
    for text in tests["FORMS"]:
        tests["test_a_method_solves_a_form_or_names_one_that_does"](method, text)
    contents("solver/verdict/test_verdict.py")["test_no_success_where_there_is_no_solution"](method)
    contents("api/test_api.py")["test_every_method_keeps_a_sparse_problem_sparse"](method)


def test_the_commands_pick_it_up(method, cli):
    assert method in [entry["name"] for entry in cli("list-methods", "--json").json]
    assert cli("solve", "hs76", "--method", method).code == 0
