"""Orders that might come, for a look-ahead that must not see the true ones."""

import functools
import itertools
import logging
from collections import Counter
from typing import Any

import numpy as np

from flashgym._arrays import Texts
from flashgym._errors import InputError, check_count, check_number
from flashgym._time import DAY, HOUR
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.demand import day_of, days_in, own_future, unnumbered_seed
from flashgym.scenario.orders import midnight_of, own_terms, taken_from
from flashgym.simulation._ledger import OWN_TIMES
from flashgym.simulation.state import State

_APART = 1  # keeps these draws apart from those of an environment with the same seed
_COMPARED = 20  # orders, by which a recorded day is known to be the one that is being played
_log = logging.getLogger(__name__)


def draw_future(
    scenario: Scenario, state: State, seed: int = 0, *, horizon: float | None = None
) -> Orders:
    """Orders for the time after `state`, drawn from the scenario's demand.

    A demand with a method ``future(state, seed)`` draws them itself. Any other generated demand
    gives them from a day that no seed of `evaluate` has. Of several recorded days, they come from
    one that is not being played, at the same time of day. Where there is no other day, they are
    the last hour's orders, drawn again at that hour's rate.

    Parameters
    ----------
    horizon
        For how many seconds. By default until the day's end; with no other day, for an hour.
    """
    if not isinstance(scenario, Scenario) or not isinstance(state, State):
        raise InputError("draw_future needs a Scenario and a State, in that order")
    rng = np.random.default_rng([check_count("seed", seed, high=2**53), _APART])
    span = np.inf if horizon is None else check_number("horizon", horizon)
    frame = state._past[0]
    if scenario is frame.scenario:
        raise InputError("a simulator from a state has no demand: draw from the day's own scenario")
    if (own := own_future(scenario.demand, state, rng)) is not None:
        day, shift = own, 0.0
    elif not (recorded := days_in(scenario.demand)):
        day, shift = day_of(scenario.demand, scenario.city, unnumbered_seed(rng)), 0.0
    elif others := [day for day in recorded if not _may_be_today(day, state)]:
        day = others[rng.integers(len(others))]
        shift = frame.midnight - midnight_of(day)
    else:
        return like_the_last_hour(state, HOUR if horizon is None else min(span, DAY), rng)
    rows = np.flatnonzero((day.time + shift > state.time) & (day.time + shift <= state.time + span))
    columns = {"node": day.node, "size": day.size, **own_terms(day)}
    return _moved(
        state, day.time[rows], day.time[rows] + shift, {n: c[rows] for n, c in columns.items()}
    )


def still_to_come(future: Orders, state: State) -> Orders:
    """The orders of `future` from the state's time on, less those that the state has already.

    One whose id an order of the state has is given a free number in its place.
    """
    now, placed = state.time, state.orders.placed
    first, later = future.time.searchsorted(now), future.time.searchsorted(now, "right")
    # A whole day may stand in for the future, and has a start or the state's own orders to show it.
    if first and future.start is None and future.time[first - 1] not in placed:
        _warn_of_the_past(float(future.time[0]))
    rows = np.arange(first, len(future))
    if later > first:
        # Orders that were given no ids are told apart by their destinations alone.
        numbered = all(name == str(row) for row, name in enumerate(future.id))
        present = placed == now
        nodes = state.world.node_ids[state.orders.node[present]]
        known = Counter(nodes if numbered else state.order_ids[present])
        new = np.ones(len(rows), bool)
        for row, key in enumerate((future.node if numbered else future.id)[first:later]):
            new[row], known[key] = known[key] <= 0, known[key] - 1
        rows = rows[new]
    return taken_from(future, rows, _unlike(future.id[rows], state.order_ids))


@functools.lru_cache(maxsize=1024)
def _warn_of_the_past(first: float) -> None:
    """A look-ahead may pass the same future at each decision, so this is said once for each."""
    _log.warning(
        "from_state leaves out the future's orders that are placed before the state's time, the "
        "first at %g s. If that is meant, pass future.between(state.time).",
        first,
    )


def _unlike(ids: Texts, earlier: Texts) -> Texts:
    own = set(ids.tolist())
    if not own or not (repeated := own.intersection(earlier.tolist())):
        return ids
    taken = own.union(earlier.tolist())
    free = (name for name in map(str, itertools.count(len(earlier))) if name not in taken)
    return np.array([next(free) if name in repeated else name for name in ids], object)


def _may_be_today(day: Orders, state: State) -> bool:
    """Whether it has the state's latest real orders; before the first, today's date."""
    frame = state._past[0]
    placed = state.orders.placed[: frame.real][-_COMPARED:]
    if not len(placed):
        return midnight_of(day) == frame.midnight
    return bool(np.isin(placed, day.time).all())


def like_the_last_hour(state: State, span: float, rng: np.random.Generator) -> Orders:
    """The last hour's orders, drawn again at that hour's rate for so many seconds."""
    orders, names, own = state.orders, state.world.node_ids, state._past[2].own
    first = int(orders.placed.searchsorted(state.time - HOUR))
    seen = min(HOUR, max(state.time - state.start, state.rules.decision_interval))
    count = rng.poisson((len(orders) - first) * span / seen)
    rows = rng.integers(first, max(len(orders), first + 1), count)
    columns: dict[str, Any] = {"node": names[orders.node[rows]], "size": orders.size[rows]}
    columns |= dict(zip(OWN_TIMES, own[rows].T, strict=True))
    columns["store"] = [names[row[row >= 0]] for row in orders.stores[rows]]
    return _moved(state, orders.placed[rows], state.time + span * (1 - rng.random(count)), columns)


def _moved(state: State, old: Any, new: Any, columns: dict[str, Any]) -> Orders:
    """Orders that are placed at `new` times, with their own times moved along."""
    for name in columns.keys() & {"ready", "deadline"}:
        columns[name] = new + (columns[name] - old)
    return Orders(new, id=[f"drawn-{len(state.orders) + i}" for i in range(len(new))], **columns)
