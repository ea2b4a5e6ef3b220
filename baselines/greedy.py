"""Greedy insertion."""

import functools
import logging
from dataclasses import dataclass
from typing import ClassVar

from flashgym.baselines.insertion import Draft
from flashgym.simulation import Decision, State

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Greedy:
    """Insert each new order where it adds least cost, and leave it there; or else reject it.

    It is meant to decide at each order's arrival, which `run_episode` and the command line
    arrange. Where decisions come at intervals, it takes the new orders oldest first.
    """

    decide_on: ClassVar[str] = "arrival"

    def decide(self, state: State) -> Decision:
        """Place or reject the orders that are in no plan yet."""
        if state.rules.decide_on != self.decide_on:
            _warn_once()
        draft, rejected = Draft(state), []
        for order in state.unplanned.tolist():
            if insertion := draft.cheapest_insertion(order):
                draft.insert(order, insertion)
            else:
                rejected.append(order)
        return draft.decision(rejected)


@functools.cache
def _warn_once() -> None:
    _log.warning('Greedy does worse at intervals: make the env with decide_on="arrival".')
