"""What the environments share: the scenario, the day's simulator, the reward and the info."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from numbers import Number
from typing import Any, TypeVar

import gymnasium

from flashgym._arrays import Array
from flashgym._errors import InputError, check_choice, check_flag
from flashgym._own_numbers import number_from
from flashgym.envs.family import Family
from flashgym.envs.observations import Room, fleet_size
from flashgym.envs.playing import PLAYED, Played
from flashgym.envs.viewer import Viewer
from flashgym.scenario import Orders, Scenario, TwoPeakDemand, load_scenario
from flashgym.scenario.demand import day_of, days_in, unnumbered_seed
from flashgym.scenario.scenario import check_day
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.scenario.settings.inputs import demand_for
from flashgym.simulation import Decision, Record, Simulator, State

Observation = TypeVar("Observation")
Action = TypeVar("Action")
Reward = str | Callable[[State], float]

# Days drawn without a seed start here, so they never repeat a day that is numbered by hand.
_UNNUMBERED_DAYS = 2**32


class DayEnv(gymnasium.Env[Observation, Action]):
    """An episode is a day of a scenario.

    Attributes
    ----------
    scenario
        What is simulated. Under `randomise`, or if `reset` was given one, that of this episode.
    render_mode
        "rgb_array" makes `render` return a frame. "human" shows each step in a window.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 8}  # noqa: RUF012
    _driven_by_model = False  # it was last reset or stepped inside an `Actor`, as for a look-ahead

    def __init__(
        self,
        scenario: ScenarioSource,
        reward: Reward,
        split: str,
        summary: bool,
        render_mode: str | None,
        randomise: bool,
        settings: Mapping[str, Any],
    ) -> None:
        if "frameskip" in settings:  # TorchRL tries it, and goes on only after these very words
            raise TypeError("__init__() got an unexpected keyword argument 'frameskip'")
        self.scenario = load_scenario(scenario, **settings)
        self._split, self._summary = check_choice("split", split, ["train", "test"]), summary
        check_flag("summary", summary)
        check_flag("randomise", randomise)
        self._family = Family(self.scenario) if randomise else None
        self._room = self._family.room if self._family else Room.of(self.scenario)
        self._home: Scenario | None = None  # the env's own scenario, while it plays another
        if not randomise:
            self._check_split(self.scenario)
        if isinstance(reward, str):
            check_choice("reward", reward, ["realised", "planned"])
        elif not callable(reward) or isinstance(reward, type):
            raise InputError(f"a reward is a name or a function of the state, not {reward!r}")
        self._reward = reward
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._simulator: Simulator | None = None
        self._viewer = Viewer(follows=render_mode == "human")

    @property
    def state(self) -> State:
        """All that a dispatcher may know now, read-only. Inside an `Actor`, that actor's state."""
        return (self._played or self._running).state

    @property
    def record(self) -> Record:
        """All that happened in the day, once it is over."""
        return self._running.record

    def render(self) -> Array | None:
        """Draw the present moment: as rows of RGB bytes, or for "human" in the window."""
        if self.render_mode == "rgb_array":
            return self._viewer.pixels(self._running)
        if self.render_mode == "human":
            self._viewer.show(self._running, self.metadata["render_fps"])
        else:
            gymnasium.logger.warn('to see anything, make the env with render_mode="rgb_array"')
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    @property
    def _played(self) -> Played | None:
        return None if self._driven_by_model else PLAYED.get()

    @property
    def _running(self) -> Simulator:
        if self._simulator is None:
            raise gymnasium.error.ResetNeeded("call reset() first: no day has begun")
        return self._simulator

    def _next_day(
        self, seed: int | None, options: Mapping[str, Any] | None
    ) -> tuple[Scenario, Orders, int]:
        """Seed the generator, and find the day and its luck. Bad options change nothing."""
        changes, home = dict(options or {}), self._home or self.scenario
        if other := "scenario" in changes:
            self._check_split(given := load_scenario(changes.pop("scenario")))
        elif self._family and changes:
            raise InputError('with randomise=True, the options of reset need a "scenario" too')
        scenario = self._with(given if other else home, changes) if options else home
        super().reset(seed=seed)
        if self._family and not other:
            other, scenario = (
                True,
                self._family.draw(self.np_random, unnumbered_seed(self.np_random)),
            )
        self.scenario, self._home = (scenario, home) if other else (home, None)
        self._driven_by_model = PLAYED.get() is not None
        if self._split == "train":
            seed = unnumbered_seed(self.np_random)
        elif seed is None:
            seed = int(self.np_random.integers(_UNNUMBERED_DAYS, 2 * _UNNUMBERED_DAYS))
        return scenario, day_of(scenario.demand, scenario.city, seed), seed

    def _check_split(self, scenario: Scenario) -> None:
        if self._split == "train" and days_in(scenario.demand):
            raise InputError(
                'split="train" draws days of its own, and these orders are recorded: leave it out, '
                "and keep the days to test on in another file"
            )

    def _with(self, scenario: Scenario, counts: dict[str, Any]) -> Scenario:
        """The scenario of one episode."""
        own = (f"{each.name}.count" for each in scenario.fleet)
        known = ["scenario", "orders", "trucks", "drones", *own]
        for key in counts:
            check_choice("option", key, known)
        if not isinstance(counts.get("orders", 0), Number):
            demand = demand_for(scenario, counts.pop("orders"))
            check_day(scenario, day_of(demand, scenario.city, 0))
            scenario = replace(scenario, demand=demand)
        elif "orders" in counts and not isinstance(scenario.demand, TwoPeakDemand):
            raise InputError("a number of orders can be set only for generated orders")
        scenario = load_scenario(scenario, **counts)
        self._check_room(scenario, fleet_size(scenario))
        return scenario

    def _check_room(self, scenario: Scenario, vehicles: int) -> None:
        """Refuse a scenario that does not fit the spaces with so many vehicles."""

    def _with_room(self, simulator: Simulator) -> Simulator:
        """The simulator, if the spaces have room for the vehicles that have joined its day."""
        if simulator.scenario.processes:
            try:
                self._check_room(simulator.scenario, len(simulator.state.vehicles))
            except InputError as error:
                raise InputError(f"after a Join at {simulator.time:.10g} s, {error}") from None
        return simulator

    def _advance(self, decision: Decision) -> tuple[float, dict[str, Any]]:
        """Take a decision, and return the reward and the info. An error changes nothing."""
        self._driven_by_model = PLAYED.get() is not None
        simulator = self._running
        may_fail = callable(self._reward) or simulator.scenario.processes
        with simulator._all_or_nothing() if may_fail else nullcontext():
            cost = simulator.step(decision)
            self._with_room(simulator)
            if isinstance(self._reward, str):
                reward = -getattr(cost, self._reward)
            else:
                who = f"the reward function, at {simulator.time:.10g} s,"
                reward = number_from(self._reward, simulator.state, who)
        info = self._info(*cost)
        if self._summary and self._over:
            info["summary"] = self._summarise()
        return reward, info

    @property
    def _over(self) -> bool:
        return self._running.done

    def _summarise(self) -> dict[str, Any]:
        return self._running.record.summary()

    def _info(self, realised: float = 0.0, planned: float = 0.0) -> dict[str, Any]:
        """The info of a reset or a step. Each ends here, so this is where the window follows."""
        if self._viewer.follows:
            self.render()
        simulator, rules, eventful = self._running, self.scenario.rules, self.scenario._eventful
        return {
            "time": simulator.time,
            "delivered": simulator.delivered,
            "ignored": simulator.ignored,
            **({"late": simulator.late} if rules.noisy or rules.grace or eventful else {}),
            **({"cancelled": simulator.cancelled} if eventful else {}),
            "realised_cost": realised,
            "planned_cost": planned,
        }
