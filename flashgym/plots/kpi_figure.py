"""The agents' KPIs side by side."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from flashgym.experiments import estimate
from flashgym.experiments.comparison import KPIS, kpi_limits, shown_kpis
from flashgym.experiments.statistics import FEWEST_DAYS, TOO_FEW, interval
from flashgym.plots.inputs import Days, summaries_by_agent
from flashgym.plots.names import Summary, counted
from flashgym.plots.style import FONT, INK, MUTED, colour, label, panels, plain, possible_ticks

_SHOWN = [key for key in KPIS if key not in ("ignored", "orders_per_vehicle_hour", "cpu_s")]


def kpis(days: Days | Iterable[Summary]) -> Figure:
    """Each agent's KPIs: the mean over its days, with a 95 % interval and a tick for each day.

    Parameters
    ----------
    days
        Runs, a folder of them, or the summaries that `evaluate` returns. A dict gives names.
    """
    agents = summaries_by_agent(days)
    shown = shown_kpis(_SHOWN, [each for own in agents.values() for each in own])
    figure, grid = panels(len(shown), 4, 0.6 + 0.36 * len(agents), extra=0.3, sharey=True)
    for axes, key in zip(grid, shown, strict=True):
        for row, summaries in enumerate(agents.values()):
            values = [each[key] for each in summaries if each.get(key) is not None]
            _draw_estimate(axes, row, values, key, shown[key].format)
        label(axes, x=plain(shown[key].label, 24, lines=2))
        axes.margins(x=0.35)
        axes.grid(False, axis="x")
        axes.tick_params(axis="y", length=0, labelsize=FONT, labelcolor=INK)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        possible_ticks(axes.xaxis, kpi_limits(key))
        axes.xaxis.set_major_formatter(EngFormatter(sep="") if key == "objective" else "{x:,g}")
    grid[0].set_yticks(range(len(agents)), [plain(name, 22, lines=2) for name in agents])
    grid[0].set_ylim(len(agents) - 0.5, -0.8)
    figure.set_layout_engine("constrained", wspace=0.08, hspace=0.08)
    most, note = max(map(len, agents.values())), "mean and 95 % interval; a tick for each day"
    if most < FEWEST_DAYS:
        note = f"{counted(most, 'day')}, {TOO_FEW}"
    figure.suptitle(note, x=0.99, ha="right", fontsize=FONT - 1, color=MUTED)
    return figure


def _draw_estimate(axes: Axes, row: int, values: list[float], kpi: str, spec: str) -> None:
    mean, _, samples = found = estimate(values)
    if not samples:
        return
    if samples > 1:
        axes.plot(values, np.full(samples, row), "|", color=colour(row), markersize=7, alpha=0.45)
    if samples >= FEWEST_DAYS:
        axes.plot(interval(found, kpi_limits(kpi)), [row, row], color=colour(row), linewidth=1.8)
    axes.plot(mean, row, "o", color=colour(row), markersize=6, markeredgecolor="white")
    axes.annotate(
        format(mean, spec),
        (mean, row),
        xytext=(0, 5.5),
        textcoords="offset points",
        ha="center",
        fontsize=FONT - 1.5,
        color=INK,
    )
