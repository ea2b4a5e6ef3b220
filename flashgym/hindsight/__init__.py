"""Planning with the orders to come known: a yardstick, an expert, and a dispatcher that guesses."""

from flashgym.hindsight.expert import Advice, advise
from flashgym.hindsight.lookahead import Lookahead
from flashgym.hindsight.planner import Hindsight, plan_in_hindsight

__all__ = ["Advice", "Hindsight", "Lookahead", "advise", "plan_in_hindsight"]
