"""From a log of orders to a scenario that gives any number of plausible days."""

from flashgym.fitting.scenario import Fit, fit

__all__ = ["Fit", "fit"]
