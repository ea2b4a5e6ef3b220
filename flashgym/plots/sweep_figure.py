"""The KPIs of a sweep against one of its settings."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from flashgym.experiments import estimate
from flashgym.experiments.comparison import kpi_limits, label_of, main_kpis
from flashgym.experiments.grid import value_text
from flashgym.experiments.statistics import interval
from flashgym.experiments.storage.sweep_folder import Row
from flashgym.plots.style import (
    SERIES,
    colour,
    label,
    legend,
    line_style,
    panels,
    plain,
    possible_ticks,
)

_MOST_TICKS = 9
_MARK: dict[str, Any] = {"marker": "o", "markersize": 4}


def sweep_curves(rows: Sequence[Row], key: str, apart: Sequence[str] = ()) -> Figure:
    """The main KPIs against the setting `key`, with 95 % intervals over the seeds.

    There is a line for each agent and each value of the settings in `apart`. Other varied
    settings are averaged, seed by seed.
    """
    values = {value_text(row[key]): row[key] for row in rows}
    numeric = all(type(value) in (int, float) for value in values.values())
    texts = sorted(values, key=values.__getitem__) if numeric else list(values)
    places = np.array([values[text] for text in texts] if numeric else range(len(texts)), float)
    lines = _rows_by_line(rows, apart)
    styles = [line_style(index) | _MARK for index in range(len(lines))]
    figure, grid = panels(len(shown := main_kpis(rows)), 2, 1.9)
    for axes, kpi in zip(grid, shown, strict=True):
        for index, (own, style) in enumerate(zip(lines.values(), styles, strict=True)):
            at_each = ([row for row in own if value_text(row[key]) == text] for text in texts)
            found = [estimate(_by_seed(each, kpi)) for each in at_each]
            means = np.array([each.mean for each in found])
            margins = abs(np.transpose([interval(each, kpi_limits(kpi)) for each in found]) - means)
            if numeric:
                axes.errorbar(places, means, margins, capsize=2, elinewidth=0.8, **style)
            else:  # side by side, and unjoined: nothing lies between two names
                shift = 0.4 * ((index + 0.5) / len(lines) - 0.5)
                axes.errorbar(places + shift, means, margins, color=colour(index), ls="", **_MARK)
        label(axes, x=plain(key, 40), y=plain(shown[kpi].label, 24, lines=2))
        if not numeric or len(texts) <= _MOST_TICKS:
            axes.set_xticks(places, [plain(text, 14, lines=2) for text in texts])
        possible_ticks(axes.yaxis, kpi_limits(kpi))
        axes.yaxis.set_major_formatter(EngFormatter(sep="") if kpi == "objective" else "{x:,g}")
    legend(figure, zip(lines, (Line2D([], [], **style) for style in styles), strict=True))
    return figure


def fit_apart(rows: Sequence[Row], keys: Sequence[str]) -> bool:
    """Whether each value of these settings can have a line in a colour of its own."""
    return len(_rows_by_line(rows, keys)) <= len(SERIES)


def _rows_by_line(rows: Iterable[Row], apart: Sequence[str]) -> dict[str, list[Row]]:
    """The rows under the names of their lines."""
    lines: dict[str, list[Row]] = {}
    for row in rows:
        name = ", ".join([label_of(row), *(f"{key}={value_text(row[key])}" for key in apart)])
        lines.setdefault(name, []).append(row)
    return lines


def _by_seed(rows: Iterable[Row], kpi: str) -> list[float]:
    days: dict[int, list[float]] = {}
    for row in rows:
        if row.get(kpi) is not None:
            days.setdefault(row["seed"], []).append(row[kpi])
    return [fmean(each) for each in days.values()]
