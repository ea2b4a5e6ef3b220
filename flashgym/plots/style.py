"""The look that all figures share."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from flashgym._arrays import Floats
from flashgym._time import DAY
from flashgym.tables.times.days import clock_text

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
INK, MUTED, GREY, STREET, PALE = "#1c2530", "#5c6773", "#a9b1ba", "#d3d8de", "#e9ecef"
SERIES = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
# These differ in lightness, and the marks that use them in size.
URGENCY = {"time to spare": "#fbc848", "pressing": "#ee7a21", "nearly lost": "#96142f"}

WIDTH = 7.2  # inches: the text width of a two-column paper
FONT = 8.5
_DASHES = ("-", (0, (5, 1.5)), (0, (1.5, 1)), (0, (5, 1.2, 1.2, 1.2)))
_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)


class Spot(NamedTuple):
    """A rectangle in a figure's first axes, and what it stands for."""

    corners: Floats  # two opposite ones, in the axes' units
    text: str


class ShownFigure(Figure):
    """A figure that a notebook shows, though pyplot does not know of it."""

    spots: Sequence[Spot] = ()  # for the report, which shows their text under the pointer

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(
    count: int, columns: int, height: float, *, extra: float = 0.35, **shared: Any
) -> tuple[ShownFigure, list[Axes]]:
    """A figure with rows of axes `height` inches high, and `extra` inches for their labels."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = ShownFigure((WIDTH, rows * height + extra), dpi=150, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(labelsize=FONT - 1, color=GREY, labelcolor=MUTED, length=2.5)
        axes.grid(color=PALE, linewidth=0.6)
        axes.set_axisbelow(True)
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count][-columns:]:  # those above a removed one too
        axes.tick_params(labelbottom=True)
    return figure, grid[:count]


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes. The title may be the user's text."""
    grid = axes.get_gridspec()
    letters = 72 // (grid.ncols if grid else 1)
    axes.set_xlabel(x, fontsize=FONT, color=INK)
    axes.set_ylabel(y, fontsize=FONT, color=INK)
    axes.set_title(plain(title, letters), loc="left", fontsize=FONT + 0.5, color=INK, weight="bold")


def legend(figure: Figure, entries: Iterable[tuple[str, Artist]]) -> None:
    """One legend above all panels. The figure grows by as many rows as it needs."""
    names, marks = zip(*((plain(name, 40), mark) for name, mark in entries), strict=True)
    look = {"frameon": False, "fontsize": FONT, "columnspacing": 1.4, "handletextpad": 0.5}
    for columns in range(min(len(names), 8), 0, -1):
        drawn = figure.legend(marks, names, loc="outside upper center", ncols=columns, **look)
        width, height = np.divide(drawn.get_window_extent().size, figure.dpi)
        if width < WIDTH - 0.1 or columns == 1:
            break
        drawn.remove()
    figure.set_figheight(figure.get_figheight() + height)


def mark(shape: str, size: float, fill: str, edge: str = "none", alpha: float = 1.0) -> Line2D:
    """A marker for a legend."""
    return Line2D([], [], linestyle="", marker=shape, ms=size, mfc=fill, mec=edge, alpha=alpha)


def plain(text: str, width: int, lines: int = 3) -> str:
    """The user's text in lines, such that matplotlib neither sets it as a formula nor hides it."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = textwrap.fill(shortened(text, width * lines), width)
    return " " * text.startswith("_") + text.replace("$", r"\$")


def shortened(text: str, longest: int) -> str:
    """`text`, without its middle if it is too long."""
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def colour(index: int) -> str:
    """The colour of the agent or vehicle type at `index`."""
    return SERIES[index % len(SERIES)]


def line_style(index: int) -> dict[str, Any]:
    """The line of the agent at `index`: its dashes tell it apart in black and white too."""
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.4}


def load_colours(shares: Sequence[float] | Floats) -> list[str]:
    """Light to dark blue for loads from nearly nothing (0) to full (1)."""
    return [to_hex(each) for each in colormaps["Blues"](0.3 + 0.7 * np.asarray(shares, float))]


def count_axis(axes: Axes) -> None:
    """Start the vertical axis at zero, with whole numbers."""
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")


def possible_ticks(axis: Axis, limits: tuple[float, float]) -> None:
    """Keep only the ticks that are in view and within `limits`: none says 102 % served."""
    first, last = np.clip(axis.get_view_interval(), *limits)
    axis.set_ticks(
        [tick for tick in axis.get_majorticklocs() if first - 1e-9 <= tick <= last + 1e-9]
    )


def round_step(span: float, most: int) -> float:
    """The shortest round number of seconds that cuts `span` into at most `most` parts."""
    fitting = (60.0 * minutes for minutes in _MINUTES if span <= 60 * minutes * most)
    return next(fitting, math.ceil(span / most / DAY) * DAY)


def clock_axis(axes: Axes, start: float, end: float, ticks: int = 8) -> None:
    """Show seconds since midnight as times of day."""

    def text(seconds: float, _: object) -> str:
        day = f"\nday {seconds // DAY + 1:.0f}" if end - start > DAY else ""
        return clock_text(seconds % DAY) + day

    axes.set_xlim(start, end)
    axes.xaxis.set_major_locator(MultipleLocator(round_step(end - start, ticks)))
    axes.xaxis.set_major_formatter(FuncFormatter(text))


def stack(axes: Axes, edges: Floats, layers: Iterable[Floats], colours: list[str]) -> list[Artist]:
    """Draw each bin's values on top of each other."""
    floor, marks = np.zeros(len(edges) - 1), list[Artist]()
    for layer, fill in zip(layers, colours, strict=True):
        marks.append(axes.stairs(floor + layer, edges, baseline=floor, fill=True, color=fill, lw=0))
        floor = floor + layer
    return marks
