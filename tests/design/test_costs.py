import json

import pytest

from flashgym import InputError
from flashgym.baselines import Greedy
from flashgym.experiments import evaluate, load_run, run_episode, save_run
from flashgym.experiments.comparison import comparison_tables
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.scenario import Orders, Shifts, load_scenario
from flashgym.simulation import EndShift, audit

DAY = 86_400
PRICES = {"store_cost": 100, "truck.hour_cost": 36, "truck.km_cost": 2}  # a second costs 0.01


def street(at=0, **settings):
    """One order, which is loaded from 1,000 s and delivered 500 m away at 1,095 s."""
    orders = Orders([at + 1000], ["5"], start=at + 900, end=at + 1050)
    return load_scenario(map="grid:6", depots=["0", "35"], orders=orders, **settings)


def one(on, off, **more):
    return Shifts(["truck"], ["0"], [on], [off], **more)


@pytest.mark.parametrize(
    ("vehicles", "at", "seconds"),
    [
        (one(None, None), 0, 195),  # the day's span
        (one(0, 7200), 0, 7200),  # all of the shift, also outside the day
        (one(0, 7200), 2 * DAY, 7200),
        (one(500, 1010), 0, 595),  # with the work after its end
        (one(0, 7200, breaks=[[(3000, 4800)]]), 0, 5400),
        (
            Shifts(
                ["truck"] * 3, ["0"] * 3, [0, DAY, 2 * DAY], [60, DAY + 3600, 3 * DAY], daily=False
            ),
            DAY,
            3600,
        ),
    ],
)
def test_a_day_costs_its_rent_hours_and_kilometres(vehicles, at, seconds, tmp_path):
    run = run_episode(street(at, vehicles=vehicles, rebalancing=False, **PRICES), Greedy())
    summary = run.summary()
    assert summary["cost"] == pytest.approx(200 + seconds / 100 + 2 * summary["distance_km"])
    assert summary["cost_per_order"] == summary["cost"]
    save_run(run, tmp_path / "run")
    assert audit(tmp_path / "run") == []
    assert load_run(tmp_path / "run").summary()["cost"] == pytest.approx(summary["cost"])


def test_pay_ends_with_a_shift_that_is_cut_short(tmp_path):
    def leave(state, rng):
        return [EndShift(1)] * (state.time == 1000)

    two = Shifts(["truck"] * 2, ["0", "35"], [0, 0], [7200, 7200])
    scenario = street(vehicles=two, processes=[leave], rebalancing=False, **PRICES)
    save_run(run := run_episode(scenario, Greedy()), tmp_path / "run")
    assert run.summary()["cost"] == pytest.approx(200 + 72 + 10 + 2 * 0.5)
    assert audit(tmp_path / "run") == []


def test_the_audit_finds_a_wrong_cost(tmp_path):
    save_run(run_episode(street(trucks=1, **PRICES), Greedy()), tmp_path / "run")
    path = tmp_path / "run" / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"cost": 1.0}))
    (fault,) = audit(tmp_path / "run")
    assert fault.startswith("summary: cost is 20")


def test_only_runs_with_prices_have_costs():
    plain, priced = street(trucks=1), street(trucks=1, store_cost=0)
    assert not any("cost" in key for key in scenario_fingerprint(plain))
    for scenario, shown in (plain, False), (priced, True):
        runs = evaluate(scenario, {"greedy": Greedy()})
        assert ("cost" in runs[0]) == shown
    runs = evaluate(street(trucks=1, **PRICES), {"greedy": Greedy()})
    assert "cost of an order" in str(comparison_tables(runs))
    own = {"cost": lambda record: 7.0}
    assert evaluate(plain, {"greedy": Greedy()}, kpis=own)[0]["cost"] == 7
    with pytest.raises(InputError, match="have 'cost' already"):
        evaluate(priced, {"greedy": Greedy()}, kpis=own)
    with pytest.raises(InputError, match=r"truck\.hour_cost must be at least 0"):
        street(**{"truck.hour_cost": -1})
