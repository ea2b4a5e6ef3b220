"""What is measured for one case of a study on one seed.

A case's settings are the keywords of its trial's function.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError
from flashgym.baselines import HVGA, VGA, Greedy, SplitAndRoute
from flashgym.city import City, k_center, load_city
from flashgym.city.paths.roads import REFERENCE_SPEED
from flashgym.experiments import run_episode
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import Scenario, TwoPeakDemand, load_scenario
from flashgym.simulation import Record
from flashgym.sizing import (
    Costs,
    FleetPlan,
    Pruning,
    StoreDemand,
    count_links,
    minimum_fleet,
    random_tasks,
    size_fleet,
    size_orders,
    without_busiest,
)
from flashgym.sizing.rides.pooling import pool_rides
from flashgym.sizing.rides.rides import PooledTasks, Rides

Figures = dict[str, float | None]

BANDS = ("under 1 km", "1–2 km", "2–3 km", "3 km or more")
_AGENTS: dict[str, Any] = {"greedy": Greedy, "vga": VGA, "hvga": HVGA, "split-route": SplitAndRoute}
_PEAK_HOUR = 17
_STORE_SPREAD = 0.5  # the standard deviation of the logarithm of a store's orders
_LAST_POOLED: dict[str, PooledTasks] = {}  # by digest: cases that follow each other share it


class Setup(NamedTuple):
    """What the user chooses, and all trials of a study share.

    Attributes
    ----------
    stores
        The stores' nodes for pooling; by default they are placed like depots.
    share
        The share of the orders, tasks or rides to keep.
    time_limit
        The most seconds for each chaining.
    rides
        The user's rides, on `city`.
    """

    city: City
    stores: tuple[str, ...] | None = None
    share: float = 1.0
    time_limit: float = 60.0
    rides: Rides | None = None


def dispatch(
    setup: Setup,
    seed: int,
    *,
    preset: str,
    agent: str,
    options: dict[str, Any] | None = None,
    **settings: Any,
) -> Figures:
    """A day of `agent`, made with `options`, on a preset with `settings`."""
    scenario = _shortened(load_scenario(preset, map=setup.city, **settings), setup.share)
    record = run_episode(scenario, _AGENTS[agent](**options or {}), seed).record
    return _numbers(record.summary()) | _by_type_and_distance(record)


def chaining(
    setup: Setup,
    seed: int,
    *,
    side: int,
    tasks: int,
    span: float,
    max_delay: float,
    vehicle_cost: float,
    fewest_vehicles: bool = False,
    against_fewest: bool = False,
    **pruning: Any,
) -> Figures:
    """The fleet for random tasks in Gridworld.

    With `fewest_vehicles` it is the true minimum without delays; `against_fewest` compares with it.
    """
    count, span = round(tasks * setup.share), span * setup.share
    drawn = random_tasks(
        load_city(f"grid:{side}"), count, span=span, max_delay=max_delay, seed=seed
    )
    costs, pruned = Costs(vehicle_cost), Pruning(**pruning)
    if fewest_vehicles:
        plan = _whole(minimum_fleet(drawn, costs))
    else:
        plan = _whole(size_fleet(drawn, costs, pruned, time_limit=setup.time_limit))
    figures: Figures = {
        "fleet": plan.fleet,
        "relocation_h": float(plan.relocation.sum()) / 3600,
        "task_delay_min": float(plan.delay.sum()) / 60,
        "extra_h": _extra_hours(plan),
        "thesis_cost": None if fewest_vehicles else plan.cost - vehicle_cost * count,
        "gap_percent": None if fewest_vehicles else 100 * plan.gap,
        "links": count_links(drawn, pruned),
    }
    if against_fewest:
        fewest = _whole(minimum_fleet(drawn, costs))
        figures["fewest"] = fewest.fleet
        figures["fleet_saved_percent"] = 100 * (1 - plan.fleet / fewest.fleet)
        if least := _extra_hours(fewest):
            figures["extra_added_percent"] = 100 * (_extra_hours(plan) / least - 1)
    return figures


def pooling(
    setup: Setup,
    seed: int,
    *,
    stores: int,
    closed: int,
    orders: int,
    fixed_fleet: bool = False,
    options: dict[str, Any] | None = None,
    **settings: Any,
) -> Figures:
    """The fleet for a peak hour, loading at all but the `closed` busiest of `stores` stores.

    `options` are for `size_orders`. With `fixed_fleet`, VGA then dispatches that many vehicles.
    """
    places = setup.stores or k_center(setup.city, stores)
    if len(places) < 2:
        raise InputError("the pooling studies need at least two stores")
    # The retailer's counts are not public, so each seed draws how busy the stores are.
    rng = np.random.default_rng(seed)
    weight = rng.lognormal(0, _STORE_SPREAD, len(places))
    counts = rng.multinomial(round(orders * setup.share), weight / weight.sum())
    demand = StoreDemand(places, counts[:, None], _PEAK_HOUR)
    scenario = load_scenario(map=setup.city, depots=places, orders=demand, **settings)
    scenario = without_busiest(scenario, closed * len(places) // stores, seed=seed)
    plan = size_orders(
        scenario, seed, delay_tasks=False, time_limit=setup.time_limit, **options or {}
    )
    _whole(plan.chaining)
    summary = plan.summary()
    if fixed_fleet:
        day = run_episode(load_scenario(scenario, trucks=plan.fleet), VGA(), seed)
        summary = {"fleet": plan.fleet, **day.record.summary()}
    return _numbers(summary) | {"drive_h": summary["drive_s"] / 3600}


def rides(
    setup: Setup,
    seed: int,
    *,
    max_delay: float,
    vehicle_cost: float,
    max_relocation: float,
    **options: Any,
) -> Figures:
    """The fleet for the first of the user's rides, pooled with `options`. No seed changes it."""
    if (given := setup.rides) is None:
        raise InputError("this study needs rides")
    rows = np.sort(given.start.argsort(kind="stable")[: math.ceil(len(given) * setup.share)])
    columns = given.origin, given.destination, given.start, given.size, given.id
    first = Rides(given.city, *(column[rows] for column in columns))
    if (key := digest([first, options])) not in _LAST_POOLED:
        _LAST_POOLED.clear()
        _LAST_POOLED[key] = pool_rides(first, **options)
    tasks = _LAST_POOLED[key].with_max_delay(max_delay)
    costs, pruned = Costs(vehicle_cost), Pruning(max_relocation=max_relocation)
    plan = _whole(size_fleet(tasks, costs, pruned, time_limit=setup.time_limit))
    return _numbers(plan.summary()) | {
        "mean_task_delay_s": float(plan.delay.sum()) / max(len(tasks), 1),
        "drive_h": float(tasks.duration.sum() + plan.relocation.sum()) / 3600,
        "gap_percent": 100 * plan.gap,
    }


