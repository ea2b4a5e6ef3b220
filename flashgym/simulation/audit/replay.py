"""The rules for the fleet and for each order, checked against a day's rows."""

import math
from collections import Counter
from collections.abc import Iterator

from flashgym.simulation.audit.folder import Move, Order, Run, Vehicle, or_else

SLACK = 1e-4  # seconds: files hold microseconds
_DAY = 86_400


def check_fleet(run: Run) -> Iterator[str]:
    """The vehicles are the configured ones, with their start places and shifts."""
    depots, modes = run.config["depots"], {v.vehicle: v.mode for v in run.vehicles}
    configured = Counter({mode: spec["count"] for mode, spec in run.config["fleet"].items()})
    joins = [each for each in run.events if each.event == "join"]
    configured += Counter(each.mode for each in joins)
    if Counter(v.mode for v in run.vehicles) != configured or len(modes) < len(run.vehicles):
        yield f"fleet: vehicles.csv does not list the configured fleet, {dict(configured)}"
    given = list(_planned(run)) if run.listed is None else run.listed
    given = [
        *given,
        *(Vehicle("", j.mode, j.node, j.time_s, or_else(j.off_s, math.inf)) for j in joins),
    ]
    for turn, (vehicle, true) in enumerate(zip(run.vehicles, given, strict=False)):
        starts = [true.start_node or depots[turn % len(depots)]]
        # A sized fleet starts where its first tasks are.
        if vehicle.start_node not in (starts if run.summary["kind"] == "run" else depots):
            yield f"start: vehicle {vehicle.vehicle} starts at {vehicle.start_node}, not its place"
        midnight = round((vehicle.on_s - true.on_s) / _DAY) * _DAY
        hours = (vehicle.on_s, true.on_s + midnight), (vehicle.off_s, true.off_s + midnight)
        if not all(math.isclose(*pair, rel_tol=0, abs_tol=SLACK) for pair in hours):
            yield f"shift: vehicle {vehicle.vehicle} does not have the shift that it was given"
        if true.vehicle and vehicle[:2] != true[:2]:
            yield f"fleet: vehicle {vehicle.vehicle} is listed as the {true.mode} {true.vehicle}"
    rows: list[Move | Order] = [*run.moves, *run.loaded]
    for name, mode in dict.fromkeys((row.vehicle, row.mode) for row in rows):
        if modes.get(name) != mode:
            yield f"fleet: there is no {mode} numbered {name!r}"


def _planned(run: Run) -> Iterator[Vehicle]:
    """The vehicles that the types' counts and shift plans give."""
    for mode, spec in run.config["fleet"].items():
        plan = spec["shifts"] or [(0.0, math.inf)]
        for turn in range(spec["count"]):
            yield Vehicle("", mode, "", *plan[turn * len(plan) // spec["count"]])


def check_orders(run: Run) -> Iterator[str]:
    """Each order placed has one outcome, and a delivery keeps its promise or is late."""
    if run.factors.noisy and run.summary.get("luck") is None:
        yield "luck: the day has noise but no seed for it, so its times cannot be checked"
        return
    placed, has_ready = run.placements, run.summary["format_version"] > 1
    may_be_late = run.factors.noisy or run.events or run.config["grace"]
    listed = Counter(order.order for order in run.orders)
    for name in {**placed, **listed}:
        if listed[name] != 1 or name not in placed:
            known = "was placed" if name in placed else "was never placed"
            yield f"outcome: order {name} {known}, and is in orders.csv {listed[name]} times"
    for order in run.orders:
        true = placed.get(order.order)
        if true and not (order.node == true.node and abs(order.placed_s - true.time_s) <= SLACK):
            yield f"demand: order {order.order} was placed at {true.time_s} for node {true.node}"
        elif true and has_ready and not abs(order.ready_s - run.ready(true)) <= SLACK:
            yield f"demand: order {order.order} is ready at {run.ready(true)}, not {order.ready_s}"
        elif has_ready and order.late != 0 and not (may_be_late and order.late == 1):
            cause = "only noise, grace or an event can make it"
            yield f"outcome: order {order.order} is marked as late, which {cause}"
        elif order.status == "delivered":
            yield from _check_delivery(run, order) if true and order.mode in run.ways else ()
        elif order.status not in ("ignored", "cancelled"):
            yield f"outcome: order {order.order} is {order.status!r}, not delivered or ignored"
        elif order.late == 1:
            yield f"outcome: order {order.order} is {order.status}, but marked as late"
        elif order.status == "cancelled" and order.vehicle and math.isnan(order.delivered_s):
            yield from _check_loading(run, order) if true and order.mode in run.ways else ()
        elif order.vehicle or not all(map(math.isnan, (order.load_start_s, order.delivered_s))):
            yield f"outcome: order {order.order} is {order.status}, but was loaded or delivered"


def check_rejections(run: Run) -> Iterator[str]:
    """A rejected order is ignored, once, and not before a decision could know of it."""
    ignored = {order.order: order for order in run.orders if order.status == "ignored"}
    for name, time in run.rejections:
        if (order := ignored.pop(name, None)) is None:
            yield f"rejection: order {name} is rejected twice, or is not an ignored order"
        elif not time >= (known := _known_at(run, order)) - SLACK:
            yield f"rejection: order {name} is rejected at {time}, but known only at {known}"


def _known_at(run: Run, order: Order) -> float:
    """The first decision that can come at or after an order's placement."""
    if run.config["decide_on"] != "interval":
        return order.placed_s
    start, interval = run.summary["start_s"], run.config["decision_interval"]
    return float(start + math.ceil((order.placed_s - start - SLACK) / interval) * interval)


def _check_loading(run: Run, order: Order) -> Iterator[str]:
    name, (stores, ready, *_) = f"order {order.order}", run.terms_of(order)
    if order.depot not in run.depots:
        yield f"depot: {name} is loaded at node {order.depot}, which has no depot"
    elif stores and order.depot not in stores:
        yield f"store: {name} is loaded at node {order.depot}, which is none of its stores"
    known = _known_at(run, order)
    if not order.load_start_s >= known - SLACK:
        yield f"placement: {name} is loaded at {order.load_start_s}, but known only at {known}"
    elif order.load_start_s < ready - SLACK:
        yield f"ready: {name} is loaded at {order.load_start_s}, but ready only at {ready}"


def _check_delivery(run: Run, order: Order) -> Iterator[str]:
    yield from _check_loading(run, order)
    name, (*_, ideal, deadline) = f"order {order.order}", run.terms_of(order)
    cut_off = deadline + run.config["grace"]
    loaded = order.load_start_s + run.config["fleet"][order.mode]["load_time"]
    if order.late != 1 and not order.delivered_s <= deadline + SLACK:
        yield f"deadline: {name} is delivered at {order.delivered_s}, but due by {deadline:.3f}"
    elif order.late == 1 and not order.delivered_s > deadline:
        yield f"deadline: {name} is marked as late, but is delivered by {deadline:.3f}"
    elif loaded > cut_off + SLACK and (order.order, "deadline_s") not in run.amended:
        yield f"deadline: {name} is loaded at {order.load_start_s}, too late for {cut_off:.3f}"
    elif order.delivered_s > cut_off + SLACK and not (run.factors.noisy or run.events):
        yield f"deadline: {name} is delivered at {order.delivered_s}, but cut off at {cut_off:.3f}"
    if not abs((delay := max(order.delivered_s - ideal, 0)) - order.delay_s) <= SLACK:
        yield f"delay: {name} has a delay of {delay:.3f}, not {order.delay_s}"
