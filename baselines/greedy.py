"""Greedy insertion."""

from dataclasses import dataclass
from typing import ClassVar

from flashgym.dispatch.insertion import Draft
from flashgym.simulation import Decision, State


@dataclass(frozen=True)
class Greedy:
    """Insert each new order where it adds least cost, and leave it there; or else reject it.

    It is meant to decide at each order's arrival, which `run_episode` and the command line
    arrange. Where decisions come at intervals, it takes the new orders oldest first.
    """

    decide_on: ClassVar[str] = "arrival"

    def decide(self, state: State) -> Decision:
        """Place or reject the orders that are in no plan yet."""
        draft, rejected = Draft(state), []
        for order in state.unplanned.tolist():
            if insertion := draft.cheapest_insertion(order):
                draft.insert(order, insertion)
            else:
                rejected.append(order)
        return draft.decision(rejected)
