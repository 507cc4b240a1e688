"""Tables of known content in the forms that offices and spreadsheets give them, each with its model."""

import csv
import datetime
import gzip
import io
import random
import re
import zipfile
from itertools import product
from xml.sax.saxutils import escape

from drawn_tables import Draw, typed

LANDS = {
    "utf-8": ["Norland", "Sudland", "Ostmark", "Westrey"],
    "cp1250": ["Łódź", "Płock", "Plzeň", "Győr"],
    "cp1251": ["Омск", "Тверь", "Сочи", "Уфа"],
    "cp1253": ["Αθήνα", "Πάτρα", "Βόλος", "Χανιά"],
    "cp932": ["東京", "大阪", "札幌", "福岡"],
}
FUELS = ["coal", "gas", "wind"]
YEARS = ["{0}", "{0} [YR{0}]", "{0} (p)", "FY{0}", "{0}*", "{0} e", "YR{0}"]
MISSING = ["", "NA", "..", ":", "-", "n/a", ": c", "–", "..."]
FLAGS = ["", "", "e", "p", "bp", "ep"]
DATES = [
    *"%Y-%m-%d %Y/%m/%d %d.%m.%Y %d.%m.%y %d/%m/%Y %m/%d/%Y %m/%d/%y %d-%m-%Y %d-%b-%y %d%b%Y %Y%m%d".split(),
    *("%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT00:00:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
]
# How a number is written, and what the cell then means for the number 1.
CELLS = {
    "plain": (lambda v: f"{v:.2f}", 1),
    "percent": (lambda v: f"{v:.2f}%", 0.01),
    "percent with a comma": (lambda v: f"{v:.2f} %".replace(".", ","), 0.01),
    "dollars": (lambda v: f"{'-' * (v < 0)}${abs(v):,.2f}", 1),
    "euros": (lambda v: f"{v:_.2f} €".replace(".", ",").replace("_", "."), 1),
    "accounts": (lambda v: f"£({-v:,.2f})" if v < 0 else f"£{v:,.2f}", 1),
    "brackets": (lambda v: f"({-v:,.2f})" if v < 0 else f"{v:,.2f}", 1),
    "Swiss": (lambda v: f"CHF {v:_.2f}".replace("_", "’").replace(".00", ".–"), 1),
    "French": (lambda v: f"{v:_.2f}".replace("_", "\u202f").replace(".", ","), 1),
    "flags": (lambda v: f"{v:.2f} {FLAGS[int(abs(v)) % len(FLAGS)]}", 1),
}


def draw(seed, folder):
    """Save a table and its `model.txt` in the folder."""
    table = Draw(random.Random(seed))
    form = table.choose(FORMS)
    rows, lines, sets = FORMS[form](table)
    name = _save(table, rows, form, folder)
    text = f"{lines}\nvar x[{sets}] free\nx perp x - c\n".replace("FILE", f'"{name}"')
    (folder / "model.txt").write_text(text, encoding="utf-8")
    return table


def _cells(table, keys, style=None):
    """A cell for each key. One of them may be missing, and so take the default 0.5."""
    pick = table.pick
    written, factor = CELLS[style or table.choose(CELLS)]
    cells = {}
    for key in keys:
        value = pick.choice((1, 1, -1)) * pick.randint(1000, 900_000) / pick.choice((1, 100, 100))
        cells[key], table.truth[key] = written(value), value * factor
    if table.chance("a missing value", 0.5):
        gap = pick.choice(keys[1:])
        cells[gap], table.truth[gap] = table.choose(MISSING), 0.5
    return cells


def _grid(table, style=None, encodings=("utf-8",)):
    """Lands, years in some order, and their cells."""
    lands = LANDS[table.choose(encodings)][: table.pick.randint(2, 4)]
    years = list(range(2019, table.pick.randint(2021, 2023)))
    cells = _cells(table, list(product(lands, years)), style)
    span = f"2019..{years[-1]}"
    return lands, years[:: table.choose([1, -1])], span, cells


def _wide(table):
    lands, years, span, cells = _grid(table, encodings=LANDS)
    spelling = table.choose(YEARS)
    rows = [["land", *map(spelling.format, years)]]
    rows += [[land, *(cells[land, year] for year in years)] for land in table.pick.sample(lands, len(lands))]
    if table.chance("turned", 0.3):
        rows = list(map(list, zip(*rows, strict=True)))
    return rows, f"set S = {typed(lands)}\nparam c[S, {span}] = load(FILE) default 0.5", f"S, {span}"


def _world_bank(table):
    lands, years, span, cells = _grid(table, "plain")
    spelling = table.choose(YEARS[:2])
    rows = [["Country Name", "Country Code", "Series Name", *map(spelling.format, years), ""]]
    rows += [[land, land[:3], "Output, net", *(cells[land, year] for year in years), ""] for land in lands]
    if table.chance("preamble", 0.6):
        rows = [["Data Source", "Indicators", ""], [], ["Last Updated Date", "2024-05-03", ""], [], *rows]
    else:
        rows += [[], [], ["Data from database: Indicators"], ["Last Updated: 05/03/2024"]]
    members = table.choose(["load(FILE)", 'load(FILE, "Country Name")', typed(lands)])
    return rows, f"set S = {members}\nparam c[S, {span}] = load(FILE) default 0.5", f"S, {span}"


def _eurostat_text(table):
    lands, years, span, cells = _grid(table, "flags")
    rows = [["freq,unit,geo\\TIME_PERIOD", *(f"{year} " for year in years)]]
    rows += [[f"A,GWH,{land}", *(cells[land, year] for year in years)] for land in lands]
    where = ' where unit == "GWH"' if table.chance("two units", 0.5) else ""
    rows += [[f"A,TJ,{land}", *["7.5 "] * len(years)] for land in lands if where]
    members = table.choose(['load(FILE, "geo")', typed(lands)])
    return rows, f"set S = {members}\nparam c[S, {span}] = load(FILE){where} default 0.5", f"S, {span}"


def _eurostat_book(table):
    lands, years, span, cells = _grid(table, "plain")

    def pair(cell):
        return [float(cell), table.pick.choice(FLAGS)] if re.search("[0-9]", cell) else [":", "c"]

    rows = [["Data extracted on 03/05/2024 10:00:00"], ["Dataset:", "Output"], [], ["Unit", "", "GWh"], []]
    rows += [["TIME", *(cell for year in years for cell in (str(year), ""))], ["GEO (Labels)"]]
    rows += [[land, *(cell for year in years for cell in pair(cells[land, year]))] for land in lands]
    rows += [[], ["Special value"], [":", "not available"], ["Available flags:"], ["p", "provisional"]]
    members = table.choose(["load(FILE)", typed(lands)])
    return rows, f"set S = {members}\nparam c[S, {span}] = load(FILE) default 0.5", f"S, {span}"


def _pivot(table):
    lands = LANDS["utf-8"][: table.pick.randint(2, 4)]
    years = [2020, 2021] if table.chance("three levels", 0.4) else []
    keys = list(product(lands, *[years] * bool(years), FUELS))
    cells = _cells(table, keys)
    has_subtotals = table.chance("subtotals", 0.4)
    rows = [["land", *["year"] * bool(years), "fuel", "output"]]
    for before, key in zip([(), *keys], keys, strict=False):
        labels = ["" if before[: n + 1] == key[: n + 1] else str(part) for n, part in enumerate(key)]
        rows.append([*labels, cells[key]])
        if has_subtotals and key[1:] == keys[-1][1:]:
            rows.append([f"{key[0]} Total", *[""] * (len(key) - 1), "0"])
    sets = "S, 2020..2021, T" if years else "S, T"
    members = table.choose(['load(FILE, "land")', typed(lands)])
    lines = f'set S = {members}\nset T = {typed(FUELS)}\nparam c[{sets}] = load(FILE, "output") default 0.5'
    return rows, lines, sets


def _dated(table):
    """Days in some spelling, which are labels of a set, or which `where` compares."""
    pick = table.pick
    first = datetime.date(2023, 12, 13)  # a day above 12 shows the order of day and month
    days = [first, *(first + datetime.timedelta(n) for n in sorted(pick.sample(range(1, 500), 4)))]
    spelling = table.choose(DATES)
    cells = _cells(table, list(range(len(days))), "plain")
    is_short = "%Y%m" not in spelling and "%b%" not in spelling and table.chance("no leading zeros")
    texts = [day.strftime(spelling) for day in days]
    texts = [re.sub(r"\b0(?=[1-9])", "", text) for text in texts] if is_short else texts
    rows = [["order", "day", "tons"], *([f"o{n}", texts[n], cells[n]] for n in pick.sample(range(5), 5))]
    if table.chance("days as labels", 0.4):
        members = typed([day.isoformat() for day in days])
        return rows, f'set S = {members}\nparam c[S] = load(FILE, "tons") default 0.5', "S"
    sign, kept = table.choose([(">=", [2, 3, 4]), ("<", [0, 1]), ("==", [2]), ("<=", [0, 1, 2])])
    table.truth = {n: value if n in kept else 0.5 for n, value in table.truth.items()}
    where = f'where day {sign} "{days[2].isoformat()}"'
    return rows, f'set S = {{o0, o1, o2, o3, o4}}\nparam c[S] = load(FILE, "tons") {where} default 0.5', "S"


FORMS = {
    "wide": _wide,
    "World Bank": _world_bank,
    "Eurostat's text": _eurostat_text,
    "Eurostat's workbook": _eurostat_book,
    "pivot": _pivot,
    "dates": _dated,
}


def _save(table, rows, form, folder):
    encoding = next((each for each in LANDS if each in table.traits), "utf-8")
    endings = ["xlsx", "strict.xlsx", "ods"]
    if form == "Eurostat's text":
        endings = ["tsv", "tsv.gz"]
    elif form != "Eurostat's workbook":
        endings += ["csv", "csv", "csv.gz", "tsv", *["parquet"] * (form != "World Bank")]
    path = folder / f"table.{table.choose(endings)}"
    if path.suffix in WRITERS:
        WRITERS[path.suffix](path, rows)
        return path.name
    text = io.StringIO()
    delimiter = "\t" if "tsv" in path.name else table.choose(",;")
    csv.writer(text, delimiter=delimiter).writerows(rows)
    try:
        data = text.getvalue().encode(encoding)
    except UnicodeEncodeError:  # a sign that the code page lacks
        data = text.getvalue().encode()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path.name


def save_xlsx(path, rows):
    from openpyxl import Workbook

    book = Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    usual = io.BytesIO()
    book.save(usual)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(path, "w") as saved:
        for name in source.namelist():
            part = source.read(name)
            if "strict" in path.name:
                namespace = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
                part = re.sub(namespace, rb"purl.oclc.org/ooxml/\1", part)
            saved.writestr(name, part)


def save_ods(path, rows):
    def cell(value):
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        words = f"<text:p>{escape(value)}</text:p>"
        text = f'<table:table-cell office:value-type="string">{words}</table:table-cell>'
        return text if value else "<table:table-cell/>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in rows)
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as saved:
        saved.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        saved.writestr("META-INF/manifest.xml", "<manifest/>")
        saved.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def save_parquet(path, rows):
    import pyarrow
    from pyarrow.parquet import write_table

    write_table(pyarrow.table({head: cells for head, *cells in zip(*rows, strict=True)}), path)


WRITERS = {".xlsx": save_xlsx, ".ods": save_ods, ".parquet": save_parquet}
