"""What to simulate: vehicle types, rules, demand, presets and scenario files."""

from flashgym.scenario.demand import Demand, RecordedDays, TwoPeakDemand
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.readers.orders import read_depots, read_orders, write_orders
from flashgym.scenario.readers.traffic import read_traffic
from flashgym.scenario.rules import Planning, Rules
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.settings.files import load_scenario, save_scenario
from flashgym.scenario.shifts import Shifts
from flashgym.scenario.traffic import Traffic
from flashgym.scenario.vehicles import VehicleType
from flashgym.scenario.world import World

__all__ = [
    "Demand",
    "FittedDemand",
    "Orders",
    "Planning",
    "RecordedDays",
    "Rules",
    "Scenario",
    "Shifts",
    "Traffic",
    "TwoPeakDemand",
    "VehicleType",
    "World",
    "load_scenario",
    "read_depots",
    "read_orders",
    "read_traffic",
    "save_scenario",
    "write_orders",
]
