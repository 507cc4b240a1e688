"""What only a real process shows: signals, pipes, full disks and terminals."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc, /dev/full and pseudo-terminals")
NCP = [sys.executable, "-m", "ncp_cli"]


def read_until(terminal, wanted):
    seen, deadline = b"", time.monotonic() + 60
    while wanted not in seen and time.monotonic() < deadline:
        seen += os.read(terminal, 4096)
    return seen


def started_on_a_terminal(*words):
    """Returns once the progress bar shows that work has been done."""
    terminal, inner = os.openpty()
    process = subprocess.Popen(
        [*NCP, *words],
        stdout=subprocess.DEVNULL,
        stderr=inner,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        env={**os.environ, "TERM": "xterm"},
    )
    os.close(inner)
    read_until(terminal, b"\r\x1b[2K")
    return process, terminal


def rest_of(terminal):
    text = b""
    try:
        while piece := os.read(terminal, 4096):
            text += piece
    except OSError:
        os.close(terminal)
    return text.decode(errors="replace")


@pytest.mark.parametrize(
    ("command", "blow", "code"),
    [
        ("bench --set singular --random 4000 --method all", "SIGINT", 130),
        ("bench --set singular --random 4000 --method all", "kill a worker", 1),
        ("sweep nash10 --vary gamma=1:2:100000", "SIGTERM", 130),
        ("sweep nash10 --cases cases.csv --method snm-safe", "kill a worker", 1),
    ],
)
def test_finished_rows_survive(folder, command, blow, code):
    (folder / "cases.csv").write_text("gamma\n" + "1.2\n" * 20_000)
    process, terminal = started_on_a_terminal(*command.split(), "--jobs", "2", "--output", "rows.json")
    if blow.startswith("SIG"):
        os.killpg(process.pid, signal.Signals[blow])
    else:
        os.kill(
            int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()[0]),
            signal.SIGKILL,
        )
    assert "Traceback" not in rest_of(terminal)
    assert process.wait(60) == code
    saved = json.loads((folder / "rows.json").read_text())
    assert saved["rows"] and not saved["complete"]


def test_ctrl_c_saves_the_best_point(folder):
    process, terminal = started_on_a_terminal(
        "solve", "murty", "--param", "n=600", "--method", "pnm", "--output", "r.json"
    )
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in rest_of(terminal)
    assert process.wait(60) == 130
    assert json.loads((folder / "r.json").read_text())["status"] == "interrupted"


def test_a_closed_pipe_is_silent():
    process = subprocess.Popen(
        [*NCP, "solve", "murty", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_full_disk_keeps_the_old_file(folder):
    (folder / "r.json").write_text("old")
    limited = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", *NCP, "solve", "ahn", "--output", "r.json"]
    run = subprocess.run(limited, capture_output=True, text=True)
    assert (run.returncode, "Solved" in run.stdout, "Cannot write r.json" in run.stderr) == (2, True, True)
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("r.json", "old")]
    with open("/dev/full", "w") as full:
        run = subprocess.run([*NCP, "list-problems"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr.count("\n") == 1 and "No space left on device" in run.stderr


def test_shell_completion():
    request = {"_NCP_COMPLETE": "complete_bash", "COMP_WORDS": "ncp solve koj", "COMP_CWORD": "2"}
    assert subprocess.run(
        NCP, env={**os.environ, **request}, capture_output=True, text=True
    ).stdout.split() == ["kojshin"]


@pytest.mark.parametrize("closing", [">&- 2>&-", "2>/dev/full"])
def test_closed_streams_do_not_stop_the_work(folder, closing):
    def run(*words):
        return subprocess.run(["sh", "-c", f'exec "$@" {closing}', "sh", *NCP, *words], capture_output=True)

    finished = run("sweep", "wardrop", "--vary", "toll=0,1", "--output", "r.json")
    assert (finished.returncode, finished.stderr) == (0, b"")
    assert json.loads((folder / "r.json").read_text())["complete"]
    refused = run("solve", "absent.txt")
    assert (refused.returncode, refused.stdout) == (2, b"")
