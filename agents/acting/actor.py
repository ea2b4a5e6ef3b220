"""A model or a function as a dispatcher that plays as it does in its environment."""

import pickle
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import cloudpickle

from flashgym._errors import InputError
from flashgym.agents.acting.scaling import normalisers_of
from flashgym.agents.acting.setups import Setup, check_fit, setup_for
from flashgym.dispatch.solvers.packing import Solver
from flashgym.envs.interfaces import TripInterface
from flashgym.envs.vehicles import VehicleInterface
from flashgym.simulation import Decision, State


@dataclass(eq=False)
class Actor:
    """A dispatcher that shows a model its environment's observation, and takes its action.

    Parameters
    ----------
    model
        Anything with the `predict` of stable-baselines3, or a function from an observation to an
        action. Of an SB3 algorithm, the actor keeps a copy of the policy as it is now.
    env
        The environment's id, or the environment itself with its wrappers, also as a vector. Its
        arguments and its observation and action wrappers then hold here too. An SB3 model's own
        environment is used where it has one, and otherwise its spaces show which it was.
        While the actor decides, ``env.unwrapped.state`` and ``.trips`` are those being played.
    normalise
        A `VecNormalize` whose statistics to use, for a model that was loaded without it. False
        says that there was none.
    solver, waiting_depots, extra_depots
        As for `VGA`, where they are to differ from the environment's.

    Examples
    --------
    >>> import numpy as np
    >>> plain_vga = Actor(lambda observation: np.zeros(14), "flashgym/TripScoring-v0")
    """

    model: Any
    env: Any = None
    _: KW_ONLY
    normalise: Any = None
    solver: str | Solver | None = None
    waiting_depots: int | None = None
    extra_depots: int | None = None
    _memory: tuple[float, Any] | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        model = self.model
        if not (hasattr(model, "predict") or callable(model)) or isinstance(model, type):
            raise InputError(f"an Actor needs a model with predict, or a function, not {model!r}")
        setup = self.env if isinstance(self.env, Setup) else setup_for(model, self.env)
        if self.normalise is not None:
            setup, self.normalise = replace(setup, scaling=normalisers_of(self.normalise)), None
        names = "solver", "waiting_depots", "extra_depots"
        if changes := {name: vars(self)[name] for name in names if vars(self)[name] is not None}:
            if not isinstance(setup.interface, TripInterface):
                raise InputError(f"FlashDelivery-v0 has no {next(iter(changes))}")
            setup = replace(setup, interface=replace(setup.interface, **changes))
        check_fit(model, setup)
        self.env = setup
        if hasattr(model, "get_vec_normalize_env"):  # torch refuses a deep copy after learn()
            self.model = pickle.loads(cloudpickle.dumps(model.policy))

    def __repr__(self) -> str:
        name = getattr(self.model, "__qualname__", type(self.model).__name__)
        return f"Actor({name}, {self.env.interface or 'FlashDelivery-v0'})"

    def decide(self, state: State) -> Decision:
        """The decision that the model's action stands for."""
        decision: Decision = self.env.decide(state, lambda seen: self._act(seen, state.time))
        return decision

    def _act(self, observation: Any, now: float) -> Any:
        if not hasattr(self.model, "predict"):
            return self._called(observation)
        if isinstance(self.env.interface, VehicleInterface):  # one model for each vehicle alike
            return {n: self.model.predict(o, deterministic=True)[0] for n, o in observation.items()}
        # A recurrent model's memory lasts until a new day begins.
        then, memory = self._memory or (now, None)
        kept = {"state": memory} if memory is not None and then < now else {}
        action, memory = self.model.predict(observation, deterministic=True, **kept)
        self._memory = now, memory
        return action

    def _called(self, observation: Any) -> Any:
        try:
            return self.model(observation)
        except TypeError as error:
            if hasattr(self.model, "parameters"):
                error.add_note(
                    "An Actor passes NumPy arrays. For a torch module that takes a tensor, give it "
                    "lambda observation: module(torch.from_numpy(observation))"
                )
            raise
