"""`flashgym/TripChoice-v0`."""

from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym.dispatch import Assignment
from flashgym.dispatch.features import relative, whole_state
from flashgym.dispatch.solvers.packing import Solver
from flashgym.envs.base import Reward
from flashgym.envs.choice import TRIP_FEATURES, ChoiceInterface, score_unit
from flashgym.envs.trips import TripEnv
from flashgym.scenario import Scenario
from flashgym.scenario.settings.files import ScenarioSource


class TripChoiceEnv(TripEnv[dict[str, Array], Floats]):
    """Learning to score trips: each action gives each trip a score, and the ILP assigns.

    Action space
        A float32 number for each of `max_trips` rows. Times `score_unit`, it is added to the trip's
        cost, so the lower the better. All zeros is exactly VGA.

    Observation space
        A flat dict of padded arrays with masks: the features of the trips, the vehicles, the open
        orders and the state, and each trip's vehicle and orders.

    Reward
        Minus the part of the objective that fell in the step. ``info["vehicle_rewards"]`` shares it
        out.

    Episode end
        As in TripScoring-v0.

    Parameters
    ----------
    scenario, reward, split, randomise, summary, **settings
        As in FlashDelivery-v0.
    max_trips
        The rows for trips. If there are more, a shortlist is shown.
    max_orders
        The rows for open orders. The oldest come first.
    max_vehicles
        The rows for vehicles: by default 64, or the fleet if that is larger.
    ragged
        Whether an observation holds only the rows in use, without masks, and with `trip_links` in
        place of `trip_orders`. An action may then have just one score for each trip.
    window, solver, waiting_depots, extra_depots, quick
        As in TripScoring-v0.

    Attributes
    ----------
    trip_feature_names, vehicle_feature_names, order_feature_names, state_feature_names
        The columns of the observation's features.
    """

    trip_feature_names = TRIP_FEATURES
    vehicle_feature_names = relative.VEHICLE_FEATURES
    order_feature_names = relative.ORDER_FEATURES
    state_feature_names = whole_state.STATE_FEATURES
    _interface: ChoiceInterface
    _kind_of_interface = ChoiceInterface

    def __init__(
        self,
        scenario: ScenarioSource = "base",
        *,
        reward: Reward = "realised",
        max_trips: int = ChoiceInterface.max_trips,
        max_orders: int = ChoiceInterface.max_orders,
        max_vehicles: int | None = None,
        ragged: bool = False,
        window: float | None = None,
        solver: str | Solver = "fast",
        waiting_depots: int = 3,
        extra_depots: int = 0,
        quick: bool = False,
        split: str = "test",
        randomise: bool = False,
        summary: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, reward, split, summary, render_mode, randomise, settings)
        usual = max(self._kind_of_interface.max_vehicles, self._room.vehicles)
        interface = self._kind_of_interface(
            solver=solver,
            waiting_depots=waiting_depots,
            extra_depots=extra_depots,
            quick=quick,
            ragged=ragged,
            max_trips=max_trips,
            max_orders=max_orders,
            max_vehicles=usual if max_vehicles is None else max_vehicles,
            max_trip_size=max(ChoiceInterface.max_trip_size, self.scenario.planning.max_trip_size),
        )
        self._set_up(interface, window)

    @property
    def score_unit(self) -> float:
        """What a score of 1 adds to a trip's cost: ten times the `ignore_penalty`."""
        return score_unit(self.scenario.rules)

    def _check_room(self, scenario: Scenario, vehicles: int) -> None:
        sizes = vehicles, len(scenario.depots), scenario.planning.max_trip_size
        self._interface.check_room(*sizes)

    def _about(self, choice: Assignment | None, reward: float = 0.0) -> dict[str, Any]:
        interface, state = self._interface, self.state
        rows, prices = np.zeros(0), np.zeros(interface.max_orders)
        rewards = np.zeros(interface.max_vehicles)
        if choice is not None:
            rows, shown = choice.rows, choice.prices[: interface.max_orders]
            prices[: len(shown)] = shown
            # An ignored order is nobody's, so those on shift share its penalty.
            # So it is with the whole of a user's own reward.
            sharing = choice.trips.state.on_shift
            own = self._running.vehicle_costs[: len(sharing)] * isinstance(self._reward, str)
            count = int(np.count_nonzero(sharing))
            sharing, count = (sharing, count) if count else (~sharing, max(len(sharing), 1))
            rewards[: len(own)] = sharing * ((reward + np.add.reduce(own)) / count) - own
        return {
            "hidden_trips": self._offer.hidden,
            "hidden_orders": max(len(state.open) - interface.max_orders, 0),
            "chosen_rows": interface.fields["vehicle_trip"].padded(rows),
            "vehicle_rewards": rewards,
            "order_prices": prices,
        }
