"""The cells of a matrix that say "no route", and what vehicles do in their place."""

import logging

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from flashgym._arrays import Bools, Floats, Texts
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.city.city import largest_part

NO_ROUTE = 7 * DAY  # a longer time is a mark, such as 2³¹ - 1: no episode lasts that long
_NEGATIVE_MARKS = -1, -0.1, -9, -99, -999, -9999, -99_999
_SMALL_MARKS = 999, 9999, 32_767, 65_535, 86_400, 99_999, 100_000  # these could be true times
_log = logging.getLogger(__name__)


def routes(cells: Floats, unit: float = 1.0) -> Floats:
    """The seconds of a matrix whose cells count in `unit`; infinite where they mark no route."""
    marked = ~(np.abs(cells) <= NO_ROUTE / unit) | np.isin(cells, _NEGATIVE_MARKS)
    np.fill_diagonal(marked, True)
    top = cells.max(initial=0, where=~marked)
    rest = cells.max(initial=0, where=~marked & (cells < top))
    if top in _SMALL_MARKS and top * unit > 2 * HOUR and top > 2 * rest > 0:
        marked |= cells == top
    times = np.where(marked, np.inf, cells * unit)
    np.fill_diagonal(times, 0)
    return times


def connect(names: Texts, cells: Floats, times: Floats) -> tuple[Bools, Floats]:
    """The places that can all reach each other, and a finite time for each pair of those.

    `times` are the `routes` of the `cells`, which only messages show.
    """
    if (times < 0).any():
        raise InputError(_about(names, cells, times < 0))
    kept, missing = np.ones(len(names), bool), np.isinf(times)
    if not missing.any():
        return kept, times
    above = np.triu(np.ones_like(missing), 1)
    if len(names) > 2 and any(
        missing[h].all() and not missing[h.T].all() for h in (above, above.T)
    ):
        _log.warning("Half of the matrix is empty, so each time holds in both directions.")
        return connect(names, cells, np.minimum(times, times.T))
    kept = largest_part(len(names), *np.nonzero(~missing))
    if kept.sum() == 1:
        raise InputError(f"no two places can reach each other: {_about(names, cells, missing)}")
    if not kept.all():
        _log.warning(
            "Dropped %d of the matrix's %d places, which have no route to or from the rest: %s.",
            (~kept).sum(),
            len(names),
            ", ".join(map(repr, names[~kept][:5])) + ", ..." * int((~kept).sum() > 5),
        )
    names, times = names[kept], times[np.ix_(kept, kept)]
    if (missing := np.isinf(times)).any():
        _log.warning(
            "The matrix has no route in %s of its cells, first from %r to %r. Vehicles take the "
            "time of the quickest way through other places.",
            f"{missing.sum():,}",
            *names[np.argwhere(missing)[0]],
        )
        rows = np.flatnonzero(missing.any(axis=1))
        around = dijkstra(csgraph_from_dense(times, null_value=np.inf), indices=rows)
        times[missing] = around[missing[rows]]
    return kept, times


def _about(names: Texts, cells: Floats, bad: Bools) -> str:
    origin, end = np.argwhere(bad)[0]
    given = "empty" if np.isnan(cells[origin, end]) else f"{cells[origin, end]:.10g}"
    return (
        f"the travel time from {names[origin]!r} to {names[end]!r} must be zero or more, and at "
        f"most a week, not {given}"
    )
