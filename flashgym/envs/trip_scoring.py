"""`flashgym/TripScoring-v0`."""

from typing import Any

from flashgym._arrays import Floats
from flashgym.dispatch.features.absolute import STATE_FEATURES
from flashgym.dispatch.features.linear_prices import PRICE_NAMES
from flashgym.dispatch.solvers.packing import Solver
from flashgym.envs.base import Reward
from flashgym.envs.interfaces import PriceInterface
from flashgym.envs.trips import TripEnv
from flashgym.scenario.settings.files import ScenarioSource


class TripScoringEnv(TripEnv[Floats, Floats]):
    """Learning to price trips: each action sets prices on their features, and the ILP assigns.

    Action space
        A float32 number from -1 to 1 for each of `action_names`. The first sets an order's
        value on a log scale, and the others price features. All zeros is exactly VGA.

    Observation space
        A float32 vector of the state's features, `observation_names`.

    Reward
        As in FlashDelivery-v0.

    Episode end
        Terminated at the end of the day; truncated at the end of a `window`. ``info["summary"]``
        then has the episode's KPIs.

    Parameters
    ----------
    scenario, reward, split, randomise, summary, **settings
        As in FlashDelivery-v0.
    window
        If set, an episode lasts so many seconds, from a random time of the day.
    solver, waiting_depots, extra_depots, quick
        As for `VGA`.
    full_observation
        Whether the observation goes on with figures about ready times and shifts.
    """

    action_names = PRICE_NAMES
    observation_names: tuple[str, ...] = STATE_FEATURES

    def __init__(
        self,
        scenario: ScenarioSource = "base",
        *,
        reward: Reward = "realised",
        window: float | None = None,
        solver: str | Solver = "fast",
        waiting_depots: int = 3,
        extra_depots: int = 0,
        quick: bool = False,
        full_observation: bool = False,
        split: str = "test",
        randomise: bool = False,
        summary: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, reward, split, summary, render_mode, randomise, settings)
        interface = PriceInterface(
            solver=solver,
            waiting_depots=waiting_depots,
            extra_depots=extra_depots,
            quick=quick,
            full_observation=bool(full_observation),
        )
        self.observation_names = interface.observation_names
        self._set_up(interface, window)
