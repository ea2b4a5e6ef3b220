"""A day's events and breaks, as the replay lists them. Cancellations are in the orders' times."""

from collections.abc import Iterator
from typing import Any

from flashgym.plots.duty import breaks
from flashgym.plots.timeline import midnight
from flashgym.simulation import Amend, Cancel, Hold, Join, Record
from flashgym.simulation.events import EVENT_NAMES

TIMES = ("time", "start", "until", "ready", "deadline", "oldDeadline", "oldLastChance")


def incidents(record: Record) -> Iterator[dict[str, Any]]:
    """Each has a `name`, a `time` and its event's fields. Those in `TIMES` count from midnight.

    A hold or a break lasts from `start` to `until`. An amended deadline comes with the one before
    it, and with the last chance to keep that.
    """
    terms, zero = record.terms, midnight(record.start)
    deadline = terms.deadline.copy()
    joiner = len(record.roster) - sum(isinstance(each.event, Join) for each in record.events)
    for time, event, _, until in record.events:
        found = {"name": EVENT_NAMES[type(event)], "time": time, **vars(event)}
        match event:
            case Cancel():
                continue
            case Hold():
                found |= {"start": max(time, (until or time) - event.seconds), "until": until}
            case Join(node):
                found = {"name": "join", "time": time, "vehicle": joiner, "node": node}
                joiner += 1
            case Amend(order, _, new) if new is not None and (deadline[order] >= 0).any():
                old = deadline[order]
                found["oldDeadline"] = old.max()
                found["oldLastChance"] = (old - terms.least_time[order]).max()
                old[old >= 0] = new
        yield {k: v - zero if k in TIMES else v for k, v in found.items() if v is not None}
    for vehicle, start, end in zip(*breaks(record), strict=True):
        yield {
            "name": "break",
            "time": start,
            "vehicle": int(vehicle),
            "start": start,
            "until": end,
        }
