"""An agent's name means one algorithm. Each objective is from its first release: never edit one."""

import json
import zlib

import numpy as np
import pytest

import flashgym
from flashgym.cli.agents import make_agent
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.hindsight import Hindsight
from flashgym.scenario import load_scenario

SETTINGS = {
    "small": {},
    "stores": {"own_stores": 2, "preparation_times": [0, 200, 500], "max_delay": 900},
    "stops": {"parking_time": 30, "leaving_time": 15},
    "noise": {
        "travel_noise": 0.3,
        "service_noise": 0.3,
        "ready_noise": 0.3,
        "preparation_times": [0, 200],
    },
    "plan": {"max_delay": 1200, "planning_delay": 300, "deadline_margin": 20},
    "cut": {"max_delay": 1500, "search_limit": 3000},
}
RECORDED = {
    ("small", "greedy"): 48120.050666667594,
    ("small", "vga"): 29931.115333334412,
    ("small", "learned-2"): 50715.062000000486,
    ("small", "learned-1"): 59916.796666667426,
    ("small", "hvga"): 29931.115333334412,
    ("small", "split-route"): 29931.115333334412,
    ("small", "hindsight"): 25387.213333333726,
    ("stores", "greedy"): 22836.014666667033,
    ("stores", "vga"): 20798.33533333408,
    ("stores", "learned-2"): 20788.653333333663,
    ("stores", "hindsight"): 17962.955333333237,
    ("stops", "greedy"): 298847.47066666733,
    ("stops", "vga"): 238329.36533333306,
    ("stops", "learned-2"): 228671.08400000006,
    ("stops", "hindsight"): 185091.51066666684,
    ("noise", "greedy"): 127784.02904343916,
    ("noise", "vga"): 57893.51766039951,
    ("noise", "learned-2"): 37177.92875219406,
    ("plan", "greedy"): 18886.347333334157,
    ("plan", "vga"): 61954.48933333388,
    ("plan", "learned-2"): 24290.960666667386,
    ("cut", "greedy"): 18881.684000000812,
    ("cut", "vga"): 22853.76066666731,
    ("cut", "learned-2"): 21898.034000000174,
    ("drones", "hvga"): 703957.7790824954,
    ("drones", "split-route"): 1267604.8042400805,
    ("jams", "greedy"): 1560265.5003333343,
    ("jams", "vga"): 1140687.7056666682,
    ("small", "priced"): 29682.8593333338,
    ("stores", "priced"): 20323.571333333934,
    ("stops", "priced"): 239287.25133333344,
    ("noise", "priced"): 57775.02710972214,
    ("plan", "priced"): 60132.41866666726,
    ("cut", "priced"): 20627.377333333563,
    ("small", "learned-3"): 48943.99600000019,
    ("stores", "learned-3"): 21615.542000000267,
    ("stops", "learned-3"): 208886.07799999998,
    ("noise", "learned-3"): 26137.560692665546,
    ("plan", "learned-3"): 42307.75533333354,
    ("cut", "learned-3"): 20316.182666667344,
    ("small", "lookahead"): 60082.891333333544,
    ("stores", "lookahead"): 20920.908666667234,
}
ROUNDING = 2803716858


def rounding():
    """A fingerprint of the arithmetic that differs between processors and libraries."""
    table = np.random.default_rng(0).random((64, 64))
    single = table.astype(np.float32)
    results = (
        np.exp(table),
        np.log(table),
        np.sin(table),
        np.tanh(single),
        single @ single,
        table @ table,
    )
    return zlib.crc32(b"".join(each.tobytes() for each in results))


@pytest.mark.parametrize(("day", "name"), RECORDED)
def test_each_named_agent_keeps_its_objective(day, name):
    scenario = load_scenario("small", **SETTINGS[day]) if day in SETTINGS else day
    agent = Hindsight(steps=20) if name == "hindsight" else make_agent(name)
    objective = run_episode(scenario, agent).summary()["objective"]
    if objective != RECORDED[day, name] and rounding() != ROUNDING:
        pytest.skip("this platform rounds differently from the one that recorded the objectives")
    assert objective == RECORDED[day, name]


def test_a_summary_names_the_release_and_the_policy_and_a_loaded_run_keeps_them(tmp_path):
    run = run_episode(load_scenario("small", orders=5), make_agent("learned"))
    assert run.summary()["policy"] == "learned-3"
    assert run.summary()["versions"]["flashgym"] == flashgym.__version__
    save_run(run, tmp_path / "first")
    path = tmp_path / "first" / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"versions": {"flashgym": "0.1.0"}}))
    save_run(load_run(tmp_path / "first"), tmp_path / "second")
    again = load_run(tmp_path / "second").summary()
    assert (again["policy"], again["versions"]) == ("learned-3", {"flashgym": "0.1.0"})
