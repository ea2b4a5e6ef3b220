"""Least squares for durations whose noise is a factor, among which some have gone astray."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from flashgym._arrays import Bools, Floats

_ASTRAY = 6.0  # median deviations, which is four standard ones
_ROUNDS = 15


class Line(NamedTuple):
    """The coefficients with their standard errors, those of the variance, and the rows in use."""

    values: Floats
    errors: Floats
    variances: Floats
    kept: Bools


def regress(terms: Floats, known: Floats, seconds: Floats, risks: Floats, step: float) -> Line:
    """Fit ``seconds = known + terms @ values``, with a variance of ``risks @ variances``.

    It starts from the least absolute errors, which stray rows do not move. That gives medians, and
    a simulation needs means, so it goes on by weighted least squares on the other rows.
    `step` is what the times are rounded to.
    """
    rounding = step**2 / 6

    def solve(columns: Floats, target: Floats, weights: Floats) -> Floats:
        return nnls(columns * weights[:, None], target * weights)[0]

    weights = 1 / np.maximum(seconds, np.median(seconds) + step)
    for _ in range(3 * _ROUNDS):
        values = solve(terms, seconds - known, weights)
        mean = np.maximum(known + terms @ values, step)
        weights = np.maximum(abs(seconds - mean) * mean, rounding) ** -0.5
    variance = mean**2
    for _ in range(_ROUNDS):
        off = abs(np.log((seconds + step) / (mean + step))) / np.sqrt(np.log1p(variance / mean**2))
        kept = (off <= _ASTRAY * np.median(off)) | (abs(seconds - mean) <= 1.5 * step)
        values = solve(terms, seconds - known, kept / np.sqrt(variance))
        mean = np.maximum(known + terms @ values, step)
        variances = solve(risks, (seconds - mean) ** 2 - rounding, kept / variance)
        variance = risks @ variances + rounding
    scaled = terms[kept] / np.sqrt(variance[kept, None])
    errors = np.sqrt(
        np.linalg.inv(scaled.T @ scaled + 1e-9 * np.eye(len(values))).diagonal().clip(0)
    )
    return Line(values, errors, variances, kept)


def usual_value(seconds: Floats, step: float) -> tuple[float, float]:
    """The mean of the durations that have not gone astray, and its standard error."""
    off = abs(seconds - np.median(seconds))
    kept = seconds[off <= _ASTRAY * np.median(off) + step]
    return float(kept.mean()), float(kept.std() / np.sqrt(len(kept)))
