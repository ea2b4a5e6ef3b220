"""A known day as plain arrays, and one vehicle's route through it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._errors import InputError
from flashgym._tolerances import TOLERANCE
from flashgym.scenario import Rules, Scenario, World
from flashgym.scenario.rules import DISRUPTIONS, NOISES
from flashgym.scenario.terms import NONE, Roster, Terms, nearest_allowed
from flashgym.simulation import Record

ANYWHERE = -1  # the start of a vehicle that may begin at whichever depot suits it
_DEPOTS_TRIED = 5  # for an order that starts a visit, unless the scenario's planning has more


def check_coverage(scenario: Scenario, who: str = "hindsight") -> None:
    """Refuse the rules that the search over a known day cannot keep."""
    names = *NOISES, *DISRUPTIONS, "grace"
    settings: dict[str, object] = {name: getattr(scenario.rules, name) for name in names}
    settings["processes"] = scenario.processes
    settings["breaks"] = scenario.vehicles is not None and scenario.vehicles.breaks is not None
    settings["decide_on=both"] = scenario.rules.decide_on == "both"
    settings["traffic"] = scenario.traffic is not None
    settings |= {f"{each.name}.range": each.range for each in scenario.types_in_use}
    if used := [name for name, value in settings.items() if value]:
        raise InputError(
            f"{who} plans with fixed times, firm deadlines and no interruptions, so it "
            f"cannot cover {' and '.join(used)}: leave that out, or choose other dispatchers"
        )


def known_at(rules: Rules, first: float, placed: Floats) -> Floats:
    """For orders that are placed at these times: the first decision that knows of them."""
    if rules.decide_on != "interval":
        return placed
    decision = np.ceil((placed - first - TOLERANCE) / rules.decision_interval)
    decision += first + decision * rules.decision_interval < placed
    return first + decision * rules.decision_interval


def depots_to_try(scenario: Scenario, terms: Terms) -> Ints:
    """As `Day.depots`."""
    world, count = scenario.world, max(_DEPOTS_TRIED, scenario.planning.depots_per_order)
    ranked = nearest_allowed(world, terms.node, terms.stores, count)[0]
    return np.where(ranked == NONE, NONE, world.depots[ranked])


class Route(NamedTuple):
    """A vehicle's stops, each as early as it can be. The arrays are by stop, and never change."""

    order: Ints
    loads: Bools  # or else it delivers
    node: Ints
    drive: Floats  # to the stop
    start: Floats
    end: Floats
    delay: float

    @property
    def empty_at(self) -> Ints:
        """0, and the numbers of stops after which the vehicle is empty."""
        aboard = (2 * self.loads - 1).cumsum()
        return np.append(0, np.flatnonzero(aboard == aboard[-1:]) + 1)

    @property
    def cargo(self) -> int:
        """How many orders are on board before the first stop."""
        return len(self.loads) - 2 * int(np.count_nonzero(self.loads))


@dataclass(frozen=True, eq=False)
class Day:
    """All that a plan must keep to.

    Attributes
    ----------
    release
        By order: when it is ready, and a decision has known of it.
    depots
        ``[order, rank]``: the nodes of its nearest allowed depots, padded with -1.
    roster
        The vehicles, of which none is on before the first decision.
    leave_at, cargo
        For a day that is under way: by vehicle, when it can drive off; and by order, whether it is
        on board.
    """

    world: World
    rules: Rules
    terms: Terms
    size: Floats
    release: Floats
    depots: Ints
    roster: Roster
    leave_at: Floats | None = None
    cargo: Bools | None = None

    @classmethod
    def of(cls, record: Record) -> "Day":
        """The day of which `record` is one outcome."""
        scenario, terms, first = record.scenario, record.terms, record.start
        world, rules = scenario.world, scenario.rules
        known, depots = known_at(rules, first, record.orders.time), depots_to_try(scenario, terms)
        kind, node, on, off = (np.array(column) for column in record.roster)
        roster = Roster(kind, node, np.maximum(on, first), off)
        release = np.maximum(known, terms.ready)
        return cls(world, rules, terms, record.orders.size, release, depots, roster)

    @cached_property
    def last_chance(self) -> Floats:
        """By order: the latest start of its loading that can be in time."""
        return self.terms.last_chance

    @cached_property
    def servable(self) -> Bools:
        """By order: whether a vehicle that waited for it at its best depot could deliver it."""
        in_time = self.release[:, None] + self.terms.least_time <= self.terms.deadline + TOLERANCE
        fits = self.size[:, None] <= self.world.capacity + TOLERANCE
        return np.asarray((in_time & fits).any(axis=1))

    def sets_off(self, vehicle: int) -> float:
        """When a stop before its first would have ended: it begins without having to leave."""
        start = self.roster.on if self.leave_at is None else self.leave_at
        return float(start[vehicle] - self.world.leaving_time[self.roster.kind[vehicle]])

    def route(self, vehicle: int, order: Ints, loads: Bools, node: Ints, drive: Floats) -> Route:
        """Time a vehicle's stops."""
        kind, origin = self.roster.kind[vehicle], self.roster.node[vehicle]
        hop, duration = self._hops(kind, origin, node, drive), self._durations(kind, order, loads)
        unhindered = (hop + duration).cumsum() - duration
        floor = np.maximum(np.where(loads, self.release[order], 0), self.roster.on[vehicle])
        waits = np.maximum.accumulate(np.maximum(floor - unhindered, self.sets_off(vehicle)))
        end = unhindered + waits + duration
        delay = np.maximum(end - self.terms.ideal[order, kind], 0)[~loads].sum()
        return Route(order, loads, node, drive, unhindered + waits, end, float(delay))

    def route_via(self, vehicle: int, order: Ints, loads: Bools, node: Ints) -> Route:
        """The same, with the driving times looked up."""
        origins = np.append(self.roster.node[vehicle], node)[:-1]
        origins = np.where(origins == ANYWHERE, node, origins)
        drive = self.world.travel_time(origins, node, self.roster.kind[vehicle])
        return self.route(vehicle, order, loads, node, drive)

    def unhindered(self, kind: int, route: Route, first: int) -> tuple[Floats, Floats]:
        """For the stops from `first` on: the seconds from reaching that one until each starts and
        ends, if no order has to be waited for."""
        order, loads, node, drive = (column[first:] for column in route[:4])
        hop, duration = self._hops(kind, node[0], node, drive), self._durations(kind, order, loads)
        end = (hop + duration).cumsum() - hop[0]
        return end - duration, end

    def _hops(self, kind: int, origin: int, node: Ints, drive: Floats) -> Floats:
        moves = np.empty(len(node), bool)
        moves[1:] = node[1:] != node[:-1]
        moves[:1] = (node[:1] != origin) & (origin != ANYWHERE)
        return drive + moves * float(self.world.parking_time[kind] + self.world.leaving_time[kind])

    def _durations(self, kind: int, order: Ints, loads: Bools) -> Floats:
        return np.where(loads, self.world.load_time[kind], self.terms.service_time[order, kind])
