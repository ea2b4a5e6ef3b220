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
from flashgym.plots.timeline import lives, mean_under_way, per_hour, span, time_bins
from flashgym.simulation import Record

_STATES = {
    "Open": "orders",
    "Loaded": "orders",
    "Delivered": "orders per hour",
    "Ignored": "orders per hour",
}
_DURATIONS = ("waiting (s)", "time on vehicle (s)", "delivery time (s)", "delay (s)")


def orders_over_day(days: Days) -> Figure:
    """Open and loaded orders over the day, and the rates at which they are delivered and ignored.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are averaged.
    """
    agents = records_by_agent(days)
    everyone = [record for records in agents.values() for record in records]
    edges = time_bins(map(span, everyone), int(np.clip(len(everyone[0].orders) / 60, 16, 60)))
    middles = (edges[1:] + edges[:-1]) / 2
    figure, grid = panels(4, 2, 1.9, sharex=True)
    marks: dict[str, Artist] = {}
    for index, (name, records) in enumerate(agents.items()):
        curves = np.mean([_state_curves(record, edges) for record in records], axis=0)
        for axes, curve in zip(grid, curves, strict=True):
            (marks[name],) = axes.plot(middles, curve, **line_style(index))
    placed = np.mean([per_hour(lives(record).placed, edges) for record in everyone], axis=0)
    demand = grid[2].fill_between(middles, placed, color=PALE, linewidth=0, zorder=0)
    for axes, (state, unit) in zip(grid, _STATES.items(), strict=True):
        label(axes, "time of day" if axes in grid[2:] else "", unit, state)
        style.clock_axis(axes, edges[0], edges[-1], ticks=6)
        style.count_axis(axes)
    legend(figure, [*marks.items(), ("orders placed", demand)])
    return figure


def time_distributions(days: Days) -> Figure:
    """The distributions of waiting, time on vehicle, delivery time and delay of delivered orders.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are pooled.
    """
    agents = records_by_agent(days)
    pooled = {name: np.hstack([_durations(r) for r in records]) for name, records in agents.items()}
    bins = int(np.clip(max(times.shape[1] for times in pooled.values()) ** 0.5, 8, 30))
    figure, grid = panels(4, 2, 1.9)
    for row, (axes, duration) in enumerate(zip(grid, _DURATIONS, strict=True)):
        longest = max(times[row].max(initial=1.0) for times in pooled.values())
        edges = np.linspace(0, longest, bins + 1)
        for index, times in enumerate(pooled.values()):
            shares = 100 * np.histogram(times[row], edges)[0] / max(times.shape[1], 1)
            axes.stairs(shares, edges, fill=True, color=style.colour(index), alpha=0.08)
            axes.stairs(shares, edges, **line_style(index))
            if times.size:
                on_axis = axes.get_xaxis_transform()
                mean = times[row].mean()
                axes.plot(mean, 0.035, "v", color=style.colour(index), ms=5, transform=on_axis)
        label(axes, duration, "" if row % 2 else "delivered orders (%)")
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


def _state_curves(record: Record, edges: Floats) -> list[Floats]:
    life, served = lives(record), record.served
    return [
        mean_under_way(life.placed, np.fmin(life.loaded, life.ignored), edges),
        mean_under_way(life.loaded[served], life.delivered[served], edges),
        per_hour(life.delivered, edges),
        per_hour(life.ignored, edges),
    ]


def _durations(record: Record) -> Floats:
    """A row for each of `_DURATIONS`, and a column for each delivered order."""
    world, served = record.scenario.world, record.served
    load_start, delivered = (column[served] for column in record.deliveries[2:])
    handling = record.for_its_type(np.broadcast_to(world.load_time, record.terms.ideal.shape))
    handling = (handling + record.service_time)[served]
    placed = record.orders.time[served]
    times = load_start - placed, delivered - load_start - handling, delivered - placed
    return np.maximum([*times, record.delay[served]], 0)


def _ignored_by_node(records: list[Record]) -> Ints:
    city = records[0].scenario.city
    if any(not same(record.scenario.city.ids, city.ids) for record in records):
        raise InputError("an agent's days are on different maps: give them names of their own")
    nodes = [record.orders.nodes_on(city)[~record.served] for record in records]
    return np.bincount(np.concatenate(nodes), minlength=len(city))
