"""What a report says in words."""

import json

import pytest

from flashgym.baselines import Greedy
from flashgym.experiments import run_episode
from flashgym.plots.report import answers
from flashgym.plots.report.findings import Findings
from flashgym.plots.report.reasons import reasons
from flashgym.plots.timeline import lives
from flashgym.scenario import Orders, load_scenario
from tests.conftest import ROOT
from tests.instances import Idle, line


@pytest.fixture
def findings(tmp_path):
    """Only summaries, from each agent's objectives by day and perhaps more keys."""

    def write(agent, objectives, folder="", **more):
        for seed, objective in enumerate(objectives):
            run = tmp_path / folder / f"{agent}-{seed}"
            run.mkdir(parents=True)
            summary = {"format_version": 2, "kind": "run", "agent": agent, "seed": seed}
            summary |= {"orders": 50, "service_rate": 90, "by_mode": {}, "config": {}}
            (run / "summary.json").write_text(json.dumps(summary | {"objective": objective} | more))
        return Findings([tmp_path])

    return write


@pytest.mark.parametrize(
    ("mine", "words"),
    [
        ([90, 189, 291], "is 5.0 % below that of vga. Over 3 days, that is more than chance."),
        ([110, 150, 310], "is 5.0 % below that of vga. Over 3 days, that could be chance."),
        ([90, 180], "is 10.0 % below that of vga. It takes three different days"),
        ([100, 200, 300], "mine and vga tie, with an objective of 200."),
    ],
)
def test_the_winner_is_the_live_agent_with_the_lowest_objective(findings, mine, words):
    findings("vga", [100, 200, 300])
    findings("hindsight", [1, 2, 3], knows_future=True)
    (said,) = answers.winners(findings("mine", mine).results)
    assert said.startswith("mine ")
    assert words in said


def test_one_day_under_many_seeds_proves_nothing(findings):
    findings("vga", [100] * 3)
    assert "three different days" in answers.winners(findings("mine", [90] * 3).results)[0]


def test_only_agents_that_faced_the_same_problem_are_rivals(findings):
    findings("vga", [100], "a", config={"ignore_penalty": 5})
    found = findings("mine", [90], "b")
    assert answers.winners(found.results) == ["These runs faced different problems, so none won."]
    assert "by each run's weights" in next(answers.explanations(found))


def test_agents_that_only_plan_differently_are_rivals(findings):
    findings("vga", [100], "a", config={"seniority": 1})
    (said,) = answers.winners(findings("mine", [90], "b").results)
    assert said.startswith("b/mine did best")


def test_wins_over_many_settings_are_counted(findings):
    for trucks in range(1, 4):
        findings("vga", [100 / trucks], f"t{trucks}", config={"trucks": trucks})
        found = findings("mine", [120 / trucks**2], f"t{trucks}", config={"trucks": trucks})
    tally, best = answers.winners(found.results)
    assert tally == "Of 3 settings, the lowest objective was that of mine in 2, of vga in 1."
    assert best.startswith("Over all settings, t3/mine did best, with an objective of 13 ")


@pytest.mark.parametrize(("days", "words"), [(2, "too few for an interval"), (3, "90 ± 2 is")])
def test_the_page_explains_its_objective_and_its_intervals(findings, days, words):
    found = findings("vga", range(days), config={"drive_weight": 0.25, "late_penalty": 70})
    objective, intervals = answers.explanations(found)
    assert "lower is better" in objective
    assert "0.75 for each second of delay, 0.25 for each second of driving, 10,000" in objective
    assert "70 for each late one" in objective
    assert words in intervals
    assert answers.title_of(found) == f"vga on {days} days of 50 orders"


@pytest.mark.parametrize(
    ("folder", "title"),
    [("day", "The fleet for 10 orders"), ("pooled", "The fleet for 3 rides"), ("sweep", " by ")],
)
def test_a_page_is_titled_by_what_it_holds(folder, title):
    assert title in answers.title_of(Findings([ROOT / "tests" / "formats" / "v2" / folder]))


def test_a_smallest_fleet_whose_plan_is_not_stored_says_how_to_get_it():
    plan = {"fleet": 6, "orders": 9, "delivered": 8, "ignored": 1, "chaining": {}}
    others = {"chaining only": plan | {"fleet": 5, "pooling": False}, "fixed fleet": {"fleet": 1}}
    answer, live = answers.fleets(plan | {"kind": "size-orders", "comparisons": others})
    assert "a fleet of 5 serves 8 of the 9 orders" in answer
    assert "--no-pooling" in answer
    assert "--service-rate" in live


@pytest.mark.parametrize(
    ("terms", "agent", "reason"),
    [
        ({"size": [7]}, Idle(), "it is too large for every vehicle"),
        ({"deadline": [20]}, Idle(), "it could not be delivered by its deadline"),
        (
            {"deadline": [100], "store": [["6"]]},
            Greedy(),
            "it could not be delivered by its deadline",
        ),
        ({"deadline": [300], "store": [["6"]]}, Greedy(), "the dispatcher rejected it"),
        ({"end": 1000}, Idle(), "no vehicle loaded it by its last chance"),
    ],
)
def test_an_ignored_order_has_its_reason(terms, agent, reason):
    scenario = load_scenario(line([], depots=(0, 6)), orders=Orders([0], [1], start=0, **terms))
    record = run_episode(scenario, agent).record
    assert reasons(record, lives(record)).tolist() == [reason]
