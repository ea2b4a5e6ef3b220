"""How the vehicles and depots were used."""

import itertools
import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from flashgym._arrays import Floats, Ints, Texts
from flashgym.plots import duty, style
from flashgym.plots.inputs import Days, records_by_agent
from flashgym.plots.maps import layout_of
from flashgym.plots.style import FONT, GREY, INK, ORANGE, PALE, label, legend, panels
from flashgym.plots.timeline import Spells, load_spells, mean_under_way, midnight, span, time_bins
from flashgym.scenario.terms import TOLERANCE
from flashgym.simulation import Record

_MOST_LOADS = 6  # classes of load that shades of one colour can tell apart
_MOST_RANKS = 8
_IGNORED = "ignored orders"  # with a space, so that no vehicle type has this name
_CANCELLED = "cancelled orders"


def occupancy(days: Days) -> Figure:
    """The fleet on shift over the day, by the number of orders on board, and those on a break.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are averaged.
    """
    agents = records_by_agent(days)
    edges = time_bins((span(r) for records in agents.values() for r in records), 90)
    spells = {name: [load_spells(r) for r in records] for name, records in agents.items()}
    most = max(int(day[0].orders.max(initial=1)) for each in spells.values() for day in each)
    step = math.ceil(most / _MOST_LOADS)
    classes = [range(low, min(low + step, most + 1)) for low in range(1, most + 1, step)][::-1]
    names = [f"{c[0]}–{c[-1]}" if len(c) > 1 else f"{c[0]}" for c in classes]
    names[0] += " on board"
    colours = [*style.load_colours(np.linspace(1, 0, len(classes))), ORANGE, PALE]
    names += ["driving empty", "standing empty"]
    rests = {name: [duty.breaks(r) for r in records] for name, records in agents.items()}
    if any(len(day.vehicle) for each in rests.values() for day in each):
        names, colours = [*names, "on a break"], [*colours, GREY]

    height = max(1.5, 2.6 / len(agents))
    figure, grid = panels(len(agents), 1, height, extra=0.5, sharex=True, sharey=True)
    fleets = [np.mean([_on_shift(r, edges) for r in each], axis=0) for each in agents.values()]
    for axes, name, fleet in zip(grid, agents, fleets, strict=True):
        busy = np.mean([_vehicles_by_load(*day, classes, edges) for day in spells[name]], axis=0)
        resting = np.mean([mean_under_way(*day[1:], edges) for day in rests[name]], axis=0)
        standing = np.maximum(fleet - busy.sum(axis=0) - resting, 0)
        layers = style.stack(axes, edges, [*busy, standing, resting][: len(names)], colours)
        label(axes, "time of day" if axes is grid[-1] else "", "vehicles", name)
        axes.set_ylim(0, float(np.max(fleets)) or 1)
        style.clock_axis(axes, edges[0], edges[-1])
        style.count_axis(axes)
    legend(figure, zip(names, layers, strict=True))
    return figure


def depot_use(days: Days) -> Figure:
    """The share of orders loaded at their nearest depot, their second nearest, and so on.

    All depots count, even where an order may be loaded only at its own stores. `days` are runs,
    records, a folder, or a dict of them by name. An agent's are pooled.
    """
    agents = records_by_agent(days)
    ranks = [np.concatenate([_depot_ranks(r) for r in records]) for records in agents.values()]
    farthest = max(int(each.max(initial=0)) for each in ranks) + 1
    count, width = min(farthest, _MOST_RANKS), 0.8 / len(agents)
    figure, (axes,) = panels(1, 1, 2.2)
    marks: dict[str, Artist] = {}
    for index, (name, rank) in enumerate(zip(agents, ranks, strict=True)):
        shares = 100 * np.bincount(np.minimum(rank, count - 1), minlength=count) / max(len(rank), 1)
        places = np.arange(count) - 0.4 + (index + 0.5) * width
        bars = axes.bar(places, shares, 0.92 * width, color=style.colour(index))
        if count * len(agents) <= 24:
            axes.bar_label(bars, fmt="{:.1f}", padding=2, fontsize=FONT - 1.5, color=INK)
        marks[name] = bars[0]
    names = ["1 (nearest)", *map(str, range(2, count + 1))]
    names[-1] += " or more" * (farthest > count)
    axes.set_xticks(range(count), names)
    axes.set_xlim(-0.6, max(count, 2) - 0.4)
    axes.margins(y=0.12)
    axes.grid(False, axis="x")
    style.count_axis(axes)
    label(axes, "rank of the depot, by travel time to the customer", "delivered orders (%)")
    legend(figure, marks.items())
    return figure


