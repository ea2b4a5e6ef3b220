"""One agent on one day."""

import copy
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from flashgym._errors import InfeasibleDecision, InputError
from flashgym._progress import OnProgress, silent
from flashgym._version import versions
from flashgym.experiments.comparison import EXTRA
from flashgym.scenario import Rules, Scenario, load_scenario
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Dispatcher, Record, Simulator


class Planner(ABC):
    """An agent that is given the whole day at once. A dispatcher only ever gets states."""

    @abstractmethod
    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that it cannot plan."""

    @abstractmethod
    def plan(
        self, scenario: Scenario, seed: int, on_progress: OnProgress
    ) -> tuple[Record, dict[str, Any]]:
        """The finished day, and what `Run.hindsight` is to say of it."""


Agent = Dispatcher | Planner
_Agent = TypeVar("_Agent", bound=Agent)


@dataclass(frozen=True, eq=False)
class Run:
    """A finished day, and who ran it.

    Attributes
    ----------
    agent, seed
        The dispatcher's name, and the day's seed.
    cpu_s
        The CPU time from the first decision to the last.
    agent_settings
        The dispatcher in words.
    hindsight
        If the agent knew the future: the agent and the objective that its search started from, its
        `steps`, and the `status` with which it ended.
    policy
        If the agent used a policy that comes with flashgym: its lasting name, such as "learned-2".
    versions
        Those of the flashgym and the libraries that made the run.
    kpis
        The values of the user's own KPIs, by name.
    """

    agent: str
    seed: int
    record: Record
    cpu_s: float
    agent_settings: str = ""
    hindsight: dict[str, Any] | None = None
    policy: str | None = None
    versions: dict[str, str] = field(default_factory=versions)
    kpis: dict[str, float | None] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """The KPIs, with who and which day, the solver's gap, cut searches and what was read."""
        notes, rules = self.record.notes, self.record.scenario.rules
        in_play = {"on_time_rate": rules.grace, "cancelled": rules.cancel_share}
        extra = [*(name for name, setting in in_play.items() if setting), *self.kpis]
        gap = None
        if "assignment_gap" in notes:
            gap = notes["assignment_gap"] / max(notes.get("assignment_cost", 0), 1)
        return {
            "agent": self.agent,
            "seed": self.seed,
            **self.record.summary(),
            "gap": gap,
            "cut_searches": int(notes.get("cut_searches", 0)),
            "cpu_s": self.cpu_s,
            **self.kpis,
            **({EXTRA: extra} if extra else {}),
            "versions": dict(self.versions),
            **({"policy": self.policy} if self.policy else {}),
            **({"knows_future": True, "hindsight": dict(self.hindsight)} if self.hindsight else {}),
            **({"read": dict(read)} if (read := self.record.scenario.readings) else {}),
        }


def run_episode(
    scenario: ScenarioSource,
    agent: Agent,
    seed: int = 0,
    *,
    name: str | None = None,
    on_progress: OnProgress = silent,
) -> Run:
    """Let `agent` dispatch the day of `seed`, or plan it if it is `Hindsight`.

    An agent with a `decide_on` attribute gets its decisions at those times, whatever the rules.

    Parameters
    ----------
    name
        The agent's name in the results; by default that of its class, in lower case.
    on_progress
        Called now and then with the share of the orders that are settled, and a few words.
    """
    check_agent(agent)
    scenario, name = load_scenario(scenario), name or type(agent).__name__.lower()
    if isinstance(agent, Planner):
        agent.check(scenario)
        started = time.process_time()
        record, search = agent.plan(scenario, seed, on_progress)
        return Run(name, int(seed), record, time.process_time() - started, _words(agent), search)
    decide_on = decision_times(agent, scenario.rules)
    simulator = Simulator(
        replace(scenario, rules=replace(scenario.rules, decide_on=decide_on)), seed
    )
    started, reported = time.process_time(), 0.0
    while not simulator.done:
        try:
            simulator.step(agent.decide(simulator.state))
        except InfeasibleDecision as error:
            where = f"{name}, on day {seed} at {simulator.time:.10g} s"
            raise InfeasibleDecision(f"{where}: {error}") from error
        if simulator.progress >= reported + 0.01:
            on_progress(reported := simulator.progress, f"{name}, day {seed}")
    spent = time.process_time() - started
    policy = getattr(getattr(agent, "scorer", None), "_shipped_as", None)
    return Run(name, int(seed), simulator.record, spent, _words(agent), None, policy)


def decision_times(agent: object, rules: Rules) -> str:
    """The `decide_on` that an agent plays with: its own, if it has one, or else that of the rules.

    An agent that asks for "both" wants to hear of orders at once, so it leaves "arrival" as it is.
    """
    own: str = getattr(agent, "decide_on", rules.decide_on)
    return "arrival" if (own, rules.decide_on) == ("both", "arrival") else own


def at_fixed_times(agent: _Agent, rules: Rules) -> _Agent:
    """The agent without any wish for "both", where the rules' times are part of the problem."""
    if getattr(agent, "decide_on", None) == "both":
        agent = copy.copy(agent)
        vars(agent)["decide_on"] = rules.decide_on
    return agent


def was_interrupted(summary: Mapping[str, Any]) -> bool:
    """Whether Ctrl-C cut short the search behind a summary."""
    return bool(summary.get("hindsight", {}).get("status") == "interrupted")


def is_dispatcher(agent: object) -> bool:
    """Whether it is an object that can decide. Its class has the method too, but cannot."""
    return isinstance(agent, Dispatcher) and not isinstance(agent, type)


def check_agent(agent: object) -> None:
    """Refuse what is no agent, such as a dispatcher's class or its name."""
    if not is_dispatcher(agent) and not isinstance(agent, Planner):
        raise InputError(f"a dispatcher is an object with a method decide(state), not {agent!r}")


def _words(agent: Agent) -> str:
    return re.sub(r" at 0x[\da-fA-F]+", "", repr(agent))  # addresses differ from run to run
