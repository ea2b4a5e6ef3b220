"""Choosing a trip for each vehicle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Ints, as_floats
from flashgym._errors import InputError, check_choice
from flashgym.dispatch.columns import order_sums, overdue
from flashgym.dispatch.departures import hold_back
from flashgym.dispatch.solvers.exact import Exact
from flashgym.dispatch.solvers.fast import Fast, Light
from flashgym.dispatch.solvers.order_prices import find_prices
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, Solver, of_vehicles, pack
from flashgym.dispatch.solvers.textbook import Textbook
from flashgym.dispatch.trips import Trips
from flashgym.simulation import Decision, State

_WAIT_COUNTED = 2 / 3  # of an overdue order's wait
_LIGHT = Light()
SOLVERS: dict[str, Solver] = {"fast": Fast(), "exact": Exact(), "textbook": Textbook()}


@dataclass(frozen=True, eq=False)
class Assignment:
    """A solution of the assignment ILP.

    Attributes
    ----------
    rows
        ``[vehicle]``: its row of `trips`, which may be a do-nothing trip.
    cost
        The adjusted cost of those trips, and the penalty for each open order in none of them.
    gap
        No assignment of these trips is cheaper by more than this.
    """

    trips: Trips
    rows: Ints
    cost: float
    gap: float
    _prices: Callable[[], Floats] | None = field(default=None, repr=False)

    @cached_property
    def prices(self) -> Floats:
        """For each of ``state.open``, about what it adds to the best fractional assignment.

        An order that no vehicle wants has a price of zero. The penalty, less the price and less any
        discount that the scorer gave it, is what the order costs the fleet.
        """
        return order_prices(self.trips, 0.0) if self._prices is None else self._prices()

    @property
    def orders(self) -> Ints:
        """The open orders that were assigned, ascending."""
        orders = self.trips.orders[self.rows]
        return np.sort(orders[orders >= 0]).astype(np.int64)

    def decision(self) -> Decision:
        """The decision to make the chosen trips, with notes on how well they were chosen.

        A vehicle that would only wait at its depot is not sent yet, if the next decision will do.
        """
        trips = self.trips
        decision = trips._decision(self.rows)
        if trips._waits:
            hold_back(trips, self.rows, decision)
        decision._notes = {
            "assignments": 1,
            "proven_optimal": int(self.gap <= PROVEN),
            # Without the adjustments, to which a scorer may add any constant.
            "assignment_cost": abs(_total(trips, trips.cost, self.rows)),
            "assignment_gap": self.gap,
            "trips": int(np.count_nonzero(trips.size)),
            "cut_searches": int(np.count_nonzero(trips.cut)),
        }
        return decision


def assign(
    trips: Trips, adjustment: ArrayLike | None = None, *, solver: str | Solver = "fast"
) -> Assignment:
    """Give each vehicle one trip and each open order at most one, at the least cost.

    Parameters
    ----------
    adjustment
        What to add to each trip's cost, of either sign. Infinity forbids a trip.
    solver
        "fast", "exact", "textbook", or a `Fast`, `Exact` or `Textbook` with settings of its own.
    """
    solve = find_solver(solver)
    cost = adjusted_cost(trips, 0.0 if adjustment is None else _checked(trips, adjustment))
    packing, rows, chosen = _pack(trips, cost)
    columns, gap, prices = packing.start[:-1], 0.0, partial(_prices_of, packing, None)
    if len(packing.member):
        columns, bound, known = Solution(*solve(packing))
        prices = partial(_prices_of, packing, known)
        gap = max(math.fsum(packing.weight[columns].tolist()) - bound, 0.0)
    chosen[trips.searched] = rows[columns]
    return Assignment(trips, chosen, _total(trips, cost, chosen), gap, prices)


def order_prices(trips: Trips, adjustment: Floats | float) -> Floats:
    """`Assignment.prices`, without the assignment."""
    return find_prices(_pack(trips, adjusted_cost(trips, adjustment))[0]).of_order


def _prices_of(packing: Packing, known: Floats | None) -> Floats:
    return find_prices(packing).of_order if known is None else known


def find_solver(solver: str | Solver, *, quick: bool = False) -> Solver:
    """The solver that a name stands for. With `quick`, "fast" stands for its lighter form."""
    if quick and solver == "fast":
        return _LIGHT
    if isinstance(solver, type):
        raise InputError(f"a solver is an object, {solver.__name__}(), and not its class")
    return solver if callable(solver) else SOLVERS[check_choice("solver", solver, SOLVERS)]


def standing(state: State) -> Floats:
    """For each open order, the delay that the assignment adds to a trip that takes it now.

    An order that is not ready has no delay yet, and would win against each one that waits. So the
    time until it is ready counts against it as delay does. Seniority counts for an order.
    """
    ahead = state.orders.ready[state.open] - state.time
    return np.where(ahead > 0, ahead, state.planning.seniority * ahead)


def _relief(state: State) -> Floats:
    """For each open order, the part of its cost that is not held against it since it is overdue.

    Leaving it for later would not save its late penalty or its wait. Some of the wait still counts,
    so that orders which can be on time go first, but never so much that it is not worth serving.
    """
    rules, waited = state.rules, np.maximum(state.time - state.orders.ready[state.open], 0)
    gain, wait = (
        max(rules.ignore_penalty - rules._late_penalty, 0),
        (1 - rules.drive_weight) * waited,
    )
    relief = min(rules._late_penalty, gain) + wait - np.minimum(wait * _WAIT_COUNTED, gain / 2)
    return np.where(overdue(state)[state.open] & (gain > 0), relief, 0.0)


def adjusted_cost(trips: Trips, adjustment: Floats | float) -> Floats:
    """Each trip's cost as the assignment sees it, before its orders save their penalties."""
    cost, state = trips.cost + adjustment, trips.state
    if trips._waits or state.planning.seniority:
        cost += (1 - state.rules.drive_weight) * order_sums(trips, standing(state))
    if state.rules.grace:
        cost -= order_sums(trips, _relief(state))
    return cost


