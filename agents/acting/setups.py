"""Rebuilds an environment's observations and actions outside it, for an Actor."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
from gymnasium import spaces, vector
from gymnasium.wrappers import vector as vector_wrappers

from flashgym._errors import InputError, check_choice
from flashgym.agents.acting.scaling import Normaliser, looks_scaled, normalisers_of
from flashgym.agents.acting.wrappers import (
    HARMLESS,
    Change,
    detached,
    first_env,
    has_own_steps,
    pass_over,
    refusal,
    shapes,
    spaces_of,
    warn_of,
)
from flashgym.envs.base import DayEnv
from flashgym.envs.choice import ChoiceInterface
from flashgym.envs.interfaces import SETTINGS, PriceInterface, TripInterface
from flashgym.envs.observations import USUAL_ORDERS, Observer, Room
from flashgym.simulation import State

Step = Callable[[Any], Any]
# For each kind of wrapper that an actor applies, its method that changes an observation or action.
_METHODS: dict[type, str] = {
    gymnasium.ObservationWrapper: "observation",
    gymnasium.ActionWrapper: "action",
    vector.VectorObservationWrapper: "observations",
    vector.VectorActionWrapper: "actions",
}
_NORMALISING = gymnasium.wrappers.NormalizeObservation, vector_wrappers.NormalizeObservation
_log = logging.getLogger(__name__)
_BY_ID = {
    "flashgym/TripScoring-v0": PriceInterface,
    "flashgym/TripChoice-v0": ChoiceInterface,
    "flashgym/FlashDelivery-v0": Observer,
}


@dataclass(frozen=True)
class Setup:
    """How a state becomes a model's observation, and the model's action a decision.

    Attributes
    ----------
    interface
        The bare environment's part in that. None stands for FlashDelivery-v0 with its usual
        arguments, on any scenario.
    seeing, acting
        What the wrappers do to an observation and to an action, in the order in which they do it.
    scaling
        What a `VecNormalize` does to an observation last. None if it is unknown whether one did.
    """

    interface: TripInterface | Observer | None
    seeing: tuple[Step, ...] = ()
    acting: tuple[Step, ...] = ()
    scaling: tuple[Normaliser, ...] | None = None

    def decide(self, state: State, act: Step) -> Any:
        """The decision for a state, where `act` gives the action for a wrapped observation."""

        def wrapped(value: Any) -> Any:
            steps: list[Any] = [*self.seeing, *(self.scaling or ()), act, *self.acting]
            for step in steps:
                value = step(value)
            return value

        interface = self.interface or Observer(state, Room.of(state), USUAL_ORDERS, full=False)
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
        if theirs is not None and space is not None and shapes(theirs) != shapes(space):
            raise InputError(
                f"the model was made for another env: its {name}s have the shape "
                f"{shapes(theirs)}, and those of this one {shapes(space)}"
            )
    _check_scaling(model, setup)


def _check_scaling(model: Any, setup: Setup) -> None:
    """A saved SB3 model lacks the statistics of its `VecNormalize`, but keeps traces of it."""
    if setup.scaling is not None:
        if getattr(model, "num_timesteps", 0) and any(each.is_blank for each in setup.scaling):
            _log.warning("The VecNormalize has seen no observations. Load the one from training.")
        return
    seen, raw = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    advice = (
        "pass normalise=VecNormalize.load(...), or on the command line "
        "sb3:MODEL.zip,STATISTICS.pkl. If it did not, pass normalise=False"
    )
    # `raw` shows that there was a `VecNormalize`, but not whether it was only for the rewards. An
    # off-policy model has `raw` in any case. `seen` tells more, but `load(path, env)` clears it.
    if seen is None and raw is not None and hasattr(model, "replay_buffer"):
        _log.warning("If the model learned from normalised observations, %s.", advice)
    elif raw is not None if setup.seeing or seen is None else looks_scaled(seen):
        raise InputError(
            "the model seems to have learned from normalised observations, so it needs their "
            f"statistics: {advice}"
        )


def _of_env(env: Any) -> Setup:
    """The setup of an environment inside any wrappers of Gymnasium, SB3 and PettingZoo."""
    own = getattr(env, "__dict__", {})  # wrappers answer for the attributes of what they wrap
    if isinstance(env, DayEnv):
        interface = own["_interface"]
        if has_own_steps(env):
            pass_over(env, (interface.spaces()[0], env.action_space))
        return Setup(interface)
    if isinstance(own.get("day"), DayEnv):
        pass_over(env, spaces_of(env.day))
        return _of_env(env.day)
    for name in own.keys() & {"env", "venv", "aec_env"}:
        return _through(env, own[name], _of_env(own[name]))
    if hasattr(env, "envs") or isinstance(env, vector.AsyncVectorEnv):
        return _of_env(first_env(env))
    if hasattr(env, "remotes") and env.has_attr("_interface"):
        return _in_another_process(env)
    raise InputError(f"{env!r} is none of flashgym's environments, nor a known wrapper of one")


def _through(wrapper: Any, inner: Any, setup: Setup) -> Setup:
    """The setup of `wrapper`, from that of the environment inside it."""
    if "norm_obs" in vars(wrapper):
        return replace(setup, scaling=(*(setup.scaling or ()), *normalisers_of(wrapper)))
    if type(wrapper) in _NORMALISING:
        return replace(setup, seeing=(*setup.seeing, *normalisers_of(wrapper)))
    method = next((name for kind, name in _METHODS.items() if isinstance(wrapper, kind)), None)
    if method is None:
        pass_over(wrapper, spaces_of(inner))
        return setup
    if has_own_steps(wrapper):
        raise refusal(type(wrapper).__name__, "from step to step")
    change = Change(detached(wrapper), method)
    if method.startswith("observation"):
        return replace(setup, seeing=(*setup.seeing, change))
    return replace(setup, acting=(change, *setup.acting))


def _in_another_process(env: Any) -> Setup:
    """The setup of SB3's `SubprocVecEnv`.

    Only small parts are fetched, since a whole environment may hold what cannot be pickled. So its
    wrappers are known only by their names.
    """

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
    interface = first("_interface")
    (nested,) = env.env_method("__str__", indices=0)  # as <Monitor<TripScoringEnv instance>>
    for name in re.findall(r"<(\w+)(?=<| instance)", nested)[:-1]:
        if name not in HARMLESS and "Reward" not in name:
            if shapes(env.observation_space) != shapes(interface.spaces()[0]):
                raise refusal(name, "to the observation_space")
            warn_of(name)
    return Setup(interface, seeing)


def _of_space(space: spaces.Space[Any]) -> TripInterface:
    """The interface with this observation space, and the settings that its env stored on it."""
    sizes, settings = shapes(space), getattr(space, SETTINGS, {})
    known: list[TripInterface] = [PriceInterface(full_observation=f) for f in (False, True)]
    if isinstance(sizes, dict) and {"trip_orders", "order_mask", "vehicle_mask"} <= sizes.keys():
        trips, size = sizes["trip_orders"]
        rows = {"max_orders": sizes["order_mask"][0], "max_vehicles": sizes["vehicle_mask"][0]}
        known = [ChoiceInterface(max_trips=trips, max_trip_size=size, **rows)]
    for interface in known:
        if space == interface.spaces()[0]:
            return replace(interface, **settings)
    raise InputError(
        f"the model was made for another env: none of ours has observations in {space}. If "
        "wrappers made them so, give that wrapped environment to Actor(model, env)"
    )
