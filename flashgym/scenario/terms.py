"""What a scenario's rules make of one day: each order's terms, and each vehicle's shift."""

import itertools
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints, Texts, by_rows
from flashgym._errors import InputError
from flashgym._tolerances import TOLERANCE
from flashgym.city.city import id_texts
from flashgym.scenario.orders import LONGEST, Orders, midnight_of
from flashgym.scenario.scenario import Scenario, check_day
from flashgym.scenario.world import World

NONE = -1  # in an array of orders or nodes: padding, a drop-off's depot, or "stay where you are"
MAX_STORE_CELLS = 50_000_000  # a day's orders, times the most stores that one of them names


class Terms(NamedTuple):
    """By order, as `PlacedOrders` describes them."""

    node: Ints
    ready: Floats
    service_time: Floats
    least_time: Floats
    ideal: Floats
    deadline: Floats
    stores: Ints
    depots: Ints

    @property
    def last_chance(self) -> Floats:
        """The latest start of loading that can be in time; -inf if the order is not ready by it."""
        latest = (self.deadline - self.least_time).max(axis=1)
        return np.where(self.ready <= latest + TOLERANCE, latest, -np.inf)


@by_rows
class Roster(NamedTuple):
    """By vehicle: its kind, the node where it begins, and its shift."""

    kind: Ints
    node: Ints
    on: Floats
    off: Floats

    @classmethod
    def all_day(cls, kind: Ints, node: Ints) -> "Roster":
        """Vehicles without shifts."""
        return cls(kind, node, np.zeros(len(kind)), np.full(len(kind), np.inf))


def terms_of(scenario: Scenario, orders: Orders) -> Terms:
    """Each order's own terms, or else those of the rules, in the traffic of its ready time."""
    world, rules = scenario.world, scenario.rules
    node, placed = orders.nodes_on(scenario.city), orders.time
    ready = _own(orders.ready, placed + rules.picking_time)
    service = _own(orders.service_time, np.tile(world.service_time, (len(node), 1)))
    stores, count = _store_nodes(scenario, orders), scenario.planning.depots_per_order
    depots, way = nearest_allowed(world, node, stores, count)
    if scenario.traffic is not None:
        _, first, period = np.unique(
            world.periods_of(ready), return_index=True, return_inverse=True
        )
        for number, time in enumerate(ready[first]):
            rows = period == number
            way[rows] = nearest_allowed(world.at(time), node[rows], stores[rows], count)[1]
    way[~world.in_range.T[node]] = np.inf
    least = way + (world.load_time + service)
    least[least > LONGEST] = np.inf  # such an order is out of reach, so that each day ends
    ideal = ready[:, None] + least
    promised = ideal + rules.max_delay
    if rules.lead_time is not None:
        promised[:] = placed[:, None] + rules.lead_time
    deadline = np.where(np.isfinite(ideal), _own(orders.deadline, promised), -np.inf)
    return Terms(node, ready, service, least, ideal, deadline, stores, depots)


def roster_of(scenario: Scenario, orders: Orders) -> Roster:
    """The fleet on the day of `orders`."""
    world, listed = scenario.world, scenario.vehicles
    kind = np.repeat(np.arange(len(world.types)), [each.count for each in world.types])
    roster = Roster.all_day(kind, world.depots[np.arange(len(kind)) % len(world.depots)])
    if listed is None:
        for k, each in enumerate(world.types):
            if each.shifts:
                turn = np.arange(each.count) * len(each.shifts) // each.count
                times = np.array(each.shifts)[turn] + midnight_of(orders)
                roster.on[kind == k], roster.off[kind == k] = times.T
        return roster
    kinds, placed = {each.name: k for k, each in enumerate(world.types)}, listed.node != ""
    roster.kind[:] = [kinds[name] for name in listed.type]
    roster.node[placed] = scenario.city.indices(listed.node[placed])
    zero = midnight_of(orders) * listed.daily
    return roster._replace(on=listed.on + zero, off=listed.off + zero)


def spells_of(scenario: Scenario, orders: Orders) -> Floats | None:
    """``[vehicle, spell, 2]``: when it works between its breaks, padded with infinity.

    It is None if no vehicle has a break.
    """
    if (listed := scenario.vehicles) is None or listed.breaks is None:
        return None
    return listed._spells + midnight_of(orders) * listed.daily


def vehicle_ids(scenario: Scenario, count: int) -> Texts:
    """The ids that files use for a fleet of `count`: those of its table, or else their numbers."""
    if scenario.vehicles is None:
        return id_texts(map(str, range(count)))
    listed = scenario.vehicles.id
    if count <= len(listed):
        return listed
    taken = set(listed)
    free = (name for n in itertools.count(1) if (name := f"joined-{n}") not in taken)
    return id_texts([*listed, *itertools.islice(free, count - len(listed))])


def _store_nodes(scenario: Scenario, orders: Orders) -> Ints:
    """``[order, k]``: the nodes of the stores that it names, padded with -1."""
    if orders.store is None or not len(orders):
        return np.zeros((len(orders), 0), np.int64)
    counts = np.fromiter(map(len, orders.store), np.int64)
    if len(orders) * counts.max() > MAX_STORE_CELLS:
        raise InputError(
            f"with {len(orders):,} orders, one may name {MAX_STORE_CELLS // len(orders):,} "
            f"stores, not {counts.max():,}"
        )
    check_day(scenario, orders)
    names = [name for each in orders.store for name in each]
    stores = np.full((len(orders), counts.max()), NONE)
    stores[np.arange(counts.max()) < counts[:, None]] = scenario.city.indices(names)
    return stores


def _own(own: Floats | None, usual: Floats) -> Floats:
    return usual if own is None else np.where(np.isnan(own), usual.T, own).T.copy()


def nearest_allowed(world: World, node: Ints, stores: Ints, count: int) -> tuple[Ints, Floats]:
    """``[order, rank]``: its nearest allowed depots; ``[order, kind]``: the way from the best."""
    named, way = (stores != NONE).any(axis=1), world.depot_time.T[node]
    if named.all() and len(node):
        depots = np.full((len(node), min(count, stores.shape[1])), NONE)
    else:
        depots = np.where(named[:, None], NONE, world.nearest_depots(count)[node])
    if named.any():
        stores, ends = stores[named], node[named, None]
        padding, places = stores == NONE, np.maximum(stores, 0)
        by_street = np.where(padding, np.inf, world.city.travel_time(places, ends).round(6))
        own = np.where(padding, NONE, world.depot_index[places])
        ranked = np.take_along_axis(own, np.lexsort((own, by_street))[:, :count], axis=1)
        depots[named, : ranked.shape[1]] = ranked
        for kind, stops in enumerate(world.parking_time + world.leaving_time):
            times = world.travel_time(places, ends, kind) + stops * (places != ends)
            way[named, kind] = np.where(padding, np.inf, times).min(axis=1)
    return depots, way


def nearest_open(world: World, node: Ints, stores: Ints, count: int, closed: Ints) -> Ints:
    """The first table of `nearest_allowed`, without the depots at the `closed` nodes."""
    ranked = nearest_allowed(world, node, stores, count + len(closed))[0]
    if not len(closed):
        return ranked
    ranked[np.isin(ranked, world.depot_index[closed])] = NONE
    kept = (ranked == NONE).argsort(axis=1, kind="stable")[:, :count]
    return np.take_along_axis(ranked, kept, axis=1)
