"""The combinations of settings that a sweep runs."""

import copy
import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError, check_choice, suggestion
from flashgym.experiments.episode import Agent
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.demand import days_in
from flashgym.scenario.scenario import name_of
from flashgym.scenario.settings.changes import READING
from flashgym.scenario.settings.demand import SPAN
from flashgym.scenario.settings.files import ScenarioSource

AGENT, DEMAND = "agent.", "orders."
_MOST_POINTS = 100_000
_LONGEST_NAME, _LONGEST_REPR = 100, 60
_FILE_KEYS = ("scenario", "map", "place", "vehicles", *SPAN, *READING)


class Point(NamedTuple):
    """One combination: its values as they are stored, and the scenario and agents with them."""

    values: dict[str, Any]
    scenario: Scenario
    agents: dict[str, Agent]

    @property
    def name(self) -> str:
        """Its folder, such as ``trucks=25,max_delay=300``. No other values give the same."""
        full = _label(self.values)
        safe = re.sub(r"[^a-z\d_=,.-]", "_", full.lower())[:_LONGEST_NAME]
        return full if full == safe and full[-1] != "." else f"{safe}-{digest(self.values)[:8]}"


class _Value(NamedTuple):
    """One value of a varied setting."""

    shown: Any  # as JSON keeps it
    real: Any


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
    apart = any(_names_files(key, [v.shown for v in axis], settings) for key, axis in axes.items())
    of_demand = {key: value for key, value in settings.items() if key.startswith(DEMAND)}
    settings = {key: value for key, value in settings.items() if key not in of_demand}
    shared = None if apart else load_scenario(source, **settings)
    points = []
    for combination in itertools.product(*axes.values()):
        values, real = (
            dict(zip(axes, each, strict=True)) for each in zip(*combination, strict=True)
        )
        changes = {key: value for key, value in real.items() if not key.startswith((AGENT, DEMAND))}
        try:
            if shared is None:
                scenario = load_scenario(changes.pop("scenario", source), **settings, **changes)
            else:
                scenario = load_scenario(shared, **changes)
            scenario, changed = (
                _with_demand(scenario, of_demand | real),
                with_settings(agents, real),
            )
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


def _values(key: str, values: Iterable[Any]) -> list[_Value]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values, not {values!r}")
    names: dict[str, list[str]] = {}
    distinct = {}
    for value in values:
        plain = _plain(key, value, names)
        distinct[value_text(plain)] = _Value(plain, value if _takes_objects(key) else plain)
    if not distinct:
        raise InputError(f"{key} needs at least one value")
    return list(distinct.values())


def _takes_objects(key: str) -> bool:
    return key in ("orders", "processes") or key.startswith(DEMAND)


def _plain(key: str, value: Any, names: dict[str, list[str]]) -> Any:
    """A value that JSON keeps as it is, in one spelling: 300.0 is 300, and an object is its name.

    `names` has the digests of the objects that have been given each name.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return [_plain(key, each, names) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and np.isfinite(value):
        return int(value) if value.is_integer() else value
    if value is None or isinstance(value, int | str):
        return value
    if _takes_objects(key) or (key == "grace" and value == np.inf):
        return _name_for(value, names)
    raise InputError(f"a value of {key} must be a finite number, text or a list, not {value!r}")


def _name_for(value: object, names: dict[str, list[str]]) -> str:
    """An object's short repr or else its name, with a number if another has that already."""
    name, content = repr(value), digest(value)
    if len(name) > _LONGEST_REPR or " at 0x" in name or not name.isprintable():
        name = name_of(value)  # type: ignore[arg-type]
    if content not in (alike := names.setdefault(name, [])):
        alike.append(content)
    return f"{name} #{place + 1}" if (place := alike.index(content)) else name


def _with_demand(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """The scenario with a copy of its demand that has the ``orders.FIELD`` settings."""
    changes = {k.removeprefix(DEMAND): v for k, v in settings.items() if k.startswith(DEMAND)}
    if not changes:
        return scenario
    demand: Any = scenario.demand
    if days_in(demand):
        raise InputError(f"recorded orders have no field {next(iter(changes))!r} to set")
    known = _fields(demand) or getattr(demand, "_fields", None)
    known = known or [name for name in dir(demand) if not callable(getattr(demand, name, None))]
    for name in changes:
        check_choice(f"field of {type(demand).__name__}", name, (k for k in known if k[0] != "_"))
    if _fields(demand):
        demand = dataclasses.replace(demand, **changes)
    elif hasattr(demand, "_replace"):
        demand = demand._replace(**changes)
    else:
        demand = copy.copy(demand)
        for name, value in changes.items():
            try:
                setattr(demand, name, value)
            except AttributeError as error:
                raise InputError(f"{DEMAND}{name} cannot be set: {error}") from None
    return dataclasses.replace(scenario, demand=demand)


def _names_files(key: str, values: list[Any], settings: Mapping[str, Any]) -> bool:
    if key.endswith(".speed"):  # it may make a type that a table of vehicles needs
        return "vehicles" in settings
    may_be_table = key in ("depots", "orders") and not all(isinstance(v, int) for v in values)
    return may_be_table or key.partition(".")[0] in _FILE_KEYS


def _fields(value: Any) -> list[str]:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return [field.name for field in fields if field.init]


def _agent_keys(agent: Any) -> list[str]:
    return [AGENT + name for name in _fields(agent)]


def _check_agent_key(key: str, agents: Mapping[str, Agent]) -> None:
    known = dict.fromkeys(each for agent in agents.values() for each in _agent_keys(agent))
    if key.startswith(AGENT) and key not in known:
        hint = suggestion(key, known) if known else "Only a dataclass's fields can be set."
        raise InputError(f"no agent has the setting {key!r}. {hint}")


def _with_values(agent: Any, values: Mapping[str, Any]) -> Agent:
    own = {key.removeprefix(AGENT): values[key] for key in _agent_keys(agent) if key in values}
    return dataclasses.replace(agent, **own) if own else agent
