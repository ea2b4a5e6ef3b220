"""Planning a day with all of its orders known: the yardstick for dispatchers."""

from flashgym.hindsight.planner import Hindsight, plan_in_hindsight

__all__ = ["Hindsight", "plan_in_hindsight"]
