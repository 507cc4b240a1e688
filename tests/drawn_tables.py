"""Tables of known content, saved in a drawn layout and dialect, each with a model that loads it."""

import csv
import datetime
import io
import random
from dataclasses import dataclass, field
from itertools import product

LABELS = {
    "words": ["coal", "wind", "hydro", "solar", "peat", "tide"],
    "countries": ["Korea, Rep.", "Côte d'Ivoire", "New Zealand", "Chad", "St. Lucia", "Peru; south"],
    "counted": [1, 2, 3, 4, 5, 6],
    "years": [1998, 1999, 2000, 2001, 2002, 2003],
    "buses": [101, 205, 310, 412, 530, 777],
    "codes": ["01.1", "01.2", "10.1", "10.10", "2.3.1", "4.5"],
    "postcodes": ["007", "0420", "01067", "04109", "0815", "099"],
    "days": [f"{day:02}.03.2025" for day in range(1, 7)],
    "iso days": [f"2025-03-{day:02}" for day in range(1, 7)],
    "hours": [f"2025-03-01 {hour:02}:00:00" for hour in range(6)],
    "hashes": [f"#{number}" for number in range(1, 7)],
}
ACROSS = {"sides": ["east", "west", "inland"], "decades": [2030, 2040, 2050], "steps": [1, 2, 3]}
REMARKS = ["calm, dry", "a;b", "two\nlines", "3,4", "see 4.2", "", 'a "new" one', "x|y", "n/a"]
TITLES = [["Output by source"], ["Table 4: output, net"], ["Output in 2020 prices"], ["Year", 2024]]
FOOTNOTES = [["Source: survey of 2021"], ["* provisional, see text"], ["Notes"], ["Figures are rounded"]]
DIALECTS = [(",", "."), (",", ","), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (" ", ".")]
DIALECTS += [("xlsx", ".")]


@dataclass
class Draw:
    """A table, the text of its file's model, and the value that `c` must have for each tuple of labels."""

    pick: random.Random
    traits: list = field(default_factory=list)
    header: list = field(default_factory=list)
    body: list = field(default_factory=list)
    model: str = ""
    truth: dict = field(default_factory=dict)
    may_be_refused: bool = False

    def chance(self, trait, share=0.2):
        happens = self.pick.random() < share
        self.traits += [trait] * happens
        return happens

    def choose(self, options):
        self.traits.append(option := self.pick.choice(list(options)))
        return option

    def insert(self, place, head, cell):
        self.header.insert(place, head)
        for number, row in enumerate(self.body):
            row.insert(place, cell(number))


def typed(labels):
    if labels == list(range(1, len(labels) + 1)):
        return f"1..{len(labels)}"
    return "{" + ", ".join(str(x) if isinstance(x, int) else f'"{x}"' for x in labels) + "}"


def draw(seed, folder):
    """Save a table and its `model.txt` in the folder."""
    table = Draw(random.Random(seed))
    dialect = table.choose(DIALECTS)
    _fill(table, shows_gaps=dialect[0] != " ")
    name = _save(table, _surrounded(table, shows_gaps=dialect[0] != " "), dialect, folder)
    (folder / "model.txt").write_text(table.model.replace("FILE", f'"{name}"'), encoding="utf-8")
    return table


