"""What the environments share in which the ILP assigns: the trips on offer, and windows."""

from typing import Any

import numpy as np

from flashgym._errors import InputError, check_number
from flashgym.dispatch import Assignment, Trips, assign, generate_trips
from flashgym.envs.base import Action, DayEnv, Observation
from flashgym.envs.interfaces import SETTINGS, Offer, TripInterface
from flashgym.scenario import Orders, Scenario
from flashgym.simulation import Simulator, State
from flashgym.simulation.windows import summary_since

_WARM_UP = 900.0  # seconds of plain VGA before a window, so that it starts with a working fleet


class TripEnv(DayEnv[Observation, Action]):
    """An environment whose action changes the costs of the trips."""

    _offered: Offer | None

    def _set_up(self, interface: TripInterface, window: float | None) -> None:
        self._interface, self._offered = interface, None
        self._window = None if window is None else check_number("window", window, above=True)
        self._opening: State | None = None
        self.observation_space, self.action_space = interface.spaces()
        # Libraries save a model with its spaces, from which an `Actor` then has these back.
        vars(self.observation_space)[SETTINGS] = interface.settings()
        self._check_room(self.scenario, self._room.vehicles)

    @property
    def trips(self) -> Trips:
        """The trips that the next action is about."""
        if played := self._played:
            return (
                self._interface.offer(played.state).trips if played.trips is None else played.trips
            )
        return self._offer.trips

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin the day of `seed`. `options` may give it another "scenario", "orders" or fleet."""
        scenario, day, luck = self._next_day(seed, options)
        if self._window is not None and len(day):
            self._simulator = self._with_room(self._at_a_window(scenario, day, luck, self._window))
            self._opening = self.state
        else:
            self._simulator = self._with_room(Simulator(scenario, day, luck=luck))
            self._opening = None
        self._offered = None
        return self._interface.observe(self._offer), self._info() | self._about(None)

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Assign the trips under this action, and follow them until the next decision."""
        if self._over and not self._running.done:
            raise InputError("the window is over: call reset() before you step again")
        choice = self._interface.assign(self._offer, action)
        reward, info = self._advance(choice.decision())
        self._offered, terminated = None, self._running.done
        info |= self._about(choice, reward)
        observation = self._interface.observe(self._offer)
        return observation, reward, terminated, self._over and not terminated, info

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_offered": None}

    def _about(self, choice: Assignment | None, reward: float = 0.0) -> dict[str, Any]:
        """What `info` says beyond the day's counts, after a step or, for None, after a reset."""
        return {}

    @property
    def _offer(self) -> Offer:
        if self._offered is None:
            self._offered = self._interface.offer(self._running.state)
        return self._offered

    @property
    def _over(self) -> bool:
        until = self._opening.time + self._window if self._opening and self._window else np.inf
        return bool(self._running.done or self._running.time >= until)

    def _summarise(self) -> dict[str, Any]:
        if self._opening is None:
            return super()._summarise()
        return summary_since(self._running, self._opening)

    def _at_a_window(self, scenario: Scenario, day: Orders, luck: int, window: float) -> Simulator:
        first, interval = Simulator(scenario, day).state.start, scenario.rules.decision_interval
        opening = self.np_random.uniform(first, max(first, day.time[-1] - window))
        start = first + max(opening - _WARM_UP - first, 0) // interval * interval
        rest = day.between(start)
        simulator = Simulator(scenario, rest, luck=luck)
        while simulator.time + interval < opening and len(simulator.state.orders) < len(rest):
            simulator.step(assign(generate_trips(simulator.state)).decision())
        return simulator
