"""The bundled problems. Their index is a table, so that listing them loads no numerical library."""

import csv
import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ncp_cli.core.errors import InputError, quoted, suggestion

MPS_ENDINGS = (".mps", ".qps", ".mps.gz", ".qps.gz")
_ENDINGS = (".txt", ".nl", *MPS_ENDINGS)  # of the problem files in a folder
_PACKAGE = Path(__file__).resolve().parents[2]
# Inside the package in a wheel, beside it in a checkout.
_HOME = _PACKAGE if (_PACKAGE / "problem_files").is_dir() else _PACKAGE.parent
FOLDER = _HOME / "problem_files"


@dataclass(frozen=True)
class Entry:
    name: str
    set: str
    size: int
    kind: str

    @property
    def path(self) -> Path:
        return FOLDER / self.set / f"{self.name}.txt"

    def header(self, key: str) -> str:
        return " ".join(re.findall(rf"^{key}: *(.*)$", self.path.read_text(encoding="utf-8"), re.MULTILINE))


@cache
def entries() -> dict[str, Entry]:
    with (FOLDER / "index.csv").open(encoding="utf-8", newline="") as stream:
        rows = csv.DictReader(stream)
        return {row["name"]: Entry(row["name"], row["set"], int(row["size"]), row["kind"]) for row in rows}


def in_set(name: str) -> list[Entry]:
    sets = list(dict.fromkeys(entry.set for entry in entries().values()))
    if name not in (*sets, "all"):
        raise InputError(
            f"There is no set {quoted(name)}.{suggestion(name, sets)} The sets are: {', '.join(sets)}."
        )
    return [entry for entry in entries().values() if name in (entry.set, "all")]


def members(name: str) -> list[str]:
    """The problems that a name stands for in a bench: the files of a folder, a bundled set, or itself."""
    if os.path.isdir(name) and name.lower() not in entries():
        found = sorted(path for path in Path(name).iterdir() if path.name.lower().endswith(_ENDINGS))
        if not (files := [str(path) for path in found if path.is_file() and not path.name.startswith(".")]):
            raise InputError(
                f"The folder {quoted(name)} has no problem files, whose names end in .txt, .nl, .mps or .qps."
            )
        return files
    is_set = name == "all" or any(entry.set == name for entry in entries().values())
    return [str(entry.path) for entry in in_set(name)] if is_set and not os.path.isfile(name) else [name]


def locate(name: str) -> Path:
    """The file of this name, or else the bundled problem."""
    path = Path(name)
    try:
        if path.exists() and not path.is_dir():
            return path
        if name.lower() in entries():
            return entries()[name.lower()].path
        if path.is_dir():
            raise InputError(f"{quoted(name)} is a folder. Name a problem file in it.")
        beside = path.parent.iterdir() if path.parent.is_dir() else ()
        neighbours = [str(path.with_name(other.name)) for other in beside]
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        neighbours = []
    hint = suggestion(name, [*entries(), *neighbours])
    raise InputError(f"There is no file or bundled problem {quoted(name)}.{hint} See 'ncp list-problems'.")
