"""The studies' files, their trials, and the verdicts."""

import json
from dataclasses import replace

import pytest

from flashgym.baselines import HVGA
from flashgym.city import load_city
from flashgym.cli import main
from flashgym.experiments import Estimate, run_episode
from flashgym.scenario import load_scenario
from flashgym.sizing import random_tasks
from flashgym.sizing.rides.rides import Rides
from flashgym.studies import trials
from flashgym.studies.running import run_study
from flashgym.studies.study import STUDIES, Finding, load_study
from flashgym.studies.tables import finding_tables, measure, result_tables, verdict
from flashgym.tables.output import read_written

MAP = "generated:300:0"
QUICK = ["reproduce", "split-route", "--quick", "--map", MAP, "--seeds", "0", "--jobs", "1"]


@pytest.mark.parametrize("name", STUDIES)
def test_every_case_runs_and_gives_every_figure_that_its_study_names(name):
    study = load_study(name)
    drawn = random_tasks(load_city(MAP), 600, span=600)
    rides = Rides(drawn.city, drawn.origin, drawn.destination, drawn.start)
    setup = trials.Setup(drawn.city, share=0.015, time_limit=0.02, rides=rides)
    rows = run_study(study, setup, [0])
    assert [row.get("error") for row in rows] == [None] * len(study.cases)
    for table in result_tables(study, rows):
        ours = [line for line in table.rows if line[0] in study.cases]
        assert len(ours) == len(study.cases)
        assert all(set(column) != {"–"} for column in zip(*ours, strict=True))
    for table in finding_tables(study, rows):
        assert all(line[1] != "–" and line[-1] != "not measured" for line in table.rows)


def test_the_published_times_of_table_2_1_add_up():
    cases = load_study("table-2.1").cases
    assert len(cases) == 16
    for case in cases.values():
        parts = case.published["mean_wait_s"] + 15 + case.published["mean_on_vehicle_s"] + 30
        assert parts == pytest.approx(case.published["mean_delivery_s"], abs=0.02)


@pytest.mark.parametrize("name", ["table-2.1", "gridworld", "manhattan"])
def test_the_thesis_s_own_figures_bear_out_its_findings(name):
    study = load_study(name)
    rows = [{"case": row, "seed": 0, **case.published} for row, case in study.cases.items()]
    assert {verdict(each, measure(each, rows)) for each in study.findings} == {"holds (one seed)"}


def test_split_and_route_is_tuned_on_other_seeds_than_it_is_judged_on():
    assert not set(load_study("split-route").seeds) & set(load_study("split-route-tuning").seeds)


@pytest.mark.parametrize(
    ("mean", "expected"),
    [(3, "holds"), (0.5, "unclear"), (-2, "fails"), (4.5, "unclear"), (7, "fails")],
)
def test_a_verdict_takes_the_whole_interval(mean, expected):
    assert verdict(Finding("", "fleet", above=0, below=5), Estimate(mean, 1.0, 3)) == expected


def test_an_interval_stops_at_what_is_possible():
    study = load_study("table-2.1")
    case = next(iter(study.cases))
    findings = [Finding("", "service_rate", case)]
    study = replace(study, tables={"": ["service_rate", "ignored"]}, findings=findings)
    rows = [
        {"case": case, "seed": seed, "service_rate": 100 - lost, "ignored": lost}
        for seed, lost in enumerate([0, 0, 3])
    ]
    # The mean loss is 1, with a margin of 4.3.
    assert next(result_tables(study, rows)).rows[0][1:] == ["99.00 (94.70 to 100.00)", "1 (0 to 5)"]
    assert next(finding_tables(study, rows)).rows[0][2] == "99.00 (94.70 to 100.00)"


def test_differences_are_paired_by_seed():
    runs = [("a", 0, 110), ("a", 1, 1100), ("a", 2, 5), ("b", 1, 1000), ("b", 0, 100)]
    rows = [{"case": case, "seed": seed, "fleet": fleet} for case, seed, fleet in runs]
    found = measure(Finding("", "fleet", "a", "b", percent=True), rows)
    assert found == pytest.approx((10, 0, 2))


def test_a_full_trial_is_the_preset_s_day_and_its_bands_hold_every_order():
    figures = trials.dispatch(
        trials.Setup(load_city(MAP)), 3, preset="small", agent="hvga", drones=1
    )
    summary = run_episode(load_scenario("small", drones=1), HVGA(), 3).summary()
    assert figures["objective"] == summary["objective"]
    expected = {name: mode["delivered"] for name, mode in summary["by_mode"].items()}
    for name, count in (expected | {"ignored": summary["ignored"]}).items():
        assert sum(figures[f"{name}, {band}"] for band in trials.BANDS) == count


def test_trials_are_reused_only_for_the_same_setup(tmp_path, capsys):
    assert main([*QUICK, "--out", str(tmp_path)]) == 0
    assert "thesis" in capsys.readouterr().out
    first = read_written(tmp_path / "split-route.csv")
    assert main([*QUICK, "--out", str(tmp_path), "--json"]) == 0
    assert [str(row["cpu_s"]) for row in json.loads(capsys.readouterr().out)] == first["cpu_s"]
    assert main([*QUICK, "--out", str(tmp_path), "--map", "grid:6"]) == 0
    assert read_written(tmp_path / "split-route.csv")["objective"] != first["objective"]


def test_a_failed_trial_is_reported_beside_the_others(monkeypatch, capsys):
    def flaky(setup, seed, agent, **_):
        return {"service_rate": 12.34 if agent == "hvga" else 1 / 0}

    monkeypatch.setitem(trials.TRIALS, "dispatch", flaky)
    assert main(QUICK) == 1
    printed = capsys.readouterr()
    assert "12.34" in printed.out
    assert "Split&Route, seed 0 failed: ZeroDivisionError" in printed.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("table2.1", "Did you mean 'table-2.1'"),
        ("pooling --map grid:3 --jobs 1", "pool, then chain: cannot place 42 depots"),
        ("manhattan --map grid:3", "runs on your rides: give --rides FILE"),
        ("--rides rides.csv", "runs on your rides: give --rides FILE and --map PATH"),
    ],
)
def test_bad_input_gets_one_message(words, message, capsys):
    assert main(["reproduce", *words.split()]) == 2
    assert message in capsys.readouterr().err
