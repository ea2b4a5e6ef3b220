"""The KPIs of a part of a day."""

from dataclasses import replace
from typing import Any

import numpy as np

from flashgym.scenario.orders import select
from flashgym.simulation.events import renumbered
from flashgym.simulation.record import Deliveries, Draws, Moves
from flashgym.simulation.simulator import Simulator
from flashgym.simulation.state import State, Status


def summary_since(simulator: Simulator, opening: State) -> dict[str, Any]:
    """The summary of the orders that were settled since an earlier state, and of the driving.

    Its objective is what the steps since then have cost.
    """
    record, tally = simulator._record_so_far(), opening._past[1]
    settled = simulator.state.orders.status >= Status.DELIVERED.value
    if tally.decisions:
        settled[: len(opening.orders)] &= opening.orders.status < Status.DELIVERED.value
    rows, end = np.flatnonzero(settled), np.inf if simulator.done else simulator.time
    moves, draws = record.moves, record.draws
    depart, arrive = (times.clip(opening.time, end) for times in (moves.depart, moves.arrive))
    inside, whole = arrive > depart, moves.arrive - moves.depart
    metres = moves.metres[inside] * (arrive - depart)[inside] / whole[inside]
    columns = moves.vehicle, moves.origin, moves.destination, depart, arrive
    part = replace(
        record,
        orders=select(record.orders, rows, None, simulator.time),
        start=opening.time,
        deliveries=Deliveries._make(column[rows] for column in record.deliveries),
        moves=Moves._make([*(column[inside] for column in columns), metres]),
        rejected=record.rejected[rows],
        draws=draws and Draws(draws.luck, draws.ready[rows], draws.service[rows]),
        events=renumbered(record.events, rows),
        notes={name: total - tally.notes.get(name, 0) for name, total in record.notes.items()},
    )
    return part.summary()
