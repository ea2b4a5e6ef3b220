"""The rules of a day, checked against its rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from flashgym.simulation.audit.folder import Move, Order, Run, Vehicle

SLACK = 1e-4  # seconds: files hold microseconds


class _Stay(NamedTuple):
    node: str
    arrive: float
    depart: float


class _Task(NamedTuple):
    """A loading or a service."""

    start: float
    end: float
    loading: bool
    node: str
    order: str


def check_fleet(run: Run) -> Iterator[str]:
    """The vehicles are the configured ones, and start at depots."""
    depots, modes = run.config["depots"], {v.vehicle: v.mode for v in run.vehicles}
    configured = Counter({mode: spec["count"] for mode, spec in run.config["fleet"].items()})
    if Counter(v.mode for v in run.vehicles) != configured or len(modes) < len(run.vehicles):
        yield f"fleet: vehicles.csv does not list the configured fleet, {dict(configured)}"
    for turn, vehicle in enumerate(run.vehicles):
        # A sized fleet starts where its first tasks are.
        starts = [depots[turn % len(depots)]] if run.summary["kind"] == "run" else depots
        if vehicle.start_node not in starts:
            yield f"start: vehicle {vehicle.vehicle} starts at {vehicle.start_node}, not its depot"
    rows: list[Move | Order] = [*run.moves, *run.delivered]
    for name, mode in dict.fromkeys((row.vehicle, row.mode) for row in rows):
        if modes.get(name) != mode:
            yield f"fleet: there is no {mode} numbered {name!r}"


def check_orders(run: Run) -> Iterator[str]:
    """Each order placed has one outcome, and a delivery keeps its promise."""
    placed = {row.order: row for row in run.demand}
    listed = Counter(order.order for order in run.orders)
    for name in {**placed, **listed}:
        if listed[name] != 1 or name not in placed:
            known = "was placed" if name in placed else "was never placed"
            yield f"outcome: order {name} {known}, and is in orders.csv {listed[name]} times"
    for order in run.orders:
        true = placed.get(order.order)
        if true and not (order.node == true.node and abs(order.placed_s - true.time_s) <= SLACK):
            yield f"demand: order {order.order} was placed at {true.time_s} for node {true.node}"
        elif order.status == "delivered":
            yield from _check_delivery(run, order) if order.mode in run.ways else ()
        elif order.status != "ignored":
            yield f"outcome: order {order.order} is {order.status!r}, not delivered or ignored"
        elif order.vehicle or not all(map(math.isnan, (order.load_start_s, order.delivered_s))):
            yield f"outcome: order {order.order} is ignored, but was loaded or delivered"


def check_rejections(run: Run) -> Iterator[str]:
    """A rejected order is ignored, once, and not before a decision could know of it."""
    ignored = {order.order: order for order in run.orders if order.status == "ignored"}
    for name, time in run.rejections:
        if (order := ignored.pop(name, None)) is None:
            yield f"rejection: order {name} is rejected twice, or is not an ignored order"
        elif not time >= (known := _known_at(run, order)) - SLACK:
            yield f"rejection: order {name} is rejected at {time}, but known only at {known}"


def _known_at(run: Run, order: Order) -> float:
    """The first decision at or after an order's placement."""
    if run.config["decide_on"] != "interval":
        return order.placed_s
    start, interval = run.summary["start_s"], run.config["decision_interval"]
    return float(start + math.ceil((order.placed_s - start - SLACK) / interval) * interval)


def _check_delivery(run: Run, order: Order) -> Iterator[str]:
    config, name, ideal = run.config, f"order {order.order}", run.ideal(order)
    if order.depot not in config["depots"]:
        yield f"depot: {name} is loaded at node {order.depot}, which has no depot"
    known = _known_at(run, order)
    if not order.load_start_s >= known - SLACK:
        yield f"placement: {name} is loaded at {order.load_start_s}, but known only at {known}"
    lead_time = config["lead_time"]
    deadline = ideal + config["max_delay"] if lead_time is None else order.placed_s + lead_time
    if not order.delivered_s <= deadline + SLACK:
        yield f"deadline: {name} is delivered at {order.delivered_s}, but due by {deadline:.3f}"
    if not abs(order.delivered_s - ideal - order.delay_s) <= SLACK:
        yield f"delay: {name} has a delay of {order.delivered_s - ideal:.3f}, not {order.delay_s}"


