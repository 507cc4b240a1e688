"""Switches off each guard of some folders in turn, and lists those that no test needs.

    python tests/mutations.py verdict notes optimiser linalg

A guard is an `if` that leaves its block early, or a clause of a condition joined by `and`, `or`, `&` or `|`.
A first run of all the tests records which guards decide something in which test. Each guard is then switched
off in a forked process, which runs those tests, the quickest first. Tests that start a process of their own
do not see the change. A guard that only saves time changes no result, and is marked in the source by a
comment that begins with "shortcut".
"""

import argparse
import ast
import builtins
import importlib.machinery
import json
import os
import signal
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).resolve().parent.parent
EXITS = (ast.Return, ast.Raise, ast.Continue, ast.Break)
HANG = 10  # times a test's usual duration, after which it counts as failed
LEAST_WAIT = 10  # seconds; a forked process may have libraries to load


class Switchboard:
    """The guards that the source calls through. One of them may be off."""

    def __init__(self):
        self.places = {}  # for each guard, its line
        self.off = None
        self.decisive = set()

    def exit(self, guard, condition):
        if not condition:
            return False
        self.decisive.add(guard)
        return guard != self.off

    def clause(self, guard, neutral, value):
        """One operand of `and`, whose neutral value is True, or of `or`."""
        if bool(value) == neutral:
            return value
        self.decisive.add(guard)
        return neutral if guard == self.off else value

    def masks(self, guards, neutral, *values):
        """The operands of `&`, whose neutral value is True, or of `|`, joined."""
        joined = join(values, neutral)
        if not isinstance(joined, bool | np.bool_ | np.ndarray) or np.asarray(joined).dtype != bool:
            self.decisive.update(f"not a mask: {guard}" for guard in guards)
            return joined
        for place, guard in enumerate(guards):
            if guard not in self.decisive or guard == self.off:
                without = join([*values[:place], *values[place + 1 :]], neutral)
                if np.any(without != joined):
                    self.decisive.add(guard)
                if guard == self.off:
                    return np.broadcast_to(without, np.shape(joined)).copy()[()]
        return joined


def join(values, neutral):
    joined = values[0]
    for value in values[1:]:
        joined = joined & value if neutral else joined | value
    return joined


BOARD = Switchboard()


class Wiring(ast.NodeTransformer):
    """Rewrites a module so that its guards go through the switchboard."""

    def __init__(self, path, source):
        self._file = "/".join(Path(path).parts[-2:])
        self._lines = source.splitlines()

    def _guard(self, node, kind):
        """The guard's name, which stays the same when its line moves."""
        name = f"{self._file}: {kind} {ast.unparse(node)}"
        while name in BOARD.places:
            name += "'"
        BOARD.places[name] = node.lineno
        return name

    def _is_shortcut(self, node):
        return any("# shortcut" in line for line in self._lines[node.lineno - 1 : node.end_lineno])

    def _call(self, method, *arguments):
        board = ast.Attribute(ast.Name("_BOARD", ast.Load()), method, ast.Load())
        nodes = [each if isinstance(each, ast.AST) else ast.Constant(each) for each in arguments]
        return ast.Call(board, nodes, [])

    def visit_If(self, node):
        is_exit = not node.orelse and isinstance(node.body[-1], EXITS) and not self._is_shortcut(node.test)
        guard = self._guard(node.test, "if") if is_exit else None
        self.generic_visit(node)
        if guard:
            node.test = self._call("exit", guard, node.test)
        return node

    def visit_BoolOp(self, node):
        if self._is_shortcut(node):
            return node
        neutral = isinstance(node.op, ast.And)
        guards = [self._guard(value, "and" if neutral else "or") for value in node.values]
        values = zip(guards, node.values, strict=True)
        node.values = [self._call("clause", guard, neutral, self.visit(value)) for guard, value in values]
        return node

    def visit_BinOp(self, node):
        if not isinstance(node.op, ast.BitAnd | ast.BitOr) or self._is_shortcut(node):
            return self.generic_visit(node)
        neutral = isinstance(node.op, ast.BitAnd)
        values = [node]
        while isinstance(values[0], ast.BinOp) and type(values[0].op) is type(node.op):
            values[:1] = values[0].left, values[0].right
        guards = tuple(self._guard(value, "&" if neutral else "|") for value in values)
        return self._call("masks", guards, neutral, *map(self.visit, values))

    def visit_FunctionDef(self, node):
        """Only the body is wired: in a signature, `|` joins types."""
        node.body = [self.visit(statement) for statement in node.body]
        return node

    def visit_AnnAssign(self, node):
        if node.value:
            node.value = self.visit(node.value)
        return node


