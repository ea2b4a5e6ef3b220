"""Cutting a piece out of a day's routes, and putting it back when the search has changed it."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._known_day import tables
from flashgym._known_day.day import ANYWHERE, Day, Route
from flashgym._known_day.tables import NONE, Piece, Routes, Work
from flashgym.city.paths.roads import travel_table

_FAR = 1e12  # seconds, for no way at all: infinity less infinity would be no number
_RELATED = 48


class Prices(NamedTuple):
    """What a search minimises."""

    delay: float
    drive: float
    penalty: Floats  # by order, for leaving it out
    focus: float = 0.0  # the share of the steps that begin at a left-out order
    impatience: float = 0.0  # what its penalty gains if such a step fails

    def of(self, route: Route) -> float:
        """A route's cost, less the penalties that it avoids."""
        spared = self.penalty[route.order[route.loads]].sum()
        return float(self.delay * route.delay + self.drive * route.drive.sum() - spared)


class Stretch(NamedTuple):
    """The stops of a vehicle from `first` to before `end`. Only cargo is on board before them, and
    nothing afterwards."""

    vehicle: int
    route: Route
    first: int
    end: int


class Cut:
    """Some stretches, and some orders that are in no route, as the compiled search takes them."""

    def __init__(self, day: Day, prices: Prices, stretches: list[Stretch], left_out: Ints) -> None:
        self._day, self._stretches = day, stretches
        inside = [route.order[first:end] for _, route, first, end in stretches]
        self.orders = np.unique(np.concatenate([left_out, *inside]))
        nodes = [self._nodes_of(stretch) for stretch in stretches]
        depots, customers = day.depots[self.orders], day.terms.node[self.orders]
        self._nodes = np.unique(np.concatenate([[ANYWHERE], depots.ravel(), customers, *nodes]))
        kinds, kind = np.unique(
            day.roster.kind[[s.vehicle for s in stretches]], return_inverse=True
        )
        self._drive, hop = self._travel(kinds)
        self._kind, terms = kind, self._terms(kinds)
        orders = self._orders(prices)
        self.piece = Piece(
            hop,
            np.ascontiguousarray(hop.transpose(0, 2, 1)),
            orders,
            terms,
            np.where(depots == NONE, NONE, self._nodes.searchsorted(depots)),
            _related(hop, orders, terms),
            self._vehicles(),
            *self._tails(),
            float(prices.delay),
            float(prices.drive),
            float(prices.focus),
            float(prices.impatience),
            bool(day.rules.pre_empty_returns),
        )
        self.routes = self.blank_routes()
        for r, (vehicle, route, first, end) in enumerate(stretches):
            stops = self.routes.stops[r, : end - first + 2]
            stops["place"], self.routes.length[r] = self._nodes.searchsorted(nodes[r]), len(stops)
            stops["order"][1:-1], stops["order"][-1] = self.orders.searchsorted(inside[r]), r
            stops["change"][1:-1] = np.where(route.loads[first:end], 1, -1)
            stops["end"][0] = route.end[first - 1] if first else day.sets_off(vehicle)
            if day.cargo is not None and not first:
                cargo = inside[r][day.cargo[inside[r]]]
                stops["load"][0], stops["aboard"][0] = day.size[cargo].sum(), len(cargo)
        self._as_cut = [self._outline(self.routes, r) for r in range(len(stretches))]

    def blank_routes(self) -> Routes:
        """Room for the routes, of which any one may get all the orders."""
        count = len(self._stretches)
        stops = np.zeros((count, 2 * len(self.orders) + 3), tables.STOP)
        return Routes(stops, np.zeros(count, np.int64), np.zeros(count))

    def work(self, random: Array) -> Work:
        """Working space for a search."""
        orders, routes = len(self.orders), len(self._stretches)
        return Work(
            np.full(orders, NONE),
            self.blank_routes(),
            np.zeros(routes + 1, np.int64),
            np.zeros(orders, np.int64),
            np.zeros(orders),
            np.zeros(2 * orders + routes + 1, tables.GAP),
            random,
        )

    def spliced(self, found: Routes) -> dict[int, Route]:
        """By vehicle: its whole route, with its stretch replaced by what was found."""
        routes = {}
        for r, (vehicle, route, first, _) in enumerate(self._stretches):
            if self._outline(found, r) == self._as_cut[r]:
                routes[vehicle] = route
                continue
            stops = found.stops[r, : found.length[r]]
            _, other, _, rest = self._stretches[stops["order"][-1]]
            place, inner = stops["place"], stops[1:-1]
            drive = self._drive[self._kind[r], place[:-1], place[1:]]
            new = self.orders[inner["order"]], inner["change"] > 0, self._nodes[place[1:-1]]
            columns = [
                np.concatenate((head[:first], middle, tail[rest:]))
                for head, middle, tail in zip(route[:4], (*new, drive[:-1]), other[:4], strict=True)
            ]
            columns[-1][first + len(inner) :][:1] = drive[-1]
            routes[vehicle] = self._day.route(vehicle, *columns)
        return routes

    @staticmethod
    def _outline(routes: Routes, r: int) -> tuple[bytes, bytes]:
        """Equal for equal sequences of stops."""
        stops = routes.stops[r, : routes.length[r]]
        return stops["order"].tobytes(), stops["place"].tobytes()

    def _nodes_of(self, stretch: Stretch) -> Ints:
        """Those of its head, its stops and its tail. A day may end anywhere."""
        vehicle, route, first, end = stretch
        all_day = np.concatenate(([self._day.roster.node[vehicle]], route.node, [ANYWHERE]))
        return all_day[first : end + 2]

    def _travel(self, kinds: Ints) -> tuple[Floats, Floats]:
        """``[kind, from, to]``: the driving times and the hops. Place 0 is anywhere."""
        world, nodes = self._day.world, self._nodes[1:]
        drive, hop = np.zeros((2, len(kinds), len(nodes) + 1, len(nodes) + 1))
        for k, kind in enumerate(kinds.tolist()):
            drive[k, 1:, 1:] = np.minimum(travel_table(world.roads, kind, nodes, nodes), _FAR)
            hop[k, 1:, 1:] = drive[k, 1:, 1:] + (
                world.parking_time[kind] + world.leaving_time[kind]
            )
            np.fill_diagonal(hop[k], 0)
        return drive, hop

    def _terms(self, kinds: Ints) -> Array:
        given, own = self._day.terms, np.ix_(self.orders, kinds)
        terms = np.zeros((len(kinds), len(self.orders)), tables.TERMS)
        terms["service"], terms["deadline"] = given.service_time[own].T, given.deadline[own].T
        terms["ideal"] = np.minimum(given.ideal[own].T, _FAR)
        terms["soonest"] = np.minimum(
            self._day.release[self.orders] + given.least_time[own].T, _FAR
        )
        return terms

    def _orders(self, prices: Prices) -> Array:
        day, own = self._day, self.orders
        orders = np.zeros(len(own), tables.ORDER)
        orders["place"] = self._nodes.searchsorted(day.terms.node[own])
        orders["size"], orders["release"] = day.size[own], day.release[own]
        orders["any_depot"] = (day.terms.stores[own] == NONE).all(axis=1)
        orders["cargo"] = False if day.cargo is None else day.cargo[own]
        orders["penalty"] = prices.penalty[own]
        unavoidable = prices.delay * (day.release[own] - day.terms.ready[own])
        orders["least_cost"] = np.minimum(unavoidable, prices.penalty[own])
        return orders

    def _vehicles(self) -> Array:
        world, roster = self._day.world, self._day.roster
        own = [stretch.vehicle for stretch in self._stretches]
        vehicles, kind = np.zeros(len(own), tables.VEHICLE), roster.kind[own]
        vehicles["kind"], vehicles["capacity"] = self._kind, world.capacity[kind]
        vehicles["load_time"] = world.load_time[kind]
        vehicles["stop_time"] = (world.parking_time + world.leaving_time)[kind]
        vehicles["on"], vehicles["off"] = roster.on[own], roster.off[own]
        return vehicles

    def _tails(self) -> tuple[Array, Floats]:
        """Each stop of a tail starts at a fixed time after the arrival, or after its *bend* if that
        is later: the arrival from which the vehicle waits for no order up to that stop."""
        day, found = self._day, []
        tails = np.zeros(len(self._stretches), tables.TAIL)
        for r, (vehicle, route, _, first) in enumerate(self._stretches):
            if first == len(route.order):
                tails[r] = np.inf, -np.inf, -np.inf
                continue
            kind, order, loads = day.roster.kind[vehicle], route.order[first:], route.loads[first:]
            start, end = day.unhindered(kind, route, first)
            bend = np.maximum.accumulate(np.where(loads, day.release[order] - start, -np.inf))
            latest = (day.terms.deadline[order, kind] - end)[~loads].min()
            last = len(loads) - 1 - loads[::-1].argmax()
            tails[r] = latest, start[last], start[last] + bend[last]
            found.append((r, np.unique(bend[~loads & (bend < latest)], return_counts=True)))
        most = max((len(times) for _, (times, _) in found), default=0)
        bends = np.full((len(tails), most + 1, 2), np.inf)
        for r, (times, counts) in found:
            bends[r, : len(times), 0], bends[r, : len(times), 1] = times, counts
        return tails, bends


def _related(hop: Floats, orders: Array, terms: Array) -> Ints:
    place, time = orders["place"], terms["soonest"].min(axis=0)
    apart = hop.min(axis=0)[np.ix_(place, place)] + abs(time[:, None] - time)
    np.fill_diagonal(apart, -1)
    return np.ascontiguousarray(apart.argsort(axis=1, kind="stable")[:, :_RELATED])
