"""Travel times and routes for several ways of moving at once, as compiled code reads them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints, by_rows
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym.city.geometry import EARTH_RADIUS
from flashgym.city.paths.labels import INWARD, OUTWARD, build_labels

REFERENCE_SPEED = 10.0  # m/s: the speed to which a map's travel times belong
# In place of a graph, a way may make each leg one arc: as the crow flies, or as a map without
# streets has it, which is a straight line with a detour or a cell of a matrix.
FLIGHT, DETOUR, MATRIX = -1, -2, -3
_SMALL_SINE = 0.003  # 38 km: below this, three terms give the arc sine to the last digit
_ROUNDING = 1e-9  # steps: a leg that is over a whole step by less is not rounded up
_LOOK_UP = record_type([("pair", "i8"), ("time", "f8")])
_SLOTS = 2**13


@by_rows
class Arcs(NamedTuple):
    """Directed arcs between node indices."""

    tail: Ints
    head: Ints
    time: Floats  # seconds at the reference speed
    length: Floats  # metres

    def select(self, which: Array) -> "Arcs":
        """A copy of the arcs that a mask or an index array picks."""
        return Arcs(self.tail[which], self.head[which], self.time[which], self.length[which])


class Roads(NamedTuple):
    """The hub labels and arcs of one or more graphs over the same nodes, joined end to end.

    A *way* is a graph, or direct legs, at one speed. A world's first ways are those of its vehicle
    types as they are now. With traffic, the same follow without it, and then for each period.
    """

    first_row: Ints  # by way: where its graph's label rows begin; or FLIGHT, DETOUR or MATRIX
    pace: Floats  # by way: the reference speed over its own
    start: Ints
    hub: Array
    hub_time: Floats
    hub_arc: Array
    tail: Ints
    head: Ints
    time: Floats
    length: Floats
    point: Floats  # by node: its place in space, for straight lines
    on_sphere: bool
    matrix: Floats  # [origin, destination]: seconds at the reference speed
    detour: float
    step: float  # if not 0, a leg with a detour takes a multiple of so many seconds
    nodes: int  # of one graph
    periods: Floats  # the times of day at which the traffic's periods begin; none without it
    recent: Array  # the latest look-ups: a plan's legs are timed again at each decision


def label_graph(nodes: int, arcs: Arcs) -> Roads:
    """The roads of one graph: a single way, at the reference speed."""
    arcs = arcs.select(np.arange(len(arcs.tail)))  # writable, as kernels are compiled for
    labels = build_labels(nodes, arcs.tail, arcs.head, arcs.time)
    one_way, no_legs = (np.zeros(1, np.int64), np.ones(1)), (np.zeros((0, 3)), False)
    rest = np.zeros((0, 0)), 1.0, 0.0, nodes, np.zeros(0), _no_look_ups()
    return Roads._make((*one_way, *labels, *arcs, *no_legs, *rest))


def direct_roads(legs: int, **how: Any) -> Roads:
    """A single way without a graph, at the reference speed. `legs` is DETOUR or MATRIX."""
    none = np.zeros(0, np.int64)
    alone = label_graph(1, Arcs(none, none, np.zeros(0), np.zeros(0)))
    return alone._replace(first_row=np.array([legs]), **how)


def join_ways(
    streets: Roads,
    graphs: Sequence[Roads | None],
    speeds: Sequence[float],
    point: Floats,
    on_sphere: bool,
) -> Roads:
    """One way for each of `graphs` (None for straight lines), at its speed."""
    first_rows, parts = {id(None): FLIGHT, id(streets): streets.first_row[0]}, [streets]
    rows, hubs, arcs = len(streets.start) - 1, len(streets.hub), len(streets.tail)
    for graph in graphs:
        if graph is None or id(graph) in first_rows:
            continue
        first_rows[id(graph)] = rows
        hub_arc = np.where(graph.hub_arc < 0, graph.hub_arc, graph.hub_arc + arcs)
        parts.append(graph._replace(start=graph.start[1:] + hubs, hub_arc=hub_arc))
        rows, hubs, arcs = rows + 2 * graph.nodes, hubs + len(graph.hub), arcs + len(graph.tail)
    names = ("start", "hub", "hub_time", "hub_arc", *Arcs._fields) if parts[1:] else ()
    joined: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    return streets._replace(
        **joined,
        first_row=np.array([first_rows[id(graph)] for graph in graphs]),
        pace=REFERENCE_SPEED / np.array(speeds, float),
        point=point,
        on_sphere=on_sphere,
        recent=_no_look_ups(),
    )


def _no_look_ups() -> Array:
    return np.zeros(_SLOTS, _LOOK_UP)  # pair 0 is from a node to itself


@inlined
def travel(roads: Roads, way: int, origin: int, destination: int) -> float:
    """Seconds from one node to another; infinite where there is no path."""
    if origin == destination:
        return 0.0
    if roads.first_row[way] < 0:
        return leg_time(roads, way, origin, destination)
    pair = (roads.first_row[way] + 2 * origin) * roads.nodes + destination
    seen = roads.recent[(pair ^ origin * 40_503) & (_SLOTS - 1)]
    if seen.pair != pair:
        seen.pair, seen.time = pair, _meet(roads, way, origin, destination)[0]
    return float(seen.time * roads.pace[way])


@inlined
def leg_time(roads: Roads, way: int, origin: int, destination: int) -> float:
    """`travel` for a way without a graph."""
    time = _leg_metres(roads, way, origin, destination) / REFERENCE_SPEED * roads.pace[way]
    if roads.step and roads.first_row[way] == DETOUR:
        return abs(np.ceil(time / roads.step - _ROUNDING)) * roads.step
    return time


@kernel
def row_scratch(roads: Roads) -> Floats:
    """Working space for `travel_row`, which leaves it as it found it."""
    return np.full(roads.nodes, np.inf)


@inner
def travel_row(
    roads: Roads, way: int, origin: int, destinations: Ints, times: Floats, scratch: Floats
) -> None:
    """Fill `times` with `travel` to each destination, several times quicker than one by one."""
    if roads.first_row[way] < 0:
        for k, destination in enumerate(destinations):
            times[k] = travel(roads, way, origin, destination)
        return
    outward = roads.first_row[way] + 2 * origin + OUTWARD
    for i in range(roads.start[outward], roads.start[outward + 1]):
        scratch[roads.hub[i]] = roads.hub_time[i]
    for k, destination in enumerate(destinations):
        inward = roads.first_row[way] + 2 * destination + INWARD
        best = 0.0 if origin == destination else np.inf
        for j in range(np.uint64(roads.start[inward]), np.uint64(roads.start[inward + 1])):
            best = min(best, scratch[roads.hub[j]] + roads.hub_time[j])
        times[k] = best * roads.pace[way]
    for i in range(roads.start[outward], roads.start[outward + 1]):
        scratch[roads.hub[i]] = np.inf


@inner
def route(
    roads: Roads, way: int, origin: int, destination: int, steps: Floats, enough: float
) -> int:
    """Fill `steps` with a row (node reached, seconds, metres) for each arc of a shortest path.

    Returns the number of rows. The destination must be reachable, and `steps` needs two rows for
    each node of the graph. The route ends early once it has taken more than `enough` seconds.
    """
    if origin == destination:
        return 0
    if roads.first_row[way] < 0:
        steps[0, 0] = destination
        steps[0, 1] = travel(roads, way, origin, destination)
        steps[0, 2] = _leg_metres(roads, way, origin, destination)
        return 1
    hub = _meet(roads, way, origin, destination)[1]
    to_hub, seconds = _follow(roads, way, origin, OUTWARD, hub, steps, 0, enough)
    if seconds > enough:
        return to_hub
    count = _follow(roads, way, destination, INWARD, hub, steps, to_hub, np.inf)[0]
    for i in range((count - to_hub) // 2):  # the second half was walked backwards
        early, late = to_hub + i, count - 1 - i
        for column in range(3):
            steps[early, column], steps[late, column] = steps[late, column], steps[early, column]
    for i in range(to_hub, count):
        seconds += steps[i, 1]
        if seconds > enough:
            return i + 1
    return count


@kernel
def travel_table(roads: Roads, way: int, origins: Ints, destinations: Ints) -> Floats:
    """Seconds from each origin (row) to each destination (column)."""
    table = np.empty((len(origins), len(destinations)))
    scratch = row_scratch(roads)
    for i, origin in enumerate(origins):
        travel_row(roads, way, origin, destinations, table[i], scratch)
    return table


@kernel
def travel_pairs(roads: Roads, way: int, origins: Ints, destinations: Ints) -> Floats:
    """Seconds from each origin to the destination in the same place."""
    times = np.empty(len(origins))
    for i, origin in enumerate(origins):
        times[i] = travel(roads, way, origin, destinations[i])
    return times


@kernel
def route_steps(roads: Roads, way: int, origin: int, destination: int) -> Floats:
    """The rows of `route`, for Python callers."""
    steps = np.empty((2 * roads.nodes, 3))
    return steps[: route(roads, way, origin, destination, steps, np.inf)].copy()


@inner
def _meet(roads: Roads, way: int, origin: int, destination: int) -> tuple[float, int]:
    """The least time through a hub that two sorted rows share, and that hub."""
    outward = roads.first_row[way] + 2 * origin + OUTWARD
    inward = roads.first_row[way] + 2 * destination + INWARD
    i, i_end = np.uint64(roads.start[outward]), np.uint64(roads.start[outward + 1])
    j, j_end = np.uint64(roads.start[inward]), np.uint64(roads.start[inward + 1])
    best, best_hub = np.inf, -1
    while i < i_end and j < j_end:
        ours, theirs = roads.hub[i], roads.hub[j]
        time = roads.hub_time[i] + roads.hub_time[j]
        if (ours == theirs) & (time < best):
            best, best_hub = time, int(ours)
        i += np.uint64(ours <= theirs)
        j += np.uint64(theirs <= ours)
    return best, best_hub


@inner
def _follow(
    roads: Roads,
    way: int,
    node: int,
    direction: int,
    hub: int,
    steps: Floats,
    count: int,
    enough: float,
) -> tuple[int, float]:
    """Add the arcs between `node` and `hub` to `steps`, from the node's end. Returns the new count
    of steps, and their seconds."""
    seconds = 0.0
    while seconds <= enough:
        row = roads.first_row[way] + 2 * node + direction
        entry = roads.start[row]
        while roads.hub[entry] != hub:
            entry += 1
        if roads.hub_arc[entry] < 0:
            break
        arc = roads.hub_arc[entry]
        steps[count, 0] = roads.head[arc]
        steps[count, 1] = roads.time[arc] * roads.pace[way]
        steps[count, 2] = roads.length[arc]
        node = roads.head[arc] if direction == OUTWARD else roads.tail[arc]
        count, seconds = count + 1, seconds + steps[count, 1]
    return count, seconds


@inlined
def _leg_metres(roads: Roads, way: int, origin: int, destination: int) -> float:
    if roads.first_row[way] == MATRIX:
        return roads.matrix[origin, destination] * REFERENCE_SPEED
    squares = 0.0
    for axis in range(3):
        squares += (roads.point[origin, axis] - roads.point[destination, axis]) ** 2
    metres = np.sqrt(squares)
    sine = metres / (2 * EARTH_RADIUS)
    if roads.on_sphere and roads.first_row[way] == DETOUR and sine < _SMALL_SINE:
        metres *= 1 + sine * sine * (1 / 6 + sine * sine * 3 / 40)  # several times quicker
    elif roads.on_sphere:
        metres = 2 * EARTH_RADIUS * np.arcsin(sine)
    return metres * roads.detour if roads.first_row[way] == DETOUR else metres
