"""The entry point: picks the command, and turns every expected failure into a message and an exit code."""

import gc
import io
import sys

from .. import __version__
from ..errors import InputError, printable
from .exit_codes import BAD_INPUT, INTERRUPTED


def main() -> None:
    gc.set_threshold(500_000)  # imports and syntax trees make many objects and little garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = INTERRUPTED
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
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("There is not enough memory for this. Try a smaller problem, or a sparse form of it.")
    except OSError as error:
        return _fail(f"{error.filename or 'Input or output'}: {error.strerror or error}.")
    return 0


def _fail(message: str) -> int:
    print("Error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return BAD_INPUT
