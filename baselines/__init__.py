"""The published dispatchers."""

from flashgym.baselines.greedy import Greedy
from flashgym.baselines.split_and_route import SplitAndRoute
from flashgym.baselines.vga import HVGA, VGA

__all__ = ["HVGA", "VGA", "Greedy", "SplitAndRoute"]
