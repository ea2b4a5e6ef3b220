"""Trip generation: every set of open orders that each vehicle could take on."""

import functools
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, Floats, Ints, assembled, frozen
from flashgym._errors import InputError, check_count, check_number
from flashgym._jit import inlined, kernel
from flashgym.dispatch._search.fleet import search
from flashgym.dispatch._search.found import PICKUP, VISIT, Found
from flashgym.dispatch._search.job import Job
from flashgym.dispatch._search.offers import scope_of
from flashgym.dispatch._search.retiming import retime, spell_out, with_alternatives
from flashgym.dispatch._search.stores import stores_of
from flashgym.dispatch.columns import TripColumns, order_sums, overdue
from flashgym.dispatch.features.absolute import Features
from flashgym.dispatch.features.relative import RelativeFeatures
from flashgym.dispatch.features.risk import Noise, Sequences, late_chances
from flashgym.dispatch.features.survey import Survey, survey
from flashgym.dispatch.rates import Rates, rates_of
from flashgym.simulation import Decision, State, Status
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.scene import depots_of, kinds_of, scene_of
from flashgym.simulation.state import PlacedOrders

_COLUMNS = (  # the rows of the two tables from `_tabulate`
    "vehicle", "size", "depot", "end_node", "_first", "_length", "wait_at",
    "cost", "delay", "drive", "load_start", "end_time", "slack", "wait_time",
)  # fmt: skip
_USUAL_ROOM = 8  # trips for each vehicle and open order
_QUICK_VEHICLES, _FEWEST_VEHICLES = 24, 4
_NOT_BY_ROW = ("state", "cut", "searched", "_sequences", "_waits")


class _Homes(NamedTuple):
    """Where a vehicle can wait. The tables are those of `World`, by kind and node."""

    kind: Ints  # by vehicle
    home: Ints
    time: Floats
    depots: Ints
    near: Ints
    near_time: Floats
    drive_weight: float


class _Layout(NamedTuple):
    """The columns from which plans are written."""

    vehicle: Ints
    size: Ints
    depot: Ints
    first: Ints
    length: Ints
    sequences: Array


