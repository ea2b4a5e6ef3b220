"""A study, as its file describes it."""

import math
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from flashgym._errors import check_choice

THESIS = (
    "table-2.1",
    "split-route",
    "fleet-mix",
    "gridworld",
    "density",
    "pruning",
    "pooling",
    "pooling-sensitivity",
)
ON_RIDES = "manhattan"  # the thesis's too, but it needs the user's rides, and draws nothing
STUDIES = (*THESIS, ON_RIDES, "split-route-tuning")


@dataclass(frozen=True)
class Case:
    """A row of a study: the settings of its trials, and the thesis's figures for them."""

    settings: dict[str, Any]
    published: dict[str, float]


@dataclass(frozen=True)
class Finding:
    """A claim of the thesis: that a figure lies above one bound, or below one, or both.

    Attributes
    ----------
    case
        Whose figure it is. Without a case, it is the mean of all.
    against
        If given, the claim is about the difference from this case, on the same seeds.
    percent
        Whether that difference is taken as a percentage of the figure of `against`.
    published
        What the thesis found, where that does not follow from the cases' published figures.
    """

    claim: str
    figure: str
    case: str | None = None
    against: str | None = None
    percent: bool = False
    above: float = -math.inf
    below: float = math.inf
    published: str = ""


@dataclass(frozen=True)
class Study:
    """An experiment.

    Attributes
    ----------
    trial
        The key in `trials.TRIALS` of what is measured for each case and seed.
    quick_share
        The share of the orders or tasks that a quick run keeps.
    tables
        By title: the figures to show.
    """

    name: str
    title: str
    note: str
    trial: str
    seeds: list[int]
    quick_share: float
    tables: dict[str, list[str]]
    cases: dict[str, Case]
    findings: list[Finding]


def load_study(name: str) -> Study:
    """One of `STUDIES`."""
    check_choice("study", name, STUDIES)
    content = tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))
    shared, columns = content.pop("settings"), content.pop("published", [])

    def case(published: list[float] | None = None, **settings: Any) -> Case:
        figures = zip(columns, published, strict=True) if published else ()
        return Case(shared | settings, {key: v for key, v in figures if not math.isnan(v)})

    cases = {row: case(**entry) for row, entry in content.pop("cases").items()}
    findings = [Finding(**entry) for entry in content.pop("finding", [])]
    return Study(name, **content, cases=cases, findings=findings)
