"""Means over seeds, with confidence intervals."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from flashgym._errors import InputError, check_choice

FEWEST_DAYS = 3  # for an interval to be shown: that of two days is 12.7 times half their distance
TOO_FEW = "too few for an interval"

Limits = tuple[float, float]

_ANY = (-np.inf, np.inf)
_LIMITS = dict.fromkeys(("service_rate", "on_time_rate", "utilisation"), (0.0, 100.0))
_LIMITS["orders_per_trip"] = (1.0, np.inf)


class Estimate(NamedTuple):
    """A mean, and half the width of its 95 % Student t interval. Either is NaN if unknown.

    As text it is "mean ± margin", or only the mean if there are fewer than three samples.
    """

    mean: float
    margin: float
    samples: int

    def __format__(self, spec: str) -> str:
        return estimate_text(self, spec)


def estimate(values: Iterable[float | None]) -> Estimate:
    """The mean of the values that are neither None nor NaN."""
    known = np.array([value for value in values if value is not None], float)
    known = known[~np.isnan(known)]
    count = len(known)
    margin = stdtrit(count - 1, 0.975) * known.std(ddof=1) / count**0.5 if count > 1 else np.nan
    return Estimate(float(known.mean()) if count else np.nan, float(margin), count)


def limits_of(kpi: str) -> Limits:
    """The least and the most that a KPI can be."""
    return _LIMITS.get(kpi, (0.0, np.inf))


def interval(found: Estimate, limits: Limits = _ANY) -> Limits:
    """The ends of the interval, cut to what is possible; NaN if there are too few samples."""
    if found.samples < FEWEST_DAYS:
        return np.nan, np.nan
    low, high = min(limits[0], found.mean), max(limits[1], found.mean)  # rounding may pass a limit
    return max(found.mean - found.margin, low), min(found.mean + found.margin, high)


def estimate_text(found: Estimate, spec: str, limits: Limits = _ANY) -> str:
    """A mean as in "90 ± 2", or as in "99 (97 to 100)" where a limit cuts its interval."""
    if found.samples < FEWEST_DAYS:
        return format(found.mean, spec) if found.samples else "–"
    low, high = interval(found, limits)
    if np.allclose((low, high), interval(found), rtol=0, atol=1e-9):
        return f"{found.mean:{spec}} ± {found.margin:{spec.lstrip('+')}}"
    return f"{found.mean:{spec}} ({low:{spec}} to {high:{spec}})"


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