@dataclass(frozen=True, eq=False, repr=False)
class Trips(TripColumns):
    """The trip table: read-only arrays with a row for each trip, grouped by vehicle.

    A trip takes on new orders from one depot, or from up to `stores_per_trip`, and delivers them
    and all that is on board in the cheapest sequence. Each vehicle's first row is its do-nothing
    trip, which takes on none.

    Attributes
    ----------
    state
        The state in which the trips start.
    vehicle
        Whose trip it is.
    orders, size
        ``[row, k]``: the new orders, padded with -1; and how many they are.
    depot
        The node at which the first of them is loaded, or -1.
    cost, delay, drive
        The objective, delay and driving time that the trip adds to the do-nothing trip's.
    slack
        The least time that any of its drop-offs has to spare; infinite if there is none.
    load_start
        When the first of them is loaded; `end_time` if there are none.
    end_node, end_time
        Where and when the vehicle is free again.
    wait_at, wait_time
        The depot at which it would then wait, and when it would get there.
    cut
        ``[vehicle]``: whether its search was cut, so that it may have more trips.
    searched
        ``[vehicle]``: false if it is past its shift, or no order was offered to it.
    """

    _first: Ints = field(repr=False)
    _length: Ints = field(repr=False)
    _sequences: Array = field(repr=False)
    _waits: bool = field(repr=False)  # whether any open order is not ready yet

    def __repr__(self) -> str:
        return f"<{len(self):,} trips of {len(self.cut)} vehicles>"

    @functools.cached_property
    def features(self) -> Features:
        """Named, normalised features: ``features["busy_time"]`` has a value for each row."""
        return Features(self, self._survey)

    @functools.cached_property
    def relative(self) -> RelativeFeatures:
        """Features in the operation's own units, which mean the same on any operation."""
        return RelativeFeatures(self, self._survey)

    @functools.cached_property
    def stores(self) -> Ints:
        """For each row, how many stores it loads at. A return from another counts again."""
        return frozen(_count_stores(self.size, self._first, self._length, self._sequences))

    @property
    def risk(self) -> Floats:
        """For each row, about how many late deliveries noise adds to the do-nothing trip's."""
        return self._risks[0]

    @functools.cached_property
    def _risks(self) -> Floats:
        state, rules = self.state, self.state.rules
        if not rules.noisy:
            return frozen(np.zeros((2, len(self))))
        direct = state.world.roads.first_row < 0
        noise = Noise(rules.travel_noise, rules.service_noise, rules.ready_noise, direct)
        where = self._first, self._length, self._sequences
        trips = Sequences(self.vehicle, self.depot, self.size, *where)
        chances = late_chances(scene_of(state), state.world.conditions, trips, noise, state.time)
        return frozen(chances - chances[:, self.vehicle.searchsorted(self.vehicle)])

    @functools.cached_property
    def _rates(self) -> Rates:
        return rates_of(self.state)

    @functools.cached_property
    def _survey(self) -> Survey:
        return survey(self)

    @property
    def columns(self) -> dict[str, Array]:
        """All that has a value for each row, for ``pandas.DataFrame``. `orders` are tuples here."""
        rows = zip(self.orders.tolist(), self.size.tolist(), strict=True)
        orders = np.fromiter((tuple(row[:size]) for row, size in rows), object, len(self))
        return {n: c for n, c in self._by_row().items() if n[0] != "_"} | {"orders": orders}

    def _by_row(self) -> dict[str, Array]:
        return {f.name: vars(self)[f.name] for f in fields(self) if f.name not in _NOT_BY_ROW}

    def _of_rows(self, rows: Ints) -> "Trips":
        """A shorter table. The rows must ascend, and hold each vehicle's do-nothing trips.

        What the whole table says about each order still holds for its features.
        """
        columns: dict[str, Any] = {
            name: frozen(each[rows]) for name, each in self._by_row().items()
        }
        shorter, whole = replace(self, **columns), self._survey
        vars(shorter)["_survey"] = survey(shorter)._replace(
            takers=whole.takers, quickest=whole.quickest
        )
        return shorter

    def sum_over_orders(self, values: ArrayLike) -> Floats:
        """For each trip, the sum over its new orders of a value for each of ``state.open``."""
        return order_sums(self, values)

    def decision(self, rows: ArrayLike) -> Decision:
        """The decision to make these trips. With `rebalancing`, each vehicle ends at `wait_at`."""
        chosen = np.arange(len(self))[rows if np.size(rows) else []].ravel()  # type: ignore[index]
        vehicles = self.vehicle[chosen]
        if len(set(vehicles.tolist())) < len(vehicles):
            raise InputError(f"a vehicle can make only one trip, but the rows are for {vehicles}")
        return self._decision(chosen)

    def _decision(self, chosen: Ints) -> Decision:
        where = _Layout(
            self.vehicle, self.size, self.depot, self._first, self._length, self._sequences
        )
        state, rebalancing = self.state, self.state.planning.rebalancing
        vehicles, *plans = _write_plans(where, chosen, state.orders, float(state.time))
        sent = (vehicles, self.wait_at[chosen]) if rebalancing else (vehicles[:0], vehicles[:0])
        return Decision._of_arrays(vehicles, Plans(*plans), *sent)


class Scorer(Protocol):
    """Anything that prices trips."""

    def __call__(self, state: State, trips: Trips, /) -> ArrayLike:
        """What to add to the cost of each row. Infinity forbids a trip that takes on orders."""
        ...


