"""Hindsight as an agent: its budget, its marks, its refusals and its commands."""

import json
import signal

import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import evaluate, load_run, run_episode, save_run, sweep
from flashgym.experiments.comparison import SHARE, comparison_tables
from flashgym.hindsight import Hindsight, plan_in_hindsight
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from flashgym.sizing import improve_fleet, online_fleet, size_orders
from flashgym.studies import standard

QUICK = ["--agent", "vga", "learned", "hindsight", "--set", "agent.steps=10"]
MARKED = "hindsight (knows the future)"


def ctrl_c_after(calls, word):
    """An `on_progress` that presses Ctrl-C once, in the search."""
    seen = []

    def press(share, status):
        seen.extend([share] * status.startswith(word))
        if len(seen) == calls and status.startswith(word):
            signal.raise_signal(signal.SIGINT)

    return press


def test_the_same_steps_give_the_same_plan_with_rising_progress():
    shares = []
    first = plan_in_hindsight("small", steps=20, on_progress=lambda s, _: shares.append(s))
    again = plan_in_hindsight("small", steps=20)
    assert first.record.summary() == again.record.summary()
    assert first.summary()["objective"] < first.hindsight["start_objective"]
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_it_starts_from_the_best_live_day():
    live = {"vga": VGA(), "hindsight": Hindsight(steps=0)}
    vga, planned = evaluate("small", live, [1])
    assert planned["objective"] <= planned["hindsight"]["start_objective"] <= vga["objective"]
    assert planned["knows_future"]
    assert "knows_future" not in vga


def test_a_time_limit_ends_the_search():
    assert plan_in_hindsight("small", time_limit=0.01).hindsight["status"] == "time limit"


def test_ctrl_c_keeps_the_best_plan_and_skips_the_other_days(tmp_path):
    press, agents = ctrl_c_after(8, "hindsight, day"), {"hindsight": Hindsight(steps=50)}
    (summary,) = evaluate("small", agents, [0, 1], out=tmp_path, on_progress=press)
    assert summary["objective"] < summary["hindsight"]["start_objective"]
    assert load_run(tmp_path / "hindsight-0").hindsight["status"] == "interrupted"
    assert audit(tmp_path / "hindsight-0") == []


def test_ctrl_c_keeps_the_smallest_fleet_so_far():
    plan = size_orders("small", delay_tasks=False)
    improved = improve_fleet(plan, on_progress=ctrl_c_after(20, "trying"))
    assert improved.run.hindsight["status"] == "interrupted"
    assert improved.fleet < plan.fleet
    assert improved.run.record.served.all()


@pytest.mark.parametrize(
    ("settings", "delivered"),
    [
        ({"orders": []}, 0),
        ({"trucks": 0}, 0),
        ({"orders": [(0, 0)]}, 1),
        ({"orders": [(10, 5), (20, 7)], "max_delay": 5}, 0),  # due before the first decision
        ({"orders": 20, "order_sizes": [7]}, 0),
        ({"orders": 20, "ignore_penalty": 0}, 0),
    ],
)
def test_odd_days_are_planned(settings, delivered):
    scenario = load_scenario(**{"map": "grid:5", "depots": [0], "trucks": 2, **settings})
    if settings == {"trucks": 0}:
        scenario = load_scenario(scenario, orders=200)
    assert plan_in_hindsight(scenario, steps=20).summary()["delivered"] == delivered


@pytest.mark.parametrize("orders", [[], [(10, 5)]])
def test_a_day_with_nothing_to_serve_needs_no_vehicle(orders):
    scenario = load_scenario(map="grid:5", depots=[0], orders=orders, max_delay=5)
    improved = improve_fleet(size_orders(scenario))
    assert improved.fleet == improved.lower_bound == 0


