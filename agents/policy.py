"""Trained scorers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

from flashgym._arrays import Floats, Immutable
from flashgym.agents.familiarity import Ranges, warn_if_outside
from flashgym.agents.network import Network, on_one_thread
from flashgym.agents.safeguard import safeguarded
from flashgym.agents.valuation import valuation
from flashgym.dispatch import Trips
from flashgym.dispatch.features.linear_prices import PRICE_NAMES, charges, priced
from flashgym.experiments.storage.digests import LATER, digest
from flashgym.simulation import State

WAITING_DEPOTS = 3
GUARDED: dict[str, Any] = {"safeguard": True, "guards_from_start": True}  # for each new policy
_FIRST_VALUE_UNIT = 0.1  # of the ignore penalty: what 1 means from version 1's vehicle network


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Immutable):
    """A trained `Scorer`: ``policy(state, trips)`` gives each trip's adjustment.

    Attributes
    ----------
    method
        How it was trained: "prices", "ppo" or "value".
    networks
        Its networks, by the names that its file gives them.
    waiting_depots, extra_depots
        The trips that it was trained with, as for `VGA`.
    training
        The settings and the results of its training.
    safeguard
        Whether it keeps long idle vehicles from letting orders expire. Version 1 files do not.
    ranges
        The least and the greatest of some figures of the operations that it was trained on.
    stores_per_trip
        Where orders have their own stores, `Learned` lets a trip load at so many.
    decide_on
        The decision times that it asks for, as in `Rules`, or None.
    guards_from_start
        Whether its safeguard counts a vehicle that has not worked yet as long idle. That of a
        version 2 file does not.
    """

    method: str
    networks: Mapping[str, Network]
    waiting_depots: int = WAITING_DEPOTS
    training: Mapping[str, Any] = field(default_factory=dict)
    extra_depots: int = field(default=0, metadata=LATER)
    safeguard: bool = field(default=False, metadata=LATER)
    ranges: Ranges = field(default_factory=dict, compare=False)
    stores_per_trip: int = field(default=1, metadata=LATER)
    decide_on: str | None = field(default=None, metadata=LATER)
    guards_from_start: bool = field(default=False, metadata=LATER)

    def __call__(self, state: State, trips: Trips) -> Floats:
        """What to add to each trip's cost."""
        warn_if_outside(self.ranges, state)
        if "context" in self.networks:
            adjustment = valuation(self.networks, trips, yielding=True).adjustment
        else:
            adjustment = _at_prices(self.networks, trips)
        return self._guarded(trips, adjustment)

    def _guarded(self, trips: Trips, adjustment: Floats) -> Floats:
        if not self.safeguard:
            return adjustment
        return safeguarded(trips, adjustment, self.guards_from_start)

    def __repr__(self) -> str:
        return f"<{self.method} policy {digest(self.networks)[:8]}>"


def constant_prices(action: Floats) -> Network:
    """The network that always takes one action of TripScoring-v0."""
    layer = np.zeros((0, len(PRICE_NAMES)), np.float32), np.array(action, np.float32)
    return Network((), (), (layer,))


@on_one_thread
def _at_prices(networks: Mapping[str, Network], trips: Trips) -> Floats:
    """The trips' adjustments under the policy's action of TripScoring-v0.

    In a version 1 `value` policy, the action is added to the values of the vehicle and of the
    orders, and counts in units of the orders' mean value.
    """
    network, features = networks["prices"], trips.features
    action = network({}, features.of_state if network.state_inputs else {})[:, 0].clip(-1, 1)
    if "vehicle" not in networks:
        return priced(trips, action)
    penalty = trips.state.rules.ignore_penalty
    vehicle = penalty * _FIRST_VALUE_UNIT * networks["vehicle"](features, features.of_state)[0]
    order = penalty * expit(networks["order"](features.of_orders, features.of_state)[0])
    charged = order.mean() * charges(trips, action) if len(order) else 0.0
    return penalty * trips.size - trips.sum_over_orders(order) - vehicle + charged
