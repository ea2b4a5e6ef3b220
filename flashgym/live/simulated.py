"""The simulator in the role of a real operation: its states as snapshots, replies as decisions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flashgym._errors import InputError, reading
from flashgym.city.direct import StraightCity
from flashgym.live.ground import place_of
from flashgym.live.memory import pack
from flashgym.live.replies import stop_of, timed_plan, to_remember
from flashgym.live.service import VERSION
from flashgym.simulation import Activity, Decision, Dropoff, Pickup, State, Status
from flashgym.simulation.midway import own_terms_of
from flashgym.simulation.plans import NONE, Stop

_USUAL = {
    "on": 0, "off": np.inf, "parked_at": None, "leave_at": None, "held_until": 0,
    "range_left": np.inf, "charged_at": np.inf,
}  # fmt: skip


def snapshot_of(state: State) -> dict[str, Any]:
    """A state as a snapshot, with times in seconds. Its memory holds the state's recent orders."""
    if not isinstance(state, State):
        raise InputError(f"snapshot_of needs a State, such as simulator.state: {state!r}")
    live, own = np.flatnonzero(state.orders.status <= Status.LOADED), own_terms_of(state)
    remembered = {
        state.vehicle_ids[number]: to_remember(state, v, timed_plan(state, v), wait_at)
        for v, (number, wait_at) in enumerate(
            zip(state.vehicles.id, state.vehicles.wait_at, strict=True)
        )
    }
    return {
        "version": VERSION,
        "time": float(state.time),
        "vehicles": [_vehicle(state, v) for v in range(len(state.vehicles))],
        "orders": [_order(state, order, own) for order in live.tolist()],
        "closed": state.world.node_ids[state.closed].tolist(),
        "memory": pack(state, 0.0, live, remembered),
    }


def decision_of(reply: Mapping[str, Any], state: State) -> Decision:
    """The decision that a reply to ``snapshot_of(state)`` stands for."""
    fleet, index = state.vehicles, state.world.city.index
    vehicles = {state.vehicle_ids[number]: v for v, number in enumerate(fleet.id)}
    live = np.flatnonzero(state.orders.status <= Status.LOADED).tolist()
    orders = dict(zip(state.order_ids[live], live, strict=True))

    def stop(given: Mapping[str, Any]) -> Stop:
        order = orders[given["order"]]
        return (
            Pickup(order, index[given["node"]]) if given["action"] == "pickup" else Dropoff(order)
        )

    with reading("the reply"):
        if reply["time"] is None:
            raise InputError(f"the reply has no plans: {reply['problems'][0]['problem']}")
        plans = {vehicles[name]: map(stop, stops) for name, stops in reply["plans"].items()}
        return Decision(
            {v: [s for s in stops if s.order != fleet.serving[v]] for v, stops in plans.items()},
            wait_at={vehicles[name]: index[at["node"]] for name, at in reply["wait_at"].items()},
            reject=[orders[e["order"]] for e in reply["unassigned"] if e["code"] == "rejected"],
        )


def _place(state: State, node: int) -> dict[str, Any]:
    """Only straight lines need the coordinates, since their places may be new to the reader."""
    place = place_of(state.world, node)
    return place if isinstance(state.world.city, StraightCity) else {"node": place["node"]}


def _stop(state: State, stop: Stop) -> dict[str, Any]:
    node = stop.depot if isinstance(stop, Pickup) else state.orders.node[stop.order]
    return stop_of(stop, state.order_ids[stop.order], place_of(state.world, node))


def _vehicle(state: State, v: int) -> dict[str, Any]:
    fleet, ids = state.vehicles, state.order_ids
    serving, wait_at = [ids[fleet.serving[v]]] if fleet.serving[v] != NONE else [], fleet.wait_at[v]
    times = {name: float(getattr(fleet, name)[v]) for name in _USUAL}
    return {
        "id": state.vehicle_ids[fleet.id[v]],
        "type": state.world.types[fleet.kind[v]].name,
        **_place(state, fleet.node[v]),
        "free_at": float(fleet.free_at[v]),
        "activity": Activity(fleet.activity[v]).name.lower(),
        "cargo": [*serving, *ids[state.cargo(v)]],
        "plan": [_stop(state, stop) for stop in state.plan(v)],
        "wait_at": {} if wait_at == NONE else _place(state, wait_at),
        **({"serving": serving[0]} if serving else {}),
        **{name: time for name, time in times.items() if time != _USUAL[name]},
    }


def _order(state: State, order: int, own: Mapping[str, Any]) -> dict[str, Any]:
    orders, placed = state.orders, float(state.orders.placed[order])
    stores, declined = (row[row != NONE] for row in (orders.stores[order], orders.declined[order]))
    ready, first = float(orders.ready[order]), float(own["ready"][order])
    usual = ready == first == placed + state.rules.picking_time
    terms = {name: float(own[name][order]) for name in ("deadline", "service_time")}
    terms |= {
        "ready": np.nan if usual else ready,
        "first_ready": np.nan if first == ready else first,
    }
    lists = {"store": state.world.node_ids[stores], "declined_by": state.vehicle_ids[declined]}
    return {
        "id": state.order_ids[order],
        "placed": placed,
        **_place(state, orders.node[order]),
        "size": float(orders.size[order]),
        **{name: value for name, value in terms.items() if not np.isnan(value)},
        **{name: ids.tolist() for name, ids in lists.items() if len(ids)},
    }
