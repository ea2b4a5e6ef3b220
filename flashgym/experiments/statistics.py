"""Means over seeds, with confidence intervals."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from flashgym._errors import InputError, check_choice


class Estimate(NamedTuple):
    """A mean, and half the width of its 95 % Student t interval. Either is NaN if unknown."""

    mean: float
    margin: float
    samples: int

    def __format__(self, spec: str) -> str:
        if not self.samples:
            return "–"
        margin = f" ± {self.margin:{spec.lstrip('+')}}" if self.samples > 1 else ""
        return f"{self.mean:{spec}}{margin}"


def estimate(values: Iterable[float | None]) -> Estimate:
    """The mean of the values that are neither None nor NaN."""
    known = np.array([value for value in values if value is not None], float)
    known = known[~np.isnan(known)]
    count = len(known)
    margin = stdtrit(count - 1, 0.975) * known.std(ddof=1) / count**0.5 if count > 1 else np.nan
    return Estimate(float(known.mean()) if count else np.nan, float(margin), count)


def paired_difference(
    summaries: Iterable[Any], agent: str, baseline: str, kpi: str = "objective"
) -> Estimate:
    """The mean of `agent`'s KPI less `baseline`'s, over the seeds that both ran.

    Days differ more than dispatchers do, so this is far sharper than comparing two means.
    `summaries` may also be a pandas DataFrame of them.
    """
    runs = summaries.to_dict("records") if hasattr(summaries, "to_dict") else list(summaries)
    ours, theirs = (_by_seed(runs, name, kpi) for name in (agent, baseline))
    return estimate(ours[seed] - theirs[seed] for seed in ours if seed in theirs)


def _by_seed(runs: list[Mapping[str, Any]], agent: str, kpi: str) -> dict[int, float]:
    check_choice("agent", agent, dict.fromkeys(run["agent"] for run in runs))
    own = [run for run in runs if run["agent"] == agent]
    if len({run["seed"] for run in own}) < len(own):
        raise InputError(
            f"{agent} has several runs with one seed, which cannot be paired: of a sweep's rows, "
            "pass those of one combination"
        )
    return {run["seed"]: run[kpi] for run in own if run[check_choice("KPI", kpi, run)] is not None}
