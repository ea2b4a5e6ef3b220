"""Training, on a case whose better choice is known."""

import csv
import itertools
import sys
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import pytest

from flashgym import InputError
from flashgym.agents import Learned, load_policy, train
from flashgym.agents.training import loop
from flashgym.agents.training.curriculum import Curriculum
from flashgym.baselines import VGA
from flashgym.city import City
from flashgym.cli import main
from flashgym.experiments import run_episode
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import Orders, RecordedDays, load_scenario
from flashgym.tables.output import read_written
from tests.conftest import need_torch

ROUNDS = {"prices": 3, "ppo": 8, "value": 8}


@pytest.fixture(params=ROUNDS)
def method(request):
    if request.param != "prices":
        need_torch()
    return request.param


@pytest.fixture(scope="module")
def trap():
    """A far order arrives alone; then come eleven waves of near ones that need all three trucks.

    VGA sends a truck far away, and so loses eleven orders. Leaving the far order loses one.
    """
    city = City(
        ["depot", "near", "far"], [0, 1, 0, 2], [1, 0, 2, 0], travel_time=[10, 10, 560, 560]
    )
    orders = [(0, "near")] * 3  # or else the safeguard sends a truck that has not worked yet
    for start in range(100, 3600, 1200):
        orders += [
            (start, "far"),
            *((start + 100 * wave, "near") for wave in range(1, 12) for _ in "abc"),
        ]
    settings = {"trucks": 3, "capacity": 1, "service_time": 60, "max_delay": 10}
    return load_scenario(map=city, depots=["depot"], orders=orders, **settings)


def test_each_method_learns_to_leave_the_far_order(trap, method, tmp_path):
    policy = train(trap, method, tmp_path / "policy", rounds=ROUNDS[method])
    assert run_episode(trap, VGA()).summary()["ignored"] == 33
    assert run_episode(trap, Learned(policy)).summary()["ignored"] == 3
    assert load_policy(tmp_path / "policy").training == policy.training
    assert policy.safeguard
    assert policy.ranges["promise"] == pytest.approx((10, 10))
    assert (policy.training["scenario"]["max_delay"], policy.method) == (10, method)
    assert {path.name for path in (tmp_path / "policy.training").iterdir()} == {
        "log.csv",
        "curve.png",
    }


def stop_after(rounds):
    calls = iter(range(1, rounds))

    def on_progress(share, status):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    return on_progress


def test_training_resumes_where_it_was_stopped(trap, method, tmp_path, caplog):
    out = tmp_path / "policy"
    with pytest.raises(KeyboardInterrupt):
        train(trap, method, out, rounds=2, on_progress=stop_after(1))
    assert load_policy(out).method == method
    with pytest.raises(InputError, match="unfinished training with another seed"):
        train(trap, method, out, rounds=2, seed=1)
    log = tmp_path / "policy.training" / "log.csv"
    first = log.read_text()
    train(trap, method, out, rounds=2)
    assert "Resuming after round 1" in caplog.text
    assert log.read_text().startswith(first)
    assert [row["round"] for row in csv.DictReader(log.read_text().splitlines())] == ["1", "2"]


