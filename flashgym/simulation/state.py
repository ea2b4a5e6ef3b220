"""What a dispatcher may know."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Immutable, Ints, Texts, by_rows, frozen
from flashgym._jit import kernel
from flashgym._tolerances import LATE_BY
from flashgym.scenario import Planning, Rules, World
from flashgym.simulation.plans import NONE, Plans, Stop

if TYPE_CHECKING:
    from flashgym.simulation._history import LastStep


class Status(IntEnum):
    """Where an order is. It is loaded from the start of its loading to the end of its service."""

    OPEN = 0
    LOADED = 1
    DELIVERED = 2
    IGNORED = 3
    CANCELLED = 4


class Activity(IntEnum):
    """What a vehicle does.

    Parking, leaving and the time off shift are waiting. A vehicle that has loaded one order and
    waits there for the next is still loading.
    """

    WAITING = 0
    DRIVING = 1
    LOADING = 2
    SERVING = 3


@by_rows
class Vehicles(NamedTuple):
    """The fleet, a row a vehicle, as each will be when it has finished what it is doing.

    Attributes
    ----------
    id
        The vehicle's number in the day's record. It is its row, except in pooling.
    kind
        Its index into ``world.types``.
    node, free_at
        Where and when a new plan starts: at the end of its arc, loading or service, and not before
        its shift. With noise, `free_at` is what can be expected, given that this has not ended yet.
    load
        The total size of the orders on board by then.
    activity
        The `Activity` that ends at `free_at`.
    serving
        The order that it is handing over, or -1.
    wait_at
        The node it drives to when it has no stops left, or -1 to stay.
    on, off
        When its shift begins, and after when it starts no loading; 0 and infinity without one.
        With breaks, these are the times of its present or next spell of work.
    parked_at, leave_at
        It can start to load or serve at `node` no sooner than the first, and drive off no sooner
        than the second.
    range_left, charged_at
        The metres that it can still go, and when it will have its full range if it stays at its
        depot. Both are infinite for a type without a range, and the second is away from a depot.
    held_until
        It starts nothing before this time, because of a `Hold`.
    """

    id: Ints
    kind: Ints
    node: Ints
    free_at: Floats
    load: Floats
    activity: Ints
    serving: Ints
    wait_at: Ints
    on: Floats
    off: Floats
    parked_at: Floats
    leave_at: Floats
    range_left: Floats
    charged_at: Floats
    held_until: Floats


@by_rows
class PlacedOrders(NamedTuple):
    """All orders placed so far. An order is known by its row: 0 is the day's first.

    Attributes
    ----------
    placed, node, size
        When it was placed, its destination, and the capacity it takes.
    ideal, deadline
        ``[order, kind]``: its earliest and latest delivery by each vehicle type. For a type that
        cannot get there they are +inf and -inf.
    planning_deadline
        ``[order, kind]``: the deadline, or an earlier one under `planning_delay` or
        `deadline_margin`. Under `grace` it is a later one once the deadline cannot be kept.
    status
        Its `Status`.
    ready
        When it can first be loaded. With noise, that is an expectation until it has happened.
    service_time, least_time
        ``[order, kind]``: the seconds to hand it over, and the fewest from the start of its loading
        to its delivery.
    stores
        ``[order, k]``: the nodes at which it may be loaded, padded with -1. With none, any depot.
    depots
        ``[order, rank]``: its `depots_per_order` nearest among those that are not closed, as
        indices into ``world.depots``, padded with -1.
    declined
        ``[order, k]``: the vehicles that have declined it, padded with -1.
    """

    placed: Floats
    node: Ints
    size: Floats
    ideal: Floats
    deadline: Floats
    planning_deadline: Floats
    status: Array
    ready: Floats
    service_time: Floats
    least_time: Floats
    stores: Ints
    depots: Ints
    declined: Ints


@dataclass(frozen=True, eq=False, repr=False)
class State(Immutable):
    """A read-only snapshot at a decision. It holds nothing about orders or luck yet to come.

    Attributes
    ----------
    time, start
        Now, and the start of the day, in seconds since midnight.
    world, rules, planning
        The present travel tables, and the scenario's rules and planning settings.
    vehicles, orders
        The arrays of `Vehicles` and `PlacedOrders`.
    plans
        The stops that each vehicle has left: the arrays `length`, `order` and `depot`.
    order_ids, vehicle_ids
        By order, and by a vehicle's `id`: the id that files use.
    open
        The orders that wait to be loaded, oldest first.
    closed
        The nodes of the depots that are closed.
    """

    time: float
    start: float
    world: World
    rules: Rules
    planning: Planning
    vehicles: Vehicles
    plans: Plans
    orders: PlacedOrders
    order_ids: Texts
    open: Ints
    vehicle_ids: Texts
    closed: Ints
    _past: Any  # what else `Simulator.from_state` needs to know of the day so far

    def __post_init__(self) -> None:
        arrays: tuple[Array, ...] = (
            *self.vehicles,
            *self.plans,
            *self.orders,
            self.order_ids,
            self.open,
            self.vehicle_ids,
            self.closed,
        )
        for array in arrays:
            array.setflags(False)  # type: ignore[call-arg]  # a keyword takes thrice as long

    def __setstate__(self, attributes: dict[str, object]) -> None:
        self._store(**attributes)
        self.__post_init__()

    def __repr__(self) -> str:
        vehicles = len(self.vehicles.id)
        return f"<State at {self.time:g} s: {vehicles} vehicles, {len(self.open)} open orders>"

    @property
    def unplanned(self) -> Ints:
        """The open orders that are in no vehicle's plan, oldest first."""
        free = np.ones(len(self.orders.placed) + 1, bool)  # the last is for the padding
        free[self.plans.order] = False
        return self.open[free[self.open]]

    @property
    def on_shift(self) -> Bools:
        """By vehicle: whether it is on shift, or is still delivering after it."""
        fleet, now = self.vehicles, float(self.time)
        return _on_shift(fleet.on, fleet.off, fleet.free_at, self.plans.length, now)

    @cached_property
    def last_step(self) -> "LastStep":
        """What has happened since the last decision."""
        from flashgym.simulation._history import last_step_of

        return last_step_of(self)

    @cached_property
    def plan_times(self) -> Floats:
        """``[vehicle, stop]``: when each stop of `plans` should be done, padded with NaN."""
        from flashgym.simulation._checks import plan_times

        return frozen(plan_times(self))

    @property
    def expected_deliveries(self) -> Floats:
        """By order: when the present plans deliver it; NaN if it is in none of them."""
        times, drops = np.full(len(self.orders), np.nan), self.plans.depot == NONE
        drops &= self.plans.order != NONE
        times[self.plans.order[drops]] = self.plan_times[drops]
        for vehicle in np.flatnonzero(self.vehicles.serving != NONE):
            times[self.vehicles.serving[vehicle]] = self.vehicles.free_at[vehicle]
        return times

    def plan(self, vehicle: int) -> list[Stop]:
        """The stops that a vehicle has left."""
        return self.plans.stops(vehicle)

    def cargo(self, vehicle: int) -> Ints:
        """The orders that a vehicle has yet to deliver from on board, in its plan's order."""
        orders = self.plans.order[vehicle]
        return orders[(orders != NONE) & (self.orders.status[orders] == Status.LOADED)]

    def nearest_depots(self, order: int) -> Ints:
        """The nodes of an order's `depots_per_order` nearest allowed depots, nearest first."""
        ranked = self.orders.depots[order]
        return self.world.depots[ranked[ranked != NONE]]


def past_deadline(state: State) -> Bools:
    """``[order, kind]``: whether a delivery at this moment would count as late."""
    return np.asarray(state.time > state.orders.deadline + LATE_BY)


@kernel
def _on_shift(on: Floats, off: Floats, free_at: Floats, stops: Ints, now: float) -> Bools:
    working = np.empty(len(on), np.bool_)
    for v in range(len(on)):
        working[v] = on[v] <= now and (now <= off[v] or stops[v] > 0 or free_at[v] > now)
    return working
