"""Runs a peer in a process of its own, under a time limit. As a script, this file is that process.

Arrays cross as .npz bytes, since the two sides may have different versions of NumPy. For a nonlinear
problem the peer asks this side for F and its exact Jacobian.
"""

import glob
import io
import os
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe
from types import SimpleNamespace

import numpy as np
from scipy import sparse

DEBIAN = "/usr/bin/python3"
# The first word of a peer's name: its Python, the module that shows it is there, and how to get it.
HOMES = {
    "PETSc": (
        DEBIAN,
        "petsc4py.PETSc",
        "apt-get install python3-petsc4py python3-scipy libopenblas0-pthread",
    ),
    "Siconos": (
        DEBIAN,
        "siconos.numerics",
        "apt-get install python3-siconos python3-scipy libopenblas0-pthread",
    ),
    "QuantEcon": (sys.executable, "quantecon", "pip install quantecon"),
    "CompEcon": (sys.executable, "compecon", "pip install compecon ipython"),
    "SciPy": (sys.executable, "scipy", "pip install scipy"),
}
ENVIRONMENT = {"PETSC_DIR": next(iter(glob.glob("/usr/lib/petscdir/petsc*/*-real")), ""), **os.environ}


def send(connection, **arrays):
    if sparse.issparse(matrix := arrays.get("matrix")):
        arrays.update(matrix=matrix.data, indices=matrix.indices, indptr=matrix.indptr)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    connection.send_bytes(buffer.getbuffer())


def receive(connection):
    arrays = dict(np.load(io.BytesIO(connection.recv_bytes())))
    if "indptr" in arrays:
        shape = (len(arrays["indptr"]) - 1,) * 2
        arrays["matrix"] = sparse.csr_matrix((arrays["matrix"], arrays["indices"], arrays["indptr"]), shape)
    return arrays


def installed(names):
    """The peers that can run. The others are reported with their install command."""
    present = {}
    for package in dict.fromkeys(name.split()[0] for name in names):
        python, module, command = HOMES[package]
        check = [python, "-c", f"import scipy, {module}"]
        present[package] = (
            os.path.exists(python)
            and not subprocess.run(check, env=ENVIRONMENT, capture_output=True).returncode
        )
        if not present[package]:
            print(f"Skipping {package}, which is not installed: {command}")
    return [name for name in names if present[name.split()[0]]]


class Peer:
    def __init__(self, name):
        self.name, self._process = name, None

    def _launch(self):
        self._connection, other = Pipe()
        command = [HOMES[self.name.split()[0]][0], __file__, self.name, str(other.fileno())]
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(command, env=ENVIRONMENT, pass_fds=[other.fileno()], **silent)
        other.close()
        self._connection.recv_bytes()

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = None

    def solve(self, problem, start, limit, linear=False):
        """The point reached and the seconds taken; NaN after a crash or the limit."""
        if self._process is None:
            self._launch()
        data = {"matrix": problem.F.matrix, "q": problem.F.offset} if linear else {}
        send(self._connection, lower=problem.lower, upper=problem.upper, start=start, **data)
        deadline = time.monotonic() + limit
        try:
            while time.monotonic() < deadline and self._connection.poll(deadline - time.monotonic()):
                message = receive(self._connection)
                if "seconds" in message:
                    return message["x"], float(message["seconds"])
                with np.errstate(all="ignore"):
                    if "value_at" in message:
                        send(self._connection, F=problem.F.value(message["value_at"][None])[0])
                    else:
                        send(self._connection, matrix=problem.F.jacobian(message["slope_at"][None]).item(0))
        except (EOFError, OSError):
            limit = np.nan
        self.close()
        return np.full(len(start), np.nan), limit


def serve(solver, connection):
    def ask(answer, **question):
        send(connection, **question)
        return receive(connection)[answer]

    def task_of(message):
        task = SimpleNamespace(M=message.get("matrix"), **message)
        if task.M is None:
            task.F, task.jacobian = lambda x: ask("F", value_at=x), lambda x: ask("matrix", slope_at=x)
        else:
            task.F, task.jacobian = lambda x: task.M @ x + task.q, lambda x: task.M.copy()
        return task

    small = {
        "matrix": np.eye(2) + 1,
        "q": -np.ones(2),
        "start": np.ones(2),
        "lower": np.zeros(2),
        "upper": np.full(2, np.inf),
    }
    solver(task_of(small))  # imports and compilation are not timed
    connection.send_bytes(b"ready")
    while True:
        task = task_of(receive(connection))
        began = time.perf_counter()
        try:
            x = solver(task)
        except Exception:  # a peer's exception is its way of failing
            x = np.full(len(task.start), np.nan)
        send(connection, x=x, seconds=time.perf_counter() - began)


if __name__ == "__main__":
    from peer_solvers import SOLVERS

    serve(SOLVERS[sys.argv[1]], Connection(int(sys.argv[2])))