@pytest.mark.parametrize(
    "setting",
    [
        "travel_noise=0.2",
        "service_noise=0.2",
        "ready_noise=1",
        "traffic=two-peak",
        "truck.range=9000",
    ],
)
def test_what_it_cannot_cover_is_refused_by_name_before_any_run(command, tmp_path, setting):
    words = ["--scenario", "small", "--agent", "vga", "hindsight", "--set", setting]
    status, _, message = command("evaluate", *words, "--out", tmp_path / "runs")
    assert status == 2
    assert f"cannot cover {setting.partition('=')[0]}" in message
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hindsight(steps=-1), "steps must be at least 0"),
        (lambda: Hindsight(time_limit="soon"), "time_limit must be a number"),
        (lambda: Hindsight(start="vga"), "list of dispatchers"),
        (lambda: plan_in_hindsight("small", start=[Greedy()]), "decide_on=arrival"),
        (lambda: online_fleet("small", Hindsight()), "needs a live dispatcher"),
        (lambda: improve_fleet("small"), "result of size_orders"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_dispatcher_with_a_method_plan_still_sees_only_states():
    class Mine(VGA):
        def plan(self, *arguments):
            raise AssertionError("it was given the day")

    assert run_episode("small", Mine()).hindsight is None


def test_the_share_is_over_the_days_that_all_ran():
    objectives = {"hindsight": [20, 40], "vga": [100, 200, 900], "mine": [90, 150, 0]}
    runs = [
        {"agent": agent, "seed": seed, "objective": objective, "by_mode": {}}
        | dict.fromkeys(["service_rate", "mean_delay_s", "distance_km"])
        | {"knows_future": agent == "hindsight"}
        for agent, days in objectives.items()
        for seed, objective in enumerate(days)
    ]
    _, differences = comparison_tables(runs)
    assert differences.header == ["", MARKED, "mine"]
    assert differences.rows[-1] == [SHARE, "100.0", "25.0"]  # 10 + 50 of 80 + 160


def test_evaluate_and_the_report_mark_it_and_show_the_share(command, tmp_path):
    _, table, _ = command("evaluate", "--scenario", "small", *QUICK, "--out", tmp_path / "runs")
    assert command("report", tmp_path / "runs", "-o", tmp_path / "report.html")[0] == 0
    for text in table, (tmp_path / "report.html").read_text("utf-8"):
        assert all(words in text for words in (MARKED, SHARE, "not a bound"))


def test_a_sweep_varies_its_budget_and_carries_on(command, tmp_path):
    words = ["--scenario", "small", "--agent", "vga", "hindsight", "--vary", "agent.steps=0,20"]
    _, table, _ = command("sweep", *words, "--jobs", 1, "--out", tmp_path)
    assert MARKED in table
    assert SHARE in table
    agents = {"vga": VGA(), "hindsight": Hindsight()}
    rows = sweep("small", agents, {"agent.steps": [0, 20]}, out=tmp_path).rows
    none, some = (row["objective"] for row in rows if row.get("knows_future"))
    assert some < none


def test_the_standard_benchmark_has_each_agents_share(command, monkeypatch):
    monkeypatch.setitem(standard.VERSIONS, 1, standard.Edition(("small",), range(2)))
    rows = json.loads(command("benchmark", "standard", *QUICK, "--jobs", 1, "--json")[1])
    learned, hindsight = (row for row in rows if row["operation"] == "small")
    assert learned["share"] == pytest.approx(100 * learned["change"] / hindsight["change"])
    assert {f"{MARKED} (%)", SHARE} <= set(standard.result_table(rows).header)


def test_a_grubhub_instance_beats_vga_and_passes_its_audit(command, data, tmp_path):
    words = ["--data", data / "grubhub", "--only", "0o50t100s1p100", "--jobs", 1, "--json"]
    words += [
        "--agent",
        "vga",
        "hindsight",
        "--set",
        "agent.steps=20",
        "--set",
        "decision_interval=300",
    ]
    vga, hindsight = json.loads(command("benchmark", "grubhub", *words, "--out", tmp_path)[1])
    assert hindsight["knows_future"]
    assert hindsight["undelivered"] == 0
    assert hindsight["click_to_door"] < vga["click_to_door"]
    assert audit(tmp_path / "hindsight" / "0o50t100s1p100") == []


def test_size_orders_keeps_its_keys_and_adds_the_improved_fleet(command, tmp_path):
    words = [
        "size",
        "orders",
        "--scenario",
        "small",
        "--no-task-delays",
        "--json",
        "--out",
        tmp_path / "day",
    ]
    both = json.loads(command(*words, "--steps", 50)[1])
    improved = both.pop("improved")
    assert improved["fleet_lower_bound"] <= improved["fleet"] < both["fleet"]
    assert improved["delivered"] == 90
    assert audit(tmp_path / "day") == audit(tmp_path / "day/improved") == []
    alone = json.loads(command(*words, "--steps", 0)[1])
    assert alone | {"cpu_s": 0} == both | {"cpu_s": 0}
    assert not (tmp_path / "day/improved").exists()


@pytest.mark.parametrize("seed", range(3))
def test_the_improved_fleet_is_not_above_a_live_one_that_serves_all(seed):
    improved = improve_fleet(size_orders("small", seed, delay_tasks=False), steps=100)
    assert improved.fleet <= online_fleet("small", VGA(), 100, [seed]).fleet


def test_a_fleet_large_enough_to_be_chained_afresh_shrinks_and_passes_the_audit(tmp_path):
    busy = {"orders": 200, "start": 0, "end": 1200, "service_time": 60, "parking_time": 20}
    plan, told = size_orders(load_scenario("small", max_delay=200, **busy)), []
    improved = improve_fleet(plan, steps=20, on_progress=lambda _, words: told.append(words))
    assert any("afresh" in words for words in told)
    assert improved.lower_bound <= improved.fleet < plan.fleet
    assert improved.run.record.served.all()
    save_run(improved.run, tmp_path / "run")
    assert audit(tmp_path / "run") == []
