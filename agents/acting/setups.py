"""All that stands between a state and a model: an environment's interface, and its wrappers."""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
from gymnasium import spaces

from flashgym._errors import InputError, check_choice
from flashgym.agents.acting.scaling import Normaliser, looks_scaled, normalisers_of
from flashgym.envs.base import DayEnv
from flashgym.envs.choice import ChoiceInterface
from flashgym.envs.interfaces import SETTINGS, PriceInterface, TripInterface
from flashgym.envs.observations import USUAL_ORDERS, Observer
from flashgym.simulation import State

Step = Callable[[Any], Any]
_KINDS_OF_WRAPPER: tuple[Any, ...] = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    gymnasium.RewardWrapper,
    gymnasium.Wrapper,
)
# These have a `step` of their own, but leave observations and actions as they are.
_HARMLESS = (
    "Autoreset", "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing",
    "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit",
)  # fmt: skip
_log = logging.getLogger(__name__)
_BY_ID = {
    "flashgym/TripScoring-v0": PriceInterface,
    "flashgym/TripChoice-v0": ChoiceInterface,
    "flashgym/FlashDelivery-v0": Observer,
}


@dataclass(frozen=True)
class Setup:
    """An interface, and what the wrappers do to its observations and to a model's actions.

    Without an interface it is FlashDelivery-v0 with its usual arguments, on any scenario.
    """

    interface: TripInterface | Observer | None
    seeing: tuple[Step, ...] = ()
    acting: tuple[Step, ...] = ()
    scaling: tuple[Step, ...] | None = None  # what a `VecNormalize` does last, if that is known

    def decide(self, state: State, act: Step) -> Any:
        """What `act` decides, through the wrappers."""

        def wrapped(value: Any) -> Any:
            for step in (*self.seeing, *(self.scaling or ()), act, *self.acting):
                value = step(value)
            return value

        sizes = len(state.vehicles), USUAL_ORDERS
        interface = self.interface or Observer(state.world, state.planning, *sizes, full=False)
        return interface.decide(state, wrapped)


def setup_for(model: Any, env: Any) -> Setup:
    """The setup of an environment, or of the model's own if `env` is only an id or None."""
    if env is not None and not isinstance(env, str):
        return _of_env(env)
    kind = env and _BY_ID[check_choice("env", env.removeprefix("flashgym:"), _BY_ID)]
    own = model.get_env() if hasattr(model, "get_env") else None
    space = getattr(model, "observation_space", None)
    if own is not None and not getattr(own.unwrapped, "closed", False):
        setup = _of_env(own)
    elif space is not None:
        scaling = model.get_vec_normalize_env() if own is not None else None
        setup = Setup(_of_space(space), scaling=scaling and normalisers_of(scaling))
    elif kind:
        return Setup(None if kind is Observer else kind())
    else:
        raise InputError('say which env the function is for, as in env="flashgym/TripChoice-v0"')
    if kind and not isinstance(setup.interface, kind):
        made_for = next(name for name, k in _BY_ID.items() if isinstance(setup.interface, k))
        raise InputError(f"the model was made for {made_for}, not for {env}")
    return setup


def check_fit(model: Any, setup: Setup) -> None:
    """Refuse a model that has other spaces, or that learned from observations scaled otherwise."""
    wrapped = bool(setup.seeing or setup.acting)
    ours = setup.interface.spaces() if setup.interface and not wrapped else (None, None)
    for name, space in zip(("observation", "action"), ours, strict=True):
        theirs = getattr(model, f"{name}_space", None)
        if theirs is not None and space is not None and _shapes(theirs) != _shapes(space):
            raise InputError(
                f"the model was made for another env: its {name}s have the shape "
                f"{_shapes(theirs)}, and those of this one {_shapes(space)}"
            )
    seen, raw = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if seen is None or setup.scaling is not None:
        return
    # A model says that it had a `VecNormalize`, but not whether that was only for the rewards.
    if raw is not None if setup.seeing else looks_scaled(seen):
        raise InputError(
            "the model seems to have learned from normalised observations, so it needs their "
            "statistics: pass normalise=VecNormalize.load(...), or on the command line "
            "sb3:MODEL.zip,STATISTICS.pkl. If it did not, pass normalise=False"
        )


