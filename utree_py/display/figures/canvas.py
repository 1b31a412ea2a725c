"""Where a figure is drawn, how it looks, and how it is saved. Lengths are in points."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from utree_py.display.figures import fonts, lettering
from utree_py.display.figures.lettering import SIZE, SMALL
from utree_py.display.palette import FAINT, GREY, INK, MUTED, SERIES
from utree_py.errors import InputError
from utree_py.files import PathLike, picture_format, replacing

MARKERS = "osD^vP"
PAGE_WIDTH = 510.0
TITLE = 11.0
_MARGIN = 8.0
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None, "Creator": None, "Type": None, "Format": None},
}


@dataclass(frozen=True)
class Target:
    """A file, the caller's Axes, both, or neither: then pyplot shows the figure unless `hidden`."""

    path: PathLike | None = None
    ax: Axes | None = None
    hidden: bool = False

    def __post_init__(self) -> None:
        if self.ax is not None and not isinstance(self.ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, but is {type(self.ax).__name__}.")
        if self.path is not None:
            picture_format(self.path)

    def room(self) -> tuple[float, float] | None:
        """The size of the caller's Axes."""
        if self.ax is None:
            return None
        box, dpi = self.ax.bbox, self.ax.figure.dpi
        return 72 * box.width / dpi, 72 * box.height / dpi


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook shows a cell's value, and then every open figure: close this one between."""
        if self.canvas.manager is not None and "inline" in mpl.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


def _style() -> Any:
    return mpl.rc_context(
        {
            "font.family": fonts.FAMILIES,
            "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
            "font.size": SIZE,
            "text.usetex": False,
            "text.parse_math": False,
            "text.color": INK,
            "axes.formatter.use_mathtext": False,
            "axes.facecolor": "white",
            "axes.edgecolor": GREY,
            "axes.labelcolor": INK,
            "axes.labelsize": SIZE,
            "axes.titlesize": SIZE,
            "axes.grid": False,
            "axes.axisbelow": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "grid.color": FAINT,
            "legend.frameon": False,
            "legend.fontsize": SMALL,
            "svg.fonttype": "none",
            "svg.hashsalt": "utree",
            "pdf.fonttype": 42,
            "savefig.bbox": None,
        }
    )


@contextmanager
def sheet(
    target: Target,
    size: tuple[float, float],
    title: str = "",
    note: str = "",
    *,
    legend: Sequence[Artist] = (),
    corner: Any = "best",
    panels: int = 1,
    columns: int | None = None,
) -> Iterator[list[Axes]]:
    """Yield the Axes to draw on, and then save them. Without a title they fill the whole figure.

    The legend goes below a new figure, and at `corner` of the caller's Axes.
    """
    if target.ax is not None and panels > 1:
        raise InputError(
            f"this figure has {panels} panels, and ax= holds one. Choose one with metric=, or "
            "leave ax out."
        )
    # pyplot may start its back end here, and what that sets must outlast the style.
    figure = _new_figure(target) if target.ax is None else target.ax.figure.figure
    try:
        with _style():
            if target.ax is None:
                axes = _lay_out(figure, size, title, note, legend, panels, columns or panels)
            else:
                axes = [target.ax]
                _label_borrowed(target, title, legend, corner)
            for ax in axes:
                ax.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK)
            yield axes
            for text in (target.ax or figure).findobj(Text):
                if (families := fonts.families(text.get_text())) != fonts.FAMILIES:
                    text.set_fontfamily(families)
            if target.path is not None:
                with replacing(target.path) as scratch:
                    _save(figure, scratch, picture_format(target.path))
    except BaseException:
        if target.ax is None and figure.canvas.manager is not None:
            from matplotlib import pyplot

            pyplot.close(figure)
        raise


def drawn(axes: Sequence[Axes]) -> Axes | Figure:
    return axes[0] if len(axes) == 1 else axes[0].figure.figure


def as_svg(drawing: Axes | Figure) -> bytes:
    """The figure with its text kept as text, for which a browser finds its own fonts."""
    buffer = io.BytesIO()
    with _style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _save(drawing.figure.figure, buffer, "svg")
    return buffer.getvalue()


