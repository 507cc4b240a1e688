"""What all figures share. They are drawn by matplotlib, which is optional."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ncp_cli.core.host.quiet import without_warnings
from . import terminal
from .files import missing_matplotlib, save

MOST_MARKERS = 60  # on one line
MOST_DOTS = 5000  # more would only make the file large
_MOST_LETTERS = 12  # that a warning shows
_SETTINGS: Any = {
    "text.parse_math": False,  # a name stays text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ncp",  # or the ids are drawn anew for each file
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}  # so that one run gives the same bytes


@contextmanager
def new_figure(path: Path, size: tuple[float, float] = (7, 4.5)) -> Iterator[Any]:
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_matplotlib("A plot") from None
    with (
        rc_context(_SETTINGS),
        without_warnings(),  # of each glyph that the font lacks; one line says that below
    ):
        figure = Figure(figsize=size, dpi=130, layout="constrained")
        yield figure
        form = path.suffix[1:].lower()
        save(path, lambda stream: figure.savefig(stream, format=form, metadata=_UNDATED.get(form)))
        if form != "svg" and (lacking := _lacking_letters(figure)):  # an SVG leaves the font to its viewer
            terminal.warn(
                f"{path}: the font lacks the letters {lacking[:_MOST_LETTERS]}, which show as boxes. Save "
                "the chart as .svg, or set font.family in your matplotlibrc to a font that has them."
            )


def _lacking_letters(figure: Any) -> str:
    """The letters of a figure's texts that none of the chosen fonts has."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = "".join(each.get_text() for each in figure.findobj(Text) if each.get_visible())
    letters = [letter for letter in dict.fromkeys(texts) if not letter.isascii() and not letter.isspace()]
    for family in rcParams["font.family"] if letters else ():
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        letters = [letter for letter in letters if not font.get_char_index(ord(letter))]
    return "".join(letters)


def add_legend(axes: Any, **placement: Any) -> None:
    """Add a legend.

    The handles are passed by hand, or a label that begins with an underscore would be dropped.
    """
    lines = [line for line in axes.get_lines() if not line.get_label().startswith("_child")]
    if lines:
        axes.legend(lines, [line.get_label() for line in lines], frameon=False, **placement)
