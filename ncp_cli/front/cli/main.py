"""The entry point: picks the command, and turns every expected failure into a message and an exit code."""

import gc
import signal
import sys

from ncp_cli import __version__
from ncp_cli.core.errors import InputError, printable
from ncp_cli.core.host.streams import forgive_closed_streams
from .exit_codes import BAD_INPUT, INTERRUPTED


def main() -> None:
    gc.set_threshold(500_000)  # imports and syntax trees make many objects and little garbage
    forgive_closed_streams()
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:  # a job scheduler's way to say Ctrl-C
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    code = run(sys.argv[1:])
    for number in (signal.SIGINT, signal.SIGTERM):  # the work is done, and the exit is to be quiet
        signal.signal(number, signal.SIG_IGN)
    gc.freeze()  # spares the exit a last collection
    sys.exit(code)


def run(words: list[str]) -> int:
    try:
        if words == ["-v"]:
            print(f"ncp {__version__}")
        elif "-AMPL" in words[1:]:
            from .ampl import answer

            answer(words[0], [word for word in words[1:] if word != "-AMPL"])
        else:
            from .app import application

            application(words[0] if words else None)(words, prog_name="ncp")
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("There is not enough memory for this. Try a smaller problem, or a sparse form of it.")
    except OSError as error:
        if _is_of_a_method(error):
            raise
        return _fail(f"{error.filename or 'Input or output'}: {error.strerror or error}.")
    return 0


def _is_of_a_method(error: BaseException) -> bool:
    """Whether an error came out of the user's own method, whose traceback they need."""
    return getattr(error, "method", None) is not None


def _fail(message: str) -> int:
    print("Error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return BAD_INPUT
