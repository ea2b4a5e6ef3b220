"""Why orders were ignored, as far as a day's record shows it."""

import numpy as np

from flashgym._arrays import Bools, Floats, Texts
from flashgym.plots import duty
from flashgym.plots.timeline import Lives, last_chances
from flashgym.scenario.terms import TOLERANCE
from flashgym.simulation import Record

_NOBODY = "no vehicle was on shift while it could be loaded"


def reasons(record: Record, life: Lives) -> Texts:
    """By order: the first of these causes that holds; no text if it was not ignored."""
    terms, rejected = record.terms, ~np.isnan(record.rejected)
    fits = record.orders.size[:, None] <= record.scenario.world.capacity + TOLERANCE
    able = fits & np.isfinite(terms.ideal)
    on_shift = _on_shift(record, np.minimum(life.ready, life.last_chance), life.last_chance)
    nobody = ~on_shift.any(axis=1)
    at_rejection = _on_shift(record, life.ignored, life.ignored).any(axis=1)
    limit = "cut-off" if record.scenario.rules.grace else "deadline"
    cut_short = life.ignored < life.last_chance
    over = life.ignored >= duty.shifts(record)[1].max(initial=0)
    causes = {
        "": np.isnan(life.ignored),
        "it is too large for every vehicle": ~fits.any(axis=1),
        "no vehicle that can carry it can reach the customer": ~able.any(axis=1),
        f"it could not be delivered by its {limit}": np.isinf(last_chances(record)),
        f"it was rejected; {_NOBODY}": rejected & nobody,
        "it was rejected while no vehicle was on shift": rejected & ~at_rejection,
        "the dispatcher rejected it": rejected,
        "it was not ready by its last chance": life.ready > life.last_chance + TOLERANCE,
        _NOBODY: nobody,
        "no vehicle on shift could take it": ~(on_shift & able).any(axis=1),
        "all shifts ended before a vehicle loaded it": cut_short & over,
        "the day ended before a vehicle loaded it": cut_short,
    }
    return np.select(list(causes.values()), list(causes), "no vehicle loaded it by its last chance")


def _on_shift(record: Record, start: Floats, end: Floats) -> Bools:
    """``[order, kind]``: whether a vehicle of that kind is on shift at some time in a span.

    One that is on a break for all of the span is not.
    """
    kinds, (on, off) = record.roster.kind, duty.shifts(record)
    resting = np.zeros(record.terms.ideal.shape, int)
    for vehicle, first, last in zip(*duty.breaks(record), strict=True):
        resting[:, kinds[vehicle]] += (first < start) & (end < last)
    found = np.zeros(resting.shape, bool)
    for kind in range(found.shape[1]):
        own = (kinds == kind) & (on < off)
        begun, ended = (
            np.sort(on[own]).searchsorted(end, "right"),
            np.sort(off[own]).searchsorted(start),
        )
        found[:, kind] = begun - ended > resting[:, kind]
    return found
