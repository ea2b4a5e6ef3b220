"""Every plan of a tiny day, tried one by one."""

import functools
import itertools
import math

from flashgym.scenario.terms import roster_of, terms_of


class BruteForce:
    """All sequences of loadings and deliveries, from all depots, each as early as it can be."""

    def __init__(self, scenario, day):
        self.world, self.rules, self.day = scenario.world, scenario.rules, day
        self.terms, self.roster = terms_of(scenario, day), roster_of(scenario, day)
        interval, known = self.rules.decision_interval, day.time
        if self.rules.decide_on == "interval":
            known = [day.start + math.ceil((t - day.start) / interval) * interval for t in known]
        self.release = list(map(max, known, self.terms.ready))
        self.travel = functools.cache(lambda *leg: float(self.world.travel_time(*leg)))

    def objective(self):
        """The least for the scenario's fleet."""
        least = {frozenset(): 0.0}
        for kind, node, on, off in zip(*self.roster, strict=True):
            least = _together(least, self.costs(kind, node, max(on, self.day.start), off))
        left_out = self.rules.ignore_penalty
        return min(cost + left_out * (len(self.day) - len(done)) for done, cost in least.items())

    def fleet(self):
        """The fewest vehicles, each starting at any depot, for all that can be served."""
        sets = {s: 1 for node in self.world.depots for s in self.costs(0, node, 0, math.inf) if s}
        least, servable = {frozenset(): 0}, frozenset().union(*sets)
        while servable not in least:
            least = _together(least, sets)
        return least[servable]

    def costs(self, kind, start, on, off):
        """By set of orders: the least cost at which one vehicle delivers them."""
        world, terms, weight, found = self.world, self.terms, self.rules.drive_weight, {}

        def go(node, time, leaving, cost, aboard, done, loading):
            def reach(place):
                leg = self.travel(node, place, kind)
                stops = (leaving + world.parking_time[kind]) * (place != node)
                return time + leg + stops, cost + weight * leg if leg < math.inf else math.inf

            if not aboard:
                found[done] = min(cost, found.get(done, math.inf))
            after = world.leaving_time[kind]
            for o in aboard:
                arrival, spent = reach(terms.node[o])
                if (end := arrival + terms.service_time[o, kind]) > terms.deadline[o, kind] + 1e-6:
                    continue
                spent += (1 - weight) * max(end - terms.ideal[o, kind], 0)
                go(terms.node[o], end, after, spent, aboard - {o}, done | {o}, False)
            for o in set(range(len(self.day))) - aboard - done:
                if sum(self.day.size[list(aboard | {o})]) > world.capacity[kind]:
                    continue
                for depot in set(terms.stores[o]) - {-1} or world.depots:
                    arrival, spent = reach(depot)
                    begin = max(arrival, self.release[o])
                    may = self.rules.pre_empty_returns or not aboard or (loading and depot == node)
                    if may and begin <= min(off, terms.deadline[o, kind]) + 1e-6:
                        end = begin + world.load_time[kind]
                        go(depot, end, after, spent, aboard | {o}, done, True)

        go(start, on, 0.0, 0.0, frozenset(), frozenset(), False)
        return found


def _together(first, second):
    """By set of orders: its least cost, from one set of each or from `first` alone."""
    least = dict(first)
    for (ours, a), (theirs, b) in itertools.product(first.items(), second.items()):
        if not ours & theirs:
            least[ours | theirs] = min(a + b, least.get(ours | theirs, math.inf))
    return least
