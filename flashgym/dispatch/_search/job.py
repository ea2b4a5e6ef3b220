"""What the trip search of one decision is asked, and how it shares out its steps."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._jit import inlined
from flashgym._tolerances import MARGIN
from flashgym.dispatch._search.blocks import DEPOT, Block, Walker
from flashgym.dispatch._search.offers import Groups, Offers
from flashgym.simulation.clock import cursor_of, hop
from flashgym.simulation.plans import Plans
from flashgym.simulation.scene import Depots
from flashgym.simulation.state import Activity, PlacedOrders, Vehicles

BRANCH_SHARE = 0.6  # that one branch takes so much is the early sign of a hopeless search
NARROW_STEPS = 1 / 40  # of the limit, for the search that replaces a cut one
NARROW_SHARE = 0.4
_SALT = np.uint64(0x9E3779B97F)
_LEAST_PATIENCE = 1 / 400
REORDERING_STEPS = 100_000.0  # to reorder what is on board, whatever the limit


class Job(NamedTuple):
    """What the search reads."""

    kinds: Array
    vehicles: Vehicles
    plans: Plans
    orders: PlacedOrders
    groups: Groups
    offers: Offers
    depots: Depots
    visits: bool  # whether to search for trips that load all their orders at one depot
    each_depot: bool  # whether to keep the best trip from each depot, and not the best of all
    waits: bool  # whether any candidate is not ready yet
    drive_weight: float
    max_trip_size: int
    search_limit: float
    max_hop: Floats  # by order, for the open ones
    hasty: bool  # as in `Walker`


@inlined
def walker_of(job: Job, vehicle: int, block: Block) -> Walker:
    """The vehicle, for a walk in this block."""
    at = cursor_of(job.kinds, job.vehicles, vehicle)
    # A trip that is timed again may turn out to be beyond the range, while another depot's is not.
    apart = job.each_depot or at.kind.range < np.inf
    return Walker(
        vehicle,
        at.kind.row,
        at.kind.capacity,
        at.kind.load_time,
        hop(at.kind, 0.0, False),
        at.to_leave + at.kind.parking_time,
        at.off + MARGIN,
        job.hasty,
        job.waits,
        job.drive_weight,
        at.kind.pre_empty_returns,
        at.activity == Activity.LOADING and at.node == block.nodes[DEPOT],
        np.uint64(block.nodes[DEPOT] + 1) * _SALT if apart else np.uint64(0),
    )


@inlined
def keeps_turns(job: Job, vehicle: int) -> bool:
    """Whether what is on board must be dropped off in its present sequence."""
    kind = job.kinds[job.vehicles.kind[vehicle]]
    return not kind.reordering and job.vehicles.activity[vehicle] != Activity.LOADING


@inlined
def next_patience(patience: float, was_cut: bool) -> float:
    """The share of the limit for the next vehicle. Where one search was hopeless the next likely
    is too, so it is given up sooner."""
    return max(patience / 4, _LEAST_PATIENCE) if was_cut else min(patience * 1.25, 1.0)
