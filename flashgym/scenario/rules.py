"""The rules of a day, and the settings that the trip-based dispatchers plan with."""

import math
from dataclasses import dataclass

from flashgym._errors import InputError, check_choice, check_count, check_flag, check_number
from flashgym._time import DAY

DECISION_TIMES = "interval", "arrival", "both"
NOISES = "travel_noise", "service_noise", "ready_noise"
DISRUPTIONS = "cancel_share", "refusal_share", "breakdown_rate"
NEVER = "never"
_WIDEST_SPREAD = 3.0
_LONGEST_GRACE = 7 * DAY  # so that a day ends even if some order is never served
_MOST = {
    "cancel_share": 1, "patience": DAY, "refusal_share": 1,
    "breakdown_rate": 3600, "breakdown_time": DAY,
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What every dispatcher must keep to, and what it is judged by. Times are seconds.

    Attributes
    ----------
    max_delay
        How long after its ideal time an order may be delivered.
    lead_time
        If set, the promise in place of `max_delay`: how long after its placement an order may
        be delivered.
    decision_interval
        The time between decisions.
    decide_on
        "interval", or "arrival" for a decision whenever an order is placed. After the last
        order, decisions follow the interval again. "both" has a decision at each interval, and
        one at each placement that finds some vehicle on shift with nothing to do.
    pre_empty_returns
        Whether a vehicle may start loading while it still has orders on board.
    drive_weight
        The objective's weight on driving time. Delay has one minus this.
    ignore_penalty
        The objective's cost of an ignored order.
    picking_time
        How long after its placement an order is ready, unless it has a ready time of its own.
    reordering
        Whether a vehicle that has finished loading may change the sequence of what is on board.
    wait_anywhere
        Whether a vehicle may be sent to wait at any node, and not only at a depot.
    travel_noise, service_noise, ready_noise
        The spread of the random factor, of mean 1, between an expected time and the true one: on
        each arc, for each service, and from an order's placement until it is ready. It is the
        factor's standard deviation, so 0.2 is 20 %.
    late_penalty
        The objective's cost of a delivery after its deadline; by default `ignore_penalty`, or with
        `grace` a fifth of that.
    grace
        How long after its deadline an order may still be delivered, late. The end of that time is
        its cut-off. With "never", or infinity, an order is given up only after a week.
    cancel_share, patience
        The share of the orders that are cancelled, unless they are delivered by then, at a random
        time within `patience` of their placement.
    refusal_share
        The share of the orders in their plans that vehicles decline before they have loaded them.
    breakdown_rate, breakdown_time
        How many times an hour a vehicle on shift breaks down, and for how long it then stands.
    store_cost
        If set, the money that each depot costs a day. Prices change no decision.
    """

    max_delay: float = 480.0
    lead_time: float | None = None
    decision_interval: float = 100.0
    decide_on: str = "interval"
    pre_empty_returns: bool = True
    drive_weight: float = 1 / 3
    ignore_penalty: float = 10_000.0
    picking_time: float = 0.0
    reordering: bool = True
    wait_anywhere: bool = True
    travel_noise: float = 0.0
    service_noise: float = 0.0
    ready_noise: float = 0.0
    late_penalty: float | None = None
    grace: float = 0.0
    cancel_share: float = 0.0
    patience: float = 600.0
    refusal_share: float = 0.0
    breakdown_rate: float = 0.0
    breakdown_time: float = 600.0
    store_cost: float | None = None

    def __post_init__(self) -> None:
        check_choice("decide_on", self.decide_on, DECISION_TIMES)
        for name in ("pre_empty_returns", "reordering", "wait_anywhere"):
            check_flag(name, getattr(self, name))
        interval = self.decision_interval
        vars(self).update(
            max_delay=check_number("max_delay", self.max_delay, high=DAY),
            lead_time=_optional_time("lead_time", self.lead_time),
            decision_interval=check_number("decision_interval", interval, low=0.1, high=DAY),
            drive_weight=check_number("drive_weight", self.drive_weight, high=1),
            ignore_penalty=check_number("ignore_penalty", self.ignore_penalty),
            picking_time=check_number("picking_time", self.picking_time, high=DAY),
            **{name: _spread(name, getattr(self, name)) for name in NOISES},
            **{name: check_number(name, vars(self)[name], high=top) for name, top in _MOST.items()},
            grace=_checked_grace(self.grace),
        )
        for name in ("late_penalty", "store_cost"):
            if vars(self)[name] is not None:
                vars(self)[name] = check_number(name, vars(self)[name])

    @property
    def noisy(self) -> bool:
        """Whether true times can differ from the expected ones."""
        return bool(self.travel_noise or self.service_noise or self.ready_noise)

    @property
    def _grace(self) -> float:
        return min(self.grace, _LONGEST_GRACE)

    @property
    def _late_penalty(self) -> float:
        usual = self.ignore_penalty / 5 if self.grace else self.ignore_penalty
        return usual if self.late_penalty is None else self.late_penalty

    def cost(self, delay: float, drive: float, ignored: float, late: float = 0) -> float:
        """The objective of so many seconds of delay and of driving, and so many orders."""
        weight = self.drive_weight
        penalties = self.ignore_penalty * ignored + self._late_penalty * late
        return (1 - weight) * delay + weight * drive + penalties


@dataclass(frozen=True, kw_only=True)
class Planning:
    """Which trips are considered. The simulator enforces none of this.

    Attributes
    ----------
    depots_per_order
        An order may be loaded at this many of its nearest depots.
    max_trip_size
        The most new orders in one trip.
    planning_delay
        If set, plan as though this were the maximum delay. An order that misses it gets a
        fresh clock, as many times as this fits into its real limit.
    search_limit
        The most steps of trip search for one vehicle at one decision. Past it the search is
        cut: it follows only the most promising sequences, and says so.
    vehicles_per_order
        If not 0, an order brings only so many of the best placed vehicles to its depot's search.
    look_ahead
        An order that is not ready is left out until so long before a vehicle must set off for it.
    seniority
        The share of the delay that an order has already had which is not held against it in the
        assignment. At 0 the newest orders are the cheapest, so a short fleet loses the oldest.
    rebalancing
        Whether a vehicle with no stops left drives to its nearest depot, or stays where it is.
    deadline_margin
        The seconds to spare with which the built-in dispatchers plan each delivery.
    max_hop
        If set, a trip from one depot goes to a new order only from the depot, or from a drop-off
        that is at most so many seconds away. A scorer that prices time seldom wants the others.
    stores_per_trip
        The most depots at which one trip loads.
    """

    depots_per_order: int = 3
    max_trip_size: int = 10
    planning_delay: float | None = None
    search_limit: int = 2_000_000
    vehicles_per_order: int = 0
    look_ahead: float = 1200.0
    seniority: float = 0.0
    rebalancing: bool = True
    deadline_margin: float = 0.0
    stores_per_trip: int = 1
    max_hop: float | None = None

    def __post_init__(self) -> None:
        check_flag("rebalancing", self.rebalancing)
        vars(self).update(
            depots_per_order=check_count("depots_per_order", self.depots_per_order, low=1),
            max_trip_size=check_count("max_trip_size", self.max_trip_size, low=1, high=100),
            stores_per_trip=check_count("stores_per_trip", self.stores_per_trip, low=1, high=100),
            planning_delay=_optional_time("planning_delay", self.planning_delay),
            max_hop=_optional_time("max_hop", self.max_hop),
            search_limit=check_count("search_limit", self.search_limit, low=1, high=1e12),
            look_ahead=check_number("look_ahead", self.look_ahead),
            deadline_margin=check_number("deadline_margin", self.deadline_margin, high=DAY),
            seniority=check_number("seniority", self.seniority, high=100),
            vehicles_per_order=check_count("vehicles_per_order", self.vehicles_per_order or 0),
        )


def _checked_grace(value: object) -> float:
    if value in (NEVER, "inf", math.inf):
        return math.inf
    try:
        return check_number("grace", value, high=_LONGEST_GRACE)
    except InputError as error:
        raise InputError(f"{error}. For no cut-off, set grace={NEVER}") from None


def _spread(name: str, value: float) -> float:
    try:
        return check_number(name, value, high=_WIDEST_SPREAD)
    except InputError as error:
        raise InputError(f"{error}. It is a spread around the expected time: 0.2 is 20 %") from None


def _optional_time(name: str, value: float | None) -> float | None:
    return None if value is None else check_number(name, value, above=True, high=DAY)
