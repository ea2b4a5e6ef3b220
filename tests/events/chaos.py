"""A process that gives every kind of event at random, and the slow model of what they mean."""

import math
from dataclasses import dataclass

from flashgym.simulation import (
    Amend,
    Cancel,
    CloseDepot,
    Decline,
    EndShift,
    Hold,
    Join,
    OpenDepot,
    Pickup,
    Status,
)
from tests.oracles import ROUNDING, Model


@dataclass
class Chaos:
    """It counts its events, so it also has a state of its own to carry."""

    left: int = 25

    def __call__(self, state, rng):
        status, depots, now = state.orders.status, state.world.depots, state.time
        vehicle, waiting = (
            rng.integers(len(state.vehicles)),
            list(rng.permutation(state.open.tolist())),
        )
        aboard = [order for order, each in enumerate(status) if each == Status.LOADED]
        loaders = [
            (v, s.order) for v in state.vehicles.id for s in state.plan(v) if type(s) is Pickup
        ]
        events = [
            Hold(vehicle, rng.choice([0, 30, 100, 250])),
            CloseDepot(rng.choice(depots)),
            OpenDepot(rng.choice(depots)),
            Join(rng.choice(depots), rng.integers(len(state.world.types)), now + 300),
            EndShift(vehicle) if rng.random() < 0.4 else Hold(vehicle, 10),
            *(Decline(*pair) for pair in loaders[:1]),
            *(Amend(order, ready=now + rng.choice([0, 80])) for order in waiting[:1]),
            *(Amend(order, depots=rng.choice(depots, 2)) for order in waiting[1:2]),
            *(
                Amend(o, deadline=now + rng.choice([0, 150, 600]))
                for o in waiting[-1:] + aboard[:1]
            ),
            *(Cancel(order) for order in waiting[2:3] + aboard[-1:]),
        ]
        events = [event for event in events if rng.random() < 0.25][: self.left]
        self.left -= len(events)
        return events


class Told(Model):
    """The rules with grace, and with the events that it has been told."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.changed, self.closed, self.declined, self.held, self.vehicle = (
            {},
            set(),
            set(),
            {},
            None,
        )

    def tell(self, state):
        for event in state.last_step.events:
            match event:
                case Amend(order):
                    self.changed |= {(order, k): v for k, v in vars(event).items() if v is not None}
                case CloseDepot(depot):
                    self.closed.add(depot)
                case OpenDepot(depot):
                    self.closed.discard(depot)
                case Decline(vehicle, order):
                    self.declined.add((vehicle, order))
                case Hold(vehicle, seconds):
                    until = state.vehicles.held_until[vehicle]
                    assert until >= max(state.time + seconds, self.held.get(vehicle, 0)) - ROUNDING
                    self.held[vehicle] = until

    def ready(self, order):
        return self.changed.get((order, "ready"), super().ready(order))

    def stores(self, order):
        allowed = self.changed.get((order, "depots"), super().stores(order))
        willing = (self.vehicle, order) not in self.declined
        return [
            depot
            for depot in self.depots
            if depot in allowed and depot not in self.closed and willing
        ]

    def ideal(self, kind, order):
        return self.as_placed().ideal(kind, order)

    def deadline(self, kind, order):
        promise = self.as_placed().deadline(kind, order)
        reachable = self.ideal(kind, order) < math.inf
        return (
            self.changed.get((order, "deadline"), promise) + self.rules.grace if reachable else -1
        )

    def as_placed(self):
        plain = Model.__new__(Model)
        vars(plain).update(vars(self))
        return plain

    def start(self, state, vehicle):
        at, held, self.vehicle = super().start(state, vehicle), self.held.get(vehicle, 0), vehicle
        return at._replace(parked_at=max(at.parked_at, held), leave_at=max(at.leave_at, held))
