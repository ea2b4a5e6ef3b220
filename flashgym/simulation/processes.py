"""The built-in processes, which use nothing that a user's own cannot, and their dice."""

import hashlib
import math
from collections.abc import Iterable

import numpy as np

from flashgym._arrays import Floats
from flashgym._time import HOUR
from flashgym.scenario.scenario import Process, Scenario
from flashgym.simulation.events import Cancel, Decline, Hold
from flashgym.simulation.state import State, Status

_MINUTE = 60.0


class Dice(np.random.Generator):
    """The generator that a process gets. It follows from the day's luck and the decision."""

    def __init__(self, luck: int | None, source: str, decision: int = 0) -> None:
        self._key = _hash(f"{luck}/{source}")  # the luck is the day's seed, and so stays hidden
        super().__init__(np.random.PCG64([self._key, decision]))

    def by_key(self, keys: Iterable[object]) -> Floats:
        """For each key, such as an order's id, a number from 0 to 1 that is the same all day.

        It does not depend on what else is drawn, so all dispatchers meet the same world.
        """
        return np.array([(_hash(f"{self._key}/{key}") >> 11) / 2**53 for key in keys], float)


def cancellations(state: State, rng: Dice) -> list[Cancel]:
    """Cancel `cancel_share` of the orders, each at a random time within `patience`."""
    rules, placed, since = state.rules, state.orders.placed, state.last_step.start
    recent = np.arange(placed.searchsorted(since - rules.patience), len(placed))
    recent = recent[state.orders.status[recent] <= Status.LOADED.value]
    share = rng.by_key(state.order_ids[recent]) / rules.cancel_share  # uniform again, if below 1
    moment = placed[recent] + share * rules.patience
    due = (share < 1) & (moment >= since) & (moment <= state.time)
    return [Cancel(order) for order in recent[due]]


def refusals(state: State, rng: Dice) -> list[Decline]:
    """Let vehicles decline `refusal_share` of the orders that they are yet to load."""
    vehicles, stops = np.nonzero(state.plans.depot >= 0)
    orders = state.plans.order[vehicles, stops]
    keys = map("{}/{}".format, state.vehicle_ids[vehicles], state.order_ids[orders])
    refused = rng.by_key(keys) < state.rules.refusal_share
    return list(map(Decline, vehicles[refused], orders[refused]))


def breakdowns(state: State, rng: Dice) -> list[Hold]:
    """Hold vehicles that break down, which each can in each minute that it is on shift."""
    rules, fleet, broken = state.rules, state.vehicles, set[int]()
    chance = -math.expm1(-rules.breakdown_rate * _MINUTE / HOUR)
    for minute in range(int(state.last_step.start // _MINUTE), int(state.time // _MINUTE)):
        working = np.maximum(fleet.on, fleet.held_until) <= minute * _MINUTE
        rows = np.flatnonzero(working & state.on_shift)
        broken.update(rows[rng.by_key(f"{v}/{minute}" for v in state.vehicle_ids[rows]) < chance])
    return [Hold(vehicle, rules.breakdown_time) for vehicle in sorted(broken)]


def processes_of(scenario: Scenario) -> dict[str, Process]:
    """The built-in processes that are on, and then the user's own, by their sources in a record."""
    rules = scenario.rules
    rates = rules.cancel_share, rules.refusal_share, rules.breakdown_rate
    built_in = zip((cancellations, refusals, breakdowns), rates, strict=True)
    own = {str(place): process for place, process in enumerate(scenario.processes)}
    return {process.__name__: process for process, rate in built_in if rate} | own


def _hash(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "big")
