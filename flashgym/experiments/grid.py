"""The combinations of settings that a sweep runs."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError, suggestion
from flashgym.experiments.episode import Agent
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.settings.changes import READING
from flashgym.scenario.settings.demand import SPAN
from flashgym.scenario.settings.files import ScenarioSource

AGENT = "agent."
_MOST_POINTS = 100_000
_LONGEST_NAME = 100
_FILE_KEYS = ("scenario", "map", "place", "vehicles", *SPAN, *READING)


class Point(NamedTuple):
    """One combination: its values, and the scenario and the agents that have them."""

    values: dict[str, Any]
    scenario: Scenario
    agents: dict[str, Agent]

    @property
    def name(self) -> str:
        """Its folder, such as ``trucks=25,max_delay=300``. No other values give the same."""
        full = _label(self.values)
        safe = re.sub(r"[^a-z\d_=,.-]", "_", full.lower())[:_LONGEST_NAME]
        return full if full == safe and full[-1] != "." else f"{safe}-{digest(self.values)[:8]}"


def grid(
    source: ScenarioSource,
    settings: Mapping[str, Any],
    agents: Mapping[str, Agent],
    vary: Mapping[str, Iterable[Any]],
) -> list[Point]:
    """Every combination of the values in `vary`. A bad one is refused now, before any run."""
    axes = {key: _values(key, values) for key, values in vary.items()}
    if not axes:
        raise InputError("a sweep needs a setting to vary")
    if np.prod([len(values) for values in axes.values()], dtype=float) > _MOST_POINTS:
        raise InputError(f"a sweep can have at most {_MOST_POINTS:,} combinations of settings")
    check_apart(settings, axes)
    # Reading a map is slow, so it is read once unless the combinations name files themselves.
    apart = any(_names_files(key, values, settings) for key, values in axes.items())
    shared = None if apart else load_scenario(source, **settings)
    points = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        changes = {key: value for key, value in values.items() if not key.startswith(AGENT)}
        try:
            if shared is None:
                scenario = load_scenario(changes.pop("scenario", source), **settings, **changes)
            else:
                scenario = load_scenario(shared, **changes)
            changed = with_settings(agents, values)
        except InputError as error:
            raise InputError(f"with {_label(values)}: {error}") from None
        points.append(Point(values, scenario, changed))
    return points


def check_apart(settings: Mapping[str, Any], varied: Mapping[str, Any]) -> None:
    """Refuse a key that has both a fixed value and varied ones."""
    if both := sorted(varied.keys() & settings.keys()):
        raise InputError(f"{both[0]} is both set and varied")


def with_settings(agents: Mapping[str, Agent], settings: Mapping[str, Any]) -> dict[str, Agent]:
    """The agents, each with those of the ``agent.FIELD`` settings that it has a field for."""
    for key in settings:
        _check_agent_key(key, agents)
    return {name: _with_values(agent, settings) for name, agent in agents.items()}


def value_text(value: object) -> str:
    """A value as it is typed on the command line."""
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _label(values: Mapping[str, Any]) -> str:
    return ",".join(f"{key}={value_text(value)}" for key, value in values.items())


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values, not {values!r}")
    plain = (_plain(key, value) for value in values)
    if not (distinct := {value_text(value): value for value in plain}):
        raise InputError(f"{key} needs at least one value")
    return list(distinct.values())


def _plain(key: str, value: Any) -> Any:
    """A value that JSON keeps as it is, in one spelling: 300.0 is 300."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [_plain(key, each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and np.isfinite(value):
        return int(value) if value.is_integer() else value
    if value is None or isinstance(value, int | str):
        return value
    raise InputError(f"a value of {key} must be a finite number, text or a list, not {value!r}")


def _names_files(key: str, values: list[Any], settings: Mapping[str, Any]) -> bool:
    if key.endswith(".speed"):  # it may make a type that a table of vehicles needs
        return "vehicles" in settings
    may_be_table = key in ("depots", "orders") and not all(isinstance(v, int) for v in values)
    return may_be_table or key.partition(".")[0] in _FILE_KEYS


def _agent_keys(agent: Any) -> list[str]:
    fields = dataclasses.fields(agent) if dataclasses.is_dataclass(agent) else ()
    return [AGENT + field.name for field in fields if field.init]


def _check_agent_key(key: str, agents: Mapping[str, Agent]) -> None:
    known = dict.fromkeys(each for agent in agents.values() for each in _agent_keys(agent))
    if key.startswith(AGENT) and key not in known:
        hint = suggestion(key, known) if known else "Only a dataclass's fields can be set."
        raise InputError(f"no agent has the setting {key!r}. {hint}")


def _with_values(agent: Any, values: Mapping[str, Any]) -> Agent:
    own = {key.removeprefix(AGENT): values[key] for key in _agent_keys(agent) if key in values}
    return dataclasses.replace(agent, **own) if own else agent
