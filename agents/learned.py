"""VGA with a trained scorer."""

import os
from dataclasses import dataclass, field

from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import load_policy
from flashgym.baselines import VGA
from flashgym.dispatch import Scorer
from flashgym.experiments.storage.digests import LATER


@dataclass(frozen=True)
class Learned(VGA):
    """A dispatcher whose trips a policy scores.

    Parameters
    ----------
    policy
        A `Policy`, its file, or the name of one that comes with flashgym: "learned-1" or
        "learned-2". The default, "learned", stands for the newest.
    solver
        As for `VGA`.
    extra_depots
        As for `VGA`. By default, as many as the policy was trained with.
    """

    policy: Policy | str | os.PathLike[str] | None = None
    scorer: Scorer | None = field(init=False, repr=False)
    waiting_depots: int = field(init=False, repr=False)
    extra_depots: int | None = field(default=None, kw_only=True, metadata=LATER)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        policy = self.policy if isinstance(self.policy, Policy) else load_policy(self.policy)
        vars(self).update(policy=policy, scorer=policy, waiting_depots=policy.waiting_depots)
        super().__post_init__()

    @property
    def _extra_depots(self) -> int:
        assert isinstance(self.policy, Policy)
        return self.policy.extra_depots if self.extra_depots is None else self.extra_depots