TRIALS: dict[str, Callable[..., Figures]] = {
    "dispatch": dispatch,
    "chaining": chaining,
    "pooling": pooling,
    "rides": rides,
}


def _shortened(scenario: Scenario, share: float) -> Scenario:
    """The first part of the day, with as many orders an hour as the whole has on average."""
    day = scenario.demand
    if not isinstance(day, TwoPeakDemand):
        return scenario
    end = day.end - (1 - share) * (day.end - day.quiet_time - day.start)
    return replace(scenario, demand=replace(day, orders=round(day.orders * share), end=end))


def _numbers(summary: dict[str, Any]) -> Figures:
    return {key: value for key, value in summary.items() if type(value) in (int, float)}


def _by_type_and_distance(record: Record) -> Figures:
    """How many orders each type delivered, by their distance along the streets from a depot."""
    world, served = record.scenario.world, record.served
    nodes = record.orders.nodes_on(world.city)
    seconds = world.city.travel_time(world.depots[record.terms.depots[:, 0]], nodes)
    km = seconds * REFERENCE_SPEED / 1000
    types = np.array([each.name for each in world.types])
    fate = np.where(served, types[record.roster.kind[record.deliveries.vehicle]], "ignored")
    figures: Figures = {}
    for name in ("truck", "drone", "ignored"):
        own = km[fate == name]
        counts = np.bincount(np.minimum(own.astype(int), len(BANDS) - 1), minlength=len(BANDS))
        figures |= {f"{name}, {band}": int(n) for band, n in zip(BANDS, counts, strict=True)}
        figures[f"{name}_orders"] = len(own)
        figures[f"{name}_order_km"] = float(own.mean()) if len(own) else None
    return figures


def _whole(plan: FleetPlan) -> FleetPlan:
    """The solver answers Ctrl-C with its best plan so far, which must not pass for a result."""
    if plan.status == "interrupted":
        raise KeyboardInterrupt
    return plan


def _extra_hours(plan: FleetPlan) -> float:
    return float(plan.relocation.sum() + plan.delay.sum()) / 3600
