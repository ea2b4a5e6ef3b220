"""Traffic by the time of day, and its tables."""

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.scenario import Traffic, load_scenario, read_traffic
from flashgym.simulation import audit
from tests.instances import line, line_city, tampered, three_types

ARCS = "u,v,00:00,7:30\n" + "".join(f"{i},{i + 1},40,80\n{i + 1},{i},40,40\n" for i in range(6))


@pytest.mark.parametrize("agent", [Greedy(), VGA()])
def test_an_arc_takes_the_time_of_the_period_in_which_it_is_entered(agent):
    record = run_episode(line([(0, 3)], traffic=Traffic([60], [2])), agent).record
    assert record.moves.depart[:3].tolist() == [15, 55, 95]
    assert record.deliveries.delivered[0] == 15 + 40 + 40 + 80 + 30


def test_traffic_holds_on_every_day_and_only_on_the_streets():
    world = three_types([], traffic=Traffic(["8:00", "9:00"], [3, 1])).world
    usual = [world.travel_time(0, 2, kind) for kind in range(3)]
    for time, factor in (0, 1), (8.5 * 3600, 3), (9 * 3600, 1), (32 * 3600, 3):
        times = [world.at(time).travel_time(0, 2, kind) for kind in range(3)]
        assert times == pytest.approx([usual[0] * factor, *usual[1:]])


def test_an_order_that_a_jam_to_come_would_make_late_is_not_loaded():
    jam = line([(0, 3)], traffic=Traffic([60], [20]))
    assert [run_episode(jam, a).summary()["ignored"] for a in (Greedy(), VGA())] == [1, 1]


def test_a_factor_of_one_changes_nothing():
    days = load_scenario("small"), load_scenario("small", traffic=Traffic(["11:30"], [1]))
    plain, timed = (run_episode(day, VGA()).summary()["objective"] for day in days)
    assert timed == pytest.approx(plain)


def test_both_kinds_of_table(files):
    files(by_arc=ARCS, by_factor="time,factor\n17:00,1.5\n07:30,1.2\n")
    assert read_traffic("by_factor.csv", line_city()) == Traffic(["7:30", "17:00"], [1.2, 1.5])
    world = line([], traffic="by_arc.csv").world.at(8 * 3600)
    assert world.travel_time([0, 2], [2, 0]).tolist() == [160, 80]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ARCS + "0,5,1,1\n", "row 14.*not the ends of an arc"),
        (ARCS + "0,nowhere,1,1\n", "row 14.*not the ends of an arc"),
        (ARCS.replace("2,3,40,80", "2,3,40,"), "row 6.*7:30"),
        (ARCS.replace("2,3,40,80", "2,3,-4,80"), "row 6.*-4"),
        ("u,v,rush\n0,1,3\n", "named as a period"),
        ("time,factor\n8:00,0\n", "row 2.*factor"),
        ("time,factor\n8:00,2\n8:00,3\n", "row 3"),
        ("when,speed\n8:00,2\n", "time and factor"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(files, table, message):
    with pytest.raises(InputError, match=message):
        line([], **files(traffic=table))


def test_zeros_and_missing_arcs_are_used_with_a_warning(files, caplog):
    world = line([], **files(traffic="u,v,0\n0,1,0\n")).world.at(0)
    assert world.travel_time(0, 2) == 40
    assert "1 cells are zero" in caplog.text
    assert "11 of the map's arcs are not listed" in caplog.text


def test_a_misspelt_profile_gets_a_suggestion():
    with pytest.raises(InputError, match="two-peak"):
        load_scenario("small", traffic="twopeak")


def test_the_audit_checks_moves_against_the_folders_traffic(tmp_path):
    save_run(run_episode(line([(0, 3)], traffic=Traffic([60], [2])), VGA()), tmp_path / "run")
    assert audit(tmp_path / "run") == []
    assert "travel time" in tampered(tmp_path / "run", tmp_path, "traffic.csv", "60", "99")


def test_manhattans_table_with_its_zeros(data, tmp_path):
    folder = data / "manhattan"
    day = {"start": "7:50", "end": "8:20", "orders": 150, "trucks": 10}
    scenario = load_scenario(map=folder, traffic=folder / "traffic.csv", travel_noise=0.2, **day)
    assert len(scenario.traffic.start) == 24
    assert np.count_nonzero(scenario.traffic.travel_time == 0)
    save_run(run := run_episode(scenario, VGA()), tmp_path / "run")
    assert run.summary()["delivered"] > 30
    assert audit(tmp_path / "run") == []
    assert load_run(tmp_path / "run").record.scenario.traffic == scenario.traffic
