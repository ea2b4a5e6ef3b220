"""From a pooled day to its tasks, and from their chains to one plan for each real vehicle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.roads import route_steps
from flashgym.scenario.terms import Roster
from flashgym.simulation import Record
from flashgym.simulation.plans import NONE
from flashgym.simulation.record import Deliveries, Moves
from flashgym.sizing._day.pooling import with_fleet
from flashgym.sizing.tasks.plan import FleetPlan
from flashgym.sizing.tasks.tasks import Tasks


class Pooled(NamedTuple):
    """A pooled day, in which each vehicle that delivered anything is a task."""

    record: Record  # with only the moves that are part of a task
    tasks: Tasks  # each may be delayed by the least time that its orders have to spare
    vehicle: Ints  # by task: its vehicle in the record
    task: Ints  # by order; -1 if it was not served


def tasks_of(record: Record, max_wait: float = np.inf) -> Pooled:
    """A task runs from its vehicle's first loading to the end of its last delivery.

    It includes leaving there, and the parking that the vehicle's next task needs. No delay
    makes an order's loading start over `max_wait` after it is ready.
    """
    world, rules, served = record.scenario.world, record.scenario.rules, record.served
    vehicle, _, load_start, delivered = (column[served] for column in record.deliveries)
    vehicles, task = np.unique(vehicle, return_inverse=True)
    if rules.lead_time is None:
        spare = rules.max_delay - record.delay[served]
    else:
        spare = record.orders.time[served] + rules.lead_time - delivered
    if (own := record.orders.deadline) is not None:
        spare = np.where(np.isnan(own[served]), spare, own[served] - delivered)
    spare = np.minimum(spare, record.ready[served] + max_wait - load_start)

    def least(values: Floats) -> Floats:
        found = np.full(len(vehicles), np.inf)
        np.minimum.at(found, task, values)
        return found

    start, end = least(load_start), -least(-delivered)
    origin = record.roster.node[vehicles]
    # Arcs and services can take no time, so only the moves tell which delivery was the last.
    last = record.roster.node.copy()
    within = _task_moves(record, vehicles, -least(record.terms.service_time[served, 0] - delivered))
    is_last = np.diff(within.vehicle, append=NONE) != 0
    last[within.vehicle[is_last]] = within.destination[is_last]
    places = world.city.ids[origin], world.city.ids[last[vehicles]]
    by_order = np.full(len(served), NONE)
    by_order[served] = task
    duration = end - start + (world.leaving_time[0] + world.parking_time[0])
    tasks = Tasks(world.city, *places, start, duration, least(spare).clip(0))
    return Pooled(replace(record, moves=within), tasks, vehicles, by_order)


def stitch(pooled: Pooled, plan: FleetPlan) -> Record:
    """The day as the planned fleet drives it. A vehicle relocates as soon as it is free."""
    record, tasks = pooled.record, pooled.tasks
    real, shift = np.full(len(record.roster.node), NONE), np.zeros(len(record.roster.node))
    for number, chain in enumerate(plan.chains):
        real[pooled.vehicle[chain]] = number
    shift[pooled.vehicle] = plan.delay

    def moved(vehicle: Ints, *times: Floats) -> tuple[Ints, Floats, Floats]:
        delay = np.append(shift, 0.0)[vehicle]  # the last stands for no vehicle
        return np.append(real, NONE)[vehicle], times[0] + delay, times[1] + delay

    vehicle, depot, load_start, delivered = record.deliveries
    vehicle, load_start, delivered = moved(vehicle, load_start, delivered)
    deliveries = Deliveries(vehicle, depot, load_start, delivered)

    within = record.moves
    driver, depart, arrive = moved(within.vehicle, within.depart, within.arrive)
    working = np.column_stack([*within._replace(vehicle=driver, depart=depart, arrive=arrive)])
    by_task = np.split(working, np.searchsorted(within.vehicle, pooled.vehicle[1:]))
    origin, destination = (tasks.city.indices(ids) for ids in (tasks.origin, tasks.destination))
    world = record.scenario.world
    end = plan.start + tasks.duration - world.parking_time[0]
    rows = [working[:0]]
    for number, chain in enumerate(plan.chains):
        rows.append(by_task[chain[0]])
        for first, second in zip(chain[:-1].tolist(), chain[1:].tolist(), strict=True):
            steps = route_steps(world.roads, 0, destination[first], origin[second])
            rows += [_relocation(number, destination[first], end[first], steps), by_task[second]]
    columns = np.concatenate(rows).T
    moves = Moves(*columns[:3].astype(np.int64), *columns[3:].copy())
    roster = Roster.all_day(
        np.zeros(plan.fleet, np.int64), origin[[chain[0] for chain in plan.chains]]
    )
    scenario = with_fleet(record.scenario, plan.fleet)
    return replace(record, scenario=scenario, roster=roster, deliveries=deliveries, moves=moves)


def _task_moves(record: Record, vehicles: Ints, last_service: Floats) -> Moves:
    """The moves without those after a vehicle's last delivery, towards orders that it then lost."""
    until = np.full(len(record.roster.node), -np.inf)
    until[vehicles] = last_service
    kept = record.moves.arrive <= until[record.moves.vehicle] + TOLERANCE
    return Moves._make(column[kept] for column in record.moves)


def _relocation(vehicle: int, node: int, time: float, steps: Floats) -> Floats:
    """Rows of `Moves` for the steps of a route."""
    nodes, times = np.append(node, steps[:, 0]), np.append(time, steps[:, 1]).cumsum()
    driver = np.full(len(steps), vehicle)
    return np.column_stack((driver, nodes[:-1], nodes[1:], times[:-1], times[1:], steps[:, 2]))
