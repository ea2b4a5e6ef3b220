"""Fleet sizing: what a smaller fleet costs, and what its vehicles do."""

import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY
from flashgym.experiments.comparison import KNOWS_FUTURE
from flashgym.plots import style
from flashgym.plots.inputs import Folder
from flashgym.plots.names import Summary
from flashgym.plots.schedule import Plan, Schedule, schedule_of
from flashgym.plots.style import BLUE, GREY, INK, ORANGE, PALE, RED, label, legend, panels
from flashgym.plots.timeline import mean_under_way, time_bins
from flashgym.sizing import FleetPlan
from flashgym.sizing.orders.comparisons import live_targets
from flashgym.tables.summaries import read_summary
from flashgym.tables.times.days import clock_text

_MOST_CHAINS = 80
_MOST_NAMED = 5000  # bars
_NAME_FONT = 6.0
_RATES = {"service_rate": "served", "on_time_rate": "on time"}
_CURVE = ("vehicle_cost", "fleet", "relocation_s", "delay_s")


def trade_off(plans: Iterable[FleetPlan | Summary] | Folder) -> Figure:
    """The fleet at each vehicle cost, and the relocation and delay that pay for a smaller one.

    Parameters
    ----------
    plans
        What `flashgym.sizing.trade_off` returns, or the folder of `flashgym size tasks`.
    """
    cost, fleet, relocation, delay = _curve(plans).T
    figure, (by_cost, by_fleet) = panels(2, 2, 2.3)
    by_cost.plot(cost, fleet, "o-", color=INK, markersize=4, linewidth=1.4)
    by_cost.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    by_cost.xaxis.set_major_formatter("{x:,.10g}")
    by_cost.margins(y=0.1)
    style.count_axis(by_cost)
    label(by_cost, "cost of a vehicle (s)", "fleet (vehicles)")
    (driven,) = by_fleet.plot(fleet, relocation / 3600, marker="o", ms=4, **style.line_style(0))
    (late,) = by_fleet.plot(fleet, delay / 3600, marker="s", ms=4, **style.line_style(1))
    by_fleet.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    label(by_fleet, "fleet (vehicles)", "total over all tasks (h)")
    legend(figure, [("fleet", by_cost.lines[0]), ("relocation", driven), ("delay", late)])
    return figure


def vehicle_status(plan: Plan) -> Figure:
    """How many vehicles are on a task, relocating and waiting, over the day.

    `plan` is the result of `size_fleet` or `size_orders`, or its folder.
    """
    rows = schedule_of(plan)
    edges, there = time_bins([rows.span], 200), rows.free_from + rows.relocation
    spells = (rows.start, rows.end), (rows.free_from, there), (there, rows.start)
    in_use = [mean_under_way(start, end, edges) for start, end in spells]
    figure, (axes,) = panels(1, 1, 2.5)
    counts = [*in_use, rows.fleet - np.sum(in_use, axis=0)]
    layers = style.stack(axes, edges, counts, [BLUE, ORANGE, GREY, PALE])
    axes.set_ylim(0, rows.fleet or 1)
    style.count_axis(axes)
    style.clock_axis(axes, edges[0], edges[-1])
    label(axes, "time of day", f"vehicles, of {rows.fleet:,}")
    names = "on a task", "relocating", "waiting for its next task", "not begun, or finished"
    legend(figure, zip(names, layers, strict=True))
    return figure


