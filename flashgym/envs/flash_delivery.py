"""`flashgym/FlashDelivery-v0`."""

from typing import Any

from flashgym._arrays import Array
from flashgym.envs.base import DayEnv, Reward
from flashgym.envs.observations import USUAL_ORDERS, Observer, fleet_size
from flashgym.envs.spaces import DecisionSpace
from flashgym.scenario import Scenario
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Decision, Simulator


class FlashDeliveryEnv(DayEnv[dict[str, Array], Decision]):
    """The Flash Delivery MDP: each action gives any of the vehicles a new plan.

    Action space
        A `Decision`, or a dict of plans by vehicle. An infeasible one raises
        `InfeasibleDecision` and changes nothing. Samples send the vehicles to wait at random
        depots, which is feasible in every state.

    Observation space
        A flat dict of padded arrays with masks. `state` has everything, without padding.

    Reward
        Minus the part of the objective that fell in the step, so that an episode's rewards sum
        to minus its objective.

    Episode end
        Terminated once all of the day's orders are delivered, ignored or cancelled.
        ``info["summary"]`` then has the KPIs.

    Parameters
    ----------
    scenario
        A preset's name, a TOML file, the folder of a Grubhub instance or a `Scenario`.
    reward
        "realised", "planned" for minus the cost of the plans as decided, or a function that gives
        the reward from the state after the step.
    max_orders
        The rows for orders in an observation. The most urgent come first.
    max_vehicles
        The rows for vehicles, if `reset` or a `Join` is to give a larger fleet than the scenario's.
    full_observation
        Whether observations also have the orders' ready times and depots, and the shifts.
    split
        With "test", a seed gives the day that it gives in `evaluate`. With "train", no seed does.
    randomise
        Whether each episode is a short day of a new operation, from the wide family around the
        scenario that ``flashgym train --randomise`` uses.
    summary
        Whether the last `info` has the summary. Without it, each `info` has the same keys.
    **settings
        Changes to the scenario, as for `load_scenario`.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "base",
        *,
        reward: Reward = "realised",
        max_orders: int = USUAL_ORDERS,
        max_vehicles: int | None = None,
        full_observation: bool = False,
        split: str = "test",
        randomise: bool = False,
        summary: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, reward, split, summary, render_mode, randomise, settings)
        room = self._room if max_vehicles is None else self._room._replace(vehicles=max_vehicles)
        self._interface = Observer(self.scenario, room, max_orders, full=full_observation)
        self._check_room(self.scenario, self._room.vehicles)
        self.observation_space = self._interface.spaces()[0]
        depots = self.scenario.world.depots.tolist()
        self.action_space = self._decisions = DecisionSpace(fleet_size(self.scenario), depots)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Begin the day of `seed`. `options` may give it another "scenario", "orders" or fleet."""
        scenario, day, luck = self._next_day(seed, options)
        self._simulator = self._with_room(Simulator(scenario, day, luck=luck))
        self._decisions.depots = tuple(scenario.world.depots.tolist())
        self._decisions.vehicles = len(self.state.vehicles)
        return self._interface(self.state), self._info()

    def step(self, action: Decision) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        """Follow a decision until the next one is due."""
        reward, info = self._advance(action)
        self._decisions.vehicles = len(self._running.state.vehicles)
        return self._interface(self.state), reward, self._running.done, False, info

    def _check_room(self, scenario: Scenario, vehicles: int) -> None:
        self._interface.check_room(scenario.world, vehicles)