def test_a_resumed_search_equals_an_unbroken_one_on_two_processes(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train("small", "prices", tmp_path / "a", rounds=3, on_progress=stop_after(2))
    train("small", "prices", tmp_path / "a", rounds=3)
    train("small", "prices", tmp_path / "b", rounds=3, jobs=2)
    logs = [
        csv.DictReader((tmp_path / f"{n}.training/log.csv").read_text().splitlines()) for n in "ab"
    ]
    ours, theirs = ([row["training_objective"] for row in log] for log in logs)
    assert ours == theirs


def test_a_checkpoint_for_other_orders_is_refused(trap, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train(trap, "prices", tmp_path / "policy", on_progress=stop_after(1))
    with pytest.raises(InputError, match="unfinished training with another scenario"):
        train(load_scenario(trap, orders=[(0, "near")]), "prices", tmp_path / "policy", rounds=2)


def test_a_file_that_is_no_policy_is_not_replaced(trap, tmp_path):
    (tmp_path / "orders.csv").write_text("time,node")
    with pytest.raises(InputError, match="will not replace"):
        train(trap, "prices", tmp_path / "orders.csv", rounds=1)
    assert (tmp_path / "orders.csv").read_text() == "time,node"


def test_a_damaged_checkpoint_is_named(trap, tmp_path):
    (tmp_path / "policy.training").mkdir()
    (tmp_path / "policy.training" / "checkpoint.npz").write_text("half")
    with pytest.raises(InputError, match="is damaged"):
        train(trap, "prices", tmp_path / "policy")


def test_the_command_trains_a_file_that_evaluate_takes(tmp_path, capsys):
    out, small = str(tmp_path / "mine.json"), ["--scenario", "small"]
    flags = ["--method", "prices", "--minutes", "0.01", "--jobs", "1", "--randomise"]
    assert main(["train", *small, *flags, "--out", out]) == 0
    assert main(["evaluate", *small, "--agent", out, "--out", str(tmp_path)]) == 0
    assert main(["audit", str(tmp_path / "mine-0")]) == 0
    assert "against VGA's" in capsys.readouterr().out


def test_a_missing_extra_gives_the_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "flashgym.agents.training.value", raising=False)
    with pytest.raises(InputError, match=r"pip install \S+\[learn\]"):
        train("small", "value", tmp_path / "policy")


def test_recorded_days_are_split_into_training_and_validation():
    days = [Orders([day], ["0"]) for day in range(10)]
    curriculum = Curriculum(load_scenario("small", orders=RecordedDays(days)), randomise=False)
    assert curriculum.validation_days(10) == 2
    assert {curriculum.validation(day).demand for day in range(2)} == set(days[8:])
    assert {curriculum.window(number).demand for number in range(80)} == set(days[:8])


@pytest.mark.parametrize("in_processes", [False, True])
def test_stock_algorithms_run(in_processes):
    need_torch()
    import stable_baselines3 as sb3
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    make = partial(gym.make, "flashgym:flashgym/TripScoring-v0", scenario="small", window=1000)
    envs = (SubprocVecEnv if in_processes else DummyVecEnv)([make, make])
    brief = {"learning_starts": 20, "buffer_size": 100, "batch_size": 8}
    for algorithm, options in (sb3.PPO, {"n_steps": 32}), (sb3.SAC, brief), (sb3.TD3, brief):
        model = algorithm("MlpPolicy", envs, seed=0, **options).learn(32)
        assert model.predict(envs.reset())[0][0] in envs.action_space
    envs.close()


def test_a_budget_in_rounds_does_not_depend_on_the_clock(trap, tmp_path, monkeypatch):
    ticks, logs = itertools.count(), []
    for clock in (lambda: 0.0, lambda: 1 - 0.5 ** next(ticks)):  # stopped, and ever slower
        monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=clock))
        train(trap, "prices", tmp_path / "policy", rounds=3)
        logs.append(read_written(tmp_path / "policy.training" / "log.csv")["validation"])
    assert logs[0] == logs[1]
    assert all(logs[0])


def test_tuning_a_policy_under_noise_changes_only_its_margin(tmp_path):
    need_torch()
    noisy, shipped = load_scenario("small", travel_noise=0.4, max_delay=200), load_policy()
    tuned = train(noisy, "value", tmp_path / "policy", rounds=1, start="learned")
    changed = [
        name
        for name, own in tuned.networks.items()
        if digest(own) != digest(shipped.networks.get(name))
    ]
    assert changed == ["margin"]
    runs = [run_episode("small", Learned(each)) for each in (shipped, tmp_path / "policy")]
    assert runs[0].summary()["objective"] == runs[1].summary()["objective"]
    with pytest.raises(InputError, match="start from a policy"):
        train(noisy, "prices", tmp_path / "other", start="learned")
