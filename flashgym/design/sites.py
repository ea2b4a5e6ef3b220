"""Where stores should be, as far as travel times alone can tell."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.sparse import eye_array, hstack, kron

from flashgym._arrays import Floats, Ints
from flashgym._time import HOUR
from flashgym.design.programs import Rows, minimise
from flashgym.design.question import WEEK, Question, by_period, ready_times
from flashgym.scenario import Scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.terms import terms_of

Sites = tuple[int, ...]

_SAMPLE = 4000  # orders
_IN_PROGRAM = 40, 120  # the most sites beyond twice those to open, and the groups of orders
_PROPOSED, _TRIED_AS_SITES = 40, 400
_MOST_BASES = 30
_OUT_OF_REACH = 10  # such an order counts as so many of the usual cost


class Area:
    """A sample of orders, and the work that each would be from each site.

    Attributes
    ----------
    work
        ``[kind, site, order]``: the seconds of a vehicle's time, roughly. It is infinite where the
        order cannot be in time. Orders with their own stores have one row for all sites.
    slack
        How long the usual order can wait for its loading.
    order_cost
        The rough wages for one order.
    effort
        By period: the work of its orders, as a multiple of the whole day's.
    """

    def __init__(self, question: Question) -> None:
        scenario, world = question.scenario, question.scenario.world
        wanted = min(int(_SAMPLE / question.orders) + 2, 100)
        days = [question.day(seed) for seed in islice(question.search_seeds(), wanted)]
        terms = [terms_of(scenario, day) for day in days]
        ready = np.concatenate([ready_times(scenario, day) for day in days])
        node, size = np.concatenate([t.node for t in terms]), np.concatenate([d.size for d in days])
        least = np.concatenate([t.least_time for t in terms]).T
        stops = np.concatenate([t.service_time for t in terms]).T + world.load_time[:, None]
        slack = np.concatenate([t.deadline - t.ready[:, None] for t in terms]).T - least
        self.question, self._own = question, any(t.stores.size for t in terms)
        self._pickups = np.concatenate([world.depots[t.depots[:, 0]] for t in terms])
        if self._own:
            out = back = (least - stops)[:, None]
        else:
            self._pickups, ends = node, (world.depots[:, None], node)
            out, back = (
                np.array([world.travel_time(*way, kind) for kind in range(len(least))])
                for way in (ends, ends[::-1])
            )
        fixed = scenario.rules.lead_time is not None or days[0].deadline is not None
        nearest = out.min(axis=1, keepdims=True, initial=1e9)
        in_time = (out - nearest) * fixed <= slack[:, None]
        fits = size <= world.capacity[:, None]
        batch = (world.capacity / size.mean()).clip(1, 4) ** 0.5
        stops = stops + (world.parking_time + world.leaving_time)[:, None]
        work = stops[:, None] + (out + back) / batch[:, None, None]
        self.work = np.where(in_time & fits[:, None], np.maximum(work, 1), np.inf)
        self.slack = float(np.median(slack.max(axis=0).clip(0, HOUR)))
        quickest = least.min(axis=0)
        known = np.isfinite(quickest)
        shares = quickest[known] / max(quickest[known].mean(), 1e-9) if known.any() else None
        near = abs(np.subtract.outer(*[question.edges[1:]] * 2)) <= HOUR / 2
        sums = (near @ by_period(question.edges, ready[known], each) for each in (shares, None))
        self.effort = np.divide(*(each + 30 for each in sums))  # few orders say little
        self._nodes = node
        self.order_cost = float((self.seconds((0,)) * question.wages).max() / HOUR)
        self._located: dict[tuple[int, Sites], Sites] = {}

    def seconds(self, sites: Sites) -> Floats:
        """By kind: the mean work of an order."""
        work = self._rows(self.work, sites).min(axis=1)
        return np.array([w[w < np.inf].mean() if (w < np.inf).any() else HOUR for w in work])

    def out_of_reach(self, sites: Sites, kinds: Sequence[int]) -> float:
        """The share of the orders that none of these types can bring in time."""
        return float(np.isinf(self._rows(self.work[list(kinds)], sites)).all(axis=(0, 1)).mean())

    def wages(self, sites: Sites, kinds: Sites) -> float:
        """Those for a day's bare work, with the cheapest of these types for each order."""
        costs = self._rows(self._costs(kinds)[None], sites)[0]
        return float(costs.min(axis=0).mean()) * self.question.orders

    def likely_count(self, kinds: Sites, markup: float) -> int:
        """The best number of stores, if a roster costs `markup` times the bare work."""
        question, costs = self.question, self._costs(kinds)
        if len(question.counts) == 1:
            return question.counts[0]
        spare, ranked, sites = (100 - question.on_time) / 200, [], question.kept
        for number in question.counts:
            sites = _medians(costs, number, question.kept, sites, swaps=number <= 10)
            wages = costs[list(sites)].min(axis=0).mean() * question.orders * markup
            short = max(self.out_of_reach(sites, kinds), spare)
            ranked.append((short, question.rent(sites) + wages, number))
        return min(ranked)[2]

    def locate(self, number: int, kinds: Sites) -> Sites:
        """The `number` sites that make the least work: a p-median program, and then swaps."""
        kept, costs = self.question.kept, self._costs(kinds)
        if number in (len(kept), len(self.question.scenario.depots)):
            return kept if number == len(kept) else tuple(range(number))
        if (number, kinds) not in self._located:
            found = [_medians(costs, number, kept, s) for s in (kept, self._program(costs, number))]
            self._located[number, kinds] = min(found, key=lambda s: costs[list(s)].min(0).sum())
        return self._located[number, kinds]

    def others(self, sites: Sites, kinds: Sites) -> Iterator[Sites]:
        """Other sets of as many sites, the most promising first."""
        kept, costs = self.question.kept, self._costs(kinds)
        if len(sites) in (len(kept), len(self.question.scenario.depots)):
            return
        yield self.locate(len(sites), kinds)
        yield _medians(costs**3, len(sites), kept, sites)  # this favours the farthest customers
        yield from (swapped for _, swapped in sorted(_swaps(costs, sites, kept)))

    def bases(self, sites: Sites) -> tuple[Sites, Floats]:
        """The stores at which shifts start, and the share of the work that lies nearest to each."""
        scenario = self.question.scenario
        nodes = scenario.world.depots[list(sites)]
        if len(sites) > _MOST_BASES:  # the busiest, thinned out so that they spread like the orders
            busy = np.bincount(self._pickups, minlength=len(scenario.city))[nodes]
            some = np.argsort(-busy, kind="stable")[:_TRIED_AS_SITES]
            table = scenario.city.travel_table(nodes[some], _thinned(self._pickups, 1000))
            rows = np.sort(some[list(_medians(table, _MOST_BASES, (), (), swaps=False))])
            sites, nodes = tuple(sites[row] for row in rows), nodes[rows]
        nearest = scenario.city.travel_table(nodes, self._pickups).argmin(axis=0)
        work = self._rows(self.work, sites).min(axis=(0, 1))
        shares = np.bincount(nearest, np.where(np.isinf(work), 0, work), len(sites)) + 1e-9
        return sites, shares / shares.sum()

    def _rows(self, work: Floats, sites: Sites) -> Floats:
        return work if self._own else work[:, list(sites)]

    def _costs(self, kinds: Sites) -> Floats:
        """``[site, order]``: the wages for it, with the cheapest of these types."""
        wages = self.question.wages[list(kinds), None, None] / HOUR
        costs = (self.work[list(kinds)] * wages).min(axis=0)
        known = costs[np.isfinite(costs)]
        return np.where(np.isinf(costs), _OUT_OF_REACH * known.mean() if len(known) else 1, costs)

    def _program(self, costs: Floats, number: int) -> Sites:
        kept, city = self.question.kept, self.question.scenario.city
        rows = list(_medians(costs, 2 * number + _IN_PROGRAM[0], kept, kept, swaps=False))
        centres = np.unique(_thinned(self._nodes, _IN_PROGRAM[1]))
        group = city.travel_table(centres, self._nodes).argmin(axis=0)
        table = np.array([np.bincount(group, costs[row], len(centres)) for row in rows])
        sites, groups = table.shape
        opened, each = eye_array(sites, sites + table.size), np.ones((groups, 1))
        served = hstack([np.zeros((groups, sites)), kron(np.ones((1, sites)), eye_array(groups))])
        only_if_open = hstack([-kron(eye_array(sites), each), eye_array(table.size)])
        limits: list[Rows] = [
            (served, 1, 1),
            (only_if_open, -np.inf, 0),
            (opened, np.isin(rows, kept), 1),
        ]
        limits.append((opened.sum(axis=0)[None], number, number))
        cost = np.append(np.zeros(sites), table)
        chosen = minimise(cost, np.ones(len(cost)), limits, sites, 1e-3 * table.min(axis=0).sum())
        return tuple(row for row, value in zip(rows, chosen, strict=False) if value > 0.5)


