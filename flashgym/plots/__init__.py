"""Figures, frames and the HTML report.

Each figure is a function that takes results and returns a matplotlib `Figure`. None of them needs
a screen, or touches pyplot or its settings.
"""

from flashgym.plots.fleet_figures import depot_use, modes_by_distance, occupancy
from flashgym.plots.frames import frame
from flashgym.plots.kpi_figure import kpis
from flashgym.plots.order_figures import ignored_map, orders_over_day, time_distributions
from flashgym.plots.report import write_report
from flashgym.plots.sizing_figures import chains, trade_off, vehicle_status

__all__ = [
    "chains",
    "depot_use",
    "frame",
    "ignored_map",
    "kpis",
    "modes_by_distance",
    "occupancy",
    "orders_over_day",
    "time_distributions",
    "trade_off",
    "vehicle_status",
    "write_report",
]
