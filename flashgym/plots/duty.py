"""When the vehicles were on duty. Times count from midnight, as in `timeline`."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._tolerances import TOLERANCE
from flashgym.plots.timeline import midnight
from flashgym.scenario.terms import spells_of
from flashgym.simulation import EndShift, Record


class Breaks(NamedTuple):
    """A row for each break, as it was taken."""

    vehicle: Ints
    start: Floats
    end: Floats


def shifts(record: Record) -> tuple[Floats, Floats]:
    """By vehicle: when its shift began, and when it ended as planned or by an event."""
    on, off, zero = record.roster.on, record.roster.off.copy(), midnight(record.start)
    for time, event, *_ in record.events:
        if isinstance(event, EndShift):
            off[event.vehicle] = np.clip(time, on[event.vehicle], off[event.vehicle])
    return on - zero, off - zero


def breaks(record: Record) -> Breaks:
    """A break starts when it is due and the vehicle has finished its work, and keeps its length."""
    spells, zero = spells_of(record.scenario, record.orders), midnight(record.start)
    (driver, _, loaded, delivered), moves, rows = record.deliveries, record.moves, []
    unloaded, off = np.fmin(delivered, record.cancelled), shifts(record)[1] + zero
    for vehicle, own in enumerate(() if spells is None else spells):
        for due, over in zip(own[:-1, 1], own[1:, 0], strict=True):
            if over < np.inf and due < off[vehicle]:
                start = unloaded[(driver == vehicle) & (loaded <= due + TOLERANCE)].max(initial=due)
                begun = (moves.vehicle == vehicle) & (moves.depart < start)
                start = moves.arrive[begun].max(initial=start)
                rows.append((vehicle, start, min(start + over - due, off[vehicle])))
    vehicles, start, end = np.reshape([row for row in rows if row[1] < row[2]], (-1, 3)).T
    return Breaks(vehicles.astype(np.int64), start - zero, end - zero)
