"""A day, packed small for the replay. day.js unpacks it.

Times are whole milliseconds since midnight, rounded up, so that the counts at a whole millisecond
are exactly those of the result's files. They are kept as differences, which compress well.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym.city import City
from flashgym.city.paths.roads import route_steps
from flashgym.plots import duty
from flashgym.plots.maps import Layout, depot_scale, layout_of
from flashgym.plots.report.incidents import TIMES, incidents
from flashgym.plots.report.reasons import reasons
from flashgym.plots.schedule import Schedule
from flashgym.plots.timeline import Lives, can_be_late, lives, midnight, span
from flashgym.simulation import Record

_NEVER = 1e12  # seconds; day.js knows it too
_MOST_ROUTED = 20_000  # tasks; beyond that the vehicles are shown in straight lines


def pack_record(record: Record) -> str:
    """A day of orders."""
    world, moves, zero = record.scenario.world, record.moves, midnight(record.start)
    terms, life, roster = record.terms, lives(record), record.roster
    own_store = np.asarray((terms.stores >= 0).any(axis=1))
    unserved_at = np.where(own_store, world.depots[terms.depots[:, 0]], -1)
    (on, off), happened = duty.shifts(record), list(incidents(record))
    for each in happened:
        each |= {key: _milliseconds(each[key]).item() for key in each.keys() & TIMES}
        if "depots" in each:
            own_store[each["order"]], unserved_at[each["order"]] = True, each["depots"][0]
    orders = {
        "id": record.orders.id,
        "node": terms.node,
        "size": record.orders.size,
        "vehicle": record.deliveries.vehicle,
        "depot": np.where(record.deliveries.vehicle >= 0, record.deliveries.depot, unserved_at),
        "ownStore": own_store,
        "delay": _milliseconds(record.delay),
        "reason": reasons(record, life),
    }
    gone = np.maximum(record.shifts[1] - zero, off)
    fleet = {
        "kind": roster.kind,
        "node": roster.node,
        "name": record.vehicle_ids,
        "on": _milliseconds(np.maximum(on, 0)),
        "off": _milliseconds(np.minimum(off, _NEVER)),
        "gone": _milliseconds(np.where(off >= span(record)[1], _NEVER, gone)),
    }
    arcs = moves.vehicle, moves.destination, moves.depart - zero, moves.arrive - zero
    return _packed(
        noun="order",
        span=_milliseconds(np.array(span(record))),
        canBeLate=can_be_late(record),
        grace=round(1000 * record.scenario.rules._grace),
        incidents=happened,
        map=_packed_map(layout_of(world), world.node_ids, world.depots),
        types=[{"name": each.name, "capacity": each.capacity} for each in world.types],
        fleet=fleet,
        moves=_packed_moves(len(roster.kind), *arcs),
        orders=orders | _packed_lives(life),
    )


def pack_tasks(schedule: Schedule, city: City) -> str:
    """A fleet plan, with each task as an order that is loaded at its origin."""
    origin, destination = city.indices(schedule.origin), city.indices(schedule.destination)
    due, never = schedule.start - schedule.delay, np.full(len(origin), np.nan)
    life = Lives._make([never] * len(Lives._fields))._replace(
        placed=due,
        ready=due,
        last_chance=due + schedule.max_delay,
        loaded=schedule.start,
        delivered=schedule.end,
    )
    by_time = due.argsort(kind="stable")
    columns = {
        "id": schedule.task,
        "node": destination,
        "size": np.ones(len(origin), int),
        "vehicle": schedule.vehicle,
        "depot": origin,
        "delay": _milliseconds(schedule.delay),
    }
    orders = {key: column[by_time] for key, column in columns.items()}
    fleet = {
        "kind": np.zeros(schedule.fleet, int),
        "node": origin[~schedule.follows],
        "name": np.arange(schedule.fleet).astype(str),
    }
    return _packed(
        noun="task",
        span=_milliseconds(np.array(schedule.span)),
        map=_packed_map(layout_of(city), city.ids, origin[:0]),
        types=[{"name": "vehicle", "capacity": 1}],
        fleet=fleet,
        moves=_packed_moves(schedule.fleet, *_task_moves(schedule, city, origin, destination)),
        orders=orders | _packed_lives(Lives._make(column[by_time] for column in life)),
    )


def _task_moves(rows: Schedule, city: City, origin: Ints, destination: Ints) -> Floats:
    """Vehicle, node reached, departure and arrival, along shortest paths at an even pace."""
    came_from = np.where(rows.follows, np.roll(destination, 1), origin)
    relocations = came_from, origin, rows.free_from, rows.free_from + rows.relocation
    legs = np.column_stack([*relocations, origin, destination, rows.start, rows.end]).reshape(-1, 4)
    arcs = [np.zeros((0, 4))]
    for vehicle, (first, last, start, end) in zip(rows.vehicle.repeat(2), legs, strict=True):
        if first == last:
            continue
        steps = np.array([[last, 1.0]])
        if len(origin) <= _MOST_ROUTED:
            steps = route_steps(city.roads, 0, int(first), int(last))
        driven = np.append(0, steps[:, 1].cumsum())
        times = start + (end - start) * driven / (driven[-1] or 1)
        arcs.append(
            np.column_stack([np.full(len(steps), vehicle), steps[:, 0], times[:-1], times[1:]])
        )
    return np.concatenate(arcs).T


def _packed_map(layout: Layout, ids: Array, depots: Ints) -> dict[str, Any]:
    x, y = layout.points.round(1).T
    return {
        "ids": ids,
        "x": x,
        "y": y,
        "bounds": np.concatenate(layout.bounds),
        "streets": layout.streets.ravel(),
        "depots": depots,
        "depotScale": depot_scale(max(len(depots), 1)),
        "estimated": layout.estimated,
    }


def _packed_lives(life: Lives) -> dict[str, Any]:
    """The placements as steps, and all else as the time since placement, or null for never."""
    placed = _milliseconds(life.placed)
    later = {
        name: np.where(np.isnan(times), np.array(None), _milliseconds(times) - placed)
        for name, times in zip(life._fields[1:], life[1:], strict=True)
    }
    return {"placed": np.diff(placed, prepend=0), "later": later}


def _packed_moves(
    fleet: int, vehicle: Array, node: Array, depart: Floats, arrive: Floats
) -> dict[str, Ints]:
    leaves, arrives = _milliseconds(depart), _milliseconds(arrive)
    return {
        "first": vehicle.searchsorted(np.arange(fleet + 1)),
        "node": node.astype(np.int64),
        "pause": leaves - np.append(0, arrives)[:-1],
        "took": arrives - leaves,
    }


def _milliseconds(seconds: Floats) -> Ints:
    return np.ceil(np.round(1000 * np.nan_to_num(seconds), 3)).astype(np.int64)


def _packed(**day: object) -> str:
    text = json.dumps(day, separators=(",", ":"), allow_nan=False, default=np.ndarray.tolist)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
