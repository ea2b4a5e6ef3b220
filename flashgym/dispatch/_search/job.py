"""What the trip search of one decision is asked, and how it shares out its steps."""

from typing import NamedTuple

from flashgym._borrowing import borrowed
from flashgym._jit import inlined
from flashgym.dispatch._search.blocks import DEPOT, Block, Walker
from flashgym.dispatch._search.offers import MARGIN, Groups, Offers
from flashgym.simulation.handling import Depots, Handling, first_hop, hop
from flashgym.simulation.plans import Plans
from flashgym.simulation.state import Activity, PlacedOrders, Vehicles

BRANCH_SHARE = 0.6  # that one branch takes so much is the early sign of a hopeless search
NARROW_STEPS = 1 / 40  # of the limit, for the search that replaces a cut one
NARROW_SHARE = 0.4
_LEAST_PATIENCE = 1 / 400
REORDERING_STEPS = 100_000.0  # to reorder what is on board, whatever the limit


@borrowed
class Job(NamedTuple):
    """What the search reads."""

    rules: Handling
    vehicles: Vehicles
    plans: Plans
    orders: PlacedOrders
    groups: Groups
    offers: Offers
    depots: Depots
    waits: bool  # whether any candidate is not ready yet
    drive_weight: float
    max_trip_size: int
    search_limit: float
    max_hop: float


@inlined
def walker_of(job: Job, vehicle: int, block: Block) -> Walker:
    """The vehicle, for a walk in this block."""
    rules, vehicles, kind = job.rules, job.vehicles, job.vehicles.kind[vehicle]
    loading = vehicles.activity[vehicle] == Activity.LOADING
    return Walker(
        vehicle,
        kind,
        rules.capacity[kind],
        rules.load_time[kind],
        hop(rules, kind, 0.0, False),
        first_hop(rules, vehicles, vehicle, 0.0, False),
        vehicles.off[vehicle] + MARGIN,
        job.max_hop,
        job.waits,
        job.drive_weight,
        rules.pre_empty_returns,
        loading and vehicles.node[vehicle] == block.nodes[DEPOT],
    )


@inlined
def keeps_turns(job: Job, vehicle: int) -> bool:
    """Whether what is on board must be dropped off in its present sequence."""
    return not job.rules.reordering and job.vehicles.activity[vehicle] != Activity.LOADING


@inlined
def next_patience(patience: float, was_cut: bool) -> float:
    """The share of the limit for the next vehicle. Where one search was hopeless the next likely
    is too, so it is given up sooner."""
    return max(patience / 4, _LEAST_PATIENCE) if was_cut else min(patience * 1.25, 1.0)
