"""What a report is made of."""

import base64
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from flashgym.experiments.comparison import Table


class Picture(NamedTuple):
    """A figure, as the address of an image that holds its own data."""

    title: str
    caption: str
    source: str

    @property
    def file_name(self) -> str:
        """The name under which it is saved."""
        return re.sub(r"\W+", "-", self.title.lower()) + ".svg"


class Replay(NamedTuple):
    """A day, packed for the page's script."""

    name: str
    data: str


class Section(NamedTuple):
    """A part of the page, with a link at the top. All its text is escaped."""

    title: str
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    replays: Sequence[Replay] = ()
    style: str = ""  # a class in page.css


def picture(title: str, caption: str, figure: Figure) -> Picture:
    """A figure as SVG, the same each time, with text that stays text."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "flashgym"}):
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    encoded = base64.b64encode(svg.getvalue()).decode()
    return Picture(title, caption, f"data:image/svg+xml;base64,{encoded}")
