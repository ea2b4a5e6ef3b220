"""`size tasks --pool`, its files and their audit."""

import json

import pytest

from flashgym import InputError
from flashgym.city import grid_city, load_city
from flashgym.cli import main
from flashgym.simulation import audit
from flashgym.sizing.files import read_rides
from flashgym.tables import ReadOptions
from flashgym.tables.output import read_written
from tests.instances import tampered

GRID = ["size", "tasks", "--map", "grid:10"]
POOL = ["--pool", "3", "--max-wait", "100", "--max-detour", "200"]
# Nodes 0 to 9 are a street, 10 s apart. "a" and "b" share a vehicle, which is 30 s late for "c".
RIDES = "ride,origin,destination,start,size\na,0,8,0,2\nb,2,9,0,1\nc,3,1,120,1\nbig,90,99,0,4\n"


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rides")
    (folder / "rides.csv").write_text(RIDES)
    flags = ["--tasks", str(folder / "rides.csv"), "--out", str(folder / "out")]
    assert main([*GRID, *POOL, *flags]) == 0
    return folder / "out"


def test_the_folder_says_what_each_ride_gets(honest):
    rides = read_written(honest / "task_rides.csv")
    assert rides["ride"] == ["a", "b", "c", "big", "big"]
    assert rides["wait_s"] == ["0.0", "20.0", "30.0", "0.0", "0.0"]
    assert len(set(rides["vehicle"][:3])) == 1
    assert audit(honest) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "rule"),
    [
        ("summary.json", '"max_wait": 100.0', '"max_wait": 29.0', "wait"),
        ("summary.json", '"max_detour": 200.0', '"max_detour": 29.0', "delay"),
        ("summary.json", '"max_wait": 100.0', '"max_wait": 99.0', "slack"),
        ("summary.json", '"rides": 4', '"rides": 5', "summary"),
        ("summary.json", '"mean_ride_wait_s": 10.0', '"mean_ride_wait_s": 9.0', "summary"),
        ("task_rides.csv", "b,2,9,0.0,1.0,1.0", "b,2,9,0.0,2.0,2.0", "seats"),
        ("task_rides.csv", "b,2,9,0.0,1.0,1.0", "b,2,9,0.0,2.0,1.0", "cover"),
        ("task_rides.csv", "b,2,9,0.0", "b,2,9,25.0", "wait"),
        ("task_rides.csv", "b,2,9", "b,12,9", "route"),
        ("task_rides.csv", ",20.0,90.0,", ",20.0,80.0,", "route"),
        ("task_moves.csv", ",0,1,0.0,10.0", ",0,1,0.0,5.0", "route"),
        ("task_moves.csv", ",0,1,0.0,10.0", ",0,10,0.0,10.0", "route"),
    ],
)
def test_the_audit_names_what_was_changed(honest, tmp_path, file, old, new, rule):
    assert rule in tampered(honest, tmp_path, file, old, new)


def test_max_delay_caps_the_delay_and_a_plain_plan_leaves_no_rides_behind(command, files, tmp_path):
    flags = [*GRID, "--tasks", files(rides=RIDES)["rides"], "--out", "out", "--json"]
    plans = [json.loads(command(*flags, *POOL, "--max-delay", s)[1]) for s in (29, 30)]
    assert [(plan["fleet"], plan["delay_s"]) for plan in plans] == [(4, 0), (3, 30)]
    assert "rides" not in json.loads(command(*flags)[1])
    assert not list((tmp_path / "out").glob("task_*"))


@pytest.mark.parametrize(
    "more", [["--vehicle-cost", "50,5000"], ["--minimum-fleet"], ["--tasks", 0]]
)
def test_drawn_rides_are_planned_and_audited(command, tmp_path, more):
    status, output, _ = command(*GRID, "--tasks", 40, *POOL, *more, "--out", tmp_path)
    assert (status, "0 rides in" in output, audit(tmp_path)) == (0, True, [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (POOL[:2], "needs --max-wait and --max-detour too"),
        (POOL[2:], "needs --pool too"),
        (["--pool", 0, *POOL[2:]], "the number of seats"),
        ([*POOL, "--max-delay", -1], "max_delay"),
    ],
)
def test_bad_flags_get_one_message(command, flags, message):
    status, _, errors = command(*GRID, "--tasks", 5, *flags)
    assert (status, message in errors) == (2, True)


def test_an_empty_size_or_0_is_one_seat(files, caplog):
    path = files(rides="origin,destination,start,size\n0,1,0,\n0,1,0,0\n0,1,0,3\n")["rides"]
    assert read_rides(path, grid_city(3)).size.tolist() == [1, 1, 3]
    assert "row 3 ('0'): size is 0" in caplog.text


@pytest.mark.parametrize("size", ["-1", "1.5", "many", "5000"])
def test_a_bad_size_is_named_or_skipped(files, size):
    path = files(rides=f"origin,destination,start,size\n0,1,0,2\n0,1,0,{size}\n")["rides"]
    with pytest.raises(InputError, match=f"row 3 \\('{size}'\\): size is"):
        read_rides(path, grid_city(3))
    assert len(read_rides(path, grid_city(3), options=ReadOptions(skip_bad_rows=True))) == 1


def test_a_column_that_may_be_the_size_is_pointed_out(files, caplog):
    path = files(rides="origin,destination,start,people waiting\n0,1,0,2\n")["rides"]
    assert read_rides(path, grid_city(3)).size.tolist() == [1]
    assert "--column size='people waiting' uses it" in caplog.text


def test_the_published_rides_are_read_with_their_sizes(data):
    rides = read_rides(data / "manhattan/rides_1h.csv", load_city(data / "manhattan"))
    assert (len(rides), (rides.size > 4).sum()) == (9961, 1947)


def test_the_manhattan_study_runs_on_the_given_rides(command, files):
    flags = ["--map", "grid:10", "--rides", files(rides=RIDES)["rides"], "--jobs", 1, "--json"]
    rows = json.loads(command("reproduce", "manhattan", *flags, "--seeds", "0-2")[1])
    fleets = {row["case"]: row["fleet"] for row in rows}
    assert len(rows) == len(fleets)
    assert (fleets["pooled, no delays"], fleets["pooled, delay up to 60"]) == (3, 2)
    assert fleets["not pooled, no delays"] == 4