def _pack(trips: Trips, cost: Floats) -> tuple[Packing, Ints, Ints]:
    """The packing of the vehicles that were searched, and its columns' rows; and by vehicle, the
    row of the others."""
    state, searched = trips.state, trips.searched
    table = trips.vehicle, trips.orders, trips.size
    packing, rows = pack(*table, cost, state.rules.ignore_penalty, state.open)
    idle = rows[packing.start[:-1]]
    if np.count_nonzero(searched) < len(searched):
        packing, kept = of_vehicles(packing, searched)
        rows = rows[kept]
    return packing, rows, idle


def _total(trips: Trips, cost: Floats, rows: Ints) -> float:
    left_out = len(trips.state.open) - sum(trips.size[rows].tolist())
    return math.fsum(cost[rows].tolist()) + trips.state.rules.ignore_penalty * left_out


def _checked(trips: Trips, adjustment: ArrayLike) -> Floats:
    try:
        values = as_floats(adjustment)
    except (TypeError, ValueError) as error:
        raise InputError(f"a scorer must return numbers: {error}") from None
    if values.shape != trips.cost.shape:
        raise InputError(
            f"a scorer must return one number for each of the {len(trips)} trips, but its result "
            f"has the shape {values.shape}"
        )
    usable = np.abs(values) < 1e15
    if np.count_nonzero(usable) == len(usable):
        return values
    valid = usable | (values == np.inf)
    if not valid.all():
        raise InputError(f"the scorer gave {values[valid.argmin()]} for trip {valid.argmin()}")
    stuck = np.setdiff1d(trips.vehicle, trips.vehicle[usable & (trips.size == 0)])
    if len(stuck):
        raise InputError(f"the scorer forbids every do-nothing trip of vehicle {stuck[0]}")
    return values
