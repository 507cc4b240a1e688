import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ncp_cli.front.cli.main import run

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: test workers share the cores
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job of a shell ignores it
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def pytest_collection():
    gc.disable()  # imports make many objects and little garbage


def pytest_collection_finish():
    """Keep the imported libraries out of the garbage collector's rounds, which would slow every test."""
    gc.freeze()
    gc.enable()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def quiet_arithmetic():
    """Switches off NumPy's warnings, as the solver does around its parts."""
    import numpy as np

    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def retune(monkeypatch):
    """Changes fields of a module's record of settings, for one test."""

    def change(module, **fields):
        monkeypatch.setattr(module, "TUNING", module.TUNING._replace(**fields))

    return change


@pytest.fixture
def cli(capsys, folder, monkeypatch):
    """Runs the command line in this process, in an empty folder, at 80 columns."""
    from helpers import Finished

    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def call(*words):
        code = run([str(word) for word in words])
        return Finished(code, *capsys.readouterr())

    return call


@pytest.fixture
def solver_in_process(monkeypatch):
    """Answers Pyomo's call of `ncp -AMPL` in this process, which spares each solve a second of imports."""
    run_apart = subprocess.run

    def run_here(command, **settings):
        if "-AMPL" not in command:
            return run_apart(command, **settings)
        with monkeypatch.context() as during_call:
            during_call.setattr(os, "environ", dict(settings["env"]))
            return subprocess.CompletedProcess(command, run(command[1:]))

    monkeypatch.setattr(subprocess, "run", run_here)
