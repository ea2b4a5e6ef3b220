"""A wide, continuous family of operations around one scenario.

A draw changes the ground, the fleet and the orders' terms first. It then measures the operation
that these make, and sets the promise, the decision interval, the penalty and the load in
proportion. So each draw is a plausible operation, with a fleet anywhere from idle to overrun.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._time import DAY
from flashgym.city import City, generate_city, k_center, straight_city
from flashgym.dispatch.features.scales import legs
from flashgym.envs.observations import Room
from flashgym.scenario import Orders, Rules, Scenario, TwoPeakDemand, VehicleType
from flashgym.scenario.demand import day_of, hot_spots, orders_behind
from flashgym.scenario.orders import midnight_of, own_terms, select
from flashgym.scenario.rules import NOISES
from flashgym.scenario.terms import terms_of

# The least and the greatest factor on the scenario's own value.
RANGES = {
    "nodes": (0.1, 2.5),
    "depots": (0.1, 1.8),  # for each node
    "vehicles": (0.07, 1.7),
    "speed": (0.13, 1.6),
    "capacity": (0.14, 3.5),
    "load_time": (0.2, 5.0),
    "service_time": (0.4, 7.0),
    "promise": (0.22, 3.5),  # for each second of a trip
    "interval": (0.25, 2.5),
    "penalty": (0.15, 4.0),
    "load": (0.3, 1.9),
    "noise": (0.3, 2.5),
    "late_penalty": (0.2, 3.0),  # for each unit of ignore_penalty
    "grace": (0.5, 6.0),  # for each second of the promise
}
_NEAR_SHARE = 0.25  # of the draws stay close to the scenario in all respects
_CLOSE = 0.4  # the logarithm of the greatest factor in those
_COURIER_SHARE = 0.2  # have most of the rules of real operations at once
# Of the others, so many are short of vehicles. There is most to gain, and most to learn.
_SHORT_SHARE = 0.65
_WHEN_SHORT = {"load": (1.05, 1.9), "promise": (0.35, 2.4), "depots": (0.06, 1.4)}
# Of the rest and of the couriers, so many have a mostly idle fleet, as most real logs do.
_QUIET_SHARE = 0.4
_WHEN_QUIET = {"load": (0.02, 0.5), "vehicles": (0.1, 3.0)}
_GRACE_SHARE = 0.15
# Each comes with half of the draws that have grace, and is at most so large.
_DISRUPTIONS = {"cancel_share": 0.2, "refusal_share": 0.3, "breakdown_rate": 0.4}
_CITY_SEEDS = range(1000, 1005)
_MOST_DECISIONS, _MOST_ORDERS = 160, 1300  # in a day, which keeps it near a second of CPU time
_FEWEST_NODES, _MOST_DEPOTS = 50, 100
_SEARCH_LIMIT = 100_000
_SAMPLE = 400  # orders, from which an operation is measured


class _Pace(NamedTuple):
    trip_time: float
    promise: float
    throughput: float  # about how many orders a second the fleet can deliver


class _Dice:
    """The random numbers of one draw. Its breadth limits how far it strays from the scenario."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.near = rng, rng.random() < _NEAR_SHARE
        self._breadth = rng.uniform(0.1, _CLOSE) if self.near else 1.0
        self._couriers = not self.near and rng.random() < _COURIER_SHARE / (1 - _NEAR_SHARE)
        short = not (self.near or self._couriers) and rng.random() < _SHORT_SHARE
        quiet = not (self.near or short) and rng.random() < _QUIET_SHARE
        self._special = _WHEN_SHORT if short else _WHEN_QUIET if quiet else {}

    def factor(self, name: str) -> float:
        if name in self._special:
            return float(np.exp(self.rng.uniform(*np.log(self._special[name]))))
        close = self.near or self.rng.random() < 0.2
        reach = min(self._breadth, _CLOSE)
        return float(
            np.exp(self.rng.uniform(*((-reach, reach) if close else np.log(RANGES[name]))))
        )

    def up_to(self, most: float) -> float:
        return float(self.rng.uniform(0, self._breadth * most))

    def chance(self, share: float) -> bool:
        return not self.near and self.rng.random() < share

    def has_rule(self) -> bool:
        """Whether one of the rules of real operations is switched on."""
        return self.chance(0.75 if self._couriers else 0.07)


