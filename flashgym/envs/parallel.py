"""`parallel_env`."""

from typing import TYPE_CHECKING, Any

from flashgym._errors import InputError, install_hint
from flashgym.envs.vehicles import VehicleChoiceEnv
from flashgym.scenario.settings.files import ScenarioSource

if TYPE_CHECKING:
    from flashgym.envs._pettingzoo import ParallelTripChoice


def parallel_env(
    scenario: ScenarioSource = "base", *, max_trips: int = 256, **arguments: Any
) -> "ParallelTripChoice":
    """TripChoice-v0 as a PettingZoo environment, in which each vehicle scores its own trips.

    The agents are "vehicle_0", "vehicle_1" and so on. Each sees its own trips and features, the
    open orders and the state, and is rewarded with its share of the step's reward.

    Parameters
    ----------
    max_trips
        The rows for the trips of one vehicle.
    **arguments
        As for TripChoice-v0. `max_vehicles` is the number of possible agents.
    """
    try:
        from flashgym.envs._pettingzoo import ParallelTripChoice
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise InputError(f"parallel_env needs PettingZoo: {install_hint('pettingzoo')}") from None
    return ParallelTripChoice(VehicleChoiceEnv(scenario, max_trips=max_trips, **arguments))
