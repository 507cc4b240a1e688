"""MPS and QPS files, binary .nl files, and .nl files as JuMP writes them."""

import gzip
import random
import struct

import numpy as np
import pytest
from draws import seeds

import ncp_cli as ncp
from ncp_cli.front.cli.ampl import read_options

SIGNS = {"E": "=", "L": "<=", "G": ">="}
MIX = """\
* Two feeds
NAME mix
OBJSENSE
    MAX
ROWS
 N gain
 L room
 E blend
 N unread
COLUMNS
 hay gain 3 room 1
 hay blend 1 unread 9
 oats gain 2D0 room 1
 oats blend -1
RHS
 room 10 gain -5
RANGES
 r blend -2
BOUNDS
 UP b oats 8
ENDATA
"""


def solved(folder, text, name="m.mps"):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return ncp.solve(ncp.load(folder / name))


@pytest.mark.parametrize("name", ["m.mps", "M.QPS", "m.mps.gz"])
def test_rows_and_columns_keep_their_names(folder, name):
    result = solved(folder, MIX, name)
    assert result.objective == pytest.approx(30) and result.problem.name.lower() == "m"
    assert (result["hay"], result["oats"], abs(result["room.upper"])) == pytest.approx((5, 5, 2.5))


def test_the_commands_take_such_a_file(cli, folder):
    (folder / "set").mkdir()
    (folder / "set/m.mps").write_text(MIX)
    assert "room.upper" in cli("show", "set/m.mps").out
    assert cli("solve", "set/m.mps", "--json").json["objective"] == pytest.approx(30)
    assert cli("bench", "set", "--jobs", "1").code == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            " oats gain",
            " M 'MARKER' 'INTORG'\n oats gain",
            "line 14, column 1: 'oats' is an integer variable",
        ),
        ("UP b oats 8", "BV b oats", "'oats' is an integer variable"),
        ("UP b oats 8", "SC b oats 8", "semicontinuous"),
        ("UP b oats 8", "UP b oat 8", "no column 'oat'. Did you mean 'oats'?"),
        ("UP b oats 8", "UP b oats 8\n LO b oats 9", "No value of oats"),
        ("oats blend", "oats blends", "no row 'blends'"),
        ("oats blend", "oats room", "two entries"),
        ("2D0", "2,5", "'2,5' is not a number"),
        ("ENDATA", "", "without ENDATA"),
        ("ENDATA", "QCMATRIX room\nENDATA", "Quadratic constraints"),
        ("ENDATA", "QUADOBJ\n hay oats 1\n oats hay 1\nENDATA", "two entries"),
        ("MAX", "BEST", "MAX or MIN"),
    ],
)
def test_refusals(folder, old, new, words):
    with pytest.raises(ncp.InputError) as error:
        solved(folder, MIX.replace(old, new))
    assert words in str(error.value)


def test_conventions_that_differ_between_solvers_have_a_note(folder):
    text = MIX.replace("UP b oats 8", "UP b oats -1\n MI b hay\n UP other hay -7")
    result = solved(folder, text)
    assert (result["hay"], result["oats"]) == (-1, -1)
    assert [note.kind for note in result.notes] == ["data", "data"]


