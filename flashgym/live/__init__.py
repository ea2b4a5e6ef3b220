"""Dispatching outside the simulator: snapshots in, timed plans out."""

from flashgym.live.service import Service, schema
from flashgym.live.simulated import decision_of, snapshot_of

__all__ = ["Service", "decision_of", "schema", "snapshot_of"]
