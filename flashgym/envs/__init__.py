"""The Gymnasium environments."""

from flashgym.envs.flash_delivery import FlashDeliveryEnv
from flashgym.envs.trip_scoring import TripScoringEnv

__all__ = ["FlashDeliveryEnv", "TripScoringEnv"]
