"""An independent replay of a run folder.

Nothing here uses the simulator, the scenario classes or the city's shortest paths: it reads the
folder's files, and works everything out again in the plainest way.
"""

import os
from pathlib import Path

from flashgym._errors import reading
from flashgym.simulation.audit.chains import check_chains, check_pooled
from flashgym.simulation.audit.events import check_events
from flashgym.simulation.audit.figures import check_summary
from flashgym.simulation.audit.folder import read_folder
from flashgym.simulation.audit.grubhub import check_grubhub
from flashgym.simulation.audit.replay import (
    check_fleet,
    check_orders,
    check_rejections,
)
from flashgym.simulation.audit.rides import check_rides
from flashgym.simulation.audit.vehicles import check_vehicles
from flashgym.tables.summaries import read_summary


def audit(folder: str | os.PathLike[str]) -> list[str]:
    """Replay a run folder, and return a sentence for each broken rule: none, if it is right.

    Raises
    ------
    InputError
        If the folder is missing, incomplete, unreadable or from a newer version.
    """
    with reading(folder):
        summary = read_summary(Path(folder))
        if summary["kind"] == "size-tasks":
            faults = list(check_chains(Path(folder), summary))
            pooled = "pool" in summary["config"]
            return list(check_rides(Path(folder), summary)) if pooled and not faults else faults
        run = read_folder(Path(folder))
        faults = [*check_fleet(run), *check_orders(run)]
        if not faults:  # what follows relies on known vehicles and nodes
            faults = [*check_rejections(run), *check_events(run), *check_vehicles(run)]
        if not faults and summary["kind"] == "size-orders":
            faults = list(check_pooled(Path(folder), run))
        if not faults and "grubhub" in summary:
            faults = list(check_grubhub(Path(folder), run))
        return faults or list(check_summary(run))
