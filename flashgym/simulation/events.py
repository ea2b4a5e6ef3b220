"""What can change the world between two decisions.

Orders and vehicles are given by their numbers, and depots by their nodes, as in a `Decision`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from flashgym._errors import InputError, check_count, check_number
from flashgym._time import DAY, MAX_SPAN


@dataclass(frozen=True)
class Event:
    """Any event. Its fields are checked, and become plain Python numbers."""

    def __post_init__(self) -> None:
        for each in fields(self):
            name, value = f"{type(self).__name__}'s {each.name}", getattr(self, each.name)
            if value is not None or each.default is not None:
                vars(self)[each.name] = _checked(each.name, name, value)


@dataclass(frozen=True)
class Cancel(Event):
    """The order leaves its plan or its vehicle at once. It costs nothing, and counts in no rate."""

    order: int


@dataclass(frozen=True)
class Amend(Event):
    """An order gets another ready time, deadline or list of depots at which it may be loaded.

    It leaves a plan that no longer fits. Its ideal time, from which its delay counts, stays as it
    was. Once it is loaded, only its deadline can change.
    """

    order: int
    ready: float | None = None
    deadline: float | None = None
    depots: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Decline(Event):
    """A vehicle refuses an open order. The order leaves its plan, and may not be put back there."""

    vehicle: int
    order: int


@dataclass(frozen=True)
class Hold(Event):
    """A vehicle finishes its arc or stop, and then stands for so many seconds, up to a day.

    Under noise they count from the time at which it is expected to finish.
    """

    vehicle: int
    seconds: float


@dataclass(frozen=True)
class EndShift(Event):
    """A vehicle's shift ends now. It still delivers what it has on board."""

    vehicle: int


@dataclass(frozen=True)
class Join(Event):
    """An empty vehicle of ``world.types[kind]`` starts at a node. Its shift ends at `off`."""

    node: int
    kind: int = 0
    off: float | None = None


@dataclass(frozen=True)
class CloseDepot(Event):
    """No loading starts at a depot until it opens again."""

    depot: int


@dataclass(frozen=True)
class OpenDepot(Event):
    """A closed depot opens again."""

    depot: int


EVENTS: dict[str, Any] = {
    "cancel": Cancel, "amend": Amend, "decline": Decline, "hold": Hold, "end_shift": EndShift,
    "join": Join, "close_depot": CloseDepot, "open_depot": OpenDepot,
}  # fmt: skip
EVENT_NAMES = {kind: name for name, kind in EVENTS.items()}


class Occurrence(NamedTuple):
    """An event as a day's record has it."""

    time: float
    event: Any
    source: str  # the name of a built-in process, or the place of the user's own in `processes`
    until: float | None = None  # when a `Hold` ends


def renumbered(events: Iterable[Occurrence], orders: Iterable[int]) -> tuple[Occurrence, ...]:
    """The events, for a day that has only these `orders`, in this sequence."""
    row = {int(order): row for row, order in enumerate(orders)} if events else {}
    return tuple(
        each._replace(event=replace(each.event, order=row[each.event.order]))
        if hasattr(each.event, "order")
        else each
        for each in events
        if not hasattr(each.event, "order") or each.event.order in row
    )


def _checked(field: str, name: str, value: Any) -> Any:
    if field == "depots":
        listed = isinstance(value, Iterable) and not isinstance(value, str)
        if not (nodes := tuple(check_count(name, node) for node in value) if listed else ()):
            raise InputError(f"{name} must list at least one node: with none left, use Cancel")
        return tuple(dict.fromkeys(nodes))
    if field in ("ready", "deadline", "off", "seconds"):
        return check_number(name, value, high=DAY if field == "seconds" else MAX_SPAN)
    return check_count(name, value)
