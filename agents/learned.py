"""VGA with a trained scorer."""

import os
from dataclasses import dataclass, field

from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import load_policy
from flashgym.baselines import VGA
from flashgym.dispatch import Scorer


@dataclass(frozen=True)
class Learned(VGA):
    """A dispatcher whose trips a policy scores.

    Parameters
    ----------
    policy
        A `Policy`, or its file. By default, the one that comes with flashgym.
    solver
        As for `VGA`.
    """

    policy: Policy | str | os.PathLike[str] | None = None
    scorer: Scorer | None = field(init=False, repr=False)
    waiting_depots: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        policy = self.policy if isinstance(self.policy, Policy) else load_policy(self.policy)
        vars(self).update(policy=policy, scorer=policy, waiting_depots=policy.waiting_depots)
        super().__post_init__()
