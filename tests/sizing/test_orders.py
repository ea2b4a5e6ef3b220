import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import load_run, run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from flashgym.sizing import online_fleet, save_day_plan, size_orders
from flashgym.sizing.orders.comparisons import comparisons

BUSY = {"map": "grid:12", "depots": 3, "orders": 80, "start": 0, "end": 1300, "drive_weight": 1}
BUSY |= {"load_time": 30, "service_time": 30, "max_delay": 240}


def busy(**settings):
    return load_scenario(**{**BUSY, **settings})


def few(orders, **settings):
    """One depot in the corner of a grid whose first row is the nodes 0 to 9."""
    return load_scenario(map="grid:10", depots=[0], orders=orders, drive_weight=1, **settings)


@pytest.mark.parametrize(
    ("settings", "arguments"),
    [
        ({}, {}),
        ({}, {"pooling": False}),
        ({}, {"new_vehicle_cost": 50_000}),
        ({}, {"delay_tasks": False}),
        ({"drive_weight": 0.9, "speed": 7, "pre_empty_returns": False}, {}),
        ({"lead_time": 400, "capacity": 2, "order_sizes": [0.5, 2]}, {}),
        ({"load_time": 0, "service_time": 0, "ignore_penalty": 0}, {}),
        ({"planning_delay": 60, "decide_on": "arrival", "orders": 40}, {}),
        ({"trucks": 0, "drones": 1, "drive_weight": 0}, {}),
    ],
)
def test_the_plan_serves_every_order_and_passes_the_audit(tmp_path, settings, arguments):
    plan = size_orders(busy(**settings), seed=3, **arguments)
    save_day_plan(plan, tmp_path / "day")
    assert audit(tmp_path / "day") == []
    assert plan.summary()["service_rate"] == 100
    assert plan.fleet == len(set(plan.record.deliveries.vehicle)) < len(plan.chaining.tasks)
    assert load_run(tmp_path / "day").summary()["drive_s"] == pytest.approx(
        plan.summary()["drive_s"]
    )


def test_orders_along_one_street_are_one_task_and_a_later_one_follows_it():
    plan = size_orders(few([(0, 3), (0, 6), (1000, 9)]))
    tasks = plan.chaining.tasks
    assert (plan.fleet, list(plan.task)) == (1, [0, 0, 1])
    assert (list(tasks.origin), list(tasks.destination)) == (["0", "0"], ["6", "9"])
    # Two loadings, 60 s of driving and two services; the far order is then 45 s late.
    assert (tasks.duration[0], tasks.max_delay[0]) == (150, 480 - 45)
    assert plan.summary()["drive_s"] == 60 + 60 + 90


def test_a_task_is_delayed_only_as_far_as_its_orders_allow():
    # The vehicle is back at 225 s, 25 s after the second is placed.
    def fleet(max_delay, **arguments):
        return size_orders(few([(0, 9), (200, 9)], max_delay=max_delay), **arguments).fleet

    assert [fleet(25), fleet(24), fleet(25, delay_tasks=False)] == [1, 2, 2]


def test_orders_that_no_fleet_can_serve_are_ignored_with_a_warning(tmp_path, caplog):
    plan = size_orders(few([(0, 3, 1), (0, 4, 7), (110, 5, 1)], max_delay=50))
    assert list(plan.task) == [0, -1, -1]
    assert "No fleet can serve 2 of the 3 orders" in caplog.text
    save_day_plan(plan, tmp_path / "day")
    assert audit(tmp_path / "day") == []


def test_a_day_without_orders_needs_no_vehicles(tmp_path):
    plan = size_orders(busy(orders=0))
    save_day_plan(plan, tmp_path / "day")
    assert (plan.fleet, audit(tmp_path / "day")) == (0, [])
    assert online_fleet(busy(orders=0), VGA(), guess=2).fleet == 0


def test_a_mixed_fleet_is_refused():
    with pytest.raises(InputError, match="one vehicle type, but there are trucks and drones"):
        size_orders(busy(drones=2))


