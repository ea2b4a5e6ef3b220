import math
import pickle

import pytest
from scipy import stats

from flashgym import InfeasibleDecision, InputError
from flashgym.baselines import VGA, Greedy
from flashgym.city import grid_city
from flashgym.dispatch import Exact
from flashgym.experiments import estimate, evaluate, paired_difference, run_episode
from flashgym.experiments.comparison import comparison_tables
from flashgym.experiments.workers.jobs import Job
from flashgym.scenario import Orders, RecordedDays, Scenario, load_scenario
from flashgym.simulation import Decision, Dropoff
from tests.instances import Idle, line


class Counting:
    calls = 0

    def decide(self, state):
        self.calls += 1
        return Decision(notes={"count": self.calls})


class Reckless:
    def decide(self, state):
        return Decision({0: [Dropoff(0)]} if len(state.open) else {})


def summary(agent, seed, objective):
    kpis = {"service_rate": 90.0, "mean_delay_s": None, "distance_km": 1.0, "by_mode": {}}
    return {"agent": agent, "seed": seed, "objective": objective, **kpis}


def test_greedy_decides_at_each_arrival_whatever_the_rules():
    record = run_episode(line([(30, 1)]), Greedy()).record
    assert (record.scenario.rules.decide_on, record.deliveries.load_start[0]) == ("arrival", 30)


def test_an_infeasible_decision_names_the_agent_the_day_and_the_time():
    with pytest.raises(InfeasibleDecision, match="reckless, on day 4 at 200 s: vehicle 0 cannot"):
        run_episode(line([(150, 1)]), Reckless(), 4)


@pytest.mark.parametrize("agent", [VGA, "vga", None])
def test_what_is_no_dispatcher_is_refused(agent):
    with pytest.raises(InputError, match=r"decide\(state\)"):
        run_episode(line([]), agent)


def test_each_run_starts_from_a_fresh_copy_of_its_agent():
    agent = Counting()
    first, second = evaluate(line([(0, 1)]), {"counting": agent}, [0, 1])
    assert first["notes"] == second["notes"] == {"count": 1 + 2 + 3 + 4 + 5}
    assert agent.calls == 0


def test_summaries_come_agent_by_agent_and_progress_only_grows():
    seen = []
    agents = {"b": VGA(), "a": Idle()}
    summaries = evaluate("small", agents, [2, 1, 2], on_progress=lambda *call: seen.append(call))
    assert [(s["agent"], s["seed"]) for s in summaries] == [("b", 2), ("b", 1), ("a", 2), ("a", 1)]
    shares = [share for share, _ in seen]
    assert (shares, seen[-1]) == (sorted(shares), (1, "4 of 4 runs"))
    assert sum(status == "b, day 2" for _, status in seen) > 10


def test_a_worker_gets_the_shortest_paths_with_its_job(monkeypatch):
    sent = pickle.dumps(Job(Scenario(grid_city(3), ["0"]), "vga", VGA(), 0, with_files=False))
    monkeypatch.delattr("flashgym.city.city.label_graph")
    assert pickle.loads(sent).scenario.city.travel_time(0, 8) == 40


def test_finished_runs_survive_a_later_failure(tmp_path):
    with pytest.raises(InfeasibleDecision):
        evaluate(line([(0, 1)]), {"vga": VGA(), "reckless": Reckless()}, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["vga-0"]


def test_an_agent_s_name_never_leads_out_of_the_folder(tmp_path):
    evaluate(line([]), {"../my:agent": Idle()}, out=tmp_path / "runs")
    assert [path.parent.parent.name for path in tmp_path.rglob("summary.json")] == ["runs"]
    with pytest.raises(InputError, match="share a folder"):
        evaluate(line([]), {"a/b": Idle(), "A:B": Idle()}, out=tmp_path)


def test_an_estimate_is_the_student_t_interval():
    values = [3.0, 9.5, 4.0, 7.25]
    mean, margin, samples = estimate([*values, None])
    interval = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (mean - margin, mean + margin, samples) == pytest.approx((*interval, 4))


def test_an_estimate_shows_only_what_is_known():
    assert f"{estimate([1, 2, 3]):+.1f}" == "+2.0 ± 2.5"
    assert f"{estimate([1, 3]):+.1f}" == "+2.0"
    assert f"{estimate([1]):.1f}" == "1.0"
    assert f"{estimate([None]):.1f}" == "–"
    assert math.isnan(estimate([]).mean)


def test_differences_are_paired_by_seed():
    runs = [("mine", 1, 905), ("mine", 0, 105), ("mine", 7, 0), ("vga", 0, 100), ("vga", 1, 900)]
    summaries = [summary(*run) for run in runs]
    assert paired_difference(summaries, "mine", "vga") == (5, 0, 2)
    _, differences = comparison_tables(summaries)
    assert differences.title.startswith("Difference from vga")
    assert differences.rows[-2:] == [["objective", "+5"], ["objective (%)", "+1.0"]]
    assert ["delay (s)", "–"] in differences.rows


def test_nothing_to_compare_gives_no_table():
    assert comparison_tables([]) == []
    assert len(comparison_tables([summary("vga", 0, 1)])) == 1


def test_a_scorer_sees_only_the_days_own_decisions(monkeypatch):
    monkeypatch.setattr("flashgym.experiments.workers.jobs._warmed_up", set())
    times = []

    def scorer(state, trips):
        times.append(state.time)
        return 0 * trips.cost

    (summary,) = evaluate("small", {"scored": VGA(scorer)})
    assert len(times) == summary["notes"]["assignments"]


def test_runs_that_cannot_be_paired_are_refused():
    rows = [{"agent": name, "seed": 0, "objective": 1.0} for name in "ab"]
    for arguments, message in [
        ((rows * 2, "a", "b"), "several runs with one seed"),
        ((rows, "a", "c"), "unknown agent 'c'"),
        ((rows, "a", "b", "objectiv"), "Did you mean 'objective'"),
    ]:
        with pytest.raises(InputError, match=message):
            paired_difference(*arguments)


def test_by_default_each_given_day_is_run():
    days = RecordedDays([Orders([0] * count, [1] * count) for count in (1, 2, 3)])
    summaries = evaluate(load_scenario(line([]), orders=days), {"vga": VGA()})
    assert [summary["orders"] for summary in summaries] == [1, 2, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate("small", [VGA()]), "agents must be a dict"),
        (lambda: evaluate("small", {"a": "vga"}), "a dispatcher is an object"),
        (lambda: evaluate("small", {"a": VGA()}, seeds=5), "seeds must be a list"),
        (lambda: VGA(solver=Exact), r"Exact\(\), and not its class"),
        (lambda: VGA().decide({"order_mask": []}), "env.unwrapped.state"),
        (lambda: load_scenario("small", seed=3), "seed is no setting"),
    ],
)
def test_common_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_constant_that_a_scorer_adds_changes_neither_gap_nor_recorded_solver():
    shifted = VGA(lambda state, trips: [2.0**20] * len(trips))
    plain, other = (run_episode("small", agent) for agent in (VGA(), shifted))
    assert other.summary()["gap"] == pytest.approx(plain.summary()["gap"], rel=0.2)
    assert other.agent_settings.endswith(
        "<lambda>>, solver='fast', waiting_depots=1, extra_depots=0, each_depot=False, quick=False)"
    )
