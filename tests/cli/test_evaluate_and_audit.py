import json
import subprocess
import sys
from pathlib import Path

import pytest

from flashgym.cli import main
from tests.conftest import ROOT
from tests.instances import without_cpu

SMALL = ["evaluate", "--scenario", "small"]
OWN_AGENTS = """
from flashgym.baselines import VGA
from flashgym.simulation import Decision, Dropoff

class Refuser:
    def decide(self, state):
        return Decision(reject=state.open)

class Reckless:
    def decide(self, state):
        return {0: [Dropoff(0)]}

class Needy:
    def __init__(self, argument): ...

class Mute: ...

def scorer(state, trips):
    print("a line for my eyes")
    return 500.0 * trips.size**2

class Scorer:
    def __call__(self, state, trips):
        return scorer(state, trips)

def wrapped(*arguments):
    return scorer(*arguments)

ready = VGA(scorer)

def make():
    return ready
"""


@pytest.fixture
def flashgym(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder that holds own_agents.py: its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "own_agents", raising=False)
    Path("own_agents.py").write_text(OWN_AGENTS)

    def run(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return run


def test_the_table_compares_the_default_agents_over_seeds(flashgym):
    status, out, errors = flashgym(*SMALL, "--seeds", "0-2", "--drones", 1)
    assert (status, errors) == (0, "")
    assert out.splitlines()[1].split() == ["greedy", "vga", "learned"]
    for text in ("3 days", "served (%)", " ± ", "orders by drone", "Difference from vga"):
        assert text in out


def test_json_is_the_saved_summaries_and_the_folders_pass_the_audit(flashgym):
    agents = ["greedy", "vga", "hvga", "split-route"]
    words = "--agent", *agents, "--seeds", "1,4", "--drones", 2, "--out", "runs", "--json"
    summaries = json.loads(flashgym(*SMALL, *words)[1])
    assert [(s["agent"], s["seed"]) for s in summaries] == [(a, s) for a in agents for s in (1, 4)]
    for summary in summaries:
        saved = Path("runs/{agent}-{seed}/summary.json".format(**summary)).read_text()
        assert json.loads(saved).items() >= summary.items()
    status, out, _ = flashgym("audit", "runs")
    assert (status, out.count(": ok\n")) == (0, 8)


def test_flags_reach_the_scenario_and_the_solver(flashgym):
    words = "--trucks", 2, "--orders", 12, "--depots", 1, "--set", "max_delay=200"
    _, out, _ = flashgym(
        *SMALL, *words, "--agent", "vga", "--solver", "exact", "--json", "--out", "."
    )
    (summary,) = json.loads(out)
    config = json.loads(Path("vga-0/summary.json").read_text())["config"]
    assert (summary["orders"], summary["by_mode"]["truck"]["vehicles"]) == (12, 2)
    assert (len(config["depots"]), config["max_delay"]) == (1, 200)
    assert summary["gap"] == pytest.approx(0, abs=1e-6)


def test_two_jobs_equal_one_also_with_an_agent_of_one_s_own(flashgym):
    words = *SMALL, "--agent", "greedy", "vga", "own_agents:Refuser", "--seeds", "0-1", "--json"
    one, two = (json.loads(flashgym(*words, "--jobs", n, "--out", n)[1]) for n in (1, 2))
    assert list(map(without_cpu, one)) == list(map(without_cpu, two))
    assert (one[-1]["agent"], one[-1]["objective"]) == ("own_agents:Refuser", 90 * 10_000)
    tables = sorted(Path("1").rglob("*.csv"))
    assert len(tables) == 6 * 6 + 4  # greedy and the refuser also have rejections
    for path in tables:
        assert path.read_bytes() == Path("2", *path.parts[1:]).read_bytes()
    assert flashgym("audit", "2")[0] == 0


def test_a_file_of_several_days_runs_each_and_repeats_are_warned_of(flashgym):
    Path("days.csv").write_text("time,node\n2024-03-05 12:00,1\n2024-03-06 12:00,2\n")
    words = *SMALL, "--orders", "days.csv", "--agent", "vga", "--json"
    _, out, errors = flashgym(*words)
    assert [summary["seed"] for summary in json.loads(out)] == [0, 1]
    assert "repeat a day" not in errors
    assert "repeat a day" in flashgym(*words, "--seeds", "0-2")[2]


def test_a_cut_search_is_warned_of(flashgym):
    _, out, errors = flashgym(*SMALL, "--agent", "vga", "--set", "search_limit=5", "--json")
    assert json.loads(out)[0]["cut_searches"] > 0
    assert "the trip search was cut" in errors


@pytest.mark.parametrize("flag", ["--orders", "--trucks"])
def test_a_day_without_deliveries_prints_a_table_and_strict_json(flashgym, flag):
    assert "–" in flashgym(*SMALL, flag, 0, "--seeds", "0-1")[1]
    assert json.loads(flashgym(*SMALL, flag, 0, "--json")[1])[0]["mean_delay_s"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agent vag", "unknown agent 'vag'"),
        ("--agent no_such_module:Agent", "cannot import no_such_module"),
        ("--agent own_agents:Absent", "has no Absent"),
        ("--agent own_agents.py:Absent", "module own_agents has no Absent"),
        ("--agent ppo", "flashgym train --method ppo"),
        ("--agent greedy,vga", "spaces between agents"),
        ("--agent own_agents:Needy", "without arguments"),
        ("--agent own_agents:Mute", "no method decide"),
        ("--agent own_agents:Reckless", "own_agents:Reckless, on day 0 at 39600 s: vehicle 0"),
        ("--seeds 4-1", "--seeds"),
        ("--seeds many", "--seeds"),
        ("--jobs 0", "jobs must be at least 1"),
        ("--solver best", "invalid choice"),
        ("--trucks -1", "count of trucks"),
        ("--set capacity=-1", "capacity must be above 0"),
        ("--set max_dealy=1", "Did you mean 'max_delay'"),
        ("--set max_delay", "KEY=VALUE"),
        ("--scenario absent.toml", "not a file or a preset"),
        ("--map absent", "absent"),
        ("--orders absent.csv", "absent.csv"),
        ("--depots 5000", "cannot place 5000 depots"),
        ("--out own_agents.py", "is a file"),
        ("--out own_agents.py/runs", "own_agents.py"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(flashgym, words, message):
    status, out, errors = flashgym(*SMALL, "--out", "runs", *words.split())
    assert (status, out) == (2, "")
    assert message in errors.splitlines()[-1]
    assert not list(Path().rglob("summary.json"))


def test_audit_exits_with_1_for_a_broken_rule_and_2_for_an_unreadable_folder(flashgym):
    assert flashgym("audit", "runs")[0] == 2
    assert "holds no run" in flashgym("audit", ".")[2]
    flashgym(*SMALL, "--out", "runs")
    moves = Path("runs/vga-0/moves.csv")
    moves.write_text(moves.read_text().splitlines()[0])
    status, out, _ = flashgym("audit", "runs")
    assert status == 1
    for text in ("greedy-0: ok", "vga-0: FAILED", "  presence: vehicle 0", " more\n"):
        assert text in out
    Path("runs/greedy-0/moves.csv").unlink()
    status, out, errors = flashgym("audit", "runs")
    assert (status, "vga-0: FAILED" in out, "greedy-0" in errors) == (2, True, True)


def test_evaluate_py_runs_in_the_checkout(flashgym):
    words = [*SMALL[1:], "--agent", "greedy", "--json"]
    script = [sys.executable, "evaluate.py", *words]
    done = subprocess.run(script, cwd=ROOT, capture_output=True, text=True, check=True)
    outputs = done.stdout, flashgym("evaluate", *words)[1]
    outside, inside = (without_cpu(json.loads(out)[0]) for out in outputs)
    assert (outside, done.stderr) == (inside, "")


def test_a_day_in_amsterdam_passes_the_audit_near_an_independent_implementation(flashgym, data):
    folder = data / "amsterdam"
    files = "--map", folder, "--depots", folder / "depots.csv", "--orders", folder / "orders.csv"
    _, out, _ = flashgym("evaluate", *files, "--agent", "greedy", "vga", "--out", "runs", "--json")
    greedy, vga = json.loads(out)
    assert greedy["orders"] == vga["orders"] == 10_000
    assert vga["service_rate"] == pytest.approx(95.4, abs=1)
    assert vga["mean_delay_s"] == pytest.approx(300, rel=0.1)
    assert vga["distance_km"] == pytest.approx(9350, rel=0.03)
    assert vga["objective"] < greedy["objective"]
    assert flashgym("audit", "runs")[0] == 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_scorer_in_any_form_is_an_agent_and_its_prints_are_no_results(flashgym, jobs):
    names = [f"own_agents:{name}" for name in ("scorer", "Scorer", "wrapped", "ready", "make")]
    _, out, _ = flashgym(*SMALL, "--agent", "vga", *names, "--json", "--jobs", jobs)
    plain, *scored = (summary["objective"] for summary in json.loads(out))
    assert len(set(scored)) == 1
    assert scored[0] != plain


def test_set_reaches_the_agents_that_have_the_field(flashgym):
    flashgym(*SMALL, "--agent", "greedy", "vga", "--set", "agent.waiting_depots=2", "--out", ".")
    summary = json.loads(Path("vga-0/summary.json").read_text())
    assert "waiting_depots=2" in summary["agent_settings"]
    status, _, errors = flashgym(*SMALL, "--set", "agent.solvr=exact")
    assert (status, "Did you mean 'agent.solver'" in errors) == (2, True)


def test_no_flag_can_be_abbreviated(flashgym):
    assert flashgym("evaluate", "--scen", "small")[0] == 2
    assert flashgym("size", "orders", "--scen", "small")[0] == 2


def test_an_order_file_beside_the_runs_hides_none_of_them(flashgym):
    Path("orders.csv").write_text("time,node,size\n60,1,1\n90,2,500\n")
    _, _, errors = flashgym(*SMALL, "--orders", "orders.csv", "--agent", "vga", "--out", ".")
    assert "1 orders of the first day exceed every capacity (6)" in errors
    assert flashgym("audit", ".")[:2] == (0, "vga-0: ok\n")