def as_png(figure: Figure) -> io.BytesIO:
    buffer = io.BytesIO()
    with _style():
        _save(figure, buffer, "png")
    buffer.seek(0)
    return buffer


def key(label: str, colour: str, marker: str = "", line: Any = "", **more: Any) -> Line2D:
    """An entry of a legend."""
    text = lettering.wrap(label, PAGE_WIDTH - 130, SMALL, lines=2)
    return Line2D([], [], label=text, color=colour, marker=marker, linestyle=line, **more)


def series_style(number: int) -> dict[str, Any]:
    """A colour and a marker. Their counts are coprime, so no pair returns within 42 series."""
    return {"color": SERIES[number % len(SERIES)], "marker": MARKERS[number % len(MARKERS)]}


def series_keys(labels: Iterable[str], size: float) -> list[Line2D]:
    styles = ((label, series_style(k)) for k, label in enumerate(labels))
    return [key(label, x["color"], x["marker"], "-", markersize=size) for label, x in styles]


def say_empty(ax: Axes, text: str) -> None:
    room = 0.8 * 72 * ax.bbox.width / ax.figure.dpi
    words = lettering.wrap(text, room, SMALL)
    ax.text(
        0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center", color=MUTED, size=SMALL
    )


def _new_figure(target: Target) -> Figure:
    if target.hidden or target.path is not None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        return FigureCanvasAgg(Figure(facecolor="white")).figure
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=_ShownOnce, facecolor="white")


def _lay_out(
    figure: Figure,
    size: tuple[float, float],
    title: str,
    note: str,
    legend: Sequence[Artist],
    panels: int,
    columns: int,
) -> list[Axes]:
    wide, high = size
    if not title:
        figure.set_layout_engine("none")
        figure.set_size_inches(wide / 72, high / 72)
        return [figure.add_axes((0, 0, 1, 1))]
    room = wide - 2 * _MARGIN
    title = lettering.wrap(title, room, TITLE, lines=2, bold=True)
    note = lettering.wrap(note, room, SMALL)
    below_title = _MARGIN + lettering.height(title, TITLE) + 2
    head, foot = below_title + lettering.height(note, SMALL) + 4, 2.0
    if legend:
        labels = [str(item.get_label()) for item in legend]
        widths = [lettering.width(label, SMALL) + 5 * SMALL for label in labels]
        across = len(labels) if sum(widths) <= room else max(1, int(room // max(widths)))
        row = max(lettering.height(label, SMALL) for label in labels) + 4
        foot += math.ceil(len(labels) / across) * row + 8
        figure.legend(handles=legend, loc="lower center", ncols=across)
    high += head + foot
    figure.set_size_inches(wide / 72, high / 72)
    x = _MARGIN / wide
    figure.text(x, 1 - _MARGIN / high, title, va="top", size=TITLE, weight="bold")
    figure.text(x, 1 - below_title / high, note, va="top", size=SMALL, color=MUTED)
    body = (x / 2, foot / high, 1 - x, 1 - (head + foot) / high)
    figure.set_layout_engine("constrained", rect=body)
    grid = figure.add_gridspec(math.ceil(panels / columns), columns)
    return [figure.add_subplot(grid[k]) for k in range(panels)]


def _label_borrowed(target: Target, title: str, legend: Sequence[Artist], corner: Any) -> None:
    ax, room = target.ax, target.room()
    assert ax is not None
    assert room is not None
    ax.spines[["top", "right"]].set_visible(False)
    if title:
        ax.set_title(lettering.wrap(title, room[0], lines=2), size=SIZE, parse_math=False)
    if legend:
        ax.legend(handles=legend, loc=corner, frameon=True, framealpha=0.85, edgecolor="none")


def _save(figure: Figure, file: Path | io.BytesIO, kind: str) -> None:
    wide, high = figure.get_size_inches()
    dpi = min(200, 30_000 / max(wide, high), 10_000 / math.sqrt(wide * high))
    figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED[kind], facecolor="auto")
