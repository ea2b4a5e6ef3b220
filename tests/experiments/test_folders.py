import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import folders, load_run, run_episode, save_run
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import audit
from tests.instances import ODD_IDS, line, line_city, three_types
from tests.strategies import scenarios


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def figures(run):
    return {key: value for key, value in run.summary().items() if not isinstance(value, dict)}


def check_round_trip(run, folder):
    save_run(run, folder)
    loaded = load_run(folder)
    before, after = run.record, loaded.record
    assert figures(loaded) == pytest.approx(figures(run), abs=1e-4)
    assert (loaded.agent_settings, after.notes) == (run.agent_settings, before.notes)
    assert replace(after.scenario, demand=before.scenario.demand) == before.scenario
    for column in ("id", "time", "node", "size"):
        assert list(getattr(after.orders, column)) == list(getattr(before.orders, column))
    for table in ("roster", "deliveries", "moves", "rejected"):
        np.testing.assert_allclose([*getattr(after, table)], [*getattr(before, table)], atol=1e-6)


@pytest.fixture(scope="module")
def run():
    return run_episode(three_types([(0, 4), (0, 6), (20, 2, 9)]), VGA())


@settings(max_examples=20)
@given(scenarios())
def test_a_run_comes_back_as_it_was_saved(tmp_path_factory, scenario):
    check_round_trip(run_episode(scenario, VGA()), tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize(
    "build",
    [lambda: line([]), lambda: line([(0, 1)], trucks=0), lambda: load_scenario("small", drones=1)],
    ids=["no orders", "no vehicles", "generated"],
)
def test_these_runs_come_back_too(tmp_path, build):
    check_round_trip(run_episode(build(), Greedy(), 4), tmp_path / "run")


def test_odd_ids_come_back_and_no_cell_is_a_formula(tmp_path):
    day = Orders(range(0, 900, 100), ODD_IDS, id=ODD_IDS[::-1])
    scenario = replace(line([], ODD_IDS[:1], line_city(ODD_IDS), trucks=4), demand=day)
    check_round_trip(run_episode(scenario, VGA()), tmp_path)
    for path in tmp_path.rglob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-x"))]


def test_the_files_have_the_published_format(run, tmp_path):
    save_run(run, tmp_path)
    orders, moves = ((tmp_path / f"{n}.csv").read_text().splitlines() for n in ("orders", "moves"))
    assert orders == [
        "order,node,placed_s,status,vehicle,mode,depot,load_start_s,delivered_s,delay_s,ready_s,late",
        "0,4,0.0,delivered,2,bike,0,0.0,71.0,0.0,0.0,0",
        "1,6,0.0,delivered,1,drone,0,0.0,205.0,0.0,0.0,0",
        "2,2,20.0,ignored,,,,,,,20.0,0",
    ]
    assert moves[:2] == [
        "vehicle,mode,from,to,depart_s,arrive_s,length_m",
        "1,drone,0,6,15.0,175.0,2400.0",
    ]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.items() >= run.summary().items()
    assert (summary["format_version"], summary["kind"]) == (3, "run")
    assert summary["config"]["fleet"]["drone"]["speed"] == 15
    assert {"flashgym", "python", "highspy", "numpy"} <= summary["versions"].keys()


def test_a_moved_folder_runs_again_to_the_same_result(run, tmp_path):
    save_run(run, tmp_path / "here")
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    assert audit(moved) == []
    again = run_episode(load_run(moved).record.scenario, VGA())
    assert again.record.summary()["objective"] == run.summary()["objective"]


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()], ids=repr)
def test_a_failed_save_leaves_things_as_they_were(run, tmp_path, monkeypatch, earlier, failure):
    if earlier:
        save_run(replace(run, agent="earlier"), tmp_path / "run")
    before = files(tmp_path)

    def fail(*arguments):
        raise failure

    monkeypatch.setattr(folders, "write_summary", fail)
    with pytest.raises(type(failure)):
        save_run(run, tmp_path / "run")
    assert files(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["run"] * earlier


def test_a_new_result_replaces_the_old_but_keeps_files_that_were_added(run, tmp_path):
    save_run(run, tmp_path)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "orders.csv").write_text("my notes")
    save_run(run_episode(line([(0, 1)]), Greedy()), tmp_path)
    assert (load_run(tmp_path).agent, audit(tmp_path)) == ("greedy", [])
    assert (tmp_path / "mine" / "orders.csv").read_text() == "my notes"
    assert not (tmp_path / "map-bike").exists()


def test_a_folder_that_is_no_result_is_never_replaced(run, tmp_path):
    (tmp_path / "orders.csv").write_text("my only copy")
    with pytest.raises(InputError, match="will not replace"):
        save_run(run, tmp_path)
    assert list(files(tmp_path).values()) == [b"my only copy"]


def test_a_damaged_folder_is_a_clear_error(run, tmp_path):
    save_run(run, tmp_path)
    (tmp_path / "vehicles.csv").write_text("vehicle,mode,start_node\n0,tank,0\n")
    with pytest.raises(InputError, match="is damaged"):
        load_run(tmp_path)
