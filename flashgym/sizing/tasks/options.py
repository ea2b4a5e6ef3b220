"""What a plan costs, and which links between tasks are considered."""

import math
from dataclasses import KW_ONLY, dataclass

from flashgym._errors import InputError, check_count, check_number


@dataclass(frozen=True)
class Costs:
    """The weights of a plan's cost.

    Attributes
    ----------
    vehicle
        The cost of a vehicle.
    delay, relocation
        The cost of a second by which a task starts late, and of a second's drive between tasks.
    """

    vehicle: float = 2000.0
    _: KW_ONLY
    delay: float = 1.0
    relocation: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(
            vehicle=check_number("the vehicle cost", self.vehicle),
            delay=check_number("the delay weight", self.delay, high=1e6),
            relocation=check_number("the relocation weight", self.relocation, high=1e6),
        )


@dataclass(frozen=True, kw_only=True)
class Pruning:
    """The thesis's four ways to consider fewer links. All are off by default.

    `max_relocation` is a rule of the operation: the lower bound holds for the plans that keep
    it. The other three only narrow the search: the lower bound holds without them.

    Attributes
    ----------
    max_relocation
        The longest drive between two tasks, in seconds.
    delay_cap
        Delay no task by more than this, whatever its own maximum.
    successors
        Follow a task only by one of this many: those with the least relocation plus delay.
    ends_first
        Follow a task only by one that, undelayed, ends later.
    """

    max_relocation: float | None = None
    delay_cap: float | None = None
    successors: int | None = None
    ends_first: bool = False

    def __post_init__(self) -> None:
        for name in ("max_relocation", "delay_cap"):
            if getattr(self, name) is not None:
                vars(self)[name] = check_number(name, getattr(self, name))
        if self.successors is not None:
            vars(self).update(successors=check_count("successors", self.successors, low=1))
        if not isinstance(self.ends_first, bool):
            raise InputError(f"ends_first must be true or false, not {self.ends_first!r}")


USUAL_COSTS, NO_PRUNING = Costs(), Pruning()


def check_time_limit(seconds: object) -> float:
    """A time limit in seconds; infinite for None."""
    if seconds is None:
        return math.inf
    return check_number("the time limit", seconds, high=math.inf)
