"""How a learner meets the trips: what it sees of a state, and what its action does.

An environment and an `Actor` share one interface, so that a model plays alike in both.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from flashgym._arrays import Floats, as_floats
from flashgym._errors import InputError, check_count, check_flag
from flashgym.dispatch import Assignment, Trips, assign, generate_trips
from flashgym.dispatch.assignment import find_solver
from flashgym.dispatch.features.absolute import OPERATION_FEATURES, STATE_FEATURES
from flashgym.dispatch.features.linear_prices import PRICE_NAMES, priced
from flashgym.dispatch.features.sight import LARGEST_FEATURE
from flashgym.dispatch.solvers.packing import Solver
from flashgym.envs.playing import playing
from flashgym.experiments.storage.digests import LATER
from flashgym.simulation import Decision, State

SETTINGS = "flashgym_settings"  # the attribute of an observation space that holds them


class Offer(NamedTuple):
    """The trips that an action is about."""

    trips: Trips
    hidden: int = 0  # how many more there are
    plain: Assignment | None = None  # VGA's own choice, if it had to be found for the shortlist


@dataclass(frozen=True, kw_only=True)
class TripInterface(ABC):
    """The settings are as for `VGA`."""

    solver: str | Solver = "fast"
    waiting_depots: int = 3
    extra_depots: int = 0
    quick: bool = field(default=False, metadata=LATER)

    def __post_init__(self) -> None:
        find_solver(self.solver)
        check_count("waiting_depots", self.waiting_depots, low=1)
        check_count("extra_depots", self.extra_depots)
        check_flag("quick", self.quick)

    @property
    def _solver(self) -> Solver:
        return find_solver(self.solver, quick=self.quick)

    def settings(self) -> dict[str, Any]:
        """Those that the spaces do not show."""
        return {each.name: vars(self)[each.name] for each in fields(TripInterface)}

    @abstractmethod
    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """A new observation space and a new action space."""

    @abstractmethod
    def observe(self, offer: Offer) -> Any:
        """The observation, in new arrays."""

    @abstractmethod
    def assign(self, offer: Offer, action: Any) -> Assignment:
        """The assignment under an action. A bad action is an `InputError`."""

    def offer(self, state: State) -> Offer:
        """The trips of a state."""
        waiting, extra = self.waiting_depots, self.extra_depots
        return Offer(
            generate_trips(state, waiting_depots=waiting, extra_depots=extra, quick=self.quick)
        )

    def decide(self, state: State, act: Callable[[Any], Any]) -> Decision:
        """The decision that follows from what `act` makes of the observation."""
        offer = self.offer(state)
        with playing(state, offer.trips):
            action = act(self.observe(offer))
        return self.assign(offer, action).decision()


@dataclass(frozen=True, kw_only=True)
class PriceInterface(TripInterface):
    """That of TripScoring-v0."""

    full_observation: bool = False

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The features in an observation."""
        return (*STATE_FEATURES, *(OPERATION_FEATURES if self.full_observation else ()))

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Two vectors."""
        seen = spaces.Box(-1, LARGEST_FEATURE, (len(self.observation_names),), np.float32)
        return seen, spaces.Box(-1, 1, (len(PRICE_NAMES),), np.float32)

    def observe(self, offer: Offer) -> Floats:
        """The state's features."""
        figures = offer.trips.features._counts.figures[: len(self.observation_names)]
        return np.minimum(figures, LARGEST_FEATURE, dtype=np.float32)

    def assign(self, offer: Offer, action: Any) -> Assignment:
        """Numbers beyond the bounds are clipped, as Gymnasium's own envs do."""
        levels = numbers_in(action)
        listed = levels.tolist() if levels.shape == (len(PRICE_NAMES),) else [np.nan]
        if not all(map(math.isfinite, listed)):
            given = repr(action) if levels.size < 30 else f"{levels.size:,} numbers"
            raise InputError(f"an action is {len(PRICE_NAMES)} numbers from -1 to 1, not {given}")
        levels = levels.clip(-1, 1) if max(map(abs, listed)) > 1 else levels
        return assign(offer.trips, priced(offer.trips, levels), solver=self._solver)


def numbers_in(action: Any) -> Floats:
    """An action as floats; one NaN if it is no array of numbers."""
    try:
        return as_floats(action)
    except (TypeError, ValueError):
        return np.array(np.nan)
