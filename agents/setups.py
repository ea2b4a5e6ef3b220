"""All that stands between a state and a model: an environment's interface, and its wrappers."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from flashgym._arrays import Array
from flashgym._errors import InputError, check_choice
from flashgym.dispatch.features import STATE_FEATURES
from flashgym.envs.base import DayEnv
from flashgym.envs.choice import ChoiceInterface
from flashgym.envs.interfaces import PriceInterface, TripInterface
from flashgym.envs.observations import USUAL_ORDERS, Observer
from flashgym.simulation import State

Step = Callable[[Any], Any]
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
    reshaped: bool = False  # whether the wrappers' spaces may differ from the interface's

    def decide(self, state: State, act: Step) -> Any:
        """What `act` decides, through the wrappers."""

        def wrapped(value: Any) -> Any:
            for step in (*self.seeing, act, *self.acting):
                value = step(value)
            return value

        sizes = len(state.vehicles), USUAL_ORDERS
        interface = self.interface or Observer(state.world, state.planning, *sizes, full=False)
        return interface.decide(state, wrapped)


@dataclass(frozen=True, eq=False)
class _Normaliser:
    """Statistics as they were at one moment: by key, or under None for a whole observation."""

    moments: Mapping[str | None, tuple[Array, Array]]
    epsilon: float
    bound: float

    def __call__(self, observation: Any) -> Any:
        if None in self.moments:
            return self._scaled(observation, None)
        return observation | {key: self._scaled(observation[key], key) for key in self.moments}

    def _scaled(self, values: Array, key: str | None) -> Array:
        mean, variance = self.moments[key]
        scaled = (values - mean) / np.sqrt(variance + self.epsilon)
        return scaled.clip(-self.bound, self.bound).astype(np.float32)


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
        setup = Setup(_of_space(space), normaliser_of(scaling) if scaling else ())
    elif kind:
        return Setup(None if kind is Observer else kind())
    else:
        raise InputError('say which env the function is for, as in env="flashgym/TripChoice-v0"')
    if kind and not isinstance(setup.interface, kind):
        made_for = next(name for name, k in _BY_ID.items() if isinstance(setup.interface, k))
        raise InputError(f"the model was made for {made_for}, not for {env}")
    return setup


def normaliser_of(wrapper: Any) -> tuple[Step, ...]:
    """What SB3's `VecNormalize` or Gymnasium's `NormalizeObservation` does now, if anything."""
    own = vars(wrapper) if hasattr(wrapper, "__dict__") else {}
    if own.get("norm_obs") is False:
        return ()
    if "obs_rms" not in own:
        raise InputError(f"normalise needs a VecNormalize, not {wrapper!r}")
    return (_frozen(own["obs_rms"], own["epsilon"], own.get("clip_obs", np.inf)),)


def check_fit(model: Any, setup: Setup) -> None:
    """Refuse a model that has other spaces, or that learned from observations scaled otherwise."""
    seen, raw = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if raw is not None and not setup.seeing and not setup.reshaped and _looks_scaled(seen):
        raise InputError(
            "the model learned from normalised observations, so it needs their statistics: pass "
            "normalise=VecNormalize.load(...), or on the command line sb3:MODEL.zip,STATISTICS.pkl"
        )
    if setup.interface is None or setup.reshaped:
        return
    for name, ours in zip(("observation", "action"), setup.interface.spaces(), strict=True):
        theirs = getattr(model, f"{name}_space", None)
        if theirs is not None and ours is not None and _shapes(theirs) != _shapes(ours):
            raise InputError(
                f"the model was made for another env: its {name}s have the shape "
                f"{_shapes(theirs)}, and those of this one {_shapes(ours)}"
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
            return replace(setup, seeing=(*setup.seeing, *normaliser_of(env)))
        return _unchanged_by(env, env.venv, setup)
    if hasattr(env, "envs"):
        return _of_env(env.envs[0])
    if hasattr(env, "remotes") and env.has_attr("_interface"):
        return _in_another_process(env)
    raise InputError(f"{env!r} is none of flashgym's environments")


def _through(wrapper: gymnasium.Wrapper[Any, Any, Any, Any], setup: Setup) -> Setup:
    if isinstance(wrapper, gymnasium.wrappers.NormalizeObservation):
        return replace(setup, seeing=(*setup.seeing, *normaliser_of(wrapper)))
    detached: Any = copy.copy(wrapper)
    detached.observation_space = wrapper.observation_space
    detached.action_space, detached.env = wrapper.action_space, None
    if isinstance(wrapper, gymnasium.ObservationWrapper):
        return replace(setup, seeing=(*setup.seeing, detached.observation), reshaped=True)
    if isinstance(wrapper, gymnasium.ActionWrapper):
        return replace(setup, acting=(detached.action, *setup.acting), reshaped=True)
    return _unchanged_by(wrapper, wrapper.env, setup)


def _unchanged_by(wrapper: Any, inner: Any, setup: Setup) -> Setup:
    for name in "observation_space", "action_space":
        if _shapes(getattr(wrapper, name)) != _shapes(getattr(inner, name)):
            raise InputError(
                f"an Actor cannot do what {type(wrapper).__name__} does to the {name}: write a "
                "function that does it, and give that to the Actor"
            )
    return setup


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
    seeing = (_frozen(first("obs_rms"), first("epsilon"), np.inf),) if scaled else ()
    return Setup(first("_interface"), seeing)


def _of_space(space: spaces.Space[Any]) -> TripInterface:
    """The interface that has such observations. What they do not show is as usual."""
    shapes = _shapes(space)
    if isinstance(shapes, dict) and {"trip_orders", "order_mask", "vehicle_mask"} <= shapes.keys():
        return ChoiceInterface(
            max_trips=shapes["trip_orders"][0],
            max_trip_size=shapes["trip_orders"][1],
            max_orders=shapes["order_mask"][0],
            max_vehicles=shapes["vehicle_mask"][0],
        )
    for interface in PriceInterface(), PriceInterface(full_observation=True):
        if shapes == _shapes(interface.spaces()[0]):
            return interface
    raise InputError(
        f"the model was made for another env: none of ours has observations of the shape {shapes}. "
        "If wrappers made them so, pass that wrapped environment as env"
    )


def _frozen(statistics: Any, epsilon: float, bound: float) -> _Normaliser:
    by_key = statistics if isinstance(statistics, dict) else {None: statistics}
    return _Normaliser(
        {k: (s.mean.copy(), s.var.copy()) for k, s in by_key.items()}, epsilon, bound
    )


def _shapes(space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _shapes(part) for name, part in space.items()}
    return space.shape


def _looks_scaled(batch: Any) -> bool:
    """A saved model says that it had a `VecNormalize`, but not whether that was only for rewards.

    Its last observations do: a mask has only 0 and 1, and the time of day lies on a circle.
    """
    if isinstance(batch, Mapping):
        return not np.isin(batch["order_mask"], [0, 1]).all()
    sine = STATE_FEATURES.index("day_sin")
    return not np.allclose(np.hypot(*batch[:, sine : sine + 2].T), 1)
