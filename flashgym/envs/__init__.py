"""The Gymnasium environments."""

from flashgym.envs.flash_delivery import FlashDeliveryEnv

__all__ = ["FlashDeliveryEnv"]
