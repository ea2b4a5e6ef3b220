"""The parts of a trip-based dispatcher: trip generation, scorers and the assignment."""

from flashgym.dispatch.assignment import Assignment, assign
from flashgym.dispatch.solvers.exact import Exact
from flashgym.dispatch.solvers.fast import Fast
from flashgym.dispatch.solvers.textbook import Textbook
from flashgym.dispatch.trips import Scorer, Trips, generate_trips

__all__ = ["Assignment", "Exact", "Fast", "Scorer", "Textbook", "Trips", "assign", "generate_trips"]
