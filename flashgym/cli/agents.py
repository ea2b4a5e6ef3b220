"""The flags that choose dispatchers, days and the user's own KPIs."""

import argparse
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, suggestion
from flashgym.agents import Learned
from flashgym.agents.policy_file import SHIPPED
from flashgym.agents.training.loop import METHODS, with_extra
from flashgym.baselines import HVGA, VGA, Greedy, Priced, SplitAndRoute
from flashgym.cli.ranges import whole_numbers
from flashgym.cli.scenario_flags import assignments
from flashgym.dispatch.assignment import SOLVERS
from flashgym.experiments.episode import Agent, is_dispatcher
from flashgym.experiments.grid import AGENT, with_settings
from flashgym.hindsight import Hindsight, Lookahead
from flashgym.simulation import Dispatcher

_MOST_SEEDS = 100_000
_SB3, _HINDSIGHT = "sb3:", "hindsight"


def _shipped(name: str, solver: str) -> Dispatcher:
    return Learned(name, solver=solver)


_BUILT_IN: dict[str, Callable[[str], Dispatcher]] = {
    "greedy": lambda solver: Greedy(),
    "vga": lambda solver: VGA(solver=solver),
    "hvga": lambda solver: HVGA(solver=solver),
    "priced": lambda solver: Priced(solver=solver),
    "lookahead": lambda solver: Lookahead(),
    "split-route": lambda solver: SplitAndRoute(solver=solver),
    **{name: partial(_shipped, name) for name in ("learned", *SHIPPED)},
}
_NAMES = *_BUILT_IN, _HINDSIGHT


def add_run_flags(parser: argparse.ArgumentParser, default_agents: Sequence[str]) -> None:
    """Add --agent, --solver and --seeds."""
    add_agent_flags(parser, default_agents).add_argument(
        "--seeds",
        "--seed",
        nargs="+",
        metavar="SEEDS",
        help="the days, as in 3, 0-4 or 0,2,7 (default: 0, or each day of an order file)",
    )


def add_agent_flags(
    parser: argparse.ArgumentParser, default_agents: Sequence[str]
) -> argparse._ActionsContainer:
    """Add --agent and --solver, and return their group."""
    group = parser.add_argument_group("runs")
    flag = group.add_argument
    flag(
        "--agent",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"{', '.join(_BUILT_IN)}, {_HINDSIGHT} (which knows the future), a file from train, "
        "sb3:FILE of a trusted model, or "
        f"module:Name of a dispatcher or scorer (default: {' '.join(default_agents)})",
    )
    flag("--solver", choices=SOLVERS, default="fast", help="for the assignment (default: fast)")
    parser.set_defaults(default_agents=default_agents)
    return group


def add_kpi_flag(parser: argparse.ArgumentParser) -> None:
    """Add --kpi."""
    parser.add_argument(
        "--kpi",
        nargs="+",
        action="extend",
        default=[],
        metavar="MODULE:FUNCTION",
        help="a KPI of your own, which is a function of a day's record; NAME= in front names it",
    )


def kpis_from(args: argparse.Namespace) -> dict[str, Any]:
    """The functions that --kpi names, under the names that results give them."""
    kpis: dict[str, Any] = {}
    for given in dict.fromkeys(args.kpi):
        if not (found := re.fullmatch(r"(?:(.+)=)?(\w[\w.]*):(\w+)", given)):
            raise InputError(f"--kpi takes MODULE:FUNCTION, as in mine:co2, not {given!r}")
        if (name := found[1] or found[3]) in kpis:
            raise InputError(f"two KPIs would be called {name!r}: put NAME= in front of one")
        kpis[name] = _imported(found[2], found[3])
    return kpis


def agents_from(args: argparse.Namespace) -> dict[str, Agent]:
    """The agents that the flags name, under the names that results give them."""
    agents: dict[str, Agent] = {}
    for given in dict.fromkeys(args.agent or args.default_agents):
        name = Path(given).stem if given not in _NAMES and Path(given).is_file() else given
        if given.startswith(_SB3):
            name = Path(_sb3_files(given)[0]).stem
        if name in agents:
            raise InputError(f"two agents would be called {name!r}: rename one file")
        agents[name] = Hindsight() if given == _HINDSIGHT else make_agent(given, args.solver)
    settings = {key: value for key, value in assignments(args).items() if key.startswith(AGENT)}
    return with_settings(agents, settings)


def make_agent(name: str, solver: str = "fast") -> Dispatcher:
    """The dispatcher that a name, a policy file, ``sb3:FILE`` or ``module:Name`` stands for."""
    if name in _BUILT_IN:
        return _BUILT_IN[name](solver)
    if name == _HINDSIGHT:
        raise InputError(
            "hindsight knows the future, and this needs a live dispatcher, such as vga"
        )
    if name.startswith(_SB3):
        return replace(
            with_extra("flashgym.agents.sb3", name).load_actor(*_sb3_files(name)), solver=solver
        )
    if name.endswith(".py"):
        raise InputError(f"name the dispatcher or scorer in {name}, as in {name[:-3]}:Mine")
    if Path(name).is_file():
        return Learned(name, solver=solver)
    if re.fullmatch(r"\w[\w.]*:\w+", name):
        module_name, attribute = name.split(":")
        return _users_own(module_name, attribute, solver)
    hint = suggestion(name, _NAMES)
    if name in METHODS:
        hint = f"flashgym train --method {name} writes a file to give here."
    elif Path(f"{name}.zip").is_file():
        hint = f"If you trust {name}.zip, type {_SB3}{name}.zip."
    elif "," in name:
        hint = "Put spaces between agents."
    raise InputError(
        f"unknown agent {name!r}: it is no built-in agent, policy file or module:Name. {hint}"
    )


def seeds_from(args: argparse.Namespace) -> list[int] | None:
    """The seeds that --seeds lists, if it is given."""
    if not args.seeds:
        return None
    seeds: list[int] = []
    for part in ",".join(args.seeds).split(","):
        if not (span := whole_numbers(part)) or len(span) > _MOST_SEEDS:
            raise InputError(f"--seeds takes numbers and ranges, as in 0-4 or 0,2,7, not {part!r}")
        seeds += span
    return list(dict.fromkeys(seeds))


def _sb3_files(name: str) -> list[str]:
    """The model's file, and after a comma perhaps that of its observations' statistics."""
    files = name.removeprefix(_SB3)
    return [files] if Path(files).is_file() else files.rsplit(",", 1)


def _imported(module_name: str, attribute: str) -> Any:
    if Path(module_name).is_file():
        module_name = module_name.removesuffix(".py")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(f"cannot import {module_name}: {error}") from None
    if not hasattr(module, attribute):
        raise InputError(f"module {module_name} has no {attribute}")
    return getattr(module, attribute)


def _users_own(module_name: str, attribute: str, solver: str) -> Dispatcher:
    found = _imported(module_name, attribute)
    if not (is_dispatcher(found) or _is_scorer(found)) and _takes(found):  # it makes one
        found = found()
    if is_dispatcher(found):
        return found
    if _is_scorer(found):
        return VGA(found, solver=solver)
    raise InputError(
        f"{module_name}:{attribute} has no method decide(state), is no scorer(state, trips), and "
        "does not make one of them without arguments. For a function of an observation, name an "
        "Actor(function, env) instead"
    )


def _is_scorer(found: object) -> bool:
    return _takes(found, "state", "trips") and not isinstance(found, type)


def _takes(function: Any, *arguments: object) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError):
        return False
    return True
