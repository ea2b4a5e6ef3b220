"""The Gymnasium environments, and the one for PettingZoo."""

from flashgym.envs.flash_delivery import FlashDeliveryEnv
from flashgym.envs.parallel import parallel_env
from flashgym.envs.trip_choice import TripChoiceEnv
from flashgym.envs.trip_scoring import TripScoringEnv

__all__ = ["FlashDeliveryEnv", "TripChoiceEnv", "TripScoringEnv", "parallel_env"]
