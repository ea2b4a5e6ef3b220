"""The model in slow, obvious code. Of the package it uses only the inputs: arcs, types, rules."""

import functools
import itertools
import math
from typing import NamedTuple

import networkx as nx

from flashgym.city.direct import DirectCity, MatrixCity, StraightCity
from flashgym.simulation import Activity, Dropoff, Pickup

ROUNDING = 1e-7


def street_times(city):
    """Seconds at 10 m/s, by the ids of origin and destination."""
    if isinstance(city, DirectCity):
        pairs = itertools.product(enumerate(city.ids), repeat=2)
        if isinstance(city, MatrixCity):
            return {(a, b): city.times[i, j] for (i, a), (j, b) in pairs}
        places = city.coordinates
        return {
            (a, b): math.dist(places[i], places[j]) * city.detour / 10 for (i, a), (j, b) in pairs
        }
    graph = nx.DiGraph()
    graph.add_nodes_from(city.ids)
    ends = city.ids[city.arcs.tail], city.ids[city.arcs.head]
    graph.add_weighted_edges_from(zip(*ends, city.arcs.time.tolist(), strict=True))
    lengths = nx.all_pairs_dijkstra_path_length(graph)
    return {(origin, end): time for origin, times in lengths for end, time in times.items()}


def type_times(city, vehicles):
    if vehicles.moves == "straight":
        places = dict(zip(city.ids, city.coordinates, strict=True))
        pairs = itertools.product(places, repeat=2)
        return {(a, b): math.dist(places[a], places[b]) / vehicles.speed for a, b in pairs}
    times = street_times(city if vehicles.moves == "streets" else vehicles.moves)
    times = {pair: time * 10 / vehicles.speed for pair, time in times.items()}
    if isinstance(city, StraightCity) and (step := city.travel_step):
        return {pair: math.ceil(time / step - 1e-9) * step for pair, time in times.items()}
    return times


class Position(NamedTuple):
    """A vehicle part of the way through a plan."""

    kind: int
    node: int
    time: float
    on_board: frozenset
    just_loaded: bool
    parked_at: float
    leave_at: float
    off: float
    delay: float = 0.0
    drive: float = 0.0


