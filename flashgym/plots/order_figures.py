"""What became of the orders: when, how fast, and where."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flashgym._arrays import Floats, Ints, same
from flashgym._errors import InputError
from flashgym.plots import style
from flashgym.plots.inputs import Days, records_by_agent
from flashgym.plots.maps import depot_scale, draw_streets, layout_of
from flashgym.plots.style import INK, PALE, RED, label, legend, line_style, panels
from flashgym.plots.timeline import can_be_late, lives, mean_under_way, per_hour, span, time_bins
from flashgym.simulation import Record

_RATE = "orders per hour"
_PREPARED, _DELIVERED, _LATE = "Being prepared", "Delivered", "Delivered late"
_CANCELLED = "Cancelled"
_LATENESS = "lateness (s)"


def orders_over_day(days: Days) -> Figure:
    """Open and loaded orders over the day, and the rates at which they are delivered and ignored.

    Preparation, late deliveries and cancellations each get a panel on the days that can have any.
    `days` are runs, records, a folder, or a dict of them by name. An agent's are averaged.
    """
    agents = records_by_agent(days)
    everyone = [record for records in agents.values() for record in records]
    edges = time_bins(map(span, everyone), int(np.clip(len(everyone[0].orders) / 60, 16, 60)))
    middles = (edges[1:] + edges[:-1]) / 2
    curves = {name: [_state_curves(r, edges) for r in records] for name, records in agents.items()}
    needed = {
        _PREPARED: any((record.ready > record.orders.time).any() for record in everyone),
        _LATE: any(map(can_be_late, everyone)),
        _CANCELLED: any(np.isfinite(record.cancelled).any() for record in everyone),
    }
    states = [key for key in next(iter(curves.values()))[0] if needed.get(key[0], True)]
    figure, grid = panels(len(states), 2, 1.9, sharex=True)
    marks: dict[str, Artist] = {}
    for axes, (state, unit) in zip(grid, states, strict=True):
        for index, (name, own) in enumerate(curves.items()):
            mean = np.mean([day[state, unit] for day in own], axis=0)
            (marks[name],) = axes.plot(middles, mean, **line_style(index))
        if state == _DELIVERED:
            placed = np.mean([per_hour(lives(each).placed, edges) for each in everyone], axis=0)
            demand = axes.fill_between(middles, placed, color=PALE, linewidth=0, zorder=0)
        label(axes, "time of day" if axes in grid[-2:] else "", unit, state)
        style.clock_axis(axes, edges[0], edges[-1], ticks=6)
        style.count_axis(axes)
    legend(figure, [*marks.items(), ("orders placed", demand)])
    return figure


def time_distributions(days: Days) -> Figure:
    """The distributions of waiting, time on vehicle, delivery time and delay of delivered orders,
    and of the lateness of those that were late.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are pooled.
    """
    agents = records_by_agent(days)
    durations = [[_durations(record) for record in records] for records in agents.values()]
    pooled = {
        name: [np.concatenate([day[name] for day in own]) for own in durations]
        for name in durations[0][0]
    }
    if not any(map(len, pooled[_LATENESS])):
        del pooled[_LATENESS]
    figure, grid = panels(len(pooled), 2, 1.9)
    for axes, (name, by_agent) in zip(grid, pooled.items(), strict=True):
        bins = int(np.clip(max(map(len, by_agent)) ** 0.5, 8, 30))
        edges = np.linspace(0, max(times.max(initial=1.0) for times in by_agent), bins + 1)
        for index, times in enumerate(by_agent):
            shares = 100 * np.histogram(times, edges)[0] / max(len(times), 1)
            axes.stairs(shares, edges, fill=True, color=style.colour(index), alpha=0.08)
            axes.stairs(shares, edges, **line_style(index))
            if times.size:
                on_axis = axes.get_xaxis_transform()
                mean = times.mean()
                axes.plot(mean, 0.035, "v", color=style.colour(index), ms=5, transform=on_axis)
        share = "late orders (%)" if name == _LATENESS else "delivered orders (%)"
        label(axes, name, "" if grid.index(axes) % 2 else share)
        axes.set_xlim(left=0)
        style.count_axis(axes)
    lines = [(name, Line2D([], [], **line_style(index))) for index, name in enumerate(agents)]
    legend(figure, [*lines, ("mean", style.mark("v", 6, INK))])
    return figure


def ignored_map(days: Days) -> Figure:
    """Where each agent ignored orders. A circle's area shows how many at that node.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are added up, and
    must share a map.
    """
    agents = records_by_agent(days)
    counts = {name: _ignored_by_node(records) for name, records in agents.items()}
    layouts = [layout_of(records[0].scenario.world) for records in agents.values()]
    columns = min(len(agents), 2)
    across, up = np.subtract(*layouts[0].bounds[::-1])
    width = min(style.WIDTH / columns - 0.45, 4.6)
    figure, grid = panels(len(agents), columns, width * np.clip(up / across, 0.4, 1.3) + 0.85)
    most = max(int(each.max(initial=1)) for each in counts.values())
    area = min(4 * width, 16 * width / most)
    for axes, layout, (name, count) in zip(grid, layouts, counts.items(), strict=True):
        draw_streets(axes, layout, 0.5, unit=1000).set_rasterized(len(layout.streets) > 5000)
        points, nodes = layout.points / 1000, np.flatnonzero(count)
        east, north = points[nodes].T
        axes.scatter(east, north, area * count[nodes], color=RED, alpha=0.6, lw=0, zorder=2)
        depots = points[agents[name][0].scenario.world.depots]
        (depot,) = axes.plot(
            *depots.T,
            "s",
            color=INK,
            ms=4 * depot_scale(len(depots)),
            mec="white",
            mew=0.5 * depot_scale(len(depots)),
        )
        x, y = ("km (estimated)",) * 2 if layout.estimated else ("east (km)", "north (km)")
        title = f"{style.shortened(name, 80)}: {count.sum():,} ignored"
        label(axes, x, "" if grid.index(axes) % columns else y, title)
        axes.grid(False)
    sizes = [
        (f"{n} ignored", style.mark("o", (area * n) ** 0.5, RED, alpha=0.6))
        for n in sorted({1, (most + 1) // 2, most})
    ]
    legend(figure, [("depot", depot), *sizes])
    return figure


def _state_curves(record: Record, edges: Floats) -> dict[tuple[str, str], Floats]:
    """By the title and the unit of its panel."""
    life, taken = lives(record), record.deliveries.vehicle >= 0
    gone = np.fmin(life.delivered, life.cancelled)
    return {
        (_PREPARED, "orders"): mean_under_way(life.placed, life.opened, edges),
        ("Open", "orders"): mean_under_way(life.opened, life.closed, edges),
        ("Loaded", "orders"): mean_under_way(life.loaded[taken], gone[taken], edges),
        (_DELIVERED, _RATE): per_hour(life.delivered, edges),
        (_LATE, _RATE): per_hour(life.late, edges),
        ("Ignored", _RATE): per_hour(life.ignored, edges),
        (_CANCELLED, _RATE): per_hour(life.cancelled, edges),
    }


def _durations(record: Record) -> dict[str, Floats]:
    """By the label of its panel."""
    world, served = record.scenario.world, record.served
    load_start, delivered = (column[served] for column in record.deliveries[2:])
    handling = record.for_its_type(np.broadcast_to(world.load_time, record.terms.ideal.shape))
    handling = (handling + record.service_time)[served]
    placed = record.orders.time[served]
    return {
        "waiting (s)": np.maximum(load_start - placed, 0),
        "time on vehicle (s)": np.maximum(delivered - load_start - handling, 0),
        "delivery time (s)": delivered - placed,
        "delay (s)": record.delay[served],
        _LATENESS: record.lateness[record.late],
    }


def _ignored_by_node(records: list[Record]) -> Ints:
    city = records[0].scenario.city
    if any(not same(record.scenario.city.ids, city.ids) for record in records):
        raise InputError("an agent's days are on different maps: give them names of their own")
    nodes = [record.orders.nodes_on(city)[np.isfinite(lives(record).ignored)] for record in records]
    return np.bincount(np.concatenate(nodes), minlength=len(city))
