import gzip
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
        (WIDE + "others,5,3.5,3.2", ["line 4", "'others' is not a label"]),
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


YEARS = 'param p[2020..2022] = load("d.csv", "price")\nvar x[2020..2022]\nx perp p'
COUNTED = 'param p[1..3] = load("d.csv", "price")\nvar x[1..3]\nx perp p'
NAMED = 'param p[{coal, wind, hydro}] = load("d.csv", "price")\nvar x[{coal, wind, hydro}]\nx perp p'
ANY_VECTOR = 'param p = load("d.csv")\nvar x[1..3]\nx perp p'


def without_column(text):
    return text.replace(', "price"', "")


@pytest.mark.parametrize(
    ("text", "table"),
    [
        (YEARS, '"","year","price"\n"1",2022,7\n"2",2021,6\n"3",2020,5'),
        (YEARS, '"year" "price"\n"1" 2022 7\n"2" 2021 6\n"3" 2020 5'),
        (YEARS, '"price"\n"2022" 7\n"2021" 6\n"2020" 5'),
        (YEARS, ",year,price\n4,2022,7\n9,2021,6\n2,2020,5"),
        (YEARS, "price,when\n7,2022\n5,2020\n6,2021"),
        (YEARS, ",price\n0,5\n1,6\n2,7"),
        (without_column(YEARS), ",year,price\n0,2022,7\n1,2021,6\n2,2020,5"),
        (without_column(YEARS), '"X2022","X2020","X2021"\n7,5,6'),
        (COUNTED, '"","t","price"\n"1",3,7\n"2",2,6\n"3",1,5'),
        (COUNTED, ",price\n3,7\n1,5\n2,6"),
        (COUNTED, "size,price\n2,5\n3,6\n4,7"),
        (COUNTED, "price,rank\n5,3\n6,2\n7,1"),
        (without_column(COUNTED), ",0\n0,5\n1,6\n2,7"),
        (without_column(COUNTED), "0\n5\n6\n7"),
        (without_column(COUNTED), '"","x"\n"1",5\n"2",6\n"3",7'),
        (NAMED, ",plant,price\n0,hydro,7\n1,coal,5\n2,wind,6"),
        (NAMED, "price,remark\n5,cheap\n6,fair\n7,steep"),
        (without_column(NAMED), '"plant" "price"\n"1" "hydro" 7\n"2" "coal" 5\n"3" "wind" 6'),
        (ANY_VECTOR, '"x"\n"1" 5\n"2" 6\n"3" 7'),
        (ANY_VECTOR, '"x"\n"4" 5\n"9" 6\n"2" 7'),
        (ANY_VECTOR, ",0\n0,5\n1,6\n2,7"),
    ],
)
def test_numeric_labels_and_the_row_numbers_of_r_and_pandas(folder, text, table):
    (folder / "d.csv").write_text(table)
    assert loaded(text) == [5, 6, 7]


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (YEARS, "year,price,cost\n2021,5,1\n2022,6,1\n2023,7,1", "line 4, column 1: '2023' is not a label"),
        (YEARS, "when,price\n2030,5\n2031,6\n2032,7", "'2030' is not a label"),
        (YEARS, "price,when\n5,2020\n6,2201\n7,2022", "line 3, column 2: '2201' is not a label"),
        (YEARS, "year,price\n2020,5\n2020,6\n2022,7", "gave p[2020] already"),
        (YEARS, ",price\n2021,5\n2022,6\n2023,7", "'2023' is not a label"),
        (YEARS, ",year,price\n0,2021,5\n1,2022,6\n2,2023,7", "line 4, column 2: '2023' is not a label"),
        (without_column(YEARS), "year,price\n2019,5\n2020,6\n2021,7", "'2019' is not a label"),
        (without_column(YEARS), "2021,2022,2023\n5.5,6.5,7.5", "'2023' is not a label"),
        (COUNTED, "t,price\n3,5\n1,6\n7,7", "'7' is not a label"),
        (NAMED, "price,plant\n7,hydr\n5,coall\n6,wnd", "Did you mean 'hydro'"),
        (without_column(NAMED), "hydr,coall,wnd\n7,5,6", "Did you mean 'hydro'"),
    ],
)
def test_wrong_labels_are_never_read_by_position(folder, text, table, words):
    (folder / "d.csv").write_text(table)
    assert words in refusal(text)


@pytest.mark.parametrize("sets", ["[1..2, 1..3]", "[0..1, 0..2]", "[{a, b}, 2020..2022]", ""])
@pytest.mark.parametrize(
    "table",
    [
        ",0,1,2\n0,2.0,1,4\n1,1.0,3,5",
        '"V1" "V2" "V3"\n"1" 2 1 4\n"2" 1 3 5',
        '"","V1","V2","V3"\n"1",2,1,4\n"2",1,3,5',
    ],
)
def test_matrices_as_r_and_pandas_write_them(folder, sets, table):
    (folder / "d.csv").write_text(table)
    assert loaded(f'param M{sets} = load("d.csv")\nvar x{sets or "[1..2, 1..3]"}\nx perp M') == [
        2,
        1,
        4,
        1,
        3,
        5,
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("plant,2021,2022\na,1,2\nb,3,4", "'2022' is not a label"),
        ("plant,2030,2031\na,1,2\nb,3,4", "'2030' is not a label"),
    ],
)
def test_shifted_columns(folder, table, words):
    (folder / "d.csv").write_text(table)
    assert words in refusal('param d[{a, b}, 2020..2021] = load("d.csv")')


BANNER = "%%MatrixMarket matrix coordinate real general\n% A Dummy comment\n2 2 2\n"


@pytest.mark.parametrize(("name", "pack"), [("M.mtx", bytes), ("M.mtx.gz", gzip.compress)])
def test_fortran_exponents_in_matrix_market(folder, name, pack):
    (folder / name).write_bytes(pack(f"{BANNER}1 1 0.25D+02\n2 2 0.5d-01\n".encode()))
    assert loaded(f'param M = load("{name}")\nvar x[1..2]\nx[i] perp M[i, i] for i in 1..2') == [25, 0.05]


@pytest.mark.parametrize("entry", ["2 2 1,5", "2 2 0.5-101", "2 2 1.5 3", "2 1.5 1", "2 2 1.2.3"])
def test_matrix_market_entries_are_read_whole(folder, entry):
    (folder / "M.mtx").write_text(f"{BANNER}1 1 1\n{entry}\n")
    assert "M.mtx, line 5" in refusal('param M = load("M.mtx")')


@pytest.mark.parametrize(
    "use",
    ["var x[1..a]\nx[i] perp a for i in 1..a", "var x[1..2]\nx perp a[1]", "var x[1..len(a) + 1]\nx perp 2"],
)
def test_a_matlab_scalar_is_a_number_unless_used_as_an_array(folder, use):
    io.savemat("a.mat", {"a": 2})
    assert loaded(f'param a = load("a.mat", "a")\n{use}') == [2, 2]
