"""Output files: checked before the work, and written whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ncp_cli.core.errors import InputError
from ncp_cli.core.host import interruption

if TYPE_CHECKING:
    from ncp_cli.core.problem.problem import Problem

FIGURES = (".png", ".svg", ".pdf")
Content = str | Iterator[str] | Callable[[BinaryIO], object]


def check_output(path: Path | None, option: str, endings: Sequence[str]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in endings:
        raise InputError(f"{option} {path}: the name must end in {', '.join(endings[:-1])} or {endings[-1]}.")
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{option} {path} is a folder. Name a file.")
        if not target.parent.is_dir():
            raise InputError(f"{option} {path}: there is no folder {path.parent}. Make it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{option} {path}: the file is read-only. Choose another name.")
        if target.is_file():
            _check_closed(target, f"{option} {path}")
        if target.is_file() or not target.exists():
            with interruption.held():
                _draft(target).touch()
                _draft(target).unlink()
    except OSError as error:
        raise InputError(
            f"{option} {path} cannot be written: {error.strerror}. Choose another place."
        ) from None


def _check_closed(target: Path, what: str) -> None:
    """Refuse a file that a spreadsheet program has open.

    Windows would not let it be replaced. Elsewhere the program would later save its own copy over it, and
    only the lock file of Excel or LibreOffice shows that.
    """
    advice = "Close it there, or choose another name."
    for lock in (f"~${target.name}", f".~lock.{target.name}#"):
        if os.path.exists(target.with_name(lock)):
            raise InputError(
                f"{what} is open in a spreadsheet program. {advice} If it is not, delete {lock}."
            )
    try:
        target.open("r+b").close()
    except PermissionError:
        raise InputError(f"{what} is open in another program. {advice}") from None


def protect_inputs(problem: Problem, *outputs: Path | None, others: Sequence[Path] = ()) -> None:
    """Refuse to write over the problem's own file or data."""
    from ncp_cli.modelling.compiler.file_parameters import recipe_of

    recipe = recipe_of(problem)
    for path in filter(os.path.exists, filter(None, outputs)):
        inputs = [*others, *recipe.files()] if recipe else others
        if any(os.path.exists(other) and path.samefile(other) for other in inputs):
            raise InputError(f"{path} is an input, and would be lost. Choose another name.")


def check_plot(path: Path | None, option: str) -> None:
    check_output(path, option, FIGURES)
    try:
        missing = path is not None and find_spec("matplotlib") is None
    except (ImportError, ValueError):
        missing = True
    if missing:
        raise missing_matplotlib(option)


def missing_matplotlib(what: str) -> InputError:
    return InputError(
        f"{what} needs matplotlib. Run: pip install matplotlib (or, in the folder of ncp: "
        'pip install ".[plot]")'
    )


def _draft(target: Path) -> Path:
    return target.with_name(f".ncp-{os.getpid()}.part")


def save(path: Path, content: Content) -> None:
    """Write a file whole or not at all: from a text, from its pieces, or by a function that writes.

    A signal lets it finish, unless it is a pipe or a device, which may wait for ever.
    """
    target = Path(os.path.realpath(path))
    device = target.exists() and not target.is_file()  # a pipe or a device cannot be replaced
    with nullcontext() if device else interruption.held():
        _write(path, target, device, content)


def _write(path: Path, target: Path, device: bool, content: Content) -> None:
    draft = target if device else _draft(target)
    try:
        with draft.open("wb") as stream:
            if callable(content):
                content(stream)
            else:
                pieces = [content] if isinstance(content, str) else content
                stream.writelines(piece.encode(errors="backslashreplace") for piece in pieces)
            if not device:
                stream.flush()
                os.fsync(stream.fileno())
        if not device:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Any earlier file of that name is unchanged."
        ) from None
    finally:
        if not device:
            with suppress(OSError):
                draft.unlink()
