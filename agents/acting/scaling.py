"""Copies a wrapper's normalisation of observations, and notices when a model needs one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._errors import InputError
from flashgym.dispatch.features import absolute, whole_state
from flashgym.envs.choice import TRIP_FEATURES


@dataclass(frozen=True, eq=False)
class Normaliser:
    """Normalises observations with a fixed copy of a wrapper's running statistics.

    `moments` has the mean and the variance for each key, or under None for a plain array.
    """

    moments: Mapping[str | None, tuple[Array, Array]]
    epsilon: float
    bound: float

    @classmethod
    def of(cls, statistics: Any, epsilon: float, bound: float = np.inf) -> "Normaliser":
        """From running statistics, or from a dict of them."""
        by_key = statistics if isinstance(statistics, dict) else {None: statistics}
        return cls({k: (s.mean.copy(), s.var.copy()) for k, s in by_key.items()}, epsilon, bound)

    @property
    def is_blank(self) -> bool:
        """Whether the statistics are still those that a new wrapper starts with."""
        return all(not mean.any() and (var == 1).all() for mean, var in self.moments.values())

    def __call__(self, observation: Any) -> Any:
        """The observation, normalised as in training."""
        scaled = {key: self._scaled(observation, key) for key in self.moments}
        return scaled[None] if None in scaled else observation | scaled

    def _scaled(self, observation: Any, key: str | None) -> Array:
        mean, variance = self.moments[key]
        by_key = observation if isinstance(observation, Mapping) else {None: observation}
        if key not in by_key or by_key[key].shape != mean.shape:
            raise InputError("the statistics are those of another env's observations")
        scaled = (by_key[key] - mean) / np.sqrt(variance + self.epsilon)
        return scaled.clip(-self.bound, self.bound).astype(np.float32)


def normalisers_of(wrapper: Any) -> tuple[Normaliser, ...]:
    """What SB3's `VecNormalize` or Gymnasium's `NormalizeObservation` does now, if anything."""
    own = getattr(wrapper, "__dict__", {})
    if wrapper is False or own.get("norm_obs") is False:
        return ()
    if "obs_rms" not in own:
        raise InputError(f"normalise needs a VecNormalize or False, not {wrapper!r}")
    return (Normaliser.of(own["obs_rms"], own["epsilon"], own.get("clip_obs", np.inf)),)


def looks_scaled(batch: Any) -> bool:
    """Whether a batch of observations, such as the last one in a saved model, was normalised.

    In plain ones the time of day lies on a circle, masks and flags are 0 or 1, and padding is 0.
    """
    if not isinstance(batch, Mapping):
        sine = absolute.STATE_FEATURES.index("day_sin")
        return not np.allclose(np.hypot(*batch[:, sine : sine + 2].T), 1)
    flags = [each for name, each in batch.items() if name.endswith("_mask")]
    if "trip_features" in batch:
        rules = [
            whole_state.STATE_FEATURES.index(name)
            for name in ("rebalancing", "drive_weight", "depots", "capacity")
        ]
        idle = batch["trip_features"][..., TRIP_FEATURES.index("idle")]
        flags += [batch["state"][:, rules[0]], idle]  # a full table has no padding to tell by
        if not batch["state"][:, rules].any():  # scaling makes a constant 0
            return True
        for kind in "trip", "vehicle", "order":
            if (
                f"{kind}_mask" in batch
                and batch[f"{kind}_features"][batch[f"{kind}_mask"] == 0].any()
            ):
                return True
    return not all(np.isin(each, [0, 1]).all() for each in flags)
