"""How many vehicles are needed: for given tasks, and for a day of orders."""

from flashgym.sizing.files import read_rides, read_tasks, save_plan
from flashgym.sizing.orders.day_plan import DayPlan, save_day_plan, size_orders
from flashgym.sizing.orders.improved import ImprovedFleet, improve_fleet
from flashgym.sizing.orders.online import OnlineFleet, online_fleet
from flashgym.sizing.orders.stores import StoreDemand, read_store_counts, without_busiest
from flashgym.sizing.rides.pooling import pool_rides
from flashgym.sizing.rides.rides import PooledTasks, Rides
from flashgym.sizing.tasks.options import Costs, Pruning
from flashgym.sizing.tasks.plan import FleetPlan
from flashgym.sizing.tasks.reference import reference_plan
from flashgym.sizing.tasks.solve import count_links, minimum_fleet, size_fleet, trade_off
from flashgym.sizing.tasks.tasks import Tasks, random_tasks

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
