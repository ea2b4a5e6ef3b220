"""The model in slow, obvious code. Of the package it uses only the inputs: arcs, types, rules."""

import functools
import itertools
import math
from typing import NamedTuple

import networkx as nx

from flashgym.simulation import Activity, Dropoff, Pickup

ROUNDING = 1e-7


def street_times(city):
    """Seconds at 10 m/s, by the ids of origin and destination."""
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
    return {pair: time * 10 / vehicles.speed for pair, time in times.items()}


class Position(NamedTuple):
    """A vehicle part of the way through a plan."""

    kind: int
    node: int
    time: float
    on_board: frozenset
    just_loaded: bool
    delay: float = 0.0
    drive: float = 0.0


class Model:
    """The rules of one scenario. Nodes, orders and vehicles are numbered as in its states."""

    def __init__(self, scenario):
        self.rules, self.planning = scenario.rules, scenario.planning
        self.types, self.ids = scenario.types_in_use, list(scenario.world.node_ids)
        self.depots = [self.ids.index(depot) for depot in scenario.depots]
        self._streets = street_times(scenario.city)
        self._times = [type_times(scenario.city, each) for each in self.types]

    def travel(self, kind, origin, destination):
        return self._times[kind].get((self.ids[origin], self.ids[destination]), math.inf)

    def ideal(self, kind, placed, node):
        way = min(self.travel(kind, depot, node) for depot in self.depots)
        return placed + self.types[kind].load_time + way + self.types[kind].service_time

    def deadline(self, kind, placed, node):
        if self.rules.lead_time is not None:
            return placed + self.rules.lead_time
        return self.ideal(kind, placed, node) + self.rules.max_delay

    def depots_for(self, node):
        """The nearest depots along the streets."""
        ranked = sorted(self.depots, key=lambda d: self._streets[self.ids[d], self.ids[node]])
        return ranked[: self.planning.depots_per_order]

    def cost(self, position):
        weight = self.rules.drive_weight
        return (1 - weight) * position.delay + weight * position.drive

    def start(self, state, vehicle):
        fleet = state.vehicles
        loading = fleet.activity[vehicle] == Activity.LOADING
        where = fleet.kind[vehicle], fleet.node[vehicle], fleet.free_at[vehicle]
        return Position(*where, frozenset(state.cargo(vehicle).tolist()), loading)

    def after(self, state, at, stop):
        """The position after one more stop, or None if that breaks a rule."""
        spec, orders = self.types[at.kind], state.orders
        if isinstance(stop, Pickup):
            on_board, leg = at.on_board | {stop.order}, self.travel(at.kind, at.node, stop.depot)
            goes_on = at.just_loaded and at.node == stop.depot
            if at.on_board and not goes_on and not self.rules.pre_empty_returns:
                return None
            if sum(orders.size[order] for order in on_board) > spec.capacity:
                return None
            time = at.time + leg + spec.load_time
            return Position(at.kind, stop.depot, time, on_board, True, at.delay, at.drive + leg)
        placed, node = orders.placed[stop.order], orders.node[stop.order]
        leg = self.travel(at.kind, at.node, node)
        time = at.time + leg + spec.service_time
        if leg == math.inf or time > self.deadline(at.kind, placed, node) + ROUNDING:
            return None
        delay = at.delay + time - self.ideal(at.kind, placed, node)
        left = at.on_board - {stop.order}
        return Position(at.kind, node, time, left, False, delay, at.drive + leg)

    def follow(self, state, vehicle, stops):
        """The position at the end of a plan, or None if the plan is infeasible."""
        at = self.start(state, vehicle)
        for stop in stops:
            at = at and self.after(state, at, stop)
        return at if at and not at.on_board else None

    def trips(self, state, vehicle):
        """The least cost of each set of new orders, over all depots and all sequences of stops."""
        best = {}

        @functools.cache  # sequences that reach the very same position need one visit
        def extend(at, depot, taken, waiting):
            if not at.on_board:
                best[taken] = min(best.get(taken, math.inf), self.cost(at))
            for order in at.on_board:
                there = self.after(state, at, Dropoff(order))
                if (
                    there
                    and there.time <= state.orders.planning_deadline[order, at.kind] + ROUNDING
                ):
                    extend(there, depot, taken, waiting)
            for order in waiting if len(taken) < self.planning.max_trip_size else ():
                if there := self.after(state, at, Pickup(order, depot)):
                    extend(there, depot, taken | {order}, waiting - {order})

        for depot in self.depots:
            near = {
                o for o in state.open.tolist() if depot in self.depots_for(state.orders.node[o])
            }
            extend(self.start(state, vehicle), depot, frozenset(), frozenset(near))
        return {orders: cost - best[frozenset()] for orders, cost in best.items()}

    def cheapest_insertion(self, state, plans, order):
        """The least that an order adds to any of `plans`, or None if it fits nowhere."""
        added = []
        for vehicle, stops in plans.items():
            before = self.cost(self.follow(state, vehicle, stops))
            gaps = itertools.combinations_with_replacement(range(len(stops) + 1), 2)
            for (i, j), depot in itertools.product(gaps, self.depots_for(state.orders.node[order])):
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
