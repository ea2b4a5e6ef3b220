"""The space of decisions."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium

from flashgym._errors import InputError
from flashgym.simulation import Decision


class DecisionSpace(gymnasium.Space[Decision]):
    """The decisions about a fleet. Whether one is feasible depends on the state."""

    def __init__(self, vehicles: int, depots: Sequence[int], seed: int | None = None) -> None:
        super().__init__(seed=seed)
        self.vehicles, self.depots = vehicles, tuple(depots)

    @property
    def is_np_flattenable(self) -> bool:
        """Plans have no fixed length."""
        return False

    def sample(self, mask: Any = None, probability: Any = None) -> Decision:
        """A random waiting depot for each vehicle. Their stops stay as they are."""
        if mask is not None or probability is not None:
            raise InputError("decisions cannot be sampled with a mask or probabilities")
        return Decision(wait_at=dict(enumerate(self.np_random.choice(self.depots, self.vehicles))))

    def contains(self, x: Any) -> bool:
        """Whether `x` is a well-formed decision about this fleet."""
        try:
            decision = Decision(x) if isinstance(x, Mapping) else x
        except InputError:
            return False
        return isinstance(decision, Decision) and all(
            0 <= vehicle < self.vehicles for vehicle in [*decision.plans, *decision.wait_at]
        )

    def __eq__(self, other: object) -> bool:
        ours = self.vehicles, self.depots
        return isinstance(other, DecisionSpace) and ours == (other.vehicles, other.depots)

    def __repr__(self) -> str:
        return f"DecisionSpace({self.vehicles} vehicles, {len(self.depots)} depots)"