def drawn_file(pick):
    """A small convex programme with every kind of row and bound, and the same in our own language."""
    is_fixed = pick.random() < 0.5
    sense = pick.choice([1, -1])
    names = [f"x {j}" if is_fixed else f"a_long_name_{j}" for j in range(pick.randint(2, 5))]
    x = [pick.randint(1, 5) for _ in names]

    def line(kind, *fields):
        if is_fixed:
            return " {:2} {:8}  {:8}  {:>12}".format(kind, *fields, "", "")
        return " ".join(["", kind, *map(str, fields)])

    sections = {key: [] for key in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")}
    own = []
    for j, (name, at) in enumerate(zip(names, x, strict=True)):
        kinds = pick.choice([[], ["UP"], ["LO"], ["LO", "UP"], ["FX"], ["FR"], ["MI"], ["MI", "UP"], ["PL"]])
        values = {"UP": at + 1, "LO": at - 2, "FX": at}
        sections["BOUNDS"] += [line(kind, "bnd", name, values.get(kind, "")) for kind in kinds]
        lower = at if "FX" in kinds else at - 2 if "LO" in kinds else "-inf" if {"FR", "MI"} & {*kinds} else 0
        own.append(f"var v{j} >= {lower}, <= {at if 'FX' in kinds else at + 1 if 'UP' in kinds else 'inf'}")
    rows = {"obj": [pick.randint(-9, 9) for _ in x]}
    constant = pick.randint(-9, 9)
    sections["ROWS"].append(line("N", "obj"))
    sections["RHS"].append(line("", "rhs", "obj", -constant))
    constraints = []
    for i in range(pick.randint(0, 3)):
        weights = rows[f"r{i}"] = [pick.randint(-3, 3) or 1 for _ in x]
        kind, span, side = pick.choice("ELG"), pick.choice([None, 2, -2]), int(np.dot(weights, x))
        sections["ROWS"].append(line(kind, f"r{i}"))
        sections["RHS"].append(line("", "rhs", f"r{i}", side))
        sections["RANGES"] += [line("", "rng", f"r{i}", span)] if span else []
        body = " + ".join(f"({weight})*v{j}" for j, weight in enumerate(weights))
        if span is None:
            constraints.append(f"subject to {body} {SIGNS[kind]} {side}")
        else:
            low = side - 2 if kind == "L" or (kind, span) == ("E", -2) else side
            constraints += [f"subject to {body} >= {low}", f"subject to {body} <= {low + 2}"]
    sections["COLUMNS"] = [line("", name, row, rows[row][j]) for j, name in enumerate(names) for row in rows]
    squares = pick.choice(["QUADOBJ", "QMATRIX"])
    cells = [(j, j, 4) for j in range(len(x))] + [(0, 1, 1)] + [(1, 0, 1)] * (squares == "QMATRIX")
    sections[squares] = [line("", names[i], names[j], sense * value) for i, j, value in sorted(cells)]
    lines = ["NAME", *(["OBJSENSE", "    MAX"] if sense < 0 else [])]
    lines += [each for key, entries in sections.items() for each in (key, *entries)]
    linear = " + ".join(f"({weight})*v{j}" for j, weight in enumerate(rows["obj"]))
    quadratic = " + ".join(f"2*v{j}^2" for j in range(len(x)))
    goal = (
        f"{'minimize' if sense > 0 else 'maximize'} {constant} + {linear} + ({sense})*({quadratic} + v0*v1)"
    )
    return "\n".join([*lines, "ENDATA\n"]), "\n".join([*own, goal, *constraints]), len(x)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_drawn_file_is_the_programme_that_it_states(folder, seed):
    text, own, size = drawn_file(random.Random(seed))
    result, expected = solved(folder, text), ncp.solve(ncp.parse(own))
    assert result.success and result.objective == pytest.approx(expected.objective, abs=1e-7)
    assert result.x[:size] == pytest.approx(expected.x[:size], abs=1e-7)


@pytest.mark.parametrize("seed", seeds(20))
def test_a_damaged_file_is_read_or_refused(folder, seed):
    pick = random.Random(seed)
    for name, data in (("m.mps", drawn_file(pick)[0].encode()), ("m.nl", binary("<"))):
        at = pick.randrange(len(data))
        piece = pick.choice([b"", b" ", b"\n", b"1e999", b"-", b"RHS", b"\xff\xff\xff\x7f", b"\x00"])
        (folder / name).write_bytes(data[:at] + piece + data[at + pick.choice([0, 1, 4, 999]) :])
        try:
            assert ncp.load(folder / name).n
        except ncp.InputError as error:
            assert name in str(error)


def header(variables, rows, entries, first="g", arithmetic=0):
    sizes = f" {variables} {rows} 1 0 0\n 0 1\n 0 0\n 0 0 0\n 0 0 {arithmetic} 1\n 0 0 0 0 0\n {entries} 0\n"
    return f"{first}3 1 1 0\n{sizes} 0 0\n 0 0 0 0 0\n"


def binary(order):
    """Minimise v0^2 + v1^2 + 5, with v0 + 2 v1 >= 5."""

    def packed(form, *values):
        return struct.pack(order + form, *values)

    square = [b"o" + packed("i", 5) + b"v" + packed("i", i) + b"s" + packed("h", 2) for i in (0, 1)]
    parts = [
        b"S" + packed("iii3sid", 4, 1, 3, b"own", 0, 0.5),
        b"C" + packed("i", 0) + b"n" + packed("d", 0),
        b"O" + packed("ii", 0, 0) + b"o" + packed("ii", 54, 3) + b"".join(square) + b"l" + packed("i", 5),
        b"x" + packed("iid", 1, 0, 3),
        b"r2" + packed("d", 5),
        b"b30" + packed("dd", -9, 10),
        b"k" + packed("ii", 1, 1),
        b"J" + packed("iiidid", 0, 2, 0, 1, 1, 2),
    ]
    return header(2, 1, 2, "b", 1 if order == "<" else 2).encode() + b"".join(parts)


@pytest.mark.parametrize("order", "<>")
def test_a_binary_nl_file(folder, order):
    (folder / "m.nl").write_bytes(binary(order))
    result = ncp.solve(ncp.load(folder / "m.nl"))
    assert result.x[:2] == pytest.approx([1, 2]) and result.objective == pytest.approx(10)


def answered(cli, folder, text):
    (folder / "m.nl").write_text(text)
    assert cli("m.nl", "-AMPL").code == 0
    return (folder / "m.sol").read_text().splitlines()


@pytest.mark.parametrize(
    ("sizes", "segments", "expected"),
    [
        ((2, 1, 1), "C0\nn-3\nO0 0\nn0\nx1\n1 7\nr\n5 1 1\nb\n2 0\n3\nJ0 1\n0 1\n", [3, 7]),  # v1 is unused
        ((1, 1, 1), "C0\nn0\nO0 0\nn4\nr\n2 6\nb\n1 3\nJ0 1\n0 2\n", [3]),  # only to be feasible
        ((2, 2, 3), "O0 0\nn0\nr\n4 -4\n5 0 1\nb\n3\n3\nJ0 2\n0 -1\n1 1\nJ1 1\n1 1\n", [4, 0]),  # a free pair
    ],
)
def test_files_as_jump_writes_them(cli, folder, sizes, segments, expected):
    lines = answered(cli, folder, header(*sizes) + segments)
    end = lines.index("objno 0 0")
    assert list(map(float, lines[end - len(expected) : end])) == pytest.approx(expected)


@pytest.mark.parametrize(("sense", "sign"), [(0, 1), (1, -1)])
def test_the_duals_of_bounds_have_ipopts_names_and_signs(cli, folder, sense, sign):
    text = header(2, 0, 0) + f"O0 {sense}\nn0\nb\n2 1\n1 5\nG0 2\n0 {2 * sign}\n1 {-3 * sign}\n"
    lines = answered(cli, folder, text)
    for suffix, expected in (("ipopt_zL_out", [2, 0]), ("ipopt_zU_out", [0, -3])):
        found = [float(line.split()[1]) for line in lines[lines.index(suffix) + 1 :][:2]]
        assert found == [sign * each for each in expected]


def test_crossed_bounds_are_infeasible(cli, folder):
    lines = answered(cli, folder, header(1, 0, 0) + "O0 0\nn0\nb\n0 2 1\nG0 1\n0 1\n")
    assert lines[-1] == "objno 0 200" and "No value of v0" in lines[0]
    assert cli("solve", "m.nl").code == 2


def test_a_bound_that_its_pair_does_not_name_is_blamed(cli, folder):
    lines = answered(cli, folder, header(1, 1, 1) + "C0\nn-3\nO0 0\nn0\nr\n5 1 1\nb\n0 0 2\nJ0 1\n0 1\n")
    assert "the upper bound of v0" in lines[0] and lines[-1] != "objno 0 0"


def test_an_option_may_hold_an_apostrophe():
    solver, ignored = read_options([], {"ncp_options": "log=o'neil.log tol=\"1e-5\" file='a b' seed = 3"})
    assert (solver.tol, solver.seed, ignored) == (1e-5, 3, ["log", "file"])


def test_objname_chooses_among_the_objectives(folder):
    rows = "ROWS\n N first\n N second\n G need\n"
    columns = (
        "COLUMNS\n x first 1 second 2\n x need 1\n y first 2 second 1\n y need 1\nRHS\n need 1\nENDATA\n"
    )
    assert solved(folder, f"NAME two\n{rows}{columns}")["x"] == pytest.approx(1)
    assert solved(folder, f"NAME two\nOBJNAME\n second\n{rows}{columns}")["y"] == pytest.approx(1)
