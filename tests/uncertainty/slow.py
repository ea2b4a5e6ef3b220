"""Traffic and range in slow, obvious code, for maps on which no two paths are equally quick."""

import math

import networkx as nx

from flashgym.city.direct import DirectCity
from flashgym.simulation import Activity, Pickup
from tests.oracles import Model


class Timetable(Model):
    """Times a plan arc by arc."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.city, self.traffic = scenario.city, scenario.traffic

    def graph(self, kind, time):
        """The arcs of a kind, with their seconds at a time; without traffic for None."""
        spec, city, traffic = self.types[kind], self.city, self.traffic
        graph, factor, own = nx.DiGraph(), 1, {}
        periods = (
            [] if traffic is None or time is None or spec.moves != "streets" else traffic.start
        )
        for period, start in enumerate(periods):
            if start <= time + 1e-6 and traffic.arcs is None:
                factor = traffic.factor[period]
            elif start <= time + 1e-6:
                own = dict(
                    zip(map(tuple, traffic.arcs), traffic.travel_time[:, period], strict=True)
                )
        if spec.moves == "straight" or isinstance(city, DirectCity):
            for (u, v), seconds in self._times[kind].items():
                graph.add_edge(u, v, time=seconds * factor, metres=seconds * spec.speed)
            graph.graph["direct"] = True
            return graph
        streets = city if spec.moves == "streets" else spec.moves
        for tail, head, seconds, metres in zip(*streets.arcs, strict=True):
            ends = streets.ids[tail], streets.ids[head]
            graph.add_edge(
                *ends, time=own.get(ends, seconds) * factor * 10 / spec.speed, metres=metres
            )
        return graph

    def go(self, kind, origin, goal, time):
        """The seconds and the metres of a leg."""
        here, goal, seconds, metres = self.ids[origin], self.ids[goal], 0.0, 0.0
        while here != goal:
            graph = self.graph(kind, None if time is None else time + seconds)
            if goal not in graph:
                return math.inf, math.inf
            after = goal if graph.graph else nx.dijkstra_path(graph, here, goal, "time")[1]
            arc, here = graph[here][after], after
            seconds, metres = seconds + arc["time"], metres + arc["metres"]
        return seconds, metres

    def needs(self, kind, node, cargo, stops):
        """The metres to the first depot at which the vehicle is empty."""
        metres, cargo = 0.0, set(cargo)
        for stop in stops:
            place = stop.depot if isinstance(stop, Pickup) else self.node(stop.order)
            metres, node = metres + self.go(kind, node, place, None)[1], place
            if not cargo:
                return metres
            cargo ^= {stop.order}
        return metres + min(self.go(kind, node, depot, None) for depot in self.depots)[1]

    def times(self, state, vehicle, stops):
        """When each order is loaded and delivered, and the driving; None if the range is short."""
        fleet = state.vehicles
        kind, node, time = fleet.kind[vehicle], fleet.node[vehicle], fleet.free_at[vehicle]
        parked, leave = fleet.parked_at[vehicle], fleet.leave_at[vehicle]
        left, charged = fleet.range_left[vehicle], fleet.charged_at[vehicle]
        spec, cargo = self.types[kind], set(state.cargo(vehicle).tolist())
        loaded, delivered, drive = {}, {}, 0.0
        for i, stop in enumerate(stops):
            place = stop.depot if isinstance(stop, Pickup) else self.node(stop.order)
            if place != node:
                depart = max(time, leave)
                if spec.range and (not drive or node in self.depots):
                    need = self.needs(kind, node, cargo, stops[i:])
                    passing = i == 0 and fleet.activity[vehicle] == Activity.DRIVING
                    if need > left + 1e-6 and charged < math.inf and not passing:
                        depart = max(depart, charged)
                    left = spec.range if depart >= charged - 1e-6 else left
                    if need > left + 1e-6:
                        return None
                seconds, metres = self.go(kind, node, place, depart)
                node, time, left, drive = place, depart + seconds, left - metres, drive + seconds
                charged = time + spec.recharge_time if node in self.depots else math.inf
                parked = time + spec.parking_time
                if time == math.inf or left < -1e-6:
                    return None
            time, cargo = max(time, parked), cargo ^ {stop.order}
            if isinstance(stop, Pickup):
                loaded[stop.order] = max(time, state.orders.ready[stop.order])
                time = loaded[stop.order] + spec.load_time
            else:
                time = delivered[stop.order] = time + self.service_time(kind, stop.order)
            leave = time + spec.leaving_time
        return loaded, delivered, drive

    def in_time(self, state, vehicle, stops):
        """Whether a plan keeps the range and the shift, and makes nothing late or later."""
        timed, kind = self.times(state, vehicle, stops), state.vehicles.kind[vehicle]
        if timed is None:
            return False
        limits, present = state.orders.deadline[:, kind].copy(), state.plan(vehicle)
        cargo = state.cargo(vehicle).tolist()
        for plan in present, [stop for stop in present if stop.order in cargo]:
            for order, time in (self.times(state, vehicle, plan) or ({}, {}))[1].items():
                limits[order] = max(limits[order], time) if order in cargo else limits[order]
        in_shift = all(time <= state.vehicles.off[vehicle] + 1e-6 for time in timed[0].values())
        return in_shift and all(time <= limits[order] + 1e-6 for order, time in timed[1].items())
