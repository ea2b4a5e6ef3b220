"""Policy files, and the policy that comes with the package."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from flashgym import InputError
from flashgym.agents import Learned, load_policy, save_policy
from flashgym.agents.network import Network
from flashgym.baselines import VGA
from flashgym.cli import main
from flashgym.experiments import evaluate, paired_difference, run_episode, save_run, sweep
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from tests.conftest import ROOT


def test_a_network_is_its_layers():
    rng = np.random.default_rng(0)
    w1, b1, w2, b2 = (rng.normal(size=s).astype("f4") for s in [(3, 4), 4, (4, 1), 1])
    network = Network(("a", "b"), ("c",), ((w1, b1), (w2, b2)))
    rows, state = {"a": rng.random(5000), "b": rng.random(5000)}, {"c": 0.5}
    inputs = np.column_stack([rows["a"], rows["b"], np.full(5000, 0.5)])
    assert (
        pytest.approx(np.maximum(inputs @ w1 + b1, 0) @ w2 + b2, abs=1e-5) == network(rows, state).T
    )


@pytest.mark.parametrize("name", ["learned", "learned-1"])
def test_a_saved_policy_decides_as_before(tmp_path, name):
    rng, shipped = np.random.default_rng(0), load_policy(name)

    def shaken(network):
        layers = [
            [(a * rng.normal(1, 0.05, a.shape)).astype("f4") for a in ab] for ab in network.layers
        ]
        return Network(network.row_inputs, network.state_inputs, layers)

    policy = replace(shipped, networks={role: shaken(n) for role, n in shipped.networks.items()})
    save_policy(policy, tmp_path / "policy")
    assert load_policy(tmp_path / "policy").ranges == shipped.ranges
    before, after = (run_episode("small", Learned(p)).record for p in (policy, tmp_path / "policy"))
    assert before.summary() == after.summary()


def edited(*path, value):
    def edit(text):
        content = part = json.loads(text)
        for key in path[:-1]:
            part = part[key]
        part[path[-1]] = value
        return json.dumps(content)

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1, 2]", "not a policy"),
        (lambda text: "[" * 100_000, "damaged"),
        (edited("format_version", value=4), "newer flashgym"),
        (edited("networks", value={}), "do not make a policy"),
        (edited("networks", "open", "row_inputs", 0, value="colour"), "unknown feature 'colour'"),
        (edited("networks", "open", "layers", 1, 1, value=[0.0]), "layer 2 of its open network"),
        (edited("networks", "open", "layers", 0, 1, 0, value=0.125), "digest"),
        (edited("networks", "context", "outputs", value=["tip"]), "gives"),
        (edited("networks", "trip", value=None), "damaged"),
        (edited("networks", "trip", "row_inputs", 0, value="slack"), "in their order"),
        (edited("ranges", value={"colour": [0, 1]}), "unknown range 'colour'"),
        (edited("ranges", value={"speed": 3}), "damaged"),
        (edited("safeguard", value="yes"), "true or false"),
        (edited("extra_depots", value=-1), "extra_depots"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, edit, message):
    path = tmp_path / "policy.json"
    save_policy(load_policy(), path)
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=message) as refusal:
        load_policy(path)
    assert "policy.json" in str(refusal.value)


def test_a_pickle_is_never_loaded(tmp_path, capsys):
    marker = tmp_path / "ran"
    (tmp_path / "old.pkl").write_bytes(f"cos\nmkdir\n(S'{marker}'\ntR.".encode())
    assert main(["evaluate", "--scenario", "small", "--agent", str(tmp_path / "old.pkl")]) == 2
    assert "no policy file" in capsys.readouterr().err
    assert not marker.exists()


def test_the_shipped_policy_needs_no_torch():
    code = (
        "import sys; from flashgym.cli import main;"
        "sys.exit(main(['evaluate', '--scenario', 'small']) or 'torch' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[1].split() == ["greedy", "vga", "learned"]


@pytest.mark.parametrize(
    "settings",
    [{}, {"drones": 2}, {"trucks": 0}, {"orders": 0}, {"map": "grid:1", "depots": 1},
     {"lead_time": 400}, {"ignore_penalty": 0}, {"decide_on": "arrival"},
     {"order_sizes": [1, 2.5, 9]}],
)  # fmt: skip
def test_its_days_pass_the_audit(tmp_path, settings):
    save_run(run_episode(load_scenario("small", **settings), Learned()), tmp_path / "run")
    assert audit(tmp_path / "run") == []


def test_it_beats_vga_in_the_evening_peak():
    evening = load_scenario(orders=1900, start="17:00", end="19:00")
    summaries = evaluate(evening, {"vga": VGA(), "learned": Learned()}, range(3))
    change = paired_difference(summaries, "learned", "vga")
    assert change.mean + change.margin < 0


def test_it_beats_vga_with_bikes_where_the_first_policy_is_lost():
    agents = {"vga": VGA(), "learned": Learned(), "first": Learned("learned-1")}
    summaries = evaluate("bikes", agents, range(100, 103))
    assert paired_difference(summaries, "learned", "vga").mean < 0
    assert paired_difference(summaries, "first", "vga", "service_rate").mean < -10


def test_the_first_policy_plays_as_in_its_release():
    assert run_episode("small", Learned("learned-1"), 1).summary()["objective"] == pytest.approx(
        31519.142666667147, rel=1e-9
    )


def test_another_policy_brings_its_own_depots():
    swapped = replace(Learned(), policy="learned-1")
    days = (
        run_episode(load_scenario("small", depots=8), agent)
        for agent in (swapped, Learned("learned-1"))
    )
    assert len({day.summary()["objective"] for day in days}) == 1


def test_a_sweep_varies_its_solver(tmp_path):
    vary = {"agent.solver": ["fast", "exact"]}
    rows, failures = sweep("small", {"learned": Learned()}, vary, out=tmp_path)
    assert not failures
    for row in rows:
        alone = run_episode("small", Learned(solver=row["agent.solver"])).summary()
        assert (row["objective"], row["gap"]) == (alone["objective"], alone["gap"])
