"""Applies an environment's wrappers outside it, and names those that cannot be applied there."""

import copy
import logging
from dataclasses import dataclass
from typing import Any

import gymnasium
from gymnasium import spaces, vector
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from flashgym._errors import InputError
from flashgym.envs.base import DayEnv
from flashgym.envs.viewer import Viewer

# The libraries' base classes, whose `step` and `reset` only pass things on, or call the one method
# that a subclass fills in.
_BASES = {
    "ActionWrapper", "BaseParallelWrapper", "BaseWrapper", "ObservationWrapper", "RewardWrapper",
    "VecEnvWrapper", "VectorActionWrapper", "VectorObservationWrapper", "VectorRewardWrapper",
    "VectorWrapper", "Wrapper",
}  # fmt: skip
# These have a `step` or `reset` of their own, which does nothing more to observations and actions.
HARMLESS = {
    "AssertOutOfBoundsWrapper", "Autoreset", "CaptureStdoutWrapper", "ClipRewardParallelV1",
    "ClipRewardV1", "DictInfoToList", "HumanRendering", "Monitor", "MultiEpisodeEnv",
    "MultiEpisodeParallelEnv", "NormalizeObservation", "NormalizeReward",
    "OrderEnforcing", "OrderEnforcingWrapper",
    "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RecordVideoParallel",
    "RenderCollection", "TimeLimit", "VecCheckNan", "VecMonitor", "VecVideoRecorder",
    "VectorizeTransformObservation", "aec_to_parallel_wrapper", "parallel_to_aec_wrapper",
}  # fmt: skip
_LIBRARIES = "gymnasium", "pettingzoo", "stable_baselines3"
_STEPPING = "step", "reset", "step_async", "step_wait", "observe"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    """What a wrapper does to one observation or action.

    Attributes
    ----------
    wrapper, method
        The wrapper as `detached` copies it, and the name of its method that makes the change.
    """

    wrapper: Any
    method: str

    def __call__(self, value: Any) -> Any:
        """The observation on its way to the model, or the action on its way to the environment."""
        wrapper = self.wrapper
        try:
            if not isinstance(wrapper, vector.VectorWrapper):
                return getattr(wrapper, self.method)(value)
            # A vector wrapper takes a batch, so the value stands in for each environment's.
            seeing = self.method == "observations"
            before, after = (wrapper.env, wrapper) if seeing else (wrapper, wrapper.env)
            name, count = f"{self.method[:-1]}_space", wrapper.num_envs
            space = getattr(before, f"single_{name}")
            room: Any = create_empty_array(space, count)
            batch = concatenate(space, [value] * count, room)
            return next(iterate(getattr(after, name), getattr(wrapper, self.method)(batch)))
        except (AttributeError, gymnasium.error.ResetNeeded) as error:
            raise InputError(
                f"an Actor cannot do what {type(wrapper).__name__} does ({error}). Of a running "
                "environment, a wrapper can read only unwrapped.state and unwrapped.trips here"
            ) from error


def detached(env: Any) -> Any:
    """A copy of a wrapped environment with no day in it, which can be sent to another process.

    Inner wrappers that keep track of steps are left out, since what they hold would be stale.
    """
    if isinstance(env, DayEnv):
        twin: Any = copy.copy(env)
        vars(twin).update(_simulator=None, _offered=None, _opening=None, _driven_by_model=False)
        twin._viewer = Viewer(follows=False)
    elif isinstance(env, gymnasium.Wrapper | vector.VectorWrapper):
        twin, inner = copy.copy(env), env.env
        while isinstance(inner, gymnasium.Wrapper | vector.VectorWrapper) and _tracks(inner):
            inner = inner.env
        twin.observation_space, twin.action_space = env.observation_space, env.action_space
        twin.env = detached(inner)
        if hasattr(twin, "update_running_mean"):
            twin.obs_rms, twin.update_running_mean = copy.deepcopy(twin.obs_rms), False
    else:
        one = detached(first_env(env))
        twin = vector.SyncVectorEnv([lambda: one] * env.num_envs)
    return twin


def first_env(envs: Any) -> Any:
    """The first environment of a vector, or one like it if that runs in another process."""
    if not isinstance(envs, vector.AsyncVectorEnv):
        return envs.envs[0]
    env = envs.env_fns[0]()
    env.close()
    if env.has_wrapper_attr("obs_rms"):
        env.set_wrapper_attr("obs_rms", envs.get_attr("obs_rms")[0])
    return env


def has_own_steps(env: Any) -> bool:
    """Whether a wrapper, or a user's subclass of an environment, may change things as it steps."""
    owners = {
        next((kind for kind in type(env).__mro__ if name in vars(kind)), None) for name in _STEPPING
    }
    return not all(map(_is_harmless, filter(None, owners)))


def pass_over(wrapper: Any, inside: tuple[Any, Any]) -> None:
    """Refuse a wrapper that changes the spaces `inside` it, and warn if it may change values."""
    pairs = zip(("observation_space", "action_space"), spaces_of(wrapper), inside, strict=True)
    for name, outer, inner in pairs:
        if shapes(outer) != shapes(inner):
            raise refusal(type(wrapper).__name__, f"to the {name}")
    if has_own_steps(wrapper):
        warn_of(type(wrapper).__name__)


def warn_of(wrapper: str) -> None:
    """Say that the wrapper of this name is not applied."""
    _log.warning("An Actor does not do what %s does to observations or actions.", wrapper)


def refusal(wrapper: str, what: str) -> InputError:
    """The error for a wrapper without which the model cannot play."""
    return InputError(
        f"an Actor cannot do what {wrapper} does {what}: write a function that does it and give "
        "that to the Actor, or make it an ObservationWrapper or ActionWrapper with no step or reset"
    )


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The spaces of observations and of actions. In PettingZoo, those of the first agent."""
    both = env.observation_space, env.action_space
    return (both[0](name := env.possible_agents[0]), both[1](name)) if callable(both[0]) else both


def shapes(space: spaces.Space[Any]) -> Any:
    """A space's shape, or those of its parts by name."""
    if isinstance(space, spaces.Dict):
        return {name: shapes(part) for name, part in space.items()}
    return space.shape


def _is_harmless(kind: type) -> bool:
    library = kind.__module__.partition(".")[0]
    return library == "flashgym" or (library in _LIBRARIES and kind.__name__ in _BASES | HARMLESS)


def _tracks(wrapper: Any) -> bool:
    changing = "observation", "observations", "action", "actions"
    if any(hasattr(wrapper, name) for name in changing):
        return False
    return has_own_steps(wrapper) or type(wrapper).__name__ in HARMLESS
