"""Telling whether two scenarios are the same, whichever files they came from."""

import json
from typing import Any

from flashgym.experiments.storage.digests import digest
from flashgym.scenario import FittedDemand, Orders, RecordedDays, Scenario, TwoPeakDemand
from flashgym.scenario.settings.files import describe, is_as_in_version_1


def scenario_fingerprint(scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings as JSON gives them back, with a digest for each map and given day.

    Those that format version 1 lacks count only where they are used, so that its sweeps carry on.
    """
    settings = describe(scenario, lambda part, name: digest(part))
    if not isinstance(scenario.demand, TwoPeakDemand | FittedDemand | Orders | RecordedDays):
        settings["orders"] = digest(scenario.demand.day(scenario.city, 0))
    if scenario.processes:
        settings["processes"] = digest(scenario.processes)
    for name, vehicles in settings.pop("fleet").items():
        settings |= {f"{name}.{key}": value for key, value in vehicles.items()}
    used = {key: value for key, value in settings.items() if not is_as_in_version_1(key, value)}
    return json.loads(json.dumps(used))
