"""The report's sections on a design, for someone who decides."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from flashgym._time import HOUR
from flashgym.design.areas import customers, outline, store_names
from flashgym.design.result import GEOJSON, SCENARIO
from flashgym.design.words import Summary, cost_tables, roster_table, sentences
from flashgym.plots import style
from flashgym.plots.maps import depot_scale, draw_streets, layout_of
from flashgym.plots.report.findings import Findings
from flashgym.plots.report.parts import Section, picture
from flashgym.scenario import Scenario, load_scenario
from flashgym.tables.options import clock_time

_MOST_AREAS = 30  # with more stores than this, the map has neither outlines nor names
_ESTIMATES = (
    "A day's cost is the mean over the simulated days, in the currency of the prices. The other "
    "numbers of stores and the price of a point are estimates from the search's days."
)


def designs(findings: Findings) -> Iterator[Section]:
    """For each design: the recommendation, its stores and its roster."""
    for result in findings.designs:
        found, scenario = result.summary, load_scenario(result.folder / SCENARIO)
        prefix = f"{result.name}: " * (len(findings.designs) > 1)
        tables, answers = list(cost_tables(found)), list(sentences(found))
        yield Section(f"{prefix}Recommendation", [_ESTIMATES], tables, answers=answers)
        where = (
            "Each dot is a customer of a simulated week, in the colour of the nearest store that "
            f"may supply it. A busy store's neighbours help it. This map is also {GEOJSON}."
        )
        when = "The orders are a mean day's, by the time at which they are ready."
        days = f"The line is the target, which is for all {len(found['days']):,} days together."
        pictures = [
            picture("Stores and their areas", where, _map(scenario)),
            picture("Staff and orders over the day", when, _staff(found)),
            picture("Service day by day", days, _days(found)),
        ]
        yield Section(f"{prefix}Stores and staff", pictures=pictures)
        yield Section(f"{prefix}Roster", tables=[roster_table(found)], style="roster")
        if found["notes"]:
            yield Section(f"{prefix}Assumptions", found["notes"])


def _map(scenario: Scenario) -> Figure:
    layout, (figure, (axes,)) = layout_of(scenario.world), style.panels(1, 1, 4.6)
    draw_streets(axes, layout, 0.5, unit=1000)
    points, few = layout.points / 1000, len(scenario.depots) <= _MOST_AREAS
    stores = points[scenario.world.depots]
    areas = zip(store_names(scenario).values(), stores, customers(scenario), strict=True)
    dots, colours = [], []
    for index, (name, store, own) in enumerate(areas):
        dots.append(points[np.unique(own)])
        colours += [style.colour(index)] * len(dots[-1])
        if few and (ring := outline(np.vstack([dots[-1], store]))) is not None:
            axes.fill(*ring.T, color=style.colour(index), alpha=0.1, lw=0)
        if few:
            box = {"boxstyle": "round", "fc": "white", "ec": style.GREY}
            above: dict[str, Any] = {
                "xytext": (0, 10),
                "textcoords": "offset points",
                "ha": "center",
            }
            axes.annotate(style.plain(name, 20), store, fontsize=style.FONT + 1, bbox=box, **above)
    x, y = np.vstack(dots).T
    axes.scatter(x, y, s=4, c=colours, lw=0, rasterized=True, zorder=2)
    size = 9 * depot_scale(len(stores))
    axes.plot(*stores.T, "s", ms=size, mfc=style.INK, mec="white", mew=size / 9, zorder=2.5)
    axes.grid(False)
    style.label(axes, "km, as estimated from travel times" if layout.estimated else "km", "km")
    return figure


def _staff(found: Summary) -> Figure:
    figure, (staff, orders) = style.panels(2, 1, 2.2, sharex=True)
    edges, types = np.array(found["periods"]["edges_s"]), list(found["by_type"])
    spans = np.array([(clock_time(s["on"]), clock_time(s["off"])) for s in found["shifts"]], float)
    times, kinds = np.unique(spans), np.array([shift["type"] for shift in found["shifts"]])
    on_shift = (spans[:, :1] <= times[:-1]) & (times[:-1] < spans[:, 1:])
    layers = [on_shift[kinds == name].sum(axis=0) for name in types]
    marks = style.stack(staff, times, layers, [style.colour(2 * n) for n in range(len(types))])
    all_, lost = (
        np.array(found["periods"][key]) * HOUR / np.diff(edges) for key in ("orders", "lost")
    )
    marks += style.stack(orders, edges, [lost, all_ - lost], [style.RED, style.GREY])
    style.legend(figure, zip([*types, "late or not delivered", "on time"], marks, strict=True))
    for axes, name in (staff, "vehicles on shift"), (orders, "orders an hour"):
        style.label(axes, y=name)
        style.count_axis(axes)
    style.clock_axis(orders, min(edges[0], times[0]), max(edges[-1], times[-1]))
    return figure


def _days(found: Summary) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.2)
    orders, rates = zip(*((d["orders"], d["on_time_rate"]) for d in found["days"]), strict=True)
    axes.plot(orders, rates, "o", color=style.BLUE, ms=4)
    axes.axhline(found["target"], color=style.RED, lw=1)
    style.label(axes, "orders of the day", "on time (%)")
    style.possible_ticks(axes.yaxis, (0, 100))
    return figure
