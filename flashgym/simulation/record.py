"""All that happened in a day, and the KPIs that follow from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Bools, Columns, Floats, Ints, Texts, by_rows
from flashgym._time import DAY, HOUR
from flashgym._tolerances import LATE_BY
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.terms import Roster, Terms, spells_of, terms_of, vehicle_ids
from flashgym.simulation.events import Amend, Cancel, EndShift, Occurrence

_TABLES = "roster", "deliveries", "moves"
_INSTANT = 1e-4  # seconds: a delivery that ends within this of the start of a loading is before it


@by_rows
class Deliveries(NamedTuple):
    """By order: who loaded it where and when, and its delivery; -1 and NaN for what never was."""

    vehicle: Ints
    depot: Ints
    load_start: Floats
    delivered: Floats


@by_rows
class Moves(NamedTuple):
    """Each arc travelled, by vehicle and then by time."""

    vehicle: Ints
    origin: Ints
    destination: Ints
    depart: Floats
    arrive: Floats
    metres: Floats


class Draws(NamedTuple):
    """What noise made of a day's orders."""

    luck: int | None  # its seed; None if the day was carried on from a state
    ready: Floats  # by order: when it was truly ready
    service: Floats  # by order: the factor on its service time


@dataclass(frozen=True, eq=False)
class Record:
    """A finished day. Nodes are indices into ``scenario.world.node_ids``.

    Attributes
    ----------
    orders
        The day's orders; `deliveries` has a row for each.
    start
        When the day began.
    rejected
        By order: when the dispatcher rejected it; NaN if it was delivered, or just ran out of time.
    notes
        The sums of the decisions' notes.
    draws
        With noise or events: their seed `luck`, and by order the true `ready` time and the
        `service` factor.
    events
        For each event in turn: its `time`, the `event`, its `source`, and `until` for a hold.
    """

    scenario: Scenario
    orders: Orders
    start: float
    roster: Roster
    deliveries: Deliveries
    moves: Moves
    rejected: Floats
    notes: dict[str, float] = field(default_factory=dict)
    draws: Draws | None = None
    events: tuple[Occurrence, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update({name: Columns(vars(self)[name]) for name in _TABLES})

    @property
    def served(self) -> Bools:
        """By order: whether it was delivered."""
        return ~np.isnan(self.deliveries.delivered)

    @property
    def cancelled(self) -> Floats:
        """By order: when it was cancelled; NaN if it was not."""
        times = np.full(len(self.orders), np.nan)
        for time, event in self._all(Cancel):
            times[event.order] = time
        return times

    @property
    def deadline(self) -> Floats:
        """``[order, kind]``: its deadline, as it was after the last event."""
        deadline = self.terms.deadline.copy()
        for _, event in self._all(Amend):
            if event.deadline is not None:
                deadline[event.order, np.isfinite(deadline[event.order])] = event.deadline
        return deadline

    @property
    def end(self) -> float:
        """The end of the day's span, or the last order or delivery if that is later."""
        last = np.append(self.orders.time[-1:], self.deliveries.delivered[self.served])
        return float(last.max(initial=max(self.orders.end or 0, self.start)))

    @cached_property
    def terms(self) -> Terms:
        """For the package's own use: what the rules make of each order."""
        return terms_of(self.scenario, self.orders)

    @property
    def vehicle_ids(self) -> Texts:
        """By vehicle: the id that files use."""
        return vehicle_ids(self.scenario, len(self.roster))

    @property
    def ready(self) -> Floats:
        """By order: when it could first be loaded."""
        return self.terms.ready if self.draws is None else self.draws.ready

    @property
    def service_time(self) -> Floats:
        """By order: the seconds that it took to hand over; NaN if it was not delivered."""
        expected = self.for_its_type(self.terms.service_time)
        return expected if self.draws is None else expected * self.draws.service

    @property
    def delay(self) -> Floats:
        """By order: delivery less the ideal time of the type that delivered; NaN if none did."""
        terms = self.terms
        delay = self.deliveries.delivered - terms.ready - self.for_its_type(terms.least_time)
        return np.maximum(delay, 0)  # rounding can give -1e-12, and good luck much less

    @property
    def late(self) -> Bools:
        """By order: whether it was delivered after its deadline."""
        return self.deliveries.delivered > self.for_its_type(self.deadline) + LATE_BY

    @property
    def lateness(self) -> Floats:
        """By order: the seconds by which it was late; 0 if it was not."""
        over = self.deliveries.delivered - self.for_its_type(self.deadline)
        return np.where(self.late, over, 0.0)

    def for_its_type(self, table: Floats) -> Floats:
        """By order: its cell of an ``[order, kind]`` table, for the type that delivered it."""
        served, cells = self.served, np.full(len(self.orders), np.nan)
        cells[served] = table[served, self.roster.kind[self.deliveries.vehicle[served]]]
        return cells

    @property
    def shifts(self) -> tuple[Floats, Floats]:
        """By vehicle: when its time in the day began and ended, with any work after its shift."""
        on, off = self.roster.on, self._with_overtime(self.roster.off)
        return on.clip(self.start, self.end), off.clip(self.start, self.end)

    @property
    def _paid_hours(self) -> Floats:
        """By vehicle: all of a shift of this date, with any work after it, less its breaks.

        A shift that has no end, or lasts over a day, is paid for the day's span.
        """
        midnight, roster = self.start // DAY * DAY, self.roster
        on = roster.on.clip(min=midnight)
        endless, today = roster.off - on > DAY, on < max(midnight + DAY, self.end)
        on = np.where(endless, on.clip(min=self.start), on)
        off = self._with_overtime(np.where(endless, self.end, roster.off))
        off = np.where(endless, off.clip(max=self.end), off).clip(min=on)
        return today * (off - on - self._resting(on, off)) / HOUR

    def _money(self, delivered: int) -> dict[str, float | None]:
        """The KPIs in money, if the scenario has any price."""
        scenario, types, kind = self.scenario, self.scenario.world.types, self.roster.kind
        prices = [(each.hour_cost, each.km_cost) for each in types]
        if scenario.rules.store_cost is None and set(prices) == {(None, None)}:
            return {}
        hourly, by_km = np.nan_to_num(np.array(prices, float)).T
        cost = (scenario.rules.store_cost or 0) * len(scenario.depots)
        cost += float(hourly[kind] @ self._paid_hours)
        cost += float(by_km[kind[self.moves.vehicle]] @ self.moves.metres) / 1000
        return {"cost": cost, "cost_per_order": cost / delivered if delivered else None}

    def _with_overtime(self, off: Floats) -> Floats:
        """By vehicle: when it stopped, if its shift was to end at `off`."""
        roster, served = self.roster, self.served
        vehicle, end = self.deliveries.vehicle[served], off.copy()
        for time, event in self._all(EndShift):
            end[event.vehicle] = min(end[event.vehicle], max(time, roster.on[event.vehicle]))
        leaving = self.scenario.world.leaving_time[roster.kind[vehicle]]
        np.maximum.at(end, vehicle, self.deliveries.delivered[served] + leaving)
        np.maximum.at(end, self.moves.vehicle, self.moves.arrive)
        return end

    def summary(self) -> dict[str, Any]:
        """The day's KPIs. A mean or a rate over no orders is None."""
        world, served, moves = self.scenario.world, self.served, self.moves
        vehicle, _, load_start, delivered = (column[served] for column in self.deliveries)
        kind, placed = self.roster.kind[vehicle], self.orders.time[served]
        delay, service = self.delay[served], self.service_time[served]
        carried = delivered - load_start - world.load_time[kind]
        drive = float((moves.arrive - moves.depart).sum())
        wanted = len(served) - (cancelled := len(self._all(Cancel)))
        ignored, late = wanted - len(kind), int(self.late.sum())
        on, off = self.shifts
        vehicle_time = math.fsum(off - on) - float(self._resting(on, off).sum())
        driving = (moves.arrive.clip(max=self.end) - moves.depart.clip(max=self.end)).sum()
        working = driving + (world.load_time[kind] + service).sum() + self._stopping()
        return {
            "orders": len(served),
            "delivered": len(kind),
            "ignored": ignored,
            "cancelled": cancelled,
            "late": late,
            "service_rate": 100 * len(kind) / wanted if wanted else None,
            "on_time_rate": 100 * (len(kind) - late) / wanted if wanted else None,
            "mean_lateness_s": _mean(self.lateness[self.late]),
            "mean_delivery_s": _mean(delivered - placed),
            "p90_delivery_s": float(np.percentile(delivered - placed, 90)) if len(kind) else None,
            "mean_delay_s": _mean(delay),
            "mean_on_vehicle_s": _mean(carried - service),
            "mean_wait_s": _mean(load_start - placed),
            "mean_ready_to_pickup_s": _mean(load_start - self.ready[served]),
            "mean_load": float(carried.sum() / vehicle_time) if vehicle_time else 0.0,
            "utilisation": float(100 * working / vehicle_time) if vehicle_time else None,
            "orders_per_vehicle_hour": HOUR * len(kind) / vehicle_time if vehicle_time else None,
            "orders_per_trip": len(kind) / int(self.trips().max() + 1) if len(kind) else None,
            "distance_km": float(moves.metres.sum() / 1000),
            "drive_s": drive,
            "objective": self.scenario.rules.cost(float(delay.sum()), drive, ignored, late),
            **self._money(len(kind)),
            "by_mode": {
                each.name: {
                    "vehicles": int((self.roster.kind == k).sum()),
                    "delivered": int((kind == k).sum()),
                    "distance_km": float(
                        moves.metres[self.roster.kind[moves.vehicle] == k].sum() / 1000
                    ),
                }
                for k, each in enumerate(world.types)
            },
            **({"events": len(self.events)} if self.events else {}),
            "notes": dict(self.notes),
        }

    def trips(self) -> Ints:
        """By order: a number for those that one vehicle loaded at one depot, with no delivery in
        between; -1 if it was not delivered."""
        served, trip = self.served, np.full(len(self.orders), -1)
        vehicle, depot, load_start, delivered = (column[served] for column in self.deliveries)
        events = np.lexsort((np.append(load_start + _INSTANT, delivered), np.tile(vehicle, 2)))
        earlier = np.empty_like(events)
        earlier[events] = (events >= len(vehicle)).cumsum()
        visits = np.column_stack([vehicle, earlier[: len(vehicle)], depot])
        trip[served] = np.unique(visits, axis=0, return_inverse=True)[1].ravel()
        return trip

    def _all(self, kind: type) -> list[tuple[float, Any]]:
        return [(each.time, each.event) for each in self.events if type(each.event) is kind]

    def _resting(self, on: Floats, off: Floats) -> Floats:
        """By vehicle: the time of its planned breaks between `on` and `off`."""
        resting = np.zeros(len(on))
        if (spells := spells_of(self.scenario, self.orders)) is not None:
            on, off = on[: len(spells), None], off[: len(spells), None]
            rest = spells[:, 1:, 0].clip(on, off) - spells[:, :-1, 1].clip(on, off)
            resting[: len(spells)] = rest.sum(axis=1, where=np.isfinite(spells[:, 1:, 0]))
        return resting

    def _stopping(self) -> float:
        """The time spent parking and leaving, within the day."""
        world, served, roster = self.scenario.world, self.served, self.roster
        if not (world.parking_time + world.leaving_time).any():
            return 0.0
        vehicle, depot, load_start, delivered = (column[served] for column in self.deliveries)
        time = np.append(load_start + world.load_time[roster.kind[vehicle]], delivered)
        order = np.lexsort((time, np.tile(vehicle, 2)))
        vehicle, time = np.tile(vehicle, 2)[order], time[order]
        node, kind = np.append(depot, self.terms.node[served])[order], roster.kind[vehicle]
        first = np.diff(vehicle, prepend=-1) != 0
        arrives = node != np.where(first, roster.node[vehicle], np.roll(node, 1))
        leaves = np.roll(first | arrives, -1)
        leaving = np.minimum(world.leaving_time[kind], self.end - time)
        return float(world.parking_time[kind][arrives].sum() + leaving[leaves].sum())


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None
