"""Other people's libraries on our environments and tables, and the programs in examples/."""

import os
import pickle
import re
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from flashgym.baselines import VGA, Greedy
from flashgym.dispatch import generate_trips
from flashgym.experiments import estimate, evaluate, paired_difference, run_episode
from flashgym.scenario import load_scenario
from tests.conftest import ROOT, need, need_torch
from tests.instances import steps

# Each runs in a process of its own: these libraries change Gymnasium, or start threads.
TORCHRL = """
import flashgym
from torchrl.envs import GymEnv, check_env_specs

for name, more in ("TripScoring", {}), ("TripChoice", {"max_trips": 64}):
    env = GymEnv(f"flashgym/{name}-v0", scenario="small", window=500, **more)
    check_env_specs(env)
    print(len(env.rollout(20)))
"""
MINARI = """
import gymnasium as gym, minari, flashgym

for name, more in ("TripScoring", {}), ("TripChoice", {"max_trips": 64}):
    env = gym.make(f"flashgym/{name}-v0", scenario="small", window=500, summary=False, **more)
    env = minari.DataCollector(env, record_infos=True, data_format="arrow")
    env.reset(seed=0)
    while not any(env.step(0.01 * env.action_space.sample())[2:4]):
        pass
    env.create_dataset(f"flashgym/{name}-v0")
    dataset = minari.load_dataset(f"flashgym/{name}-v0")
    assert dataset.recover_environment().observation_space == env.observation_space
    print(len(dataset[0].infos["time"]) - 1)
"""


def python(*words, folder):
    own = {"PYTHONPATH": str(ROOT), "MINARI_DATASETS_PATH": str(folder), "JAX_PLATFORMS": "cpu"}
    done = subprocess.run(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | own,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("modules", "code"),
    [(["torchrl"], TORCHRL), (["minari", "jax"], MINARI)],
    ids=["torchrl", "minari"],
)
def test_a_library_collects_a_window_of_five_steps_from_each_env(modules, code, tmp_path):
    need(*modules)
    assert re.findall(r"^\d+$", python("-c", code, folder=tmp_path), re.M) == ["5", "5"]


@pytest.mark.parametrize(
    "words",
    [
        "value_network.py --minutes 0.03",
        "imitation.py --minutes 0.02 --jobs 1",
        "stock_ppo.py --minutes 0.03",
        "stock_ppo.py --minutes 0.02 --env TripScoring",
        "rollout.py --futures 1",
    ],
)
def test_an_example_runs_on_the_public_names_alone(words, tmp_path):
    program, *flags = words.split()
    source = (ROOT / "examples" / program).read_text("utf-8")
    if "torch" in source:
        need_torch()
    assert not re.search(r"\._[a-z]|from flashgym\.\w+\.(?!sb3)", source)
    assert len(source.splitlines()) <= 150
    flags += ["--scenario", "small", "--seeds", "2"]
    printed = python(ROOT / "examples" / program, *flags, folder=tmp_path)
    assert re.search(r"against VGA: [+-][\d.]+% ± [\d.]+%", printed)


def test_a_records_tables_go_into_pandas_and_stay_tuples_of_columns():
    record = run_episode("small", VGA()).record
    for table in (
        record.moves,
        record.deliveries,
        record.roster,
        pickle.loads(pickle.dumps(record)).moves,
    ):
        frame = pd.DataFrame(table)
        assert (len(frame), tuple(frame)) == (len(table), table._fields)
        for index, (name, column) in enumerate(zip(frame, table, strict=True)):
            assert column is table[index] is table[name] is getattr(table, name)
            np.testing.assert_array_equal(frame[name], column)


def test_a_record_still_turns_into_a_dict():
    record = run_episode("small", VGA()).record
    np.testing.assert_array_equal(asdict(record)["moves"]["depart"], record.moves.depart)


def test_trips_and_their_features_go_into_pandas():
    trips = generate_trips(list(steps(load_scenario("small"), VGA()))[20][0])
    frame = pd.DataFrame(trips.columns)
    assert frame.orders.map(len).tolist() == frame["size"].tolist() == trips.size.tolist()
    for features in trips.features, trips.relative, pickle.loads(pickle.dumps(trips)).relative:
        frame = pd.DataFrame(features)
        assert (len(frame), list(frame)) == (len(trips), list(features))
        np.testing.assert_array_equal(frame.busy_time, dict(features)["busy_time"])
        assert list(features | {"mine": 1}) == [*features.copy(), "mine"]
        with pytest.raises(TypeError, match="read-only"):
            features["mine"] = 1
        assert len(pd.DataFrame(features.of_orders)) == len(trips.state.open)


def test_a_frame_of_summaries_is_compared_like_the_list():
    runs = evaluate("small", {"greedy": Greedy(), "vga": VGA()}, range(3))
    frame = pd.DataFrame(runs)
    assert paired_difference(frame, "greedy", "vga") == paired_difference(runs, "greedy", "vga")
    assert estimate(frame.gap) == estimate(run["gap"] for run in runs)  # greedy has none