def check_vehicles(run: Run) -> Iterator[str]:
    """Each vehicle drives real arcs, works where it stands, and does one thing at a time."""
    moves, tasks = defaultdict(list), defaultdict(list)
    for move in run.moves:
        moves[move.vehicle].append(move)
    for o in run.delivered:
        spec = run.config["fleet"][o.mode]
        loaded, arrived = o.load_start_s + spec["load_time"], o.delivered_s - spec["service_time"]
        if arrived < loaded - SLACK:
            yield f"sequence: order {o.order} is handed over before it is loaded"
        tasks[o.vehicle].append(_Task(o.load_start_s, loaded, True, o.depot, o.order))
        tasks[o.vehicle].append(_Task(arrived, o.delivered_s, False, o.node, o.order))
    sizes = {row.order: row.size for row in run.demand}
    for vehicle in run.vehicles:
        stays = [_Stay(vehicle.start_node, run.summary["start_s"], math.inf)]
        faults = list(_drive(run, moves[vehicle.vehicle], stays))
        faults = faults or list(_work(run, vehicle, stays, tasks[vehicle.vehicle], sizes))
        for rule, fault in faults:
            yield f"{rule}: vehicle {vehicle.vehicle} {fault}"


def _drive(run: Run, moves: list[Move], stays: list[_Stay]) -> Iterator[tuple[str, str]]:
    """Check the moves, and add to `stays` where the vehicle stood between them."""
    for _, mode, origin, destination, depart, arrive, metres in moves:
        arc, last = run.ways[mode].arc(origin, destination), stays[-1]
        if arc is None:
            yield "arc", f"moves from {origin} to {destination}, but there is no such arc"
        elif not abs(arrive - depart - arc[0]) <= SLACK:
            took = f"takes {arrive - depart:.3f} s from {origin} to {destination}"
            yield "travel time", f"{took}, not {arc[0]:.3f}"
        elif not abs(metres - arc[1]) <= SLACK:
            yield "length", f"covers {metres} m from {origin} to {destination}, not {arc[1]:.3f}"
        if origin != last.node or not depart >= last.arrive - SLACK:
            was = f"it reached {last.node} at {last.arrive}"
            yield "continuity", f"leaves {origin} at {depart}, but {was}"
        stays[-1] = last._replace(depart=depart)
        stays.append(_Stay(destination, arrive, math.inf))


def _work(
    run: Run, vehicle: Vehicle, stays: list[_Stay], tasks: list[_Task], sizes: dict[str, float]
) -> Iterator[tuple[str, str]]:
    capacity = run.config["fleet"][vehicle.mode]["capacity"]
    on_board: dict[str, float] = {}
    stay, free, loading_stay = 0, -math.inf, -1
    for task in _in_sequence(tasks):
        doing = f"{'loads' if task.loading else 'hands over'} order {task.order} at {task.start}"
        found = _find_stay(stays, stay, task)
        if found is None:
            yield "presence", f"{doing}, but does not stand at {task.node} then"
        stay = stay if found is None else found
        if task.start < free - SLACK:
            yield "overlap", f"{doing}, but is busy until {free}"
        if task.loading:
            if on_board and loading_stay != stay and not run.config["pre_empty_returns"]:
                yield "pre-empty return", f"{doing}, before it is empty"
            on_board[task.order] = sizes[task.order]
            if sum(on_board.values()) > capacity + SLACK:
                yield (
                    "capacity",
                    f"{doing}, and then holds {sum(on_board.values()):g} of {capacity:g}",
                )
        else:
            on_board.pop(task.order, None)
        free, loading_stay = max(free, task.end), stay if task.loading else -1


def _find_stay(stays: list[_Stay], first: int, task: _Task) -> int | None:
    while first and stays[first - 1].depart >= task.end - SLACK:  # arcs of zero time
        first -= 1
    for index in range(first, len(stays)):
        node, arrive, depart = stays[index]
        if arrive > task.start + SLACK:
            break
        if node == task.node and task.end <= depart + SLACK:
            return index
    return None


def _in_sequence(tasks: list[_Task]) -> list[_Task]:
    """By time. Tasks of no duration at one instant go in the order that keeps the load least."""
    loaded = {task.order: task.end for task in tasks if task.loading}
    served = {task.order: task.start for task in tasks if not task.loading}
    instant: dict[float, float] = {}
    latest = -math.inf
    for moment in sorted({moment for task in tasks for moment in (task.start, task.end)}):
        latest = instant[moment] = latest if moment - latest <= SLACK else moment

    def key(task: _Task) -> tuple[float, float, int, str, bool]:
        at_once = instant[loaded[task.order]] == instant[served[task.order]]
        rank = 1 if at_once else 2 if task.loading else 0
        return instant[task.start], instant[task.end], rank, task.order, not task.loading

    return sorted(tasks, key=key)
