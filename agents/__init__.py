"""Learned trip scorers, and their training. Running one needs NumPy alone."""

from flashgym.agents.acting.actor import Actor
from flashgym.agents.learned import Learned
from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import load_policy, save_policy
from flashgym.agents.training.loop import train

__all__ = ["Actor", "Learned", "Policy", "load_policy", "save_policy", "train"]
