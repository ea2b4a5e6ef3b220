"""The Flash Delivery MDP: states, decisions, the simulator, its record, and the auditor."""

from flashgym.simulation.audit import audit
from flashgym.simulation.decision import Decision, Dispatcher
from flashgym.simulation.events import (
    Amend,
    Cancel,
    CloseDepot,
    Decline,
    EndShift,
    Hold,
    Join,
    OpenDepot,
)
from flashgym.simulation.futures import draw_future
from flashgym.simulation.plans import Dropoff, Pickup
from flashgym.simulation.record import Record
from flashgym.simulation.simulator import Simulator
from flashgym.simulation.state import Activity, State, Status

__all__ = [
    "Activity",
    "Amend",
    "Cancel",
    "CloseDepot",
    "Decision",
    "Decline",
    "Dispatcher",
    "Dropoff",
    "EndShift",
    "Hold",
    "Join",
    "OpenDepot",
    "Pickup",
    "Record",
    "Simulator",
    "State",
    "Status",
    "audit",
    "draw_future",
]
