"""Runs the examples of the README and the docs. A fence's second word names the file to save it as."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

import ncp_cli as ncp

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def fences(page):
    return re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def words(output):
    """Without what may differ between machines: counts of iterations, rules and rounding errors."""

    def read(word):
        try:
            return pytest.approx(float(word.rstrip(".,")), rel=1e-5, abs=1e-8)
        except ValueError:
            return word

    return [read(word) for word in re.sub(r"─+|\d+ iterations?|(?<=solved) +\d+ ", " ", output).split()]


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page)], ids=lambda page: page.name)
def test_examples(page, cli):
    namespace = {}
    for kind, name, body in fences(page):
        if name:
            Path(name).write_text(body, encoding="utf-8")
        if kind == "ncp":
            assert ncp.solve(ncp.parse(body)).success
        elif kind == "python":
            exec(body, namespace)
        elif kind == "console":
            command, _, shown = body.partition("\n")
            printed = words(cli(*shlex.split(command)[2:]).out)
            assert [getattr(word, "expected", word) for word in printed] == words(shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = (
        line.strip() for line in PAGES[0].read_text(encoding="utf-8").splitlines() if "bin/pytest" in line
    )
    assert command in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    named = re.findall(r"[` ]((?:[a-z_]+/)+[a-z_]+\.py)\b", page.read_text(encoding="utf-8"))
    folders = ("ncp_cli", "tests", "benchmarks", "docs")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
