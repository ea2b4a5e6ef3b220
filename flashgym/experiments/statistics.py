"""Means over seeds, with confidence intervals."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit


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
    """The mean of the values that are not None."""
    known = np.array([value for value in values if value is not None], float)
    count = len(known)
    margin = stdtrit(count - 1, 0.975) * known.std(ddof=1) / count**0.5 if count > 1 else np.nan
    return Estimate(float(known.mean()) if count else np.nan, float(margin), count)


def paired_difference(
    summaries: Iterable[Mapping[str, Any]], agent: str, baseline: str, kpi: str = "objective"
) -> Estimate:
    """The mean of `agent`'s KPI less `baseline`'s, over the seeds that both ran.

    Days differ more than dispatchers do, so this is far sharper than comparing two means.
    """
    known = {(s["agent"], s["seed"]): s[kpi] for s in summaries if s[kpi] is not None}
    return estimate(
        value - known[baseline, seed]
        for (name, seed), value in known.items()
        if name == agent and (baseline, seed) in known
    )
