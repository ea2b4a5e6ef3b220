"""The Flash Delivery MDP: states, decisions, the simulator, its record, and the auditor."""

from flashgym.simulation.audit import audit
from flashgym.simulation.decision import Decision, Dispatcher
from flashgym.simulation.futures import draw_future
from flashgym.simulation.plans import Dropoff, Pickup
from flashgym.simulation.record import Record
from flashgym.simulation.simulator import Simulator
from flashgym.simulation.state import Activity, State, Status

__all__ = [
    "Activity",
    "Decision",
    "Dispatcher",
    "Dropoff",
    "Pickup",
    "Record",
    "Simulator",
    "State",
    "Status",
    "audit",
    "draw_future",
]
