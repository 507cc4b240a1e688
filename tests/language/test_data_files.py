import pickle

import numpy as np
import pytest
from helpers import refusal, values
from scipy import io, sparse

import ncp_cli as ncp

SETS = "set plants = {seattle, san_diego}\nset markets = {new_york, chicago, topeka}\n"
MATRIX = SETS + 'param d[plants, markets] = load("d.csv")\nvar x[plants, markets]\nx perp d'
VECTOR = SETS + 'param d[markets] = load("d.csv")\nvar x[markets]\nx perp d'
WIDE = "plant,new_york,chicago,topeka\nseattle,2.5,1.7,1.8\nsan_diego,2.5,1.8,1.4\n"
LONG = (
    "plant,market,miles\nsan_diego,topeka,1.4\nseattle,new_york,2.5\nseattle,chicago,1.7\n"
    "seattle,topeka,1.8\nsan_diego,new_york,2.5\nsan_diego,chicago,1.8\n"
)


def loaded(text):
    problem = ncp.parse(text)
    return values(problem, np.zeros(problem.n)).tolist()


@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        LONG,
        LONG.partition("\n")[2],
        WIDE.replace(",", ";").replace(".", ","),
        WIDE.replace(",", "\t").replace(".", ","),
        WIDE.replace(",", "   ").removeprefix("plant"),
        "Distances in 1000 miles\n\n" + WIDE.replace(",", " "),
        "Distances, in 1000 miles;;;\n;;;\n" + WIDE.replace(",", ";").replace("\n", "\n;;;\n"),
        "sep=;\n" + WIDE.replace(",", ";"),
        "".join(f",{line},\n" for line in WIDE.splitlines()),
        ',"New York",Chicago,Topeka\nSeattle,"2,5","1,7","1,8"\nSan Diego,"2,5","1,8","1,4"',
        ",topeka,new_york,chicago\nsan_diego,1.4,2.5,1.8\nseattle,1.8,2.5,1.7",
        ",seattle,san_diego\nnew_york,2.5,2.5\nchicago,1.7,1.8\ntopeka,1.8,1.4",
        "topeka,new_york,chicago\n1.8,2.5,1.7\n1.4,2.5,1.8",
        "topeka,plant,new_york,chicago,note\n1.8,seattle,2.5,1.7,far\n1.4,san_diego,2.5,1.8,",
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in LONG.splitlines()),
        "# miles\n2.5 1.7 1.8\n25e-1 1.8 1.4D0",
        "2,5 1,7 1,8\n2,5 1,8 1,4",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_spreadsheets_save_them(folder, table, encoding):
    (folder / "d.csv").write_bytes(table.replace("\n", "\r\n").encode(encoding))
    assert loaded(MATRIX) == [2.5, 1.7, 1.8, 2.5, 1.8, 1.4]


@pytest.mark.parametrize(
    "table",
    [
        "1.5\n-2\n1234.5",
        "demand\n1,5\n-2\n1234,5",
        "1.5, -2, 1234.5",
        "market;demand\ntopeka;1.234,5\nchicago;−2\nnew_york;1,5",
        'new_york,1.5\nchicago,-2\ntopeka,"1,234.5"',
        "topeka,new_york,chicago\n1234.5,1.5,-2",
    ],
)
def test_vectors(folder, table):
    (folder / "d.csv").write_text(table, encoding="utf-8")
    assert loaded(VECTOR) == [1.5, -2, 1234.5]