class Model:
    """The rules of one scenario. Nodes, orders and vehicles are numbered as in its states."""

    def __init__(self, scenario):
        self.rules, self.planning = scenario.rules, scenario.planning
        self.types, self.ids = scenario.types_in_use, list(scenario.world.node_ids)
        self.depots = [self.ids.index(depot) for depot in scenario.depots]
        self.day = scenario.demand.day(scenario.city, 0)
        self._streets = street_times(scenario.city)
        self._times = [type_times(scenario.city, each) for each in self.types]

    def travel(self, kind, origin, destination):
        return self._times[kind].get((self.ids[origin], self.ids[destination]), math.inf)

    def own(self, term, order, usual):
        column = getattr(self.day, term)
        return usual if column is None or math.isnan(column[order]) else column[order]

    def node(self, order):
        return self.ids.index(self.day.node[order])

    def ready(self, order):
        placed = self.day.time[order]
        return max(placed, self.own("ready", order, placed + self.rules.picking_time))

    def service_time(self, kind, order):
        return self.own("service_time", order, self.types[kind].service_time)

    def stores(self, order):
        named = () if self.day.store is None else self.day.store[order]
        return [depot for depot in self.depots if not named or self.ids[depot] in named]

    def ideal(self, kind, order):
        spec, node = self.types[kind], self.node(order)
        way = min(
            0
            if depot == node
            else spec.leaving_time + self.travel(kind, depot, node) + spec.parking_time
            for depot in self.stores(order)
        )
        return self.ready(order) + spec.load_time + way + self.service_time(kind, order)

    def deadline(self, kind, order):
        usual = self.ideal(kind, order) + self.rules.max_delay
        if self.rules.lead_time is not None:
            usual = self.day.time[order] + self.rules.lead_time
        return self.own("deadline", order, usual)

    def depots_for(self, order):
        """The nearest allowed depots along the streets."""
        end = self.day.node[order]
        ranked = sorted(self.stores(order), key=lambda depot: self._streets[self.ids[depot], end])
        return ranked[: self.planning.depots_per_order]

    def cost(self, position):
        weight = self.rules.drive_weight
        return (1 - weight) * position.delay + weight * position.drive

    def start(self, state, vehicle):
        fleet = state.vehicles
        loading = fleet.activity[vehicle] == Activity.LOADING
        where = fleet.kind[vehicle], fleet.node[vehicle], fleet.free_at[vehicle]
        clocks = fleet.parked_at[vehicle], fleet.leave_at[vehicle], fleet.off[vehicle]
        return Position(*where, frozenset(state.cargo(vehicle).tolist()), loading, *clocks)

    def after(self, state, at, stop):
        """The position after one more stop, or None if that breaks a rule."""
        spec, order, loads = self.types[at.kind], stop.order, isinstance(stop, Pickup)
        node = stop.depot if loads else self.node(order)
        leg, parked_at = self.travel(at.kind, at.node, node), at.parked_at
        if node != at.node:
            parked_at = max(at.time, at.leave_at) + leg + spec.parking_time
        start, delay = max(at.time, parked_at, self.ready(order)), at.delay
        if loads:
            on_board, time = at.on_board | {order}, start + spec.load_time
            goes_on = at.just_loaded and at.node == node
            if at.on_board and not goes_on and not self.rules.pre_empty_returns:
                return None
            if sum(self.day.size[each] for each in on_board) > spec.capacity:
                return None
            if node not in self.stores(order) or start > at.off + ROUNDING:
                return None
        else:
            on_board, time = at.on_board - {order}, start + self.service_time(at.kind, order)
            if leg == math.inf or time > self.deadline(at.kind, order) + ROUNDING:
                return None
            delay += time - self.ideal(at.kind, order)
        clocks = 0.0, time + spec.leaving_time, at.off
        return Position(at.kind, node, time, on_board, loads, *clocks, delay, at.drive + leg)

    def turns(self, state, vehicle):
        """The orders on board, if they must be dropped off in this sequence."""
        free = self.rules.reordering or state.vehicles.activity[vehicle] == Activity.LOADING
        return [] if free else state.cargo(vehicle).tolist()

    def follow(self, state, vehicle, stops):
        """The position at the end of a plan, or None if the plan is infeasible."""
        at, turns = self.start(state, vehicle), self.turns(state, vehicle)
        if [stop.order for stop in stops if stop.order in turns] != turns:
            return None
        for stop in stops:
            at = at and self.after(state, at, stop)
        return at if at and not at.on_board else None

    def trips(self, state, vehicle, any_visit=True, max_wait=math.inf):
        """The least cost of each set of new orders, over all depots and all sequences of stops.

        Without `any_visit`, a new order is loaded at the last visit before its drop-off.
        """
        best, turns = {}, self.turns(state, vehicle)

        @functools.cache  # sequences that reach the very same position need one visit
        def extend(at, used, taken):
            if not at.on_board:
                best[taken] = min(best.get(taken, math.inf), self.cost(at))
            for order in at.on_board - {
                o for o in turns if o in at.on_board and o != next_turn(at)
            }:
                there = self.after(state, at, Dropoff(order))
                if (
                    there
                    and there.time <= state.orders.planning_deadline[order, at.kind] + ROUNDING
                ):
                    extend(there, used, taken)
            may_load = any_visit or at.just_loaded or not at.on_board & taken
            for stop in pickups if may_load and len(taken) < self.planning.max_trip_size else ():
                depots = used | {stop.depot}
                if stop.order in taken or len(depots) > self.planning.stores_per_trip:
                    continue
                there, latest = self.after(state, at, stop), self.ready(stop.order) + max_wait
                if there and there.time - self.types[at.kind].load_time <= latest + ROUNDING:
                    extend(there, depots, taken | {stop.order})

        def next_turn(at):
            return next(order for order in turns if order in at.on_board)

        pickups = [Pickup(o, depot) for o in state.open.tolist() for depot in self.depots_for(o)]
        extend(self.start(state, vehicle), frozenset(), frozenset())
        return {orders: cost - best[frozenset()] for orders, cost in best.items()}

    def cheapest_insertion(self, state, plans, order):
        """The least that an order adds to any of `plans`, or None if it fits nowhere."""
        added = []
        for vehicle, stops in plans.items():
            before = self.cost(self.follow(state, vehicle, stops))
            gaps = itertools.combinations_with_replacement(range(len(stops) + 1), 2)
            for (i, j), depot in itertools.product(gaps, self.depots_for(order)):
                longer = [*stops[:i], Pickup(order, depot), *stops[i:j], Dropoff(order), *stops[j:]]
                if end := self.follow(state, vehicle, longer):
                    added.append(self.cost(end) - before)
        return min(added, default=None)


def order_sets(trips):
    """By row of a trip table: its new orders."""
    return [frozenset(row[row >= 0].tolist()) for row in trips.orders]


def best_assignment(trips, cost):
    """The least cost of one row a vehicle, with the penalty for each open order in none."""
    sets, best = order_sets(trips), {frozenset(): 0.0}
    for vehicle in trips.state.vehicles.id:
        rows, longer = (trips.vehicle == vehicle).nonzero()[0], {}
        for (taken, total), row in itertools.product(best.items(), rows):
            if not taken & sets[row]:
                both = taken | sets[row]
                longer[both] = min(longer.get(both, math.inf), total + cost[row])
        best = longer
    penalty, waiting = trips.state.rules.ignore_penalty, len(trips.state.open)
    return min(total + penalty * (waiting - len(taken)) for taken, total in best.items())
