"""Designing an operation: its stores, its types of vehicle and its shifts, in money."""

from flashgym.design.designer import design
from flashgym.design.result import Design

__all__ = ["Design", "design"]