def propose_sites(scenario: Scenario, fewest: int) -> tuple[str, ...]:
    """Customers' nodes that would be good for one store, for two, and so on."""
    city = scenario.city
    doors = np.concatenate([day_of(scenario.demand, city, s).nodes_on(city) for s in range(WEEK)])
    if not len(doors):
        return ()
    nodes, doors = np.unique(_thinned(doors, _TRIED_AS_SITES)), _thinned(doors, _SAMPLE // 2)
    table = city.travel_table(nodes, doors) + city.travel_table(doors, nodes).T
    found, sites = dict[int, None](), tuple[int, ...]()
    for number in range(1, min(len(nodes), max(fewest, _PROPOSED)) + 1):
        sites = _medians(table, number, (), sites, swaps=len(found) < _PROPOSED and number < 15)
        found |= dict.fromkeys(sites)
    return tuple(city.ids[nodes[list(found)]])


def _thinned(values: Ints, most: int) -> Ints:
    return values[:: -(-len(values) // most)]


def _medians(costs: Floats, number: int, kept: Sites, start: Sites, swaps: bool = True) -> Sites:
    """Rows whose least costs have a low sum: add the best to `start`, then swap while it helps."""
    sites = list(start)
    least = costs[sites].min(axis=0, initial=np.inf)
    while len(sites) < min(number, len(costs)):
        totals = np.minimum(costs, least).sum(axis=1)
        totals[sites] = np.inf
        sites.append(int(totals.argmin()))
        least = np.minimum(least, costs[sites[-1]])
    best = float(least.sum()), tuple(sorted(sites))
    while swaps and (found := min(_swaps(costs, best[1], kept), default=best))[0] < best[0] - 1e-6:
        best = found
    return best[1]


def _swaps(costs: Floats, sites: Sites, kept: Sites) -> Iterator[tuple[float, Sites]]:
    """For each site that may close, the best few in its place, each with the sum that it gives."""
    for closed in sorted(set(sites) - set(kept)):
        rest = [site for site in sites if site != closed]
        totals = np.minimum(costs, costs[rest].min(axis=0, initial=np.inf)).sum(axis=1)
        totals[list(sites)] = np.inf
        for site in totals.argsort(kind="stable")[: min(5, len(costs) - len(sites))].tolist():
            yield float(totals[site]), tuple(sorted([*rest, site]))
