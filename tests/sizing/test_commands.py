import json

import pytest

from flashgym.cli import main
from flashgym.simulation import audit
from flashgym.tables.output import read_written

GRID = ["size", "tasks", "--map", "grid:10"]


def run_json(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_size_tasks_writes_each_vehicle_s_rows_in_order(tmp_path, capsys):
    # After "a", the vehicle reaches node 5 at 50 + 20 s: 10 s late for "b".
    (tmp_path / "t.csv").write_text("task,origin,destination,start\nb,5,9,60\na,0,3,20\nc,0,0,20\n")
    flags = ["--tasks", tmp_path / "t.csv", "--vehicle-cost", 500, "--max-delay", 10]
    result = run_json(capsys, *GRID, *flags, "--out", tmp_path / "out")
    expected = {"fleet": 1, "relocation_s": 20, "delay_s": 10, "cost": 530, "lower_bound": 530}
    assert result.items() >= {**expected, "gap": 0}.items()
    assert read_written(tmp_path / "out/plan.csv") == {
        "vehicle": ["0", "0", "0"],
        "task": ["c", "a", "b"],
        "start_s": ["20.0", "20.0", "70.0"],
        "delay_s": ["0.0", "0.0", "10.0"],
    }
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary.items() >= {**result, "kind": "size-tasks", "format_version": 3}.items()


def test_a_list_of_costs_gives_a_curve(tmp_path, capsys):
    flags = ["--tasks", 200, "--max-delay", 60, "--vehicle-cost", "20,100", 900]
    result = run_json(capsys, *GRID, *flags, "--out", tmp_path)
    fleets = [point["fleet"] for point in result["curve"]]
    assert fleets[0] > fleets[1] > fleets[2] == result["fleet"]
    assert read_written(tmp_path / "curve.csv")["fleet"] == list(map(str, fleets))
    assert len(read_written(tmp_path / "curve_plans.csv")["task"]) == 3 * 200

    (tmp_path / "notes.txt").write_text("mine")
    run_json(capsys, *GRID, "--tasks", 3, "--out", tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"summary.json", "tasks.csv", "plan.csv", "map", "notes.txt"}


@pytest.mark.parametrize("more", [[], ["--minimum-fleet"]])
def test_no_tasks_need_no_vehicles(tmp_path, capsys, more):
    result = run_json(capsys, *GRID, "--tasks", 0, *more, "--out", tmp_path)
    assert (result["fleet"], result["cost"], result["gap"]) == (0, 0, 0)
    assert audit(tmp_path) == []


def test_size_orders_shows_hindsight_and_online_side_by_side(tmp_path, capsys):
    (tmp_path / "stores.csv").write_text("store,node\nA,0\nB,55\nC,99\n")
    (tmp_path / "counts.csv").write_text("store,hour,count\nA,17,20\nB,17,60\nC,17,20\n")
    files = ["--depots", tmp_path / "stores.csv", "--store-counts", tmp_path / "counts.csv"]
    flags = ["--map", "grid:10", *files, "--leave-out", 1, "--compare", "--service-rate", 95]
    assert main(["size", "orders", *map(str, flags), "--out", str(tmp_path / "out")]) == 0
    table = capsys.readouterr().out
    for text in ("100 orders, 2 depots", "in hindsight", "chaining only", "live: vga for 95 %"):
        assert text in table
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["config"]["depots"] == ["0", "99"]
    assert summary["online"]["day"]["service_rate"] >= 95
    assert len(set(read_written(tmp_path / "out/task_orders.csv")["task"])) == summary["tasks"]
    assert main(["audit", str(tmp_path / "out")]) == 0


def test_size_orders_prints_the_fleet_and_the_kpis(capsys):
    result = run_json(capsys, "size", "orders", "--scenario", "small", "--orders", 12)
    assert 0 < result["fleet"] <= result["tasks"] <= result["delivered"] == 12


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*GRID, "--tasks", "missing.csv"], "missing.csv"),
        ([*GRID, "--tasks", "5", "--max-delay", "-1"], "max_delay must be at least 0"),
        ([*GRID, "--tasks", "5", "--vehicle-cost", "nan"], "must be a number"),
        (["size", "tasks", "--tasks", "5"], "--map"),
        (["size", "orders", "--service-rate", "150"], "at most 100"),
        (["size", "orders", "--agent", "greedy"], "only with --service-rate"),
    ],
)
def test_bad_input_gets_one_message(capsys, words, message):
    assert main(words) == 2
    assert message in capsys.readouterr().err


def test_a_folder_of_other_files_is_not_replaced(tmp_path, capsys):
    (tmp_path / "mine.txt").write_text("keep")
    assert main([*GRID, "--tasks", "5", "--out", str(tmp_path)]) == 2
    assert "will not replace" in capsys.readouterr().err
    assert (tmp_path / "mine.txt").read_text() == "keep"


@pytest.mark.parametrize(
    ("right", "wrong", "rule"),
    [
        ("", "", None),
        ("0,b,70.0,10.0", "0,b,60.0,0.0", "arrival"),
        ("0,b,70.0,10.0", "0,b,75.0,15.0", "delay"),
        ("0,b,70.0,10.0", "1,b,70.0,10.0", "summary"),
        ("0,b,70.0,10.0", "0,a,70.0,10.0", "cover"),
    ],
)
def test_the_audit_replays_a_plan_for_tasks(tmp_path, right, wrong, rule):
    (tmp_path / "edges.csv").write_text("u,v,travel_time\n1,2,0\n2,3,20\n3,1,30\n")
    (tmp_path / "t.csv").write_text("task,origin,destination,start\na,3,1,20\nb,3,3,60\n")
    flags = ["--map", tmp_path, "--tasks", tmp_path / "t.csv", "--out", tmp_path / "out"]
    assert main(["size", "tasks", *map(str, flags), "--max-delay", "10"]) == 0
    plan = tmp_path / "out/plan.csv"
    plan.write_text(plan.read_text().replace(right, wrong))
    assert [fault.split(":")[0] for fault in audit(tmp_path / "out")][:1] == [rule] * bool(rule)


def test_the_working_folder_is_refused_before_the_search(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*GRID, "--tasks", "3", "--out", "."]) == 2
    out, errors = capsys.readouterr()
    assert (out, "name one inside it" in errors) == ("", True)
