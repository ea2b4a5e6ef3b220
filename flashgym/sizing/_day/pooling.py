"""Pooling: a day of orders dispatched with as many vehicles as it takes."""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Ints
from flashgym._errors import InputError
from flashgym._progress import OnProgress
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.nearest import nearest_sites
from flashgym.dispatch import assign, generate_trips
from flashgym.scenario import Orders, Rules, Scenario
from flashgym.scenario.orders import own_terms
from flashgym.scenario.rules import DISRUPTIONS, NOISES
from flashgym.scenario.terms import terms_of
from flashgym.simulation import Dropoff, Pickup, Record, Simulator, State
from flashgym.simulation.plans import NONE, Plans, Stop


def with_fleet(scenario: Scenario, count: int) -> Scenario:
    """The scenario with `count` vehicles of its one type."""
    kind, *others = scenario.types_in_use
    if scenario.vehicles is not None or kind.shifts:
        given = "shifts" if kind.shifts else "vehicles (--vehicles)"
        if scenario.vehicles is not None and scenario.vehicles.breaks is not None:
            given += " with its breaks"
        raise InputError(
            f"a fleet is sized as vehicles that work all day, so it cannot keep to the setting "
            f"{given}: leave that out, or compare rosters with flashgym evaluate"
        )
    if others:
        raise InputError(
            f"a fleet is sized for one vehicle type, but there are {kind.name}s and "
            f"{others[0].name}s: set the count of all others to 0"
        )
    return replace(scenario, fleet=(replace(kind, count=count),))


def steadying(scenario: Scenario) -> dict[str, object]:
    """The settings that switch off all of a scenario that a plan in hindsight cannot keep to."""
    kind, rules = scenario.types_in_use[0], scenario.rules
    settings: dict[str, object] = {"traffic": scenario.traffic, f"{kind.name}.range": kind.range}
    settings["deadline_margin"] = scenario.planning.deadline_margin
    numbers = *NOISES, "grace", *DISRUPTIONS
    settings |= {name: getattr(rules, name) for name in numbers} | {"processes": scenario.processes}
    off = {"processes": (), **dict.fromkeys(("deadline_margin", *numbers), 0.0)}
    return {name: off.get(name) for name, used in settings.items() if used}


def refuse_unsteady(scenario: Scenario) -> None:
    """A task is moved in time and joined to others, so it must always take equally long."""
    if used := steadying(scenario):
        raise InputError(
            f"a fleet is planned in hindsight with fixed times, firm deadlines and no "
            f"interruptions, so it cannot keep to {' and '.join(used)}: leave that out, or find "
            "the fleet that a dispatcher needs with online_fleet, or with "
            f"flashgym sweep --vary {scenario.types_in_use[0].name}.count=..."
        )


def longest_delay(rules: Rules) -> float:
    """No order is delayed by more than this."""
    return rules.max_delay if rules.lead_time is None else rules.lead_time


def pool(
    scenario: Scenario,
    orders: Orders,
    new_vehicle_cost: float | None,
    on_progress: OnProgress,
    max_wait: float | None = None,
) -> Record:
    """Run the day with vehicles that appear at a depot when needed, and leave when idle.

    If `new_vehicle_cost` is None, nothing is pooled: each order gets a vehicle when placed.
    `max_wait` is as for `generate_trips`, and must not be less than the time to the next decision.
    """
    scenario = with_fleet(scenario, 0)
    refuse_unsteady(scenario)
    rules = scenario.rules
    if new_vehicle_cost is None:
        rules = replace(rules, decide_on="arrival")
    else:  # an order must be worth more than the dearest way to serve it alone
        terms = terms_of(scenario, orders)
        if rules.decide_on == "arrival" and (terms.ready > orders.time).any():
            raise InputError('pooling orders that are not ready at once needs decide_on="interval"')
        ideal = scenario.world.ideal_duration
        dearest = new_vehicle_cost + longest_delay(rules) + ideal[np.isfinite(ideal)].max()
        if own_terms(orders):
            dearest += (terms.deadline[:, 0] - terms.ready).max(initial=0)
        rules = replace(rules, ignore_penalty=min(2 * dearest + 1, 1e9))
    simulator = Simulator(replace(scenario, rules=rules), orders)
    while not simulator.done:
        state = simulator.state
        idle = (state.plans.length == 0) & (state.vehicles.free_at <= state.time)
        simulator._remove_vehicles(np.flatnonzero(idle))
        plans: dict[int, list[Stop]] = {}
        left_out = _servable(state)
        if new_vehicle_cost is None:  # a vehicle may be waiting for one
            left_out = np.intersect1d(left_out, state.unplanned)
        elif len(left_out):
            plans, assigned = _assign_trips(simulator, left_out, new_vehicle_cost, max_wait)
            left_out = np.setdiff1d(left_out, assigned)
        simulator.step(plans | _serve_alone(simulator, left_out))
        on_progress(simulator.progress, "pooling")
    kept_rules = replace(scenario.rules, decide_on=rules.decide_on)
    return replace(simulator.record, scenario=replace(scenario, rules=kept_rules))