def generate_trips(
    state: State,
    *,
    waiting_depots: int = 1,
    extra_depots: int = 0,
    max_wait: float | None = None,
    each_depot: bool = False,
    quick: bool = False,
    stores_per_trip: int | None = None,
) -> Trips:
    """All feasible trips in `state`, within the limits of ``state.planning``.

    Parameters
    ----------
    waiting_depots
        How many of its nearest depots a vehicle that takes on no order may choose to wait at.
        Each is a do-nothing row, which costs the driving that it adds to the nearest.
    extra_depots
        How many depots beyond ``planning.depots_per_order`` an order may be loaded at.
    max_wait
        If set, no trip starts to load an order more than so many seconds after it is ready.
    each_depot
        Whether a vehicle has a row for each depot from which it can serve a set of orders. Without
        this it has only the cheapest, so a scorer that forbids that depot loses the others too.
    quick
        Whether to leave out the trips that the prices of `Priced` rule out, and to search each
        order only with a few well placed vehicles.
    stores_per_trip
        If set, it takes the place of ``planning.stores_per_trip``.
    """
    if not isinstance(state, State):
        raise InputError(f"expected env.unwrapped.state, not a {type(state).__name__}")
    world, planning = state.world, state.planning
    rates, max_hop = rates_of(state) if quick else None, np.empty(len(state.orders.placed))
    longest = planning.max_hop or np.inf
    max_hop[state.open] = np.minimum(rates.max_hop, longest) if rates else longest
    vehicles = planning.vehicles_per_order or _quick_vehicles(state) * bool(quick)
    scope = scope_of(state, check_count("extra_depots", extra_depots), vehicles)
    wait = np.inf if max_wait is None else check_number("max_wait", max_wait)
    job = Job(
        kinds=kinds_of(world, state.rules),
        vehicles=state.vehicles,
        plans=state.plans,
        orders=state.orders,
        groups=scope.groups,
        offers=scope.offers,
        depots=depots_of(state),
        visits=wait == np.inf,  # a visit does not know when it loads each of its orders
        each_depot=bool(each_depot),
        waits=scope.waits,
        drive_weight=state.rules.drive_weight,
        max_trip_size=planning.max_trip_size,
        search_limit=float(planning.search_limit),
        max_hop=max_hop,
        hasty=bool(quick) and not scope.waits,  # with waits, the cheapest is often not soonest
    )
    most = planning.stores_per_trip
    if stores_per_trip is not None:
        most = check_count("stores_per_trip", stores_per_trip, low=1)
    stores = stores_of(state, scope, most, wait) if most > 1 or wait < np.inf else None
    cut = np.zeros(len(state.vehicles.id), bool)
    found, done = Found.with_room(len(cut) * len(state.open) * _USUAL_ROOM), 0
    while (done := search(world.roads, job, stores, done, found, cut)) < len(cut):
        found = found.enlarged()
    if stores is not None:
        cut |= stores.cut
    trips = found.trips[: found.fill.item()[0]]
    if world.conditions is not None:
        trips = with_alternatives(trips) if np.isfinite(world.range).any() else trips
        fixed = scene_of(state), world.conditions, state.plans
        limits = state.time, job.drive_weight, wait
        trips = trips[: retime(*fixed, trips, found.sequences, *limits, job.each_depot)]
    more = min(check_count("waiting_depots", waiting_depots, low=1), len(world.depots)) - 1
    nearest = world.home, world.home_time, world.depots, *world.homes(more + 1)
    homes = _Homes(state.vehicles.kind, *nearest, job.drive_weight)
    whole, real, orders = _tabulate(trips, found.sequences, state.orders.status, homes)
    if state.rules.grace:
        late = np.append(overdue(state), False)[orders].sum(axis=1)
        real[0] += state.rules._late_penalty * late
    table = dict(zip(_COLUMNS, (*frozen(whole), *frozen(real)), strict=True))
    table["cut"] = frozen(cut | scope.searched if scope.split else cut)
    table["orders"], table["searched"] = frozen(orders), frozen(scope.searched)
    others = {"state": state, "_sequences": frozen(found.sequences), "_waits": scope.waits}
    return assembled(Trips, table | others | ({"_rates": rates} if rates else {}))


