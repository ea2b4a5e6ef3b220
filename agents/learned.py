"""VGA with a trained scorer."""

import os
from dataclasses import dataclass, field

from flashgym._errors import check_flag
from flashgym.agents.pacing import can_wait
from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import load_policy
from flashgym.baselines import VGA
from flashgym.dispatch import Scorer
from flashgym.experiments.storage.digests import LATER
from flashgym.simulation import Decision, State
from flashgym.simulation.plans import NONE


@dataclass(frozen=True)
class Learned(VGA):
    """A dispatcher whose trips a policy scores.

    Parameters
    ----------
    policy
        A `Policy`, its file, or the name of one that comes with flashgym: "learned-1",
        "learned-2" or "learned-3". The default, "learned", stands for the newest.
    solver
        As for `VGA`.
    extra_depots
        As for `VGA`. By default, as many as the policy was trained with.
    own_times
        Whether `run_episode` and the commands give it the decision times that its policy asks for.
        If not, it decides when the rules say, as VGA does.
    """

    policy: Policy | str | os.PathLike[str] | None = None
    scorer: Scorer | None = field(init=False, repr=False)
    waiting_depots: int = field(init=False, repr=False)
    extra_depots: int | None = field(default=None, kw_only=True, metadata=LATER)  # type: ignore[assignment]
    own_times: bool = field(default=True, kw_only=True, metadata=LATER)

    def __post_init__(self) -> None:
        policy = self.policy if isinstance(self.policy, Policy) else load_policy(self.policy)
        vars(self).update(policy=policy, scorer=policy, waiting_depots=policy.waiting_depots)
        check_flag("own_times", self.own_times)
        if self.own_times and policy.decide_on:
            vars(self)["decide_on"] = policy.decide_on
        super().__post_init__()

    def decide(self, state: State) -> Decision:
        """A trip for each vehicle; but between the intervals, only when new orders call for it."""
        return Decision() if can_wait(state) else super().decide(state)

    def _stores_per_trip(self, state: State) -> int:
        assert isinstance(self.policy, Policy)
        named = self.policy.stores_per_trip > 1 and (state.orders.stores[state.open] != NONE).any()
        return max(state.planning.stores_per_trip, self.policy.stores_per_trip if named else 1)

    @property
    def _extra_depots(self) -> int:
        assert isinstance(self.policy, Policy)
        return self.policy.extra_depots if self.extra_depots is None else self.extra_depots