class Family:
    """Draws operations like a scenario, but keeps its real map, stores and listed vehicles."""

    def __init__(self, scenario: Scenario) -> None:
        self._centre, day = scenario, day_of(scenario.demand, scenario.city, 2**32)
        self._own_stores = any(each.store is not None for each in orders_behind(scenario.demand))
        self._fixed_ground = self._own_stores or scenario.vehicles is not None
        self._fixed_ground |= bool(scenario.processes)  # they may name nodes and depots
        generated = (scenario.city.source or "").startswith("generated")
        self._made_up = generated and isinstance(scenario.demand, TwoPeakDemand)
        self._made_up &= scenario.traffic is None or scenario.traffic.arcs is None
        self._pace = _measure(scenario, day)
        self._largest = float(day.size.max()) if len(day) else 1.0  # a vehicle must still carry it

    @property
    def room(self) -> Room:
        """What the largest draws need."""
        centre, world = self._centre, self._centre.world
        if centre.vehicles is not None:
            return Room.of(centre)
        most = _WHEN_QUIET["vehicles"][1]
        vehicles = sum(int(np.ceil(each.count * most)) for each in centre.fleet)
        nodes = len(world.node_ids)
        if self._made_up:  # a generated city can have a few more nodes than were asked for
            nodes = round(1.1 * max(2 * nodes, _FEWEST_NODES))
        depots = len(world.depots) if self._fixed_ground else max(len(world.depots), _MOST_DEPOTS)
        return Room(vehicles, depots, nodes, max(len(world.types), 2))

    def draw(self, rng: np.random.Generator, seed: int) -> Scenario:
        """An operation with one fixed day, which is made from the demand's day of `seed`."""
        dice, centre = _Dice(rng), self._centre
        stores = not self._fixed_ground and dice.has_rule()
        size = 1.0 if centre.vehicles is not None else dice.factor("vehicles")
        if stores and size < 1:  # stores are many, so only some draws leave them few vehicles
            size **= rng.uniform(0.4, 0.9)
        city, depots = (
            (centre.city, centre.depots) if self._fixed_ground else self._ground(dice, stores)
        )
        planning = replace(
            centre.planning,
            search_limit=min(centre.planning.search_limit, _SEARCH_LIMIT),
            rebalancing=centre.planning.rebalancing != dice.chance(0.05),
        )
        fleet = self._fleet(dice, city, size)
        scenario = replace(centre, city=city, depots=depots, fleet=fleet, planning=planning)
        day = day_of(scenario.demand, city, seed)
        if not len(day):
            return replace(scenario, demand=day)
        pool = _pool(dice, scenario, day, stores)
        trip_time = _measure(scenario, pool).trip_time
        pool = _with_times(dice, pool, trip_time, trip_time / self._pace.trip_time)
        scenario = replace(scenario, rules=self._rules(dice, scenario, pool, trip_time))
        if centre.rules.noisy:
            scenario = replace(scenario, rules=_with_noise(dice, scenario.rules, centre.rules))
        if not centre.rules.grace and dice.chance(_GRACE_SHARE):
            scenario = replace(scenario, rules=_with_grace(dice, scenario.rules))
        load = dice.factor("load") * _measure(scenario, pool).throughput / self._pace.throughput
        return _on_a_window(dice, scenario, day, pool, load)

    def _ground(self, dice: _Dice, stores: bool) -> tuple[City, tuple[str, ...]]:
        city, rng = self._centre.city, dice.rng
        if self._made_up:
            nodes = len(city) * 2.0 ** round(np.log2(dice.factor("nodes")))
            city = _city(max(int(nodes), _FEWEST_NODES), int(rng.choice(_CITY_SEEDS)))
        count = len(self._centre.depots) * len(city) / len(self._centre.city)
        count *= dice.factor("depots") * (rng.uniform(2, 12) if stores else 1)
        count = min(
            max(round(1.3 ** round(np.log(count) / np.log(1.3))), 1), len(city), _MOST_DEPOTS
        )
        if stores or dice.chance(0.35):
            everywhere = np.arange(len(city))
            chances = hot_spots(city, everywhere, dice.up_to(5 if stores else 2), rng)
            depots = tuple(city.ids[rng.choice(everywhere, count, replace=False, p=chances)])
        elif self._made_up or not dice.near:
            depots = _spread(city, count)
        else:
            depots = self._centre.depots
        if self._made_up and dice.has_rule():
            city = straight_city(city.ids, city.positions, detour=1.3)  # type: ignore[arg-type]
        return city, depots

    def _fleet(self, dice: _Dice, city: City, size: float) -> tuple[VehicleType, ...]:
        centre, listed = self._centre, self._centre.vehicles is not None
        stops = dice.up_to(150) if dice.has_rule() else 0.0
        largest = self._largest
        fleet = [
            replace(
                each,
                count=int(np.ceil(each.count * size)),
                speed=each.speed * dice.factor("speed"),
                capacity=max(
                    round(each.capacity * dice.factor("capacity")), min(each.capacity, largest)
                ),
                load_time=each.load_time * dice.factor("load_time"),
                service_time=each.service_time * dice.factor("service_time"),
                parking_time=min(each.parking_time + stops, DAY),
                leaving_time=min(each.leaving_time + stops * dice.rng.random(), DAY),
            )
            for each in centre.types_in_use
        ]
        if not listed and len(fleet) == 1 and city.coordinates is not None and dice.chance(0.2):
            first, swapped = fleet[0], round(fleet[0].count * min(dice.rng.uniform(0.2, 1.3), 1))
            other = replace(first, name=f"{first.name}-2", count=swapped)
            if dice.chance(0.7):
                speed = first.speed * dice.rng.uniform(1, 2.5)
                other = replace(
                    other,
                    moves="straight",
                    network="drive",
                    speed=speed,
                    capacity=min(largest, other.capacity),
                )
            else:
                half = max(np.ceil(first.capacity / 2), min(largest, first.capacity))
                other = replace(other, speed=first.speed / 2, capacity=half)
            fleet = [replace(first, count=first.count - swapped), other]
        return tuple(fleet)

    def _rules(self, dice: _Dice, scenario: Scenario, pool: Orders, trip_time: float) -> Rules:
        own, pace = scenario.rules, self._pace
        longer = trip_time / pace.trip_time
        promise = pace.promise * longer * dice.factor("promise")
        if pool.store is not None and not self._own_stores:  # a vehicle must first get to the store
            promise += trip_time
        promise = min(promise, DAY / 2)
        lead_time = None
        if (own.lead_time is not None) != dice.chance(0.4):
            ideal = terms_of(scenario, pool).ideal.min(axis=1) - pool.time
            usual, far = np.quantile(np.minimum(ideal, DAY / 2), [0.5, 0.97])
            lead_time = max(usual + promise, far, 1.0)
        interval = own.decision_interval * longer**0.3 * dice.factor("interval")
        shortest = min(trip_time / 20, own.decision_interval * longer)
        longest = max(0.7, own.decision_interval / pace.promise) * promise
        penalty = own.ignore_penalty * longer**0.3 * dice.factor("penalty")
        weight = own.drive_weight + dice.up_to(0.7) - dice.up_to(0.5)
        return replace(
            own,
            max_delay=promise,
            lead_time=lead_time,
            decision_interval=float(np.clip(min(max(interval, shortest), longest), 1, DAY)),
            ignore_penalty=max(penalty, min(2.5 * trip_time, own.ignore_penalty * longer)),
            drive_weight=float(np.clip(weight, 0, 1)),
            pre_empty_returns=own.pre_empty_returns and not dice.has_rule(),
            reordering=own.reordering and not dice.has_rule(),
        )


