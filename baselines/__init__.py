"""The published dispatchers, and one with prices that needs no training."""

from flashgym.baselines.greedy import Greedy
from flashgym.baselines.priced import Priced
from flashgym.baselines.split_and_route import SplitAndRoute
from flashgym.baselines.vga import HVGA, VGA

__all__ = ["HVGA", "VGA", "Greedy", "Priced", "SplitAndRoute"]
