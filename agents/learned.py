"""VGA with a trained scorer."""

import os

from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import load_policy
from flashgym.baselines import VGA
from flashgym.dispatch.packing import Solver


class Learned(VGA):
    """A dispatcher whose trips a policy scores.

    Parameters
    ----------
    policy
        A `Policy`, or its file. By default, the one that comes with flashgym.
    solver
        As for `VGA`.
    """

    def __init__(
        self,
        policy: Policy | str | os.PathLike[str] | None = None,
        *,
        solver: str | Solver = "fast",
    ) -> None:
        policy = policy if isinstance(policy, Policy) else load_policy(policy)
        super().__init__(policy, solver=solver, waiting_depots=policy.waiting_depots)
