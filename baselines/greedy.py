"""Greedy insertion."""

import functools
import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from flashgym._arrays import Ints
from flashgym.baselines.insertion import Draft
from flashgym.dispatch.columns import overdue
from flashgym.simulation import Decision, State

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Greedy:
    """Insert each new order where it adds least cost, and leave it there; or else reject it.

    It is meant to decide at each order's arrival, which `run_episode` and the command line
    arrange. Where decisions come at intervals, it takes the new orders oldest first.
    Under `grace` it rejects nothing, and tries the waiting orders again once in each interval. It
    takes on only as many overdue ones as it has vehicles without a plan.
    """

    decide_on: ClassVar[str] = "arrival"

    def decide(self, state: State) -> Decision:
        """Place or reject the orders that are in no plan yet."""
        if state.rules.decide_on == "interval":
            _warn_once()
        draft, rejected = Draft(state), []
        waiting = _worth_a_try(state) if state.rules.grace else state.unplanned
        for order in waiting.tolist():
            if insertion := draft.cheapest_insertion(order):
                draft.insert(order, insertion)
            elif not state.rules.grace:
                rejected.append(order)
        return draft.decision(rejected)


def _worth_a_try(state: State) -> Ints:
    """The new orders; and if an interval has begun since the last decision, some older ones."""
    since, interval, waiting = state.last_step.start, state.rules.decision_interval, state.unplanned
    new = state.orders.placed[waiting] >= since
    if state.rules.decide_on != "interval" and state.time // interval == since // interval:
        return waiting[new]
    queued = overdue(state)[waiting] & ~new
    idle = np.count_nonzero(state.on_shift & (state.plans.length == 0))
    # The queue is entered at another place each time, so that its head cannot block it.
    queue = np.roll(waiting[queued], -int(state.time // interval))
    return np.append(waiting[~queued], queue[:idle])


@functools.cache
def _warn_once() -> None:
    _log.warning('Greedy does worse at intervals: make the env with decide_on="arrival".')
