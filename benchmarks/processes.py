"""Timing whole processes."""

import os
import subprocess
import sys
import time
from pathlib import Path

NCP = [str(Path(sys.executable).with_name("ncp"))]


def measure(command):
    """The seconds, the peak memory of the largest process in MiB, and the output."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return (
        time.perf_counter() - began,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        output,
    )
