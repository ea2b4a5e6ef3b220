"""A day's events, checked against the orders' rows and against the day's luck.

What they mean for a vehicle's time and load is checked with the vehicles.
"""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Container, Iterator

from flashgym.simulation.audit.folder import Event, Order, Run
from flashgym.simulation.audit.replay import SLACK

_NAMED = {
    "cancel": ["order"], "amend": ["order"], "decline": ["order", "vehicle"], "hold": ["vehicle"],
    "end_shift": ["vehicle"], "join": [], "close_depot": ["depot"], "open_depot": ["depot"],
}  # fmt: skip


def check_events(run: Run) -> Iterator[str]:
    """Each event is possible at its time, and the day does as it says."""
    orders, placed = {o.order: o for o in run.orders}, sorted(o.placed_s for o in run.orders)
    known: dict[str, Container[str]] = {"order": orders, "vehicle": run.off, "depot": run.depots}
    cancelled, latest = set[str](), -math.inf
    for each in run.events:
        faults, before = [], _decision_before(run, placed, each.time_s)
        if each.event not in _NAMED or any(
            getattr(each, n) not in known[n] for n in _NAMED[each.event]
        ):
            faults = ["is unknown, or names something that is"]
        elif before is None or each.time_s < latest:
            faults = ["is not at a decision, or is out of turn"]
        elif each.order in cancelled:
            faults = ["is for an order that is cancelled already"]
        elif each.event == "hold" and not each.until_s >= each.time_s + each.seconds - SLACK:
            faults = ["ends too soon"]
        elif not _is_drawn(run, each, before):
            faults = ["does not follow from the day's luck and settings"]
        elif each.order:
            faults = list(_order_faults(each, orders[each.order]))
        latest = each.time_s
        cancelled |= {each.order} if each.event == "cancel" else set()
        yield from (f"event: the {each.event} at {each.time_s} {fault}" for fault in faults)
    for order in run.orders:
        if (order.status == "cancelled") != (order.order in cancelled):
            yield f"event: order {order.order} is {order.status}, which its events do not say"
    yield from _check_closings(run)


def _order_faults(event: Event, order: Order) -> Iterator[str]:
    time, loaded = event.time_s, order.load_start_s < event.time_s - SLACK
    if order.placed_s > time + SLACK or order.delivered_s < time - SLACK:
        yield f"is for order {order.order}, which is not placed yet or is delivered"
    elif event.event == "cancel" and order.load_start_s > time + SLACK:
        yield f"is for order {order.order}, which is loaded afterwards"
    elif loaded and (event.event == "decline" or event.depots or not math.isnan(event.ready_s)):
        yield f"is for order {order.order}, which is loaded already"
    elif event.event == "decline" and order.vehicle == event.vehicle:
        yield f"is for order {order.order}, which that vehicle loads all the same"


def _check_closings(run: Run) -> Iterator[str]:
    changes = [each for each in run.events if each.event in ("close_depot", "open_depot")]
    for order in run.loaded if changes else ():
        own = [
            e for e in changes if e.depot == order.depot and e.time_s <= order.load_start_s + 1e-6
        ]
        if own and own[-1].event == "close_depot":
            yield f"event: order {order.order} is loaded at {order.depot} while that is closed"


def _decision_before(run: Run, placed: list[float], time: float) -> float | None:
    """The time of the decision before the one at `time`; None if there is none at `time`.

    A folder does not say which placements found a vehicle free. So with "both", each may have a
    decision, and the one before it is taken to be the last that is certain.
    """
    interval, first = float(run.config["decision_interval"]), run.summary["start_s"]
    if run.config["decide_on"] == "arrival" and placed and time <= (first := placed[-1]) + SLACK:
        at = bisect_left(placed, time - SLACK)
        return placed[max(at - 1, 0)] if placed[at] <= time + SLACK else None
    on_time = time >= first - SLACK and abs(math.remainder(time - first, interval)) <= SLACK
    if run.config["decide_on"] == "both" and not on_time:
        is_placement = bisect_left(placed, time - SLACK) < bisect_left(placed, time + SLACK)
        return time - (time - first) % interval if is_placement else None
    return time - interval if on_time else None


def _is_drawn(run: Run, event: Event, before: float) -> bool:
    """Whether a built-in process's event is what docs/reference/events.md says that it draws."""
    config, luck = run.config, run.summary.get("luck")
    if event.source.isdecimal():
        return int(event.source) < len(config.get("processes", ()))
    if luck is None:  # the day was carried on from a state, with other luck
        return True

    def draw(key: str) -> float:
        return (_hash(f"{_hash(f'{luck}/{event.source}')}/{key}") >> 11) / 2**53

    match event.source, event.event:
        case "cancellations", "cancel" if draw(event.order) < config["cancel_share"]:
            wait = draw(event.order) / config["cancel_share"] * config["patience"]
            return (
                before - SLACK <= run.placements[event.order].time_s + wait <= event.time_s + SLACK
            )
        case "refusals", "decline":
            return bool(draw(f"{event.vehicle}/{event.order}") < config["refusal_share"])
        case "breakdowns", "hold" if event.seconds == config["breakdown_time"]:
            chance = 1 - math.exp(-config["breakdown_rate"] / 60)
            minutes = range(int((before - SLACK) // 60), int((event.time_s + SLACK) // 60))
            return any(draw(f"{event.vehicle}/{minute}") < chance for minute in minutes)
    return False


def _hash(text: str) -> int:
    return int(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest(), 16)
