"""When a policy plans anew, if it is also asked between the intervals (``decide_on="both"``)."""

from flashgym._tolerances import TOLERANCE
from flashgym.dispatch.features.scales import scales_of
from flashgym.simulation import State

_MOST_PLANS = 8  # about how many between two intervals


def next_interval(state: State, time: float) -> float:
    """When the first decision after `time` comes that does not depend on a placement."""
    interval = state.rules.decision_interval
    return float(state.start + ((time - state.start + TOLERANCE) // interval + 1) * interval)


def can_wait(state: State) -> bool:
    """Whether this is a decision between the intervals at which all plans should stay as they are.

    Planning anew pays only for a new order that will be ready so soon that a vehicle should set off
    before the next interval. Where many such orders come, they are gathered in small batches, so
    that a day takes only a few times as long as at intervals.
    """
    rules, since, placed = state.rules, state._past[1].last.start, state.orders.placed
    if rules.decide_on != "both" or since >= state.time:
        return False
    due = next_interval(state, state.time)
    if due != next_interval(state, since):
        return False
    starts = [state.time - rules.decision_interval, due - rules.decision_interval, since]
    recent, first, newest = placed.searchsorted(starts, "right").tolist()
    pressing = state.orders.ready[first:] < due + scales_of(state).way
    batch = max((len(placed) - recent) / _MOST_PLANS, 1)
    return bool(pressing.sum() // batch == pressing[: max(newest - first, 0)].sum() // batch)
