"""Greedy insertion."""

import functools
import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from flashgym._arrays import Ints
from flashgym.baselines.insertion import Draft
from flashgym.simulation import Decision, State

_MOST_MISSES = 50  # in a row, after which the rest of a queue waits for the next decision
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Greedy:
    """Insert each new order where it adds least cost, and leave it there; or else reject it.

    It is meant to decide at each order's arrival, which `run_episode` and the command line
    arrange. Where decisions come at intervals, it takes the new orders oldest first.
    Under `grace` it rejects nothing, and tries the waiting orders again once in each interval.
    """

    decide_on: ClassVar[str] = "arrival"

    def decide(self, state: State) -> Decision:
        """Place or reject the orders that are in no plan yet."""
        if state.rules.decide_on != self.decide_on:
            _warn_once()
        draft, rejected = Draft(state), []
        waiting, misses = state.unplanned, 0
        if state.rules.grace:
            waiting = _worth_a_try(state, waiting)
        for order in waiting.tolist():
            if insertion := draft.cheapest_insertion(order):
                draft.insert(order, insertion)
                misses = 0
            elif not state.rules.grace:
                rejected.append(order)
            elif (misses := misses + 1) == _MOST_MISSES:
                break
        return draft.decision(rejected)


def _worth_a_try(state: State, waiting: Ints) -> Ints:
    """The new orders, and after them the older ones if an interval has begun since."""
    since, interval = state.last_step.start, state.rules.decision_interval
    new = state.orders.placed[waiting] >= since
    again = state.rules.decide_on == "interval" or state.time // interval > since // interval
    older = waiting[~new] if again else waiting[:0]
    # A long queue is entered at another place each time, so that its head cannot block it.
    turn = int(state.time // interval) * _MOST_MISSES if len(older) > _MOST_MISSES else 0
    return np.append(waiting[new], np.roll(older, -turn))


@functools.cache
def _warn_once() -> None:
    _log.warning('Greedy does worse at intervals: make the env with decide_on="arrival".')
