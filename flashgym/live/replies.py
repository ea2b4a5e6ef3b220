"""From a decision to a reply, in the snapshot's own ids and times."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flashgym._tolerances import LATE_BY, TOLERANCE
from flashgym.baselines.insertion import Draft
from flashgym.live.ground import place_of
from flashgym.live.memory import pack
from flashgym.live.plans import Timed
from flashgym.live.situation import Situation
from flashgym.simulation import Decision, Pickup, State, Status
from flashgym.simulation._checks import check_decision
from flashgym.simulation.midway import with_plans
from flashgym.simulation.plans import NONE, Stop
from flashgym.simulation.state import past_deadline

REASONS = {
    "too_large": "it is too large for every type of vehicle",
    "out_of_reach": "no type of vehicle can reach its place",
    "closed": "all depots that have it are closed",
    "no_vehicle": "no vehicle is on shift",
    "too_late": "it can no longer be delivered in time",
    "rejected": "the dispatcher has rejected it",
    "no_room": "no vehicle has the room and the time for it",
    "not_ready": "it is not ready, and is left for a later snapshot",
    "waiting": "no vehicle has been chosen for it yet",
}


def reply_to(situation: Situation, decision: Decision, stores: Mapping[str, str]) -> dict[str, Any]:
    """The reply for a decision, which is checked as the simulator would check it.

    `stores` has the names of the depots, by the ids of their nodes.
    """
    state, clock, orders = situation.state, situation.clock, situation.orders
    plans, wait_at, _ = check_decision(state, decision)
    after, world = with_plans(state, plans), state.world
    ids = {order: orders.id(row) for row, order in situation.numbers.items()}
    reply: dict[str, Any] = {"plans": {}, "wait_at": {}, "unassigned": []}
    planned, remembered = set[int](), {}
    place, doors = functools.cache(functools.partial(place_of, world)), state.orders.node.tolist()
    for v, row in enumerate(situation.fleet.rows):
        name, timed = situation.vehicles.id(row), situation.firm[v] + timed_plan(after, v)
        deadline = state.orders.deadline[:, state.vehicles.kind[v]]
        reply["plans"][name] = stops = []
        for stop, time in timed:
            loads = isinstance(stop, Pickup)
            entry = stop_of(stop, ids[stop.order], place(stop[-1] if loads else doors[stop.order]))
            if loads and entry["node"] in stores:
                entry["store"] = stores[entry["node"]]
            entry["time"] = clock.write(time)
            entry["late"] = not loads and time > deadline.item(stop.order) + LATE_BY
            stops.append(entry)
            planned.add(stop.order)
        if wait_at[v] != NONE and state.time <= state.vehicles.off[v]:
            reply["wait_at"][name] = place_of(world, wait_at[v])
        remembered[state.vehicle_ids[v]] = to_remember(state, v, timed, wait_at[v])
    left = [order for order in ids if order not in planned]
    for order, why in zip(left, _reasons(state, left, decision.reject, "rejected"), strict=True):
        reply["unassigned"].append({"order": ids[order], "code": why, "reason": REASONS[why]})
    live = np.array(sorted(ids), np.int64)
    memory = pack(state, clock.zero, live, remembered, decision.reject)
    return reply | {"problems": _problems(situation), "memory": memory}


def quotes_in(situation: Situation, count: int) -> list[dict[str, Any]]:
    """For each of the last `count` orders alone: how it would fit into the present plans."""
    state, orders, answers = situation.state, situation.orders, []
    for row in range(len(orders) - count, len(orders)):
        answer = {"order": orders.id(row), "possible": False}
        order, draft = situation.numbers.get(row), Draft(state)
        if order is None:
            answer |= {"code": "wrong", "reason": orders.faults[row]}
        elif order in state.unplanned and (found := draft.cheapest_insertion(order)):
            draft.insert(order, found)
            after = with_plans(state, check_decision(state, draft.decision([])).plans)
            deadline = state.orders.deadline[order, state.vehicles.kind[found.vehicle]]
            answer |= {
                "possible": True,
                "vehicle": situation.vehicles.id(situation.fleet.rows[found.vehicle]),
                "time": situation.clock.write(after.expected_deliveries[order]),
                "deadline": situation.clock.write(deadline),
            }
        else:
            (why,) = _reasons(state, [order], [order], "no_room")
            answer |= {"code": why, "reason": REASONS[why]}
        answers.append(answer)
    return answers


def timed_plan(state: State, v: int) -> Timed:
    """A vehicle's stops, each with the time at which it should be done."""
    if not state.plans.length[v]:
        return []
    return list(zip(state.plan(v), state.plan_times[v].tolist(), strict=False))


def stop_of(stop: Stop, order: Any, place: Mapping[str, Any]) -> dict[str, Any]:
    """A stop as a plan lists it."""
    return {"action": "pickup" if isinstance(stop, Pickup) else "dropoff", "order": order, **place}


def to_remember(state: State, v: int, timed: Timed, wait_at: int) -> list[Any]:
    """For `Memory`: a vehicle's plan, its waiting node, and `leave_at` and its stops' times."""
    names = state.world.node_ids
    plan = [
        {"action": "pickup", "order": state.order_ids[stop.order], "node": names[stop.depot]}
        if isinstance(stop, Pickup)
        else {"action": "dropoff", "order": state.order_ids[stop.order]}
        for stop, _ in timed
    ]
    times = [float(state.vehicles.leave_at[v]), *(time for _, time in timed)]
    return [plan, None if wait_at == NONE else names[wait_at], times]


def _reasons(state: State, orders: list[int], rejected: Sequence[int], why: str) -> list[str]:
    """The first of `REASONS` that holds for each order. `why` is that of the `rejected` ones."""
    if not orders:
        return []
    placed = state.orders
    holds = {
        "too_large": placed.size[orders] > state.world.capacity.max() + TOLERANCE,
        "out_of_reach": np.isinf(placed.ideal[orders]).all(axis=1),
        "closed": placed.depots[orders, 0] == NONE,
        "no_vehicle": np.full(len(orders), not (state.vehicles.off >= state.time).any()),
        "too_late": placed.status[orders] == Status.IGNORED.value,
        why: np.isin(orders, rejected),
        "not_ready": placed.ready[orders] > state.time,
    }
    return list(np.select(list(holds.values()), list(holds), "waiting").tolist())


def _problems(situation: Situation) -> list[dict[str, Any]]:
    """Only an order that is in no other list has an entry of its own. Cargo is its vehicle's."""
    orders, vehicles, state = situation.orders, situation.vehicles, situation.state
    problems = [
        {"vehicle": vehicles.id(row), "index": row, "problem": fault}
        for row, fault in sorted(vehicles.faults.items())
    ]
    in_state, past = {row: v for v, row in enumerate(situation.fleet.rows)}, past_deadline(state)
    for row in range(len(orders)):
        carrier, order = situation.carrier(row), situation.numbers.get(row)
        if order is None:
            problems.append({"order": orders.id(row), "index": row, "problem": orders.faults[row]})
        elif carrier is not None:
            kind = state.vehicles.kind[in_state[carrier]]
            overdue = past[order, kind] and state.orders.ideal[order, kind] < np.inf
            if fault := orders.faults.get(row, "it is overdue" * bool(overdue)):
                about = {"vehicle": vehicles.id(carrier), "cargo": orders.id(row)}
                problems.append(about | {"problem": f"an order on board has a problem: {fault}"})
    return problems + situation.remarks
