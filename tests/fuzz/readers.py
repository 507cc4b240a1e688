"""Each of our readers as a function of bytes, which must return or raise InputError."""

import tempfile
from pathlib import Path

import numpy as np

import ncp_cli as ncp
from ncp_cli.api.inputs.starts import read_point

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
USES_OF_A_TABLE = (
    'param d = load("table.csv")',
    'param d[{a, b}] = load("table.csv")',
    'param d[1..3] = load("table.csv")',
    'param d[{a, b}, {x, y, z}] = load("table.csv")',
    'param d[1..2, 1..2] = load("table.csv")',
    'param d[{a, b}] = load("table.csv", "x")',
    'param d = load("table.csv", "x")',
    'param d[{a, b}, {x, y, z}] = load("table.csv", unknown="skip") default 0',
    'set S = load("table.csv")\nparam d[S] = load("table.csv", "x") default 0',
    'set S = load("table.csv", "k", "j")\nparam d[S] = load("table.csv", "x")',
    'param d[{(a, x), (b, z)}] = load("table.csv")',
    'param d[{a, b}] in 1..9 = load("table.csv", "x")',
    'param d[{a, b}] = load("table.csv", "x", by="k") where j != u or x > 1 default 0',
    'param d[{a, b}] = load("table.csv", header=2, decimal=",")',
    'param d = load("table.csv", header=0, delimiter="space")',
)


def _evaluate(problem):
    with np.errstate(all="ignore"):
        problem.at(problem.default_start[None])
        problem.jacobians(problem.default_start[None])


def language(data):
    (FOLDER / "problem.txt").write_bytes(data)
    _evaluate(ncp.load(FOLDER / "problem.txt"))


def tables(data):
    """The first byte chooses how the table is declared, or makes it a start."""
    (FOLDER / "table.csv").write_bytes(data[1:])
    choice = data[0] % (len(USES_OF_A_TABLE) + 1) if data else 0
    if choice == len(USES_OF_A_TABLE):
        read_point(ncp.lcp(np.eye(2), [1, 1]), str(FOLDER / "table.csv"))
    else:
        language(f"{USES_OF_A_TABLE[choice]}\nw perp w - sum(d)".encode())


def nl(data):
    (FOLDER / "model.nl").write_bytes(data)
    _evaluate(ncp.load(FOLDER / "model.nl"))


def seeds(reader):
    if reader is language:
        files = [*ROOT.glob("problem_files/*/*.txt"), *ROOT.glob("tests/fuzz/seeds/*.txt")]
        return [path.read_bytes() for path in sorted(files)]
    if reader is nl:
        return [path.read_bytes() for path in sorted(ROOT.glob("tests/fuzz/seeds/*.nl"))]
    texts = (
        b",x,y,z\na,1,2,3\nb,4,5,6.5",
        b"Title\n\nk;x\na;1,5\nb;1.000,25",
        b"a x 1\na y 2\nb z 3",
        b"k,j,x\na,u,1\nb,v,2",
        b"1\t2\n3\t4e1",
        b'k,x,j\n,EUR,\na,1,"two\nlines"\n#b,2,\nTotal,3\n\nSource: none',
        b'name,value\n"x[1]",1\nx[2],2',
        b'{"format": 1, "variables": ["x[1]"], "x": [1]}',
    )
    return [bytes([choice]) + text for choice in range(len(USES_OF_A_TABLE) + 1) for text in texts]
