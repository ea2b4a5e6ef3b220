"""VGA with a price on vehicle time and a value for each order."""

from dataclasses import dataclass, field

import numpy as np

from flashgym._arrays import Floats
from flashgym.baselines.vga import VGA
from flashgym.dispatch import Scorer, Trips
from flashgym.simulation import State


def at_rates(state: State, trips: Trips) -> Floats:
    """Charge each trip for its vehicle's time, and credit its orders' values, not the penalty."""
    rates = trips._rates
    free = trips.wait_time if state.planning.rebalancing else trips.end_time
    busy = np.minimum(free, state.vehicles.off[trips.vehicle]) - state.time
    return rates.time * busy + trips.sum_over_orders(state.rules.ignore_penalty - rates.value)


@dataclass(frozen=True)
class Priced(VGA):
    """VGA that leaves an order for later if it would take too much of a vehicle's time now.

    The price of time and the orders' values follow from the state by a fixed rule, so it needs no
    training. The busier the fleet, the higher the price. Its arguments are the keywords of `VGA`.
    """

    scorer: Scorer | None = field(default=at_rates, init=False, repr=False)
    quick: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(scorer=at_rates)
        super().__post_init__()
