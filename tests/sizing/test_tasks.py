import numpy as np
import pytest

from flashgym import InputError
from flashgym.city import City, grid_city, load_city
from flashgym.sizing import Tasks, random_tasks, read_tasks, save_plan, size_fleet
from flashgym.tables import ReadOptions


def read(tmp_path, text, **arguments):
    (tmp_path / "tasks.csv").write_text(text)
    return read_tasks(tmp_path / "tasks.csv", grid_city(3), **arguments)


def test_empty_cells_take_the_shortest_path_and_the_given_delay(tmp_path):
    text = "task,origin,destination,start,duration,max_delay\n007,0,8,08:00,,\nb,1,1,08:01,5,0\n"
    tasks = read(tmp_path, text, max_delay=60)
    assert list(tasks.id) == ["007", "b"]
    assert [list(tasks.start), list(tasks.duration)] == [[28_800, 28_860], [40, 5]]
    assert list(tasks.max_delay) == [60, 0]


def test_columns_can_be_named(tmp_path):
    options = ReadOptions(columns={"origin": "a", "destination": "b", "start": "c"})
    tasks = read(tmp_path, "a,b,c\n0,2,30\n", options=options)
    assert (tasks.id[0], tasks.origin[0], tasks.destination[0], tasks.start[0]) == (
        "1",
        "0",
        "2",
        30,
    )


def test_a_header_alone_is_no_tasks(tmp_path):
    assert len(read(tmp_path, "task,origin,destination,start\n")) == 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,0,1,0,-5", "row 3.*duration"),
        ("b,0,99,0,5", "row 3.*99.*destination"),
        ("a,0,1,0,5", "row 3.*repeated"),
        ("b,0,1,soon,5", "row 3.*soon"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"task,origin,destination,start,duration\na,0,1,0,5\n{row}\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"duration": [-1]}, "task '1': duration must be at least 0"),
        ({"start": [np.nan]}, "task '1': start must be a number"),
        ({"start": [1, 2]}, "start needs a number, or one for each task"),
        ({"max_delay": -1}, "max_delay must be at least 0"),
        ({"origin": ["x"]}, "task '1': node 'x' is not on the map"),
        ({"destination": ["dead end"]}, "task '1': node 'dead end' is unreachable"),
    ],
)
def test_a_bad_task_is_named(change, message):
    city = City(["a", "b", "dead end"], [0, 1, 1], [1, 0, 2], travel_time=[1, 1, 1])
    with pytest.raises(InputError, match=message):
        Tasks(city, **{"origin": ["a"], "destination": ["b"], "start": [0], **change})


def test_gridworld_has_the_stated_size_and_mean_duration():
    tasks = random_tasks(grid_city(40), seed=1)
    assert (len(tasks), set(tasks.max_delay)) == (1600, {480})
    assert 0 <= tasks.start.min() < 200 < 28_600 < tasks.start.max() <= 28_800
    assert tasks.duration.mean() == pytest.approx(2 / 3 * 40 * 10, rel=0.05)
    assert list(random_tasks(grid_city(40), seed=1).origin) == list(tasks.origin)


def test_a_saved_folder_gives_its_tasks_back(tmp_path):
    city = City(["a", "=b"], [0, 1], [1, 0], travel_time=[10.5, 20])
    tasks = Tasks(city, ["a", "=b"], ["=b", "=b"], [0, 5.25], None, [0, 30], ["=1+1", "x,y"])
    save_plan(size_fleet(tasks), tmp_path / "out")
    again = read_tasks(tmp_path / "out/tasks.csv", load_city(tmp_path / "out/map"))
    for name in ("id", "origin", "destination", "start", "duration", "max_delay"):
        assert list(getattr(again, name)) == list(getattr(tasks, name))
    assert "\n'=1+1," in (tmp_path / "out/tasks.csv").read_text()


def test_published_rides_are_tasks_as_they_are(data):
    tasks = read_tasks(data / "manhattan/rides_2h.csv", load_city(data / "manhattan"))
    assert (len(tasks), tasks.origin[0], tasks.destination[0]) == (19_970, "2684", "2561")
    assert tasks.start.max() <= 7200
