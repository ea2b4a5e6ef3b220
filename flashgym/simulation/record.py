"""All that happened in a day, and the KPIs that follow from it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, by_rows
from flashgym.scenario import Orders, Scenario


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


@by_rows
class Roster(NamedTuple):
    """By vehicle id: its kind, and the node where it began."""

    kind: Ints
    node: Ints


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
    """

    scenario: Scenario
    orders: Orders
    start: float
    roster: Roster
    deliveries: Deliveries
    moves: Moves
    rejected: Floats
    notes: dict[str, float] = field(default_factory=dict)

    @property
    def served(self) -> Bools:
        """By order: whether it was delivered."""
        return ~np.isnan(self.deliveries.delivered)

    @property
    def end(self) -> float:
        """The end of the day's span, or the last order or delivery if that is later."""
        last = np.append(self.orders.time[-1:], self.deliveries.delivered[self.served])
        return float(last.max(initial=max(self.orders.end or 0, self.start)))

    @property
    def delay(self) -> Floats:
        """By order: delivery less the ideal time of the type that delivered; NaN if none did."""
        served, world = self.served, self.scenario.world
        kind = self.roster.kind[self.deliveries.vehicle[served]]
        duration = world.ideal_duration[kind, self.orders.nodes_on(world.city)[served]]
        delay = self.deliveries.delivered - self.orders.time
        delay[served] = np.maximum(delay[served] - duration, 0)  # rounding can give -1e-12
        return delay

    def summary(self) -> dict[str, Any]:
        """The day's KPIs. A mean or a rate over no orders is None."""
        world, served, moves = self.scenario.world, self.served, self.moves
        vehicle, _, load_start, delivered = (column[served] for column in self.deliveries)
        kind, placed, delay = (
            self.roster.kind[vehicle],
            self.orders.time[served],
            self.delay[served],
        )
        carried = delivered - load_start - world.load_time[kind]
        drive = float((moves.arrive - moves.depart).sum())
        ignored = len(served) - len(kind)
        vehicle_time = len(self.roster.kind) * (self.end - self.start)
        return {
            "orders": len(served),
            "delivered": len(kind),
            "ignored": ignored,
            "service_rate": 100 * len(kind) / len(served) if len(served) else None,
            "mean_delivery_s": _mean(delivered - placed),
            "mean_delay_s": _mean(delay),
            "mean_on_vehicle_s": _mean(carried - world.service_time[kind]),
            "mean_wait_s": _mean(load_start - placed),
            "mean_load": float(carried.sum() / vehicle_time) if vehicle_time else 0.0,
            "distance_km": float(moves.metres.sum() / 1000),
            "drive_s": drive,
            "objective": self.scenario.rules.cost(float(delay.sum()), drive, ignored),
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
            "notes": dict(self.notes),
        }


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None
