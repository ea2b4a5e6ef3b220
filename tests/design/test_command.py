import json
import shutil
from pathlib import Path

import pytest

from flashgym.baselines import Greedy
from flashgym.cli import main
from flashgym.design import trials
from flashgym.experiments import evaluate
from flashgym.scenario import load_scenario
from flashgym.tables.output import read_written
from tests.design.conftest import TOWN, write_log


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_evaluate_repeats_the_check(designed):
    found = summary_of(designed)
    seeds = [day["seed"] for day in found["days"]]
    runs = evaluate(designed / "scenario.toml", {"greedy": Greedy()}, seeds)
    on_time = sum(run["delivered"] - run["late"] for run in runs)
    assert found["on_time_rate"] == pytest.approx(100 * on_time / sum(r["orders"] for r in runs))
    assert found["cost"] == pytest.approx(sum(run["cost"] for run in runs) / len(runs))
    assert found["worst_day"]["on_time_rate"] == pytest.approx(min(r["on_time_rate"] for r in runs))
    low, high = found["on_time_interval"]
    assert low < found["on_time_rate"] <= high
    assert min(found["on_time_rate"], found["aim"]) > 90
    assert len(found["store_counts"]) > 1
    assert found["cost_of_a_point"]["less"] < 0 < found["cost_of_a_point"]["more"]


def test_the_search_never_saw_the_days_of_the_check(designed):
    seeds = [
        json.loads(line)[2] for line in (designed / "search.jsonl").read_text().split("\n")[1:-1]
    ]
    assert [seeds.count(day["seed"]) for day in summary_of(designed)["days"]] == [1] * 7


def test_evaluate_takes_the_tables_as_they_are(designed, town, capsys):
    table = read_written(designed / "vehicles.csv")
    assert list(table) == ["vehicle", "type", "node", "on", "off"]
    assert table["on"][0] == "17:00"
    tables = load_scenario(
        map="grid:16", depots=designed / "depots.csv", vehicles=designed / "vehicles.csv"
    )
    saved = load_scenario(designed / "scenario.toml")
    assert (tables.depots, tables.vehicles) == (saved.depots, saved.vehicles)
    assert set((saved.vehicles.off - saved.vehicles.on).tolist()) <= {1800, 3600}


def test_a_killed_search_carries_on_to_the_same_design(designed, town, tmp_path, monkeypatch):
    lines = (designed / "search.jsonl").read_text().splitlines()
    (tmp_path / "search.jsonl").write_text("\n".join(lines[:-3])[:-5])
    simulate, played = trials._simulate, []
    monkeypatch.setattr(trials, "_simulate", lambda *job: played.append(1) or simulate(*job))
    assert main([*town[1], "--out", str(tmp_path)]) == 0
    assert len(played) == 4
    assert summary_of(tmp_path) == summary_of(designed)


def test_workers_give_the_same_design(designed, town, tmp_path):
    assert main([*town[1], "--jobs", "2", "--out", str(tmp_path)]) == 0
    assert summary_of(tmp_path) == summary_of(designed)


def test_the_report_and_the_map(designed, tmp_path):
    shutil.copytree(designed, tmp_path / "all" / "plan")
    run = ["--scenario", str(designed / "scenario.toml"), "--agent", "greedy"]
    assert main(["evaluate", *run, "--out", str(tmp_path / "all" / "runs")]) == 0
    assert main(["report", str(tmp_path / "all"), "-o", str(tmp_path / "page.html")]) == 0
    page, found = (tmp_path / "page.html").read_text("utf-8"), summary_of(designed)
    for words in f"{found['cost_per_order']:.2f} an order", "Stores and their areas", "Comparison":
        assert words in page
    assert "centre<b>" not in page
    features = json.loads((designed / "stores.geojson").read_text())["features"]
    assert [each["geometry"]["type"] for each in features] == ["Point", "Polygon"] * len(
        found["stores"]
    )
    ring = features[1]["geometry"]["coordinates"][0]
    assert ring[0] == ring[-1]


