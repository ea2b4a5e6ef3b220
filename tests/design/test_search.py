import signal
from dataclasses import dataclass

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.design import design, roster
from flashgym.design.question import Question
from flashgym.scenario import Orders, load_scenario

RULES = {"speed": 3, "capacity": 2, "service_time": 100, "decision_interval": 200}
PRICES = {"store_cost": 15, "truck.hour_cost": 20}
QUICK = {"shift_hours": (0.5, 1), "budget": 20}


def town(**settings):
    evening = {"orders": 60, "start": "17:00", "end": "19:00", "lead_time": 900, "depots": 3}
    return load_scenario(map="grid:16", **{**RULES, **PRICES, **evening, **settings})


def test_ctrl_c_keeps_the_best_design(tmp_path):
    def press(share, status):
        if status.endswith(": 7 days simulated"):
            signal.raise_signal(signal.SIGINT)

    found = design(town(), VGA(), 90, **QUICK, out=tmp_path, on_progress=press)
    assert (found.summary["status"], found.summary["simulated_days"]) == ("interrupted", 7)
    assert not found.summary["checked"]
    assert load_scenario(tmp_path / "scenario.toml") == found.scenario


def test_orders_with_their_own_stores_get_a_roster_alone_under_noise_and_grace():
    scenario = town(own_stores=1, store_cost=None, grace=300, travel_noise=0.2)
    found = design(scenario, Greedy(), 85, **QUICK)
    assert found.scenario.depots == scenario.depots
    assert found.summary["on_time_rate"] >= 85
    with pytest.raises(InputError, match="no sites to choose"):
        design(scenario, Greedy(), 85, sites=["1"])


def test_more_staff_is_tried_where_the_model_sees_no_gain(monkeypatch):
    monkeypatch.setattr(roster, "_PIECES", np.array([-2.0, -1.0]))  # it never staffs for the load
    found = design(town(orders=90), Greedy(), 90, **QUICK, stores=2).summary
    assert found["met"]
    assert found["cost_of_a_point"]["more"] is None


def test_shifts_run_past_midnight_for_the_last_orders_of_a_day_round_the_clock():
    day = Orders([600, 86_000], [5, 6], ready=[900, 87_500])
    scenario = load_scenario(map="grid:3", depots=1, orders=day)
    question = Question(scenario, 99, None, (4, 8), (), range(1), None)
    assert 87_500 < question.spans.max() <= 26 * 3600


def test_a_weekday_gets_its_own_roster(tmp_path):
    rng, busy = np.random.default_rng(0), {3: 12, 8: 19, 10: 12, 15: 19}
    rows = (
        f"2025-03-{day:02} {hour}:{rng.integers(60):02},{rng.integers(256)}\n"
        for day, hour in busy.items()
        for _ in range(50)
    )
    (tmp_path / "log.csv").write_text("created_at,node\n" + "".join(rows))
    log = load_scenario(
        map="grid:16", orders=tmp_path / "log.csv", lead_time=900, **RULES, **PRICES
    )
    shifts = design(log, Greedy(), 90, **QUICK, weekday="sat").scenario.vehicles
    assert (shifts.on.min(), shifts.on.max() <= 20 * 3600) == (19 * 3600, True)


@dataclass(frozen=True)
class MostlyNear:
    """Five in six customers live within 600 m of the corner, and the others 2.5 km away."""

    def day(self, city, seed):
        rng = np.random.default_rng(seed)
        far = rng.random(90) < 1 / 6
        row, column = rng.integers(4, size=(2, 90)) + 12 * far
        return Orders(rng.uniform(36_000, 39_600, 90), 16 * row + column)


def test_a_few_dear_mopeds_serve_whom_bikes_cannot_reach(tmp_path):
    stops = {"count": 1, "capacity": 1, "service_time": 300}
    fleet = {"bike": {"speed": 3, "hour_cost": 10}, "moped": {"speed": 9, "hour_cost": 40}}
    fleet = {name: own | stops for name, own in fleet.items()}
    rules = {"lead_time": 1100, "decision_interval": 200}
    scenario = load_scenario(map="grid:16", orders=MostlyNear(), fleet=fleet, depots=1, **rules)
    choices = {"sites": ["0"], "shift_hours": (1, 1.5), "budget": 30}
    mixed = design(scenario, VGA(), 92, **choices, out=tmp_path).summary
    mopeds = design(scenario, VGA(), 92, **choices, at_most={"bike": 0}).summary
    assert mixed["met"]
    assert set(mixed["by_type"]) == {"bike", "moped"}
    assert mixed["cost"] < 0.95 * mopeds["cost"]
    assert len(load_scenario(tmp_path / "scenario.toml").demand.days) == 7
