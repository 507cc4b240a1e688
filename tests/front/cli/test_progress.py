import io
import itertools
import signal
import sys

import pytest

from ncp_cli.front.report import progress

HIDE_CURSOR = "\x1b[?25l"
SHOW_CURSOR = "\x1b[?25h"


class Terminal(io.StringIO):
    """Ctrl-C is pressed during the write of the given number."""

    def __init__(self, interrupted_write):
        super().__init__()
        self.is_interrupted = (number == interrupted_write for number in itertools.count())

    def isatty(self):
        return True

    def write(self, text):
        written = super().write(text)
        if next(self.is_interrupted):
            signal.raise_signal(signal.SIGINT)
        return written


@pytest.mark.parametrize("interrupted_write", range(3))
def test_ctrl_c_while_the_bar_is_drawn_restores_the_terminal(monkeypatch, interrupted_write):
    terminal = Terminal(interrupted_write)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(KeyboardInterrupt), progress.progress("runs", 2) as bar:
        bar.advance()
    assert terminal.getvalue().rindex(SHOW_CURSOR) > terminal.getvalue().rindex(HIDE_CURSOR)
    assert sys.stderr is terminal
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
