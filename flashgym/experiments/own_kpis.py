"""The user's own KPIs: functions of a day's record, by name."""

import copy
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym._own_numbers import number_from
from flashgym.experiments.comparison import EXTRA, KPIS, MONEY
from flashgym.experiments.episode import Run
from flashgym.experiments.folders import load_run
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import Scenario
from flashgym.simulation import Record
from flashgym.tables.summaries import SUMMARY, read_summary

KpiFunctions = Mapping[str, Callable[[Record], float | None]]

_CODE = "kpi_code"  # in a stored summary: by KPI, a digest of the function that gave its value
# What summaries and a sweep's rows hold already.
_TAKEN = {
    *KPIS, EXTRA, _CODE, "agent", "seed", "orders", "delivered", "drive_s", "by_mode", "events",
    "notes", "gap", "cut_searches", "versions", "policy", "knows_future", "hindsight", "read",
    "format_version", "kind", "agent_settings", "start_s", "end_s", "luck", "config", "grubhub",
    "folder",
}  # fmt: skip
_BY_MODE = "vehicles", "delivered", "distance_km"


class OwnKpis:
    """Checked functions, whose names are not `taken` and are no column of these scenarios."""

    def __init__(
        self,
        functions: KpiFunctions | None = None,
        scenarios: Iterable[Scenario] = (),
        taken: Iterable[str] = (),
    ) -> None:
        if not isinstance(functions, Mapping | None):
            raise InputError(f'kpis must be a dict, such as {{"co2": function}}, not {functions!r}')
        self.functions = dict(functions or {})
        scenarios = list(scenarios)
        types = [each for scenario in scenarios for each in scenario.fleet]
        used = {*_TAKEN, *taken, *(f"{each.name}_{key}" for each in types for key in _BY_MODE)}
        prices = {scenario.rules.store_cost for scenario in scenarios}
        if prices.union(*((each.hour_cost, each.km_cost) for each in types)) <= {None}:
            used -= set(MONEY)
        for name, function in self.functions.items():
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                raise InputError(f"a KPI's name must be one line of text, not {name!r}")
            if name in used:
                raise InputError(f"the results have {name!r} already: give your KPI another name")
            if not callable(function) or isinstance(function, type):
                raise InputError(f"the KPI {name!r} must be a function of a record: {function!r}")
        self._code = {name: digest(function) for name, function in self.functions.items()}

    def measure(self, run: Run) -> tuple[Run, InputError | None]:
        """The run with these KPIs. If one fails, the run is kept without it, beside the error."""
        values, failure = dict(run.kpis), None
        for name, function in self.functions.items():
            who = f"the KPI {name!r}, for {run.agent} on day {run.seed},"
            record = copy.deepcopy(run.record)  # the function may change its arrays
            try:
                values[name] = number_from(function, record, who, optional=True)
            except InputError as error:
                values.pop(name, None)
                failure = failure or error
        return replace(run, kpis=values), failure

    def marks(self, run: Run) -> dict[str, Any]:
        """What a run's stored summary needs for `bring_up_to_date`."""
        code = {name: each for name, each in self._code.items() if name in run.kpis}
        return {_CODE: code} if code else {}

    def bring_up_to_date(self, folder: Path) -> InputError | None:
        """Give a stored run the KPIs that it lacks, or has from other code, from its files.

        If one fails, the folder stays as it is, and the error is returned.
        """
        if not self.functions:
            return None
        summary = read_summary(folder)
        if self._code.items() <= (code := summary.get(_CODE, {})).items():
            return None
        run, failure = self.measure(load_run(folder))
        if not failure:
            summary |= {**run.kpis, EXTRA: run.summary()[EXTRA], _CODE: code | self._code}
            with atomic_file(folder / SUMMARY) as scratch:
                scratch.write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
        return failure