def _servable(state: State) -> Ints:
    """The open orders that a vehicle at their nearest depot could still deliver, but for
    those that are not ready before the next decision."""
    orders, waiting = state.orders, state.open
    if state.rules.decide_on != "arrival":
        waiting = waiting[orders.ready[waiting] < state.time + state.rules.decision_interval]
    done = np.maximum(state.time, orders.ready[waiting]) + orders.least_time[waiting, 0]
    in_time = done <= orders.deadline[waiting, 0] + TOLERANCE / 2
    return waiting[in_time & (orders.size[waiting] <= state.world.capacity[0] + TOLERANCE / 2)]


def _add_vehicles(simulator: Simulator, orders: Ints) -> tuple[int, Ints]:
    """Put a vehicle at each order's nearest depot. Returns the first one's row, and the depots."""
    state = simulator.state
    world, nodes, stores = state.world, state.orders.node[orders], state.orders.stores[orders]
    stop_time, named = world.parking_time[0] + world.leaving_time[0], (stores != NONE).any(axis=1)
    depots = np.empty_like(nodes)
    if not named.all():
        ends = nodes[~named]
        nearest = world.depots[nearest_sites(world.roads, 0, world.depots, ends, 1)[0][:, 0]]
        # A customer at a depot needs no stop, which no other depot can match.
        depots[~named] = np.where(
            (world.depot_index[ends] != NONE) & (stop_time > 0), ends, nearest
        )
    if named.any():
        own, ends = stores[named], nodes[named, None]
        way = world.travel_time(own.clip(0), ends) + stop_time * (own != ends)
        depots[named] = own[np.arange(len(own)), np.where(own == NONE, np.inf, way).argmin(axis=1)]
    simulator._add_vehicles(depots)
    return len(state.vehicles.id), depots


def _assign_trips(
    simulator: Simulator, orders: Ints, new_vehicle_cost: float, max_wait: float | None
) -> tuple[dict[int, list[Stop]], Ints]:
    """A step of VGA with a potential vehicle for each order: the changed plans, and the orders
    that are in any plan.

    The plans name no place to wait, since an idle vehicle leaves where it is.
    """
    first_new, _ = _add_vehicles(simulator, orders)
    state = simulator.state
    trips = generate_trips(state, max_wait=max_wait)
    starts_one = (trips.vehicle >= first_new) & (trips.size > 0)
    # A task begins with loading: a vehicle need not appear at one depot to drive to another.
    at_once = trips.load_start < state.time + state.rules.decision_interval
    here = trips.depot == state.vehicles.node[trips.vehicle]
    surcharge = np.where(here & at_once, new_vehicle_cost, np.inf)
    chosen = assign(trips, np.where(starts_one, surcharge, 0.0))
    return _changes(state.plans, chosen.decision()._plans), chosen.orders


def _changes(old: Plans, new: Plans) -> dict[int, list[Stop]]:
    """The new plans that differ from the old. Of a large fleet's, those are few."""
    width = min(old.order.shape[1], new.order.shape[1])
    same = old.order[:, :width] == new.order[:, :width]
    same &= old.depot[:, :width] == new.depot[:, :width]
    changed = (old.length != new.length) | ~same.all(axis=1)
    return {vehicle: new.stops(vehicle) for vehicle in np.flatnonzero(changed).tolist()}


def _serve_alone(simulator: Simulator, orders: Ints) -> dict[int, list[Stop]]:
    """A new vehicle for each order, so that all are served whatever the assignment did."""
    if not len(orders):
        return {}
    first_new, depots = _add_vehicles(simulator, orders)
    pairs = enumerate(zip(orders.tolist(), depots.tolist(), strict=True), start=first_new)
    return {vehicle: [Pickup(order, depot), Dropoff(order)] for vehicle, (order, depot) in pairs}