def test_fixed_parts_stay(town, tmp_path):
    moped = "--set moped.speed=9 --set moped.hour_cost=21 --at-most moped=1"
    fixed = ["--keep", "corner", "=centre<b>", "--stores", "2", "--budget", "20", *moped.split()]
    assert main([*town[1], *fixed, "--out", str(tmp_path)]) == 0
    found = summary_of(tmp_path)
    assert [store["node"] for store in found["stores"]] == ["0", "136"]
    assert found["by_type"]["moped"]["at_once"] == 1
    assert "'=centre<b>" in (tmp_path / "depots.csv").read_text()


def test_a_target_out_of_reach_gives_the_best_and_why(town, tmp_path, capsys):
    hard = "--keep corner --stores 1 --set lead_time=700 --budget 20"
    assert main([*town[1], *hard.split(), "--out", str(tmp_path)]) == 1
    said = capsys.readouterr().out
    assert "No design was found that is 90 % on time. The best is 1 store (corner)" in said
    assert "of the orders are out of reach" in said
    assert 20 < summary_of(tmp_path)["on_time_rate"] < 60


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--set store_cost=none", "as in --set store_cost=400"),
        ("--set truck.hour_cost=none", "as in --set truck.hour_cost=18"),
        ("--sites far.csv", "far.csv"),
        ("--keep centre", "cannot keep 'centre'"),
        ("--stores 5", "with 4 sites"),
        ("--at-most van=2", "unknown vehicle type 'van'"),
        ("--at-most truck", "TYPE=N"),
        ("--shift-hours 8-4", "must go upwards"),
        ("--on-time 0.97", "give 97"),
        ("--agent hindsight", "one dispatcher"),
        ("--set weekday=sun", "the log has only"),
        ("--out .", "something other than a design"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(more, message, town, files, capsys, tmp_path):
    files(far="store,x,y\na,100,100\nb,90000,0\n")
    assert main([*town[1], "--out", "plan", *more.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "plan").exists()


def test_a_site_far_from_a_log_without_a_map_is_named(files, command):
    files(
        log="time,lat,lon\n12:00,52,4.3\n12:10,52.01,4.3\n",
        sites="name,lat,lon\nmarket,52,4.31\nharbour,4.3,52\n",
    )
    words = "--orders log.csv --sites sites.csv --set truck.hour_cost=9 --on-time 90 --out plan"
    status, _, errors = command("design", *words.split())
    assert status == 2
    assert "the site 'harbour' is off the map" in errors


def test_one_day_without_sites_and_a_time_limit(tmp_path, capsys):
    write_log(tmp_path / "log.csv", days=[3])
    files = ["--orders", str(tmp_path / "log.csv"), "--out", str(tmp_path / "plan")]
    main(["design", *f"{TOWN} --on-time 90 --time-limit 1e-6 --jobs 1".split(), *files])
    said = capsys.readouterr()
    assert "one day" in said.err
    assert "No sites were given" in said.err
    assert "reached its time limit, so the design is not checked" in said.out
    assert load_scenario(tmp_path / "plan" / "scenario.toml").vehicles


def test_named_stores_are_on_offer_and_long_shifts_and_a_replaced_design_are_told(files, command):
    files(stores="store,node\nmarket,136\n")
    write_log(Path("log.csv"))
    command("fit", "--map=grid:16", "--orders=log.csv", "--depots=stores.csv", "--out=town.toml")
    words = "design --scenario town.toml --on-time 90 --time-limit 1e-6 --shift-hours 1"
    words += " --set store_cost=10 --set truck.hour_cost=9"
    words = [*words.split(), "--jobs", 1, "--out", "plan"]
    first = command(*words, "--shift-hours", 8)[2]
    assert "and the scenario's named stores" in first
    assert "see --shift-hours" in first
    assert "This replaces the design in plan" not in first
    assert "This replaces the design in plan" in command(*words)[2]