def wire(folders):
    """Make the modules of these folders load with their guards wired, and load them."""
    builtins._BOARD = BOARD
    paths = {path for folder in folders for path in (ROOT / "ncp_cli").glob(f"**/{folder}/*.py")}
    loader = importlib.machinery.SourceFileLoader
    plain_code = loader.get_code

    def get_code(self, name):
        if Path(self.path) not in paths:
            return plain_code(self, name)
        source = self.get_source(name)
        tree = Wiring(self.path, source).visit(ast.parse(source))
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    loader.get_code = get_code
    sys.path.insert(0, str(ROOT))
    for path in sorted(paths):
        importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


def passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


class Mutations:
    """The plugin that takes the place of pytest's loop over the tests."""

    def __init__(self, record, seconds):
        self._path = record
        self._seconds = seconds
        empty = {"tests": {}, "caught": {}}
        self._record = json.loads(record.read_text()) if record.exists() else empty

    def pytest_runtestloop(self, session):
        tests = {test.nodeid: test for test in session.items}
        self._watch(tests)
        needing = defaultdict(list)
        for name, (seconds, guards) in self._record["tests"].items():
            for guard in guards if name in tests else ():
                needing[guard].append((seconds, name))
        guards = [guard for guard in BOARD.places if f"not a mask: {guard}" not in needing]
        self._warm_up()
        survivors = 0
        for guard in guards:
            if not self._record["caught"].get(guard):
                chosen = [(seconds, tests[name]) for seconds, name in self._affordable(needing[guard])]
                self._record["caught"][guard] = self._is_caught(guard, chosen)
                self._save()
            if not self._record["caught"][guard]:
                survivors += 1
                print(f"line {BOARD.places[guard]} of {guard} ({len(needing[guard])} tests)", flush=True)
        print(f"{survivors} of {len(guards)} guards survive.")
        return True

    def _watch(self, tests):
        """Record each new test's duration, and the guards that decide something in it.

        A forked process does this, so that nothing that a test caches is left for the runs without a guard.
        """
        if child := os.fork():
            os.waitpid(child, 0)
            self._record = json.loads(self._path.read_text())
            return
        for name, test in tests.items():
            if name not in self._record["tests"]:
                BOARD.decisive = set()
                began = time.perf_counter()
                guards = sorted(BOARD.decisive) if passes(test) else []
                self._record["tests"][name] = time.perf_counter() - began, guards
        self._save()
        os._exit(0)

    def _warm_up(self):
        """Load the libraries once, so that no forked process has to."""
        import ncp_cli as ncp

        for name in ("kojshin", "obstacle", "transport"):
            ncp.solve(ncp.load(name)).notes  # noqa: B018

    def _affordable(self, tests):
        """The quickest test of each test function, then the next of each, and so on, while the time lasts."""
        rank = defaultdict(int)
        ranked = []
        for seconds, name in sorted(tests):
            function = name.partition("[")[0]
            rank[function] += 1
            ranked.append((seconds * rank[function], seconds, name))
        spent = 0.0
        for _, seconds, name in sorted(ranked):
            if spent > self._seconds:
                return
            spent += seconds
            yield seconds, name

    def _is_caught(self, guard, tests):
        if not tests:
            return False
        if child := os.fork():
            return os.waitpid(child, 0)[1] != 0
        BOARD.off = guard
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        code = 1
        try:
            for seconds, test in tests:
                signal.alarm(int(LEAST_WAIT + HANG * seconds))
                if not passes(test):
                    break
            else:
                code = 0
        finally:
            os._exit(code)

    def _save(self):
        self._path.write_text(json.dumps(self._record))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+")
    parser.add_argument("--seconds", type=float, default=10, help="of tests for each guard")
    parser.add_argument("--record", type=Path, help="a file from which a later run goes on")
    given = parser.parse_args()
    wire(given.folders)
    arguments = ["-q", "--tb=no", "--capture=sys", "-p", "no:cacheprovider", str(ROOT / "tests")]
    with tempfile.TemporaryDirectory() as scratch:
        record = given.record or Path(scratch, "record.json")
        pytest.main(arguments, plugins=[Mutations(record, given.seconds)])


if __name__ == "__main__":
    main()
