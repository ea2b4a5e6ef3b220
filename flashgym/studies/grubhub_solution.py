"""A finished day of a Grubhub instance, in that benchmark's own metrics and files."""

from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._time import HOUR
from flashgym._tolerances import TOLERANCE
from flashgym.scenario.readers.grubhub import MINUTE, Parameters
from flashgym.simulation import Record

METRICS = (
    "click_to_door", "overage", "ready_to_pickup", "undelivered", "undeliverable", "pay",
    "pay_per_order",
)  # fmt: skip


def metrics(record: Record, parameters: Parameters) -> dict[str, Any]:
    """Minutes, percent and dollars. The means are over the delivered orders."""
    served, roster = record.served, record.roster
    to_door = (record.deliveries.delivered - record.orders.time)[served] / MINUTE
    orders = np.bincount(record.deliveries.vehicle[served], minlength=len(roster))
    guaranteed = parameters.guaranteed_pay_per_hour * (roster.off - roster.on) / HOUR
    pay = float(np.maximum(parameters.pay_per_order * orders, guaranteed).sum())
    means = {
        "click_to_door": to_door,
        "overage": np.maximum(to_door - parameters.target_click_to_door, 0),
        "ready_to_pickup": (_pickups(record) - record.ready)[served] / MINUTE,
    }
    return {
        **{name: float(values.mean()) if len(values) else None for name, values in means.items()},
        "undelivered": 100 * int((~served).sum()) / len(served),
        "undeliverable": 100 * _undeliverable(record) / len(served),
        "pay": pay,
        "pay_per_order": pay / len(to_door) if len(to_door) else None,
    }


def write_solution(record: Record, folder: Path) -> None:
    """Write the three files that the benchmark's own evaluator reads."""
    orders, roster, moves = record.orders, record.roster, record.moves
    names = record.vehicle_ids
    vehicle, delivered, pickup = (
        record.deliveries.vehicle,
        record.deliveries.delivered,
        _pickups(record),
    )
    assignments = [
        (_assigned(record, pickup[b[0]]), pickup[b[0]], names[vehicle[b[0]]], *orders.id[b])
        for b in sorted(_bundles(record), key=lambda bundle: pickup[bundle[0]])
    ]
    times = orders.time, record.ready, pickup, delivered
    outcomes = [
        (orders.id[o], *(column[o] for column in times), names[vehicle[o]])
        for o in np.flatnonzero(record.served)
    ]
    ids = record.scenario.world.node_ids
    origin = np.where(moves.origin == roster.node[moves.vehicle], "0", ids[moves.origin])
    legs = zip(names[moves.vehicle], moves.depart, origin, ids[moves.destination], strict=True)
    for name, header, lines in [
        ("assignments", "assignment_time pickup_time courier orders", assignments),
        ("orders", "order placement_time ready_time pickup_time dropoff_time courier", outcomes),
        ("couriers", "courier departure_time origin destination", list(legs)),
    ]:
        rows = [header, *(" ".join(map(_cell, line)) for line in lines)]
        (folder / f"solution_info_{name}.txt").write_bytes("\n".join([*rows, ""]).encode())


def _undeliverable(record: Record) -> int:
    """How many orders no courier could deliver in time, even one that knew of them in advance and
    had nothing else to do."""
    world, terms, roster, lost = record.scenario.world, record.terms, record.roster, ~record.served
    way = world.travel_time(roster.node, terms.stores[lost]) + world.parking_time[0]
    pickup = np.maximum(roster.on + way, terms.ready[lost, None])
    latest = np.minimum(roster.off, terms.last_chance[lost, None])
    return int((pickup > latest + TOLERANCE).all(axis=1).sum())


def _bundles(record: Record) -> list[Ints]:
    """The orders of each bundle, in the sequence of their delivery."""
    trip = record.trips()
    ranked = np.lexsort((record.deliveries.delivered, trip))[np.count_nonzero(trip < 0) :]
    return np.split(ranked, np.flatnonzero(np.diff(trip[ranked])) + 1) if len(ranked) else []


def _pickups(record: Record) -> Floats:
    """By order: its bundle's pick-up, which is when the courier began to leave the restaurant."""
    set_off = np.full(len(record.scenario.city), np.nan)
    set_off[record.moves.destination] = record.moves.depart  # a customer is driven to once
    pickup = np.full(len(record.orders), np.nan)
    for bundle in _bundles(record):
        pickup[bundle] = set_off[record.terms.node[bundle[0]]]
    return pickup - record.scenario.world.leaving_time[0]


def _assigned(record: Record, pickup: float) -> float:
    """The decision that settled a bundle: the last before its pick-up, since any may change it."""
    rules = record.scenario.rules
    placement = float(record.orders.time[record.orders.time.searchsorted(pickup, "right") - 1])
    interval = pickup - (pickup - record.start) % rules.decision_interval
    by_rule = {"arrival": placement, "interval": interval, "both": max(placement, interval)}
    return by_rule[rules.decide_on]


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else f"{value / MINUTE:.10g}"