def test_the_comparisons_differ_as_their_names_say():
    plan = size_orders(busy(), delay_tasks=False)
    others = dict(comparisons(busy(), plan, VGA()))
    assert others["encouraged pooling"]["tasks"] < len(plan.chaining.tasks)
    alone = others["chaining only"]
    assert (alone["tasks"], alone["mean_delay_s"]) == (80, pytest.approx(0, abs=1e-6))
    assert alone["fleet"] > plan.fleet
    live = run_episode(busy(trucks=plan.fleet), VGA()).summary()
    assert others["fixed fleet"]["objective"] == live["objective"]


@pytest.mark.parametrize("guess", [0, 100])
def test_the_online_fleet_reaches_the_rate_and_one_fewer_does_not(guess):
    def served(trucks):
        days = (run_episode(busy(trucks=trucks), Greedy(), seed) for seed in (0, 1))
        return np.mean([day.summary()["service_rate"] for day in days])

    found = online_fleet(busy(), Greedy(), 90, seeds=[0, 1], guess=guess)
    assert served(found.fleet - 1) < 90 <= served(found.fleet) == found.service_rate(found.fleet)


def test_an_on_time_target_does_not_count_late_orders(caplog):
    noisy = busy(travel_noise=0.4, orders=40)
    served = online_fleet(noisy, Greedy(), 80, seeds=[0], guess=4)
    assert served.on_time_rate(served.fleet) < 80
    assert "late ones count as served" in caplog.text
    found = online_fleet(noisy, Greedy(), seeds=[0], on_time_rate=80, guess=4)
    day = run_episode(load_scenario(noisy, trucks=found.fleet), Greedy()).summary()
    assert found.on_time_rate(found.fleet - 1) < 80 <= day["on_time_rate"]
    both = online_fleet(noisy, Greedy(), 80, seeds=[0], on_time_rate=10, guess=4)
    assert both.fleet == served.fleet < found.fleet


def test_the_command_sizes_the_online_fleet_with_noise_and_the_others_without(command):
    flags = "--scenario small --set orders=20 --set travel_noise=0.4 --steps 0 --agent greedy"
    status, printed, said = command("size", "orders", *flags.split(), "--on-time-rate", 80)
    assert status == 0
    assert "Only the live fleet is sized with travel_noise" in said
    assert "live: greedy for 80 % on time" in printed


def test_the_search_gives_up_on_a_rate_that_no_fleet_reaches():
    found = online_fleet(few([(0, 3, 1), (0, 4, 7)]), VGA(), 75, guess=1)
    assert found.fleet is None
    assert {found.service_rate(fleet) for fleet in found.trials} == {50}


def test_by_default_a_new_vehicle_costs_half_a_maximum_delay_so_that_orders_are_pooled():
    scenario = busy(drive_weight=0.5, orders=40)
    plan, free = size_orders(scenario), size_orders(scenario, new_vehicle_cost=0)
    assert plan.settings["new_vehicle_cost"] == 0.5 * 240 / 2
    assert len(plan.chaining.tasks) < len(free.chaining.tasks)
    with pytest.raises(InputError, match="only in pooling"):
        size_orders(scenario, pooling=False, new_vehicle_cost=5)


@pytest.mark.parametrize(
    ("file", "old", "new", "rule"),
    [
        ("summary.json", '"fleet": 2', '"fleet": 1', "summary: fleet"),
        ("summary.json", '"tasks": 2', '"tasks": 3', "summary: tasks"),
        ("plan.csv", "\n1,2,", "\n1,1,", "cover"),
        ("task_orders.csv", "\n1,2", "\n1,1", "pooling"),
    ],
)
def test_the_audit_checks_the_fleet_and_its_tasks(tmp_path, file, old, new, rule):
    save_day_plan(size_orders(few([(0, 9), (1, 90)]), pooling=False, delay_tasks=False), tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert audit(tmp_path)[0].startswith(rule)