def chains(plan: Plan) -> Figure:
    """Each vehicle's tasks over the day. Of a large fleet, 80 vehicles or fewer, evenly spread.

    A bar bears its task's name if that fits. `plan` is the result of `size_fleet` or
    `size_orders`, or its folder.
    """
    rows = schedule_of(plan)
    every = max(-(-rows.fleet // _MOST_CHAINS), 1)
    shown, late = rows.vehicle % every == 0, rows.delay > 0
    figure, (axes,) = panels(1, 1, np.clip(0.14 * rows.fleet / every, 2.5, 6))
    kinds = {
        "task on time": (shown & ~late, rows.start, rows.end, 0.8, BLUE),
        "delayed task": (shown & late, rows.start, rows.end, 0.8, RED),
        "relocation": (shown, rows.free_from, rows.free_from + rows.relocation, 0.35, GREY),
    }
    if not late.any():  # a plan of whole trips has no delays to tell apart
        kinds = {"task": kinds["task on time"], "relocation": kinds["relocation"]}
    for chosen, start, end, height, fill in kinds.values():
        corners = _bars(rows.vehicle[chosen], start[chosen], end[chosen], height * every)
        bars = PolyCollection(list(corners), facecolors=fill, edgecolors="white", linewidths=0.15)
        axes.add_collection(bars).set_rasterized(shown.sum() > 2000)
    edges = time_bins([rows.span], 200)
    style.clock_axis(axes, edges[0], edges[-1])
    axes.set_ylim(max(rows.fleet, 1) - 1 + 0.7 * every, -0.7 * every)
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.grid(False, axis="y")
    label(axes, "time of day", "vehicle" if every == 1 else f"vehicle (one in {every} is shown)")
    legend(figure, zip(kinds, axes.collections, strict=True))
    if shown.sum() <= _MOST_NAMED:
        _name_bars(figure, Schedule._make(column[shown] for column in rows), 0.8 * every)
    return figure


def service_by_fleet(summary: Summary) -> Figure:
    """The rates that `flashgym size orders` had targets for, with each live fleet that it tried."""
    online, best = summary["online"], summary.get("improved", summary)
    targets, fleets = live_targets(online), [each["fleet"] for each in online["trials"]]
    figure, (axes,) = panels(1, 1, 2.2)
    marks: dict[Any, Any] = {}
    for index, (key, target) in enumerate(targets.items()):
        rates, which = (
            [each[key] for each in online["trials"]],
            f", {_RATES[key]}" * (len(targets) > 1),
        )
        (tried,) = axes.plot(fleets, rates, marker="o", markersize=4, **style.line_style(2 * index))
        line = axes.axhline(target, color=GREY, linewidth=1, linestyle=("--", ":")[index], zorder=1)
        marks |= {f"{online['agent']}, live{which}": tried, f"target{which}": line}
    # Nothing is late in hindsight, so its two rates are the same.
    (hindsight,) = axes.plot(best["fleet"], best["service_rate"], "D", color=RED)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.margins(y=0.1)
    label(axes, "fleet (vehicles)", f"{' or '.join(map(_RATES.__getitem__, targets))} (%)")
    legend(figure, [*marks.items(), (f"in hindsight {KNOWS_FUTURE}", hindsight)])
    return figure


def _name_bars(figure: style.ShownFigure, rows: Schedule, height: float) -> None:
    """Write the names that fit into their bars, and give every bar a spot."""
    (axes,), spots = figure.axes, []
    figure.draw_without_rendering()  # so that the bars have their sizes
    look: dict[str, Any] = {"ha": "center", "va": "center", "color": "white"}
    for row, corners in enumerate(_bars(rows.vehicle, rows.start, rows.end, height)[:, ::2]):
        when = "–".join(clock_text(time % DAY) for time in corners[:, 0])
        spots.append(style.Spot(corners, f"{rows.title[row]}; vehicle {rows.vehicle[row]}, {when}"))
        across, up = abs(np.diff(axes.transData.transform(corners), axis=0)[0]) * 72 / figure.dpi
        letters, lines = int(across / _NAME_FONT / 0.65), int(up / _NAME_FONT / 1.1)
        if lines and letters >= max(map(len, ["…", *rows.task[row].split()])):
            wrapped = textwrap.wrap(rows.task[row], letters, max_lines=lines, placeholder="…")
            name = "\n".join(style.plain(line, letters + 1) for line in wrapped)
            x, y = corners.mean(axis=0)
            axes.text(x, y, name, fontsize=_NAME_FONT, in_layout=False, **look)
    figure.spots = spots


def _bars(row: Ints, start: Floats, end: Floats, height: float) -> Floats:
    low, high = row - height / 2, row + height / 2
    return np.array([[start, low], [end, low], [end, high], [start, high]]).transpose(2, 0, 1)


def _curve(plans: Iterable[FleetPlan | Summary] | Folder) -> Floats:
    """A row of `_CURVE` for each plan, in order of vehicle cost."""
    if isinstance(plans, str | os.PathLike):
        summary = read_summary(Path(plans))
        plans = summary.get("curve") or [summary.get("chaining", summary)]
    try:
        points = [each if isinstance(each, Mapping) else each.summary() for each in plans]
        curve = sorted([float(point[key]) for key in _CURVE] for point in points)
    except (KeyError, TypeError, AttributeError, ValueError):
        curve = []
    if not curve:
        raise InputError("a trade-off curve needs a list of fleet plans, or the folder of one")
    return np.array(curve)