_city = functools.lru_cache(maxsize=32)(generate_city)
_spread = functools.lru_cache(maxsize=512)(k_center)


def _measure(scenario: Scenario, orders: Orders) -> _Pace:
    if not len(orders):
        return _Pace(1.0, 1.0, 1.0)
    orders = select(orders, np.arange(0, len(orders), -(-len(orders) // _SAMPLE)), None)
    world, terms = scenario.world, terms_of(scenario, orders)
    trip_times = np.maximum(np.add(*legs(world, terms.node, terms.least_time)), 1.0)
    count = np.array([each.count for each in world.types]) + 1e-9
    trip_time = float(np.average(trip_times, weights=count))
    promise = max(float((terms.deadline - terms.ideal).max(axis=1).clip(0).mean()), 1.0)
    # Orders that share a trip share its way, and few do so if each has a store of its own.
    room = np.clip(world.capacity / orders.size.mean(), 1, scenario.planning.max_trip_size)
    sharing = np.minimum(room, 1 + 2 * promise / trip_time) ** (
        0.5 if orders.store is None else 0.1
    )
    handling = np.minimum(world.load_time + terms.service_time.mean(axis=0), trip_times)
    return _Pace(
        trip_time, promise, float(count @ (1 / (handling + (trip_times - handling) / sharing)))
    )


def _with_noise(dice: _Dice, rules: Rules, centre: Rules) -> Rules:
    spreads: Any = {name: min(getattr(centre, name) * dice.factor("noise"), 1) for name in NOISES}
    share = centre.cost(0, 0, 0, 1) / centre.ignore_penalty * dice.factor("late_penalty")
    return replace(rules, late_penalty=min(share * rules.ignore_penalty, 1e9), **spreads)


def _with_grace(dice: _Dice, rules: Rules) -> Rules:
    """The rules with late deliveries, and perhaps with cancellations, refusals and breakdowns."""
    events: Any = {
        name: dice.up_to(most) for name, most in _DISRUPTIONS.items() if dice.chance(0.5)
    }
    return replace(rules, grace=min(rules.max_delay * dice.factor("grace"), DAY), **events)


def _pool(dice: _Dice, scenario: Scenario, day: Orders, stores: bool) -> Orders:
    """The orders to draw a day from. They gather around hot spots, and may have own stores."""
    city, rng = scenario.city, dice.rng
    day = select(day, np.sort(rng.permutation(len(day))[: 2 * _MOST_ORDERS]), None)
    nodes = day.nodes_on(city)
    chances = hot_spots(city, nodes, dice.up_to(5) * (rng.random() < 0.6), rng)
    rows = rng.choice(len(day), 2 * _MOST_ORDERS, p=chances)
    terms: dict[str, Any] = {name: column[rows] for name, column in own_terms(day).items()}
    if stores:
        away = city.travel_table(city.indices(scenario.depots), nodes[rows])
        reach = rng.uniform(0.2, 1.2) * max(away.min(axis=0).mean(), 1e-9)
        appeal = rng.normal(0, 0.8, (len(away), 1)) - away / reach + rng.gumbel(size=away.shape)
        terms["store"] = np.array(scenario.depots, object)[appeal.argmax(axis=0)]
    sizes = day.size[rows]
    if dice.chance(0.1):
        largest = max(each.capacity for each in scenario.types_in_use)
        sizes = np.minimum(sizes * rng.choice([1, 1, 2, 3], len(rows)), np.maximum(sizes, largest))
    return Orders(day.time[rows], day.node[rows], sizes, **terms)


def _with_times(dice: _Dice, pool: Orders, trip_time: float, longer: float) -> Orders:
    """Scale the orders' own times with the trips' length, or sometimes make up ready times."""
    terms: dict[str, Any] = own_terms(pool)
    for name in terms.keys() & {"ready", "deadline"}:
        terms[name] = pool.time + np.minimum((terms[name] - pool.time) * longer, DAY)
    if not terms.keys() & {"ready", "deadline"} and dice.has_rule():
        waits = dice.up_to(1.5) * trip_time * dice.rng.gamma(4, 1 / 4, len(pool))
        terms["ready"] = pool.time + np.minimum(waits, DAY)
    return Orders(pool.time, pool.node, pool.size, **terms)


def _on_a_window(
    dice: _Dice, scenario: Scenario, day: Orders, pool: Orders, load: float
) -> Scenario:
    """The scenario with one short day from the pool, `load` times as busy as a part of `day`."""
    rng, span = dice.rng, max(float(np.ptp(day.time)), 1.0)
    longest = _MOST_DECISIONS * scenario.rules.decision_interval
    length = min(span, longest, _MOST_ORDERS * span / (load * len(day)))
    start = np.clip(rng.choice(day.time) - length / 2, day.time[0], day.time[0] + span - length)
    inside = day.time[(day.time >= start) & (day.time <= start + length)]
    if scenario.vehicles is None and not any(t.shifts for t in scenario.fleet) and dice.has_rule():
        hours = rng.uniform(0.35, 0.8)
        on = start - midnight_of(day) + length * (1.1 - hours) * np.array([0, *rng.random(2), 1])
        shifts = tuple((float(each), float(each + hours * length)) for each in on)
        fleet = tuple(replace(each, shifts=shifts) for each in scenario.fleet)
        scenario, load = replace(scenario, fleet=fleet), load * hours
    times = np.quantile(inside, _waves(dice, rng.random(max(round(load * len(inside)), 1))))
    rows = rng.choice(len(pool), len(times), replace=len(times) > len(pool))
    terms: dict[str, Any] = {name: column[rows] for name, column in own_terms(pool).items()}
    for name in terms.keys() & {"ready", "deadline"}:
        terms[name] = times + (terms[name] - pool.time[rows])
    orders = Orders(times, pool.node[rows], pool.size[rows], start=start, **terms)
    orders._store(_midnight=midnight_of(day))
    return replace(scenario, demand=orders)


def _waves(dice: _Dice, shares: Floats) -> Array:
    """Move times, given as shares of the day, so that they come in one or two waves."""
    turns, phase = 2 * np.pi * dice.rng.integers(1, 3), dice.rng.uniform(0, 2 * np.pi)
    swing = dice.up_to(0.6) * (np.sin(turns * shares + phase) - np.sin(phase)) / turns
    return np.clip(shares + swing, 0, 1)