def modes_by_distance(days: Days) -> Figure:
    """The orders that each vehicle type delivered, by their distance from their own store, or
    from the nearest depot if they name none.

    `days` are runs, records, a folder, or a dict of them by name. An agent's are averaged.
    """
    agents = records_by_agent(days)
    everyone = [record for records in agents.values() for record in records]
    types = (r.scenario.world.types[k].name for r in everyone for k in np.unique(r.roster.kind))
    fills = itertools.cycle(dict.fromkeys([style.BLUE, ORANGE, *style.SERIES[2:]]))
    colours = dict(zip(dict.fromkeys(types), fills, strict=False))
    colours[_IGNORED] = GREY
    if any(np.isfinite(record.cancelled).any() for record in everyone):
        colours[_CANCELLED] = style.STREET
    distances = {name: np.hstack([_depot_km(r) for r in each]) for name, each in agents.items()}
    edges = np.linspace(0, max(km.max(initial=0.01) for km in distances.values()), 21)
    named = np.concatenate([(record.terms.stores >= 0).any(axis=1) for record in everyone])
    origin = "own store or nearest depot" if not named.all() else "own store"
    origin = origin if named.any() else "nearest depot"
    columns = 2 if len(agents) == 4 else 3
    figure, grid = panels(len(agents), columns, 2.3, sharex=True, sharey=True)
    for axes, (name, records) in zip(grid, agents.items(), strict=True):
        modes = np.concatenate([_modes(record) for record in records])
        counts = [np.histogram(distances[name][modes == mode], edges)[0] for mode in colours]
        layers = style.stack(axes, edges, np.divide(counts, len(records)), list(colours.values()))
        y = "" if grid.index(axes) % columns else "orders per day"
        label(axes, f"straight line to\n{origin} (km)", y, name)
    grid[0].set_xlim(0, edges[-1])
    style.count_axis(grid[0])
    legend(figure, zip(colours, layers, strict=True))
    return figure


def _vehicles_by_load(
    carrying: Spells, empty: Spells, classes: list[range], edges: Floats
) -> list[Floats]:
    """The mean number of vehicles in each class and bin, and last of those that drive empty."""
    chosen = (np.isin(carrying.orders, loads) for loads in classes)
    loaded = [mean_under_way(carrying.start[c], carrying.end[c], edges) for c in chosen]
    return [*loaded, mean_under_way(empty.start, empty.end, edges)]


def _on_shift(record: Record, edges: Floats) -> Floats:
    """The mean number of vehicles on shift in each bin."""
    on, off = duty.shifts(record)
    ends = np.minimum(np.maximum(off, record.shifts[1] - midnight(record.start)), edges[-1])
    return mean_under_way(np.minimum(on, ends), ends, edges)


def _depot_ranks(record: Record) -> Ints:
    """For each delivered order: how many of all depots are nearer to its customer than the one
    that it came from, up to `_MOST_RANKS`."""
    world, node = record.scenario.world, record.terms.node[record.served, None]
    nearest = world.depots[world.nearest_depots(_MOST_RANKS)[node[:, 0]]]
    used = world.city.travel_time(record.deliveries.depot[record.served, None], node)
    return (world.city.travel_time(nearest, node) < used - TOLERANCE).sum(axis=1)


def _depot_km(record: Record) -> Floats:
    world = record.scenario.world
    points = layout_of(world).points / 1000
    ends, stores = points[record.terms.node], record.terms.stores
    to_stores = np.where(stores < 0, np.inf, np.linalg.norm(points[stores] - ends[:, None], axis=2))
    own = to_stores.min(axis=1, initial=np.inf)
    return np.where(np.isfinite(own), own, KDTree(points[world.depots]).query(ends)[0])


def _modes(record: Record) -> Texts:
    """For each order, the name of the type that delivered it, or why none did."""
    names = np.array([each.name for each in record.scenario.world.types], object)
    modes = np.append(names[record.roster.kind], _IGNORED)[record.deliveries.vehicle]
    return np.where(np.isnan(record.cancelled), modes, _CANCELLED)
