"""Step 3 for a param without sets, which takes its labels and its shape from the table."""

from ncp_cli.core.problem.labels import Finder
from ..language import limits
from ..language.source import Fault
from .cells import counts_from, is_whole
from .heads import is_unnamed
from .layouts import Layout
from .requests import Request
from .row_filters import columns_of
from .tables import Column, Table


def own_layout(table: Table, request: Request) -> tuple[Layout, list[Finder]]:
    """The layout for a param without sets, and the labels that the table gives it."""
    labels = [table.column(name) for name in request.arguments.by] or _leading_texts(table, request)
    if len(labels) > limits.INDICES:
        raise Fault(f"{table.name} has more than {limits.INDICES} columns of labels. Check its delimiter.")
    values = _own_values(table, request, labels)
    finders = [Finder(_own_labels(column.distinct[0])) for column in labels]
    if not labels and (len(table) > 1 or len(values) == 1):
        finders = [Finder(range(1, len(table) + 1))]
    if len(values) == 1:
        return Layout(values, dict(enumerate(labels))), finders
    heads = [column.head for column in values]
    by_heads = bool(labels) and any(heads) and not counts_from(heads, 0)
    across = Finder(_own_labels(list(dict.fromkeys(heads))) if by_heads else range(1, len(values) + 1))
    return Layout(values, dict(enumerate(labels)), len(finders), by_heads), [*finders, across]


def _own_labels(cells: list[str]) -> list[int | str]:
    """The cells as labels, which are numbers if all are written as whole ones."""
    are_numbers = all(is_whole(cell) and cell == str(int(float(cell))) for cell in cells)
    return [int(cell) if are_numbers else cell for cell in cells if cell]


def _leading_texts(table: Table, request: Request) -> list[Column]:
    columns = [column for column in table.columns[:-1] if column is not table.row_numbers]
    count = next((number for number, column in enumerate(columns) if not column.is_text), len(columns))
    if request.key is None or not count:
        return columns[:count]
    is_remark = table.row_numbers is not None and len(columns[0].distinct[0]) < len(table)
    return [] if is_remark else columns[:1]


def _own_values(table: Table, request: Request, labels: list[Column]) -> list[Column]:
    if request.key is not None:
        return [table.column(request.key)]
    tested = [table.column(name) for name in columns_of(request.arguments.where)]
    values = [column for column in table.columns if column not in labels + tested]
    if table.header is not None and len(values) > 1:
        is_indexed = values[0] is table.columns[0] and is_unnamed(values[0].head)
        values = values[is_indexed:]
        values = [c for c in values if c.has_values or not c.is_text] or values
        while len(values) > 1 and not values[-1].sample and request.default is None and not labels:
            values.pop()  # a title with commas is wider than the table
    return values or table.columns[-1:]