def test_numeric_labels_and_named_columns(folder):
    (folder / "d.csv").write_text("plant,2021,2020\nb,4,3\na,2,1")
    assert loaded('param d[{a, b}, 2020..2021] = load("d.csv")\nvar x[{a, b}, 2020..2021]\nx perp d') == [
        1,
        2,
        3,
        4,
    ]
    (folder / "e.csv").write_text("t,cost,size\n2,5,6\n1,7,8")
    assert loaded('param c[1..2] = load("e.csv", "size")\nvar x[1..2]\nx perp c') == [8, 6]
    (folder / "f.csv").write_text(WIDE)
    assert loaded('param d = load("f.csv")\nx perp d[san_diego, topeka]') == [1.4]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (WIDE.replace("1.7", ""), ["line 2, column 3", "d[seattle,chicago]", "empty"]),
        (WIDE.replace(",1.4", ""), ["line 3, column 4", "d[san_diego,topeka]", "empty"]),
        (WIDE.replace("1.7", "n/a"), ["line 2, column 3", "'n/a'"]),
        (WIDE.replace("1.7", "nan"), ["line 2, column 3", "'nan'"]),
        (WIDE.replace("2.5,1.7,1.8", "a,b,c"), ["line 2, column 2", "'a'"]),
        (WIDE.replace("1.4", "1.4,7"), ["line 3", "more cells"]),
        (WIDE.replace("chicago", "chicgo"), ["line 1, column 3", "Did you mean 'chicago'"]),
        (WIDE.rpartition("san")[0], ["no row for d[san_diego]"]),
        (WIDE + "seattle,1,1,1", ["line 4", "line 2"]),
        (WIDE + "total,5,3.5,3.2", ["line 4", "'total' is not a label"]),
        (LONG.replace("seattle,chicago,1.7\n", ""), ["no row for d[seattle,chicago]"]),
        ("1 2\n3 4", ["2 rows and 2 columns", "2 x 3"]),
        ("1;2,5;3\n4;5.5;6", ["mixes decimal points and decimal commas"]),
        ('1,"2,500",3\n4,5,6', ["'2,500' is ambiguous"]),
        ("", ["no data"]),
    ],
)
def test_bad_tables(folder, table, words):
    (folder / "d.csv").write_text(table)
    message = refusal(MATRIX)
    assert all(word in message for word in [*words, "d.csv", "problem, line 3"]), message


def test_comma_without_a_declared_shape(folder):
    (folder / "q.txt").write_text("1,5\n2,5\n3,5")
    assert "ambiguous" in refusal('param q = load("q.txt")\nvar x[1..3]\nx perp q')
    assert "ambiguous" in refusal('param q[1..3] = load("q.txt")')
    (folder / "q.txt").write_text("i,q\n1,5\n2,6\n3,7")
    assert loaded('param q[1..3] = load("q.txt")\nvar x[1..3]\nx perp q') == [5, 6, 7]
    (folder / "q.txt").write_text("1,5\n2,5\n7,5")
    assert loaded('param q[1..3] = load("q.txt")\nvar x[1..3]\nx perp q') == [1.5, 2.5, 7.5]


M = np.array([[2.0, 1, 0], [0, 3, 0], [1, 0, 4]])
WRITERS = {
    '"M.txt"': lambda: np.savetxt("M.txt", M),
    '"M.npy"': lambda: np.save("M.npy", M),
    '"M.npz"': lambda: sparse.save_npz("M.npz", sparse.csc_matrix(M)),
    '"M.npz", "M"': lambda: np.savez("M.npz", M=M, other=M.T),
    '"M.mtx"': lambda: io.mmwrite("M.mtx", sparse.coo_matrix(M)),
    '"M.mat", "M"': lambda: io.savemat("M.mat", {"M": sparse.csc_matrix(M), "other": M.T}),
}


@pytest.mark.parametrize("arguments", WRITERS)
def test_formats_are_read_beside_the_problem_file(folder, monkeypatch, arguments):
    WRITERS[arguments]()
    io.savemat("q.mat", {"q": -M @ [1, 2, 3]})
    text = f'param M = load({arguments})\nparam q = load("q.mat")\n'
    text += "var x[1..len(q)]\nx perp M @ x + q + 0*M[3, 1]"
    (folder / "p.txt").write_text(text)
    monkeypatch.chdir(folder.parent)
    assert ncp.solve(ncp.load(folder / "p.txt")).x == pytest.approx([1, 2, 3])


def test_unsafe_damaged_and_missing_files(folder):
    np.save("objects.npy", np.array([{}], object), allow_pickle=True)
    np.save("nan.npy", [1, np.nan])
    (folder / "p.pkl").write_bytes(pickle.dumps([1]))
    (folder / "cut.mat").write_bytes(b"MATLAB")
    expected = {
        "objects.npy": "cannot be read",
        "p.pkl": "pickle",
        "cut.mat": "cannot be read",
        "nan.npy": "q[2]",
        "nan.np": "Did you mean 'nan.npy'",
    }
    for name, words in expected.items():
        assert words in refusal(f'param q = load("{name}")')