def _of_env(env: Any) -> Setup:
    if isinstance(env, DayEnv):
        return Setup(vars(env)["_interface"])
    if hasattr(env, "possible_agents") and hasattr(env, "day"):
        return _of_env(env.day)
    if isinstance(env, gymnasium.Wrapper):
        return _through(env, _of_env(env.env))
    if "venv" in getattr(env, "__dict__", ()):
        setup = _of_env(env.venv)
        if "norm_obs" in vars(env):
            return replace(setup, scaling=(*(setup.scaling or ()), *normalisers_of(env)))
        return _unchanged_by(env, env.venv, setup)
    if hasattr(env, "envs"):
        return _of_env(env.envs[0])
    if hasattr(env, "remotes") and env.has_attr("_interface"):
        return _in_another_process(env)
    raise InputError(f"{env!r} is none of flashgym's environments")


def _through(wrapper: gymnasium.Wrapper[Any, Any, Any, Any], setup: Setup) -> Setup:
    if isinstance(wrapper, gymnasium.wrappers.NormalizeObservation):
        return replace(setup, seeing=(*setup.seeing, *normalisers_of(wrapper)))
    kind = type(wrapper)
    plain = next(base for base in _KINDS_OF_WRAPPER if isinstance(wrapper, base))
    if (kind.step, kind.reset) != (plain.step, plain.reset) and kind.__name__ not in _HARMLESS:
        if plain in (gymnasium.ObservationWrapper, gymnasium.ActionWrapper):
            raise _cannot(wrapper, "from step to step")
        _unchanged_by(wrapper, wrapper.env, setup)
        _log.warning("An Actor does not do what %s does to observations or actions.", kind.__name__)
    detached: Any = copy.copy(wrapper)
    detached.observation_space = wrapper.observation_space
    detached.action_space, detached.env = wrapper.action_space, None
    if isinstance(wrapper, gymnasium.ObservationWrapper):
        return replace(setup, seeing=(*setup.seeing, detached.observation))
    if isinstance(wrapper, gymnasium.ActionWrapper):
        return replace(setup, acting=(detached.action, *setup.acting))
    return _unchanged_by(wrapper, wrapper.env, setup)


def _unchanged_by(wrapper: Any, inner: Any, setup: Setup) -> Setup:
    for name in "observation_space", "action_space":
        if _shapes(getattr(wrapper, name)) != _shapes(getattr(inner, name)):
            raise _cannot(wrapper, f"to the {name}")
    return setup


def _cannot(wrapper: Any, what: str) -> InputError:
    return InputError(
        f"an Actor cannot do what {type(wrapper).__name__} does {what}: write a function that "
        "does it, and give that to the Actor"
    )


def _in_another_process(env: Any) -> Setup:
    """Only small parts are fetched: a whole environment may hold what cannot be sent."""

    def first(name: str) -> Any:
        return env.get_attr(name, 0)[0]

    for name in "observation", "action":
        if env.has_attr(name) and not (name == "observation" and env.has_attr("obs_rms")):
            raise InputError(
                f"a wrapper in the worker processes changes the {name}s: make one such "
                "environment here, and pass it as env"
            )
    scaled = env.has_attr("obs_rms")
    seeing = (Normaliser.of(first("obs_rms"), first("epsilon")),) if scaled else ()
    return Setup(first("_interface"), seeing)


def _of_space(space: spaces.Space[Any]) -> TripInterface:
    """The interface that has this very space, with the settings that its env put on it."""
    shapes, settings = _shapes(space), getattr(space, SETTINGS, {})
    known: list[TripInterface] = [PriceInterface(full_observation=f) for f in (False, True)]
    if isinstance(shapes, dict) and {"trip_orders", "order_mask", "vehicle_mask"} <= shapes.keys():
        trips, size = shapes["trip_orders"]
        rows = {"max_orders": shapes["order_mask"][0], "max_vehicles": shapes["vehicle_mask"][0]}
        known = [ChoiceInterface(max_trips=trips, max_trip_size=size, **rows)]
    for interface in known:
        if space == interface.spaces()[0]:
            return replace(interface, **settings)
    raise InputError(
        f"the model was made for another env: none of ours has observations in {space}. If "
        "wrappers made them so, give that wrapped environment to Actor(model, env)"
    )


def _shapes(space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _shapes(part) for name, part in space.items()}
    return space.shape