def _quick_vehicles(state: State) -> int:
    """The vehicles that an order brings to each of its depots: fewer, the more depots it has."""
    return max(_QUICK_VEHICLES // state.orders.depots.shape[1] ** 2, _FEWEST_VEHICLES)


@kernel
def _tabulate(
    trips: Array, sequences: Array, status: Array, homes: _Homes
) -> tuple[Ints, Floats, Array]:
    """The found trips as columns, with their sums less those of the do-nothing trip. That is
    followed by copies of itself, which wait at the next nearest depots."""
    more, width = homes.near.shape[2] - 1, 0
    for found in range(len(trips)):
        width = max(width, trips[found].size)
    count = len(trips) + more * len(homes.kind)
    whole, real = np.empty((7, count), np.int64), np.empty((7, count))
    orders = np.empty((count, width), np.int32)
    first_own = row = 0
    for found in range(len(trips)):
        trip = trips[found]
        if trip.vehicle != trips[first_own].vehicle:
            first_own = found
        base, kind, end = trips[first_own], homes.kind[trip.vehicle], trip.end_node
        home, arrival, rank = homes.home[kind, end], trip.end_time + homes.time[kind, end], 0
        for copy in range(1 if trip.size else 1 + more):
            whole[0, row], whole[1, row], whole[2, row] = trip.vehicle, trip.size, trip.depot
            whole[3, row], whole[4, row], whole[5, row] = end, trip.first, trip.length
            real[0, row], real[1, row] = trip.cost - base.cost, trip.delay - base.delay
            real[2, row], real[3, row] = trip.drive - base.drive, trip.load_start
            real[4, row], real[5, row] = trip.end_time, trip.slack
            whole[6, row], real[6, row] = home, arrival
            if copy:
                rank += homes.depots[homes.near[kind, end, rank]] == home
                whole[6, row] = homes.depots[homes.near[kind, end, rank]]
                real[6, row] = trip.end_time + homes.near_time[kind, end, rank]
                real[2, row] = real[6, row] - arrival
                real[0, row], rank = homes.drive_weight * real[2, row], rank + 1
            _list_new_orders(sequences[trip.first : trip.first + trip.length], status, orders[row])
            row += 1
    return whole, real, orders


@inlined
def _list_new_orders(sequence: Array, status: Array, orders: Array) -> None:
    size = 0
    for order in sequence:
        if order > VISIT and status[order] == Status.OPEN:
            orders[size] = order
            size += 1
    for k in range(size, len(orders)):
        orders[k] = NONE


@kernel
def _count_stores(size: Ints, first: Ints, length: Ints, sequences: Array) -> Ints:
    counts = np.minimum(size, 1)
    for row in np.flatnonzero(size > 1):
        count, last, names_store = 0, NONE, True
        for entry in sequences[first[row] : first[row] + length[row]]:
            if entry <= PICKUP:
                if names_store:
                    count, last = count + (entry != last), entry
                names_store = not names_store
        counts[row] = max(count, 1)
    return counts


@kernel
def _write_plans(
    table: _Layout, rows: Ints, orders: PlacedOrders, now: float
) -> tuple[Ints, Ints, Ints, Ints]:
    """The vehicles of some rows, and the fields of their `Plans`."""
    vehicles, length, width = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64), 0
    for row in rows:
        width = max(width, table.length[row] + table.size[row])
    order, depot = np.full((len(rows), width), NONE), np.full((len(rows), width), NONE)
    for i, row in enumerate(rows):
        vehicles[i], sequence = table.vehicle[row], table.sequences[table.first[row] :]
        first = table.depot[row]
        length[i] = spell_out(sequence[: table.length[row]], first, orders, now, order[i], depot[i])
    return vehicles, length, order, depot
