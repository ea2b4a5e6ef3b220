"""How many vehicles are needed: for given tasks, and for a day of orders."""

from flashgym.sizing.files import read_rides, read_tasks, save_plan
from flashgym.sizing.improved import ImprovedFleet, improve_fleet
from flashgym.sizing.online import OnlineFleet, online_fleet
from flashgym.sizing.options import Costs, Pruning
from flashgym.sizing.orders import DayPlan, save_day_plan, size_orders
from flashgym.sizing.plan import FleetPlan
from flashgym.sizing.reference import reference_plan
from flashgym.sizing.ride_pooling import pool_rides
from flashgym.sizing.rides import PooledTasks, Rides
from flashgym.sizing.solve import count_links, minimum_fleet, size_fleet, trade_off
from flashgym.sizing.stores import StoreDemand, read_store_counts, without_busiest
from flashgym.sizing.tasks import Tasks, random_tasks

__all__ = [
    "Costs",
    "DayPlan",
    "FleetPlan",
    "ImprovedFleet",
    "OnlineFleet",
    "PooledTasks",
    "Pruning",
    "Rides",
    "StoreDemand",
    "Tasks",
    "count_links",
    "improve_fleet",
    "minimum_fleet",
    "online_fleet",
    "pool_rides",
    "random_tasks",
    "read_rides",
    "read_store_counts",
    "read_tasks",
    "reference_plan",
    "save_day_plan",
    "save_plan",
    "size_fleet",
    "size_orders",
    "trade_off",
    "without_busiest",
]