def _fill(table, shows_gaps):
    pick = table.pick
    kind, across = table.choose(LABELS), table.choose(ACROSS)
    layout = table.choose(["column", "wide", "transposed", "long"])
    rows, columns = LABELS[kind][: pick.randint(2, 6)], ACROSS[across][: pick.randint(2, 3)]
    if (kind, across) == ("counted", "steps"):  # nothing would tell which way the table is turned
        columns = ACROSS["sides"]
    digits = table.choose([0, 1, 2, 3, 4])
    largest = table.choose([90, 900_000])
    keys = [(row,) for row in rows] if layout == "column" else list(product(rows, columns))
    for key in keys:
        last_digit = pick.choice((1, 3, 7, 9)) if digits else 0
        sign = pick.choice((1, 1, 1, -1))
        table.truth[key] = sign * (10 * pick.randint(1, largest * 10**digits // 10) + last_digit) / 10**digits
    cells = dict(table.truth)
    has_gaps = shows_gaps and len(keys) > 3 and table.chance("default")
    if has_gaps:
        gap = pick.choice(keys)
        cells[gap], table.truth[gap] = "", 0.5
    is_loaded = layout != "transposed" and table.chance("set from the file", 0.4)
    is_named = layout in ("column", "long") and table.chance("named column", 0.7)
    _lay_out(table, layout, rows, columns, cells, is_loaded)
    _describe(table, layout, is_named, is_loaded, shows_gaps)
    sets = "S" if layout == "column" else "S, T"
    arguments = ', "cost"' * is_named + ', unknown="skip"' * ("unknown rows" in table.traits)
    members = 'load(FILE, "item")' if is_loaded else typed(rows)
    table.model = (
        f"set S = {members}\nset T = {typed(columns)}\n"
        f"param c[{sets}] = load(FILE{arguments}){' default 0.5' * has_gaps}\n"
        f"var x[{sets}] free\nx perp x - c\n"
    )


def _lay_out(table, layout, rows, columns, cells, is_loaded):
    across = table.pick.sample(*((rows, len(rows)) if layout == "transposed" else (columns, len(columns))))
    if layout in ("column", "long"):
        table.header = ["item", "part"][: len(next(iter(cells)))] + ["cost"]
        table.body = [[*key, cell] for key, cell in cells.items()]
    elif layout == "wide":
        table.header = ["item", *across]
        table.body = [[row, *(cells[row, column] for column in across)] for row in rows]
    else:
        table.header = ["part", *across]
        table.body = [[column, *(cells[row, column] for row in across)] for column in columns]
    if not is_loaded:
        table.pick.shuffle(table.body)
    has_words = isinstance(table.body[0][0], str) and not is_loaded
    if has_words and table.chance("unknown rows", 0.1):
        table.body.insert(table.pick.randint(0, 2), ["elsewhere", *table.body[0][1:]])
    if has_words and layout != "long" and table.chance("total", 0.15):
        sums = (sum(row[column] or 0 for row in table.body) for column in range(1, len(table.header)))
        table.body.append(["Total", *(round(value, 4) for value in sums)])


def _describe(table, layout, is_named, is_loaded, shows_gaps):
    """Add the columns that the model does not read."""
    pick = table.pick
    if layout == "long" and isinstance(table.body[0][1], str) and table.chance("labels swapped"):
        for row in (table.header, *table.body):
            row[:2] = row[1::-1]
    if table.chance("unit column"):
        table.insert(pick.randint(0, len(table.header)), "measure", lambda row: "GWh")
    if is_named and shows_gaps and table.chance("remarks"):
        table.insert(pick.randint(0, len(table.header)), "remark", lambda row: pick.choice(REMARKS))
    if is_named and table.chance("other numbers"):
        table.insert(pick.randint(0, len(table.header)), "size", lambda row: float(pick.randint(20, 99)))
    if is_named and shows_gaps and table.chance("row numbers", 0.15):
        first = pick.randint(0, 1)
        table.insert(0, "", lambda row: row + first)
    elif table.header[0] in ("item", "part") and layout in ("wide", "transposed") and not is_loaded:
        table.header[0] = "" if shows_gaps and table.chance("empty corner", 0.5) else table.header[0]


def _surrounded(table, shows_gaps):
    """The rows of the file: the table with whatever stands around it."""
    pick = table.pick
    body = table.body
    if shows_gaps and all(row[-1] != "" for row in body) and table.chance("units", 0.15):
        is_value = [any(isinstance(row[c], float) for row in body) for c in range(len(table.header))]
        body = [[pick.choice(["EUR/t", "[MW]"]) if value else "" for value in is_value], *body]
    rows = [table.header, *body]
    if table.chance("title"):
        title = pick.choice(TITLES[: 3 + (shows_gaps and len(table.header) > 2)])
        rows = [title, *[[]] * pick.randint(len(title) - 1 or not shows_gaps, 2), *rows]
    if table.chance("footnotes"):
        rows += [[], pick.choice(FOOTNOTES[:2]), *pick.sample(FOOTNOTES, pick.randint(0, 2))]
    if shows_gaps and table.chance("margin", 0.1):
        rows = [["", *row] for row in rows]
    if shows_gaps and table.chance("padded"):
        rows = [row + [""] * (max(map(len, rows)) + 1 - len(row)) for row in rows]
    return rows


def _save(table, rows, dialect, folder):
    delimiter, mark = dialect
    if delimiter == "xlsx":
        return _save_workbook(rows, folder)
    is_grouped = (mark == "." or delimiter != ",") and table.chance("thousands", 0.15)
    marks = str.maketrans(".,", ",." if mark == "," else ".,")

    def written(cell):
        return (
            format(cell, ",.12g" if is_grouped else ".12g").translate(marks)
            if isinstance(cell, float)
            else cell
        )

    has_three_digits = 3 in table.traits or (0 in table.traits and is_grouped)
    table.may_be_refused = has_three_digits and (delimiter in ";\t" or mark == "," or is_grouped)
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if table.chance("all in quotes", 0.15) else csv.QUOTE_MINIMAL
    writer = csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=table.choose(["\n", "\r\n"])
    )
    for row in rows:
        if delimiter == " " and len(row) == 1:
            text.write(f"{row[0]}\n")
        else:
            writer.writerow(map(written, row))
    encoding = table.choose(["utf-8", "utf-8-sig", "cp1252", "utf-16"])
    (folder / "table.csv").write_bytes(text.getvalue().encode(encoding))
    return "table.csv"


def _save_workbook(rows, folder):
    from openpyxl import Workbook

    def stored(cell):
        is_time = isinstance(cell, str) and cell.startswith("2025-")
        return datetime.datetime.fromisoformat(cell) if is_time else None if cell == "" else cell

    book = Workbook()
    for row in rows:
        book.active.append(list(map(stored, row)))
    book.save(folder / "table.xlsx")
    return "table.xlsx"
