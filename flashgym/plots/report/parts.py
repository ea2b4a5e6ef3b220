"""What a report is made of."""

import base64
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from flashgym.experiments.comparison import Table
from flashgym.plots.style import ShownFigure


class Picture(NamedTuple):
    """A figure, as the address of an image that holds its own data."""

    title: str
    caption: str
    source: str
    spots: Sequence[tuple[list[float], str]] = ()  # x, y, width and height in percent, and a text

    @property
    def file_name(self) -> str:
        """The name under which it is saved."""
        return re.sub(r"\W+", "-", self.title.lower()) + ".svg"


class Replay(NamedTuple):
    """A day, packed for the page's script."""

    name: str
    data: str
    noun: str  # "order" or "task"


class Section(NamedTuple):
    """A part of the page, with a link at the top. All its text is escaped."""

    title: str
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    replays: Sequence[Replay] = ()
    style: str = ""  # a class in page.css
    answers: Sequence[str] = ()  # what the reader came for, above all else
    labels: int = 1  # how many of a table's columns say what a row is about


def picture(title: str, caption: str, figure: Figure) -> Picture:
    """A figure as SVG, the same each time, with text that stays text."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "flashgym"}):
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    encoded = base64.b64encode(svg.getvalue()).decode()
    to_shares, spots = figure.axes[0].transData - figure.transFigure, []
    for corners, text in figure.spots if isinstance(figure, ShownFigure) else ():
        low, high = np.sort([0, 100] + [100, -100] * to_shares.transform(corners), axis=0)
        spots.append((np.append(low, high - low).round(2).tolist(), text))
    return Picture(title, caption, f"data:image/svg+xml;base64,{encoded}", spots)
