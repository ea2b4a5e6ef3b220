"""The standard benchmark."""

import json

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy, Priced
from flashgym.experiments import evaluate, paired_difference
from flashgym.experiments.storage.digests import digest
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from flashgym.studies import standard, standard_benchmark

# Results are cited by the version, so these must never be edited.
VERSION_1 = {
    "base": "8e0334d686fdc8de",
    "bikes": "297423f0aa2496f0",
    "scooters": "1c9939d1c1c3713d",
    "robots": "3168b62453c51624",
    "vans": "859b42bf1331e76a",
    "drones": "700fea4f9f87eeb9",
    "suburb": "264004ae42d6435d",
    "one-depot": "c6a2fd8f785436b8",
    "tiny-fleet": "63c232a20b188638",
    "idle-fleet": "4c26a0c332736c43",
    "uneven": "f7e4d3a14b22303c",
    "own-stores": "ba84d3de5728b409",
}
VERSION_2 = {
    "rush-hour": "c986eb3cf791ff1e",
    "jams": "024ef895b5380f22",
    "storm": "43ce2a537b1359e0",
    "strict": "e7758230f4b65203",
    "lenient": "8f3fad2a75b3e467",
    "e-bikes": "3bdf5a31563c9ba8",
    "windy-drones": "b31b596dcda36eef",
    "kitchens": "3f9b05ba9234e6f5",
}


@pytest.fixture
def quick(monkeypatch):
    """A version with two small operations and three days."""
    monkeypatch.setitem(standard.VERSIONS, 9, standard.Edition(("small", "tiny-fleet"), range(3)))


@pytest.mark.parametrize(("version", "digests"), [(1, VERSION_1), (2, VERSION_2)])
def test_a_version_never_changes(version, digests):
    assert standard.VERSIONS[version] == (tuple(digests), range(8))
    for name, expected in digests.items():
        scenario = load_scenario(name)
        day = scenario.demand.day(scenario.city, 7)
        parts = [scenario_fingerprint(scenario), day.time.round(1), day.node, day.store]
        assert digest([*parts, scenario.city.arcs.length.round(1)]) == expected, name


def test_its_figures_follow_from_evaluate(quick):
    rows = standard_benchmark({"greedy": Greedy()}, version=9)
    assert [row["operation"] for row in rows] == ["small", "tiny-fleet", "mean", "worst"]
    for row in rows[:2]:
        runs = evaluate(row["operation"], {"vga": VGA(), "greedy": Greedy()}, range(3))
        level = np.mean([run["objective"] for run in runs[:3]]) / 100
        change = paired_difference(runs, "greedy", "vga")
        assert (row["change"], row["margin"]) == pytest.approx(np.array(change[:2]) / level)
    assert rows[2]["change"] == pytest.approx((rows[0]["change"] + rows[1]["change"]) / 2)
    assert rows[3]["change"] == max(row["change"] for row in rows[:2])


def test_the_command_takes_a_users_scorer_and_keeps_runs_that_pass_the_audit(
    quick, command, files, tmp_path
):
    (tmp_path / "own_scorer.py").write_text("def plain(state, trips): return 0 * trips.cost")
    words = "benchmark", "standard", "--version", 9, "--agent", "own_scorer:plain", "--jobs", 1
    status, table, _ = command(*words, "--out", "kept")
    assert status == 0
    assert "version 9" in table
    assert ["worst", "+0.0", "±", "0.0", "small"] in map(str.split, table.splitlines())
    assert audit(tmp_path / "kept" / "scenario=small" / "own_scorer_plain-2") == []
    _, printed, messages = command(*words, "--out", "kept", "--json")
    assert "already holds 24 of the 24 runs" in messages
    assert {row["change"] for row in json.loads(printed)} == {0}


def test_each_operation_has_its_best_baseline_whatever_the_agents_are_called(quick):
    rows = standard_benchmark({"priced": VGA()}, version=9)
    for row in rows[:2]:
        agents = {"vga": VGA(), "greedy": Greedy(), "priced": Priced()}
        runs = evaluate(row["operation"], agents, range(3))
        level = {a: np.mean([r["objective"] for r in runs if r["agent"] == a]) for a in agents}
        best = min(level, key=level.get)
        assert row["best"] == best
        change = np.array(paired_difference(runs, "vga", best)[:2]) / level[best] * 100
        assert (row["best_change"], row["best_margin"]) == pytest.approx(change)
    worst = max(rows[:2], key=lambda row: row["best_change"])
    assert rows[2]["best_change"] == pytest.approx(np.mean([r["best_change"] for r in rows[:2]]))
    assert (rows[3]["best_operation"], rows[3]["best_change"]) == (
        worst["operation"],
        worst["best_change"],
    )


def test_the_tables_are_written_as_latex_and_markdown(quick, command, files, tmp_path):
    (tmp_path / "a_b.py").write_text("def c_d(state, trips): return 0 * trips.cost")
    flags = "--version", 9, "--only", "small", "--jobs", 1, "--agent", "a_b:c_d"
    assert command("benchmark", "standard", *flags, "--table", "t.tex", "t.md")[0] == 0
    latex, markdown = ((tmp_path / name).read_text("utf-8") for name in ("t.tex", "t.md"))
    assert latex.count(r"\begin{tabular}{lrrr}") == latex.count(r"\end{table}") == 2
    assert r"a\_b:c\_d (\%)" in latex
    assert r"& +0.0 $\pm$ 0.0 &" in latex
    assert "| a\\_b:c\\_d (%) |" in markdown
    assert markdown.count("|---|--:|--:|--:|\n| small |") == 2


def test_a_changed_vga_is_compared_with_the_plain_one(quick, command):
    flags = "--version", 9, "--only", "small", "--jobs", 1, "--json"
    _, printed, _ = command("benchmark", "standard", *flags, "--agent", "vga", "--solver", "exact")
    assert [(row["agent"], row["operation"]) for row in json.loads(printed)] == [
        ("your-vga", "small")
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "trucks=3"], "trucks cannot be set"),
        (["--only", "bike"], "Did you mean 'bikes'"),
        (["--table", "table.docx"], "must end in .tex for LaTeX, or in .md"),
        (["--version", "7"], "the latest version of the benchmark is 3"),
    ],
)
def test_bad_flags_are_refused(command, flags, message):
    status, _, messages = command("benchmark", "standard", *flags)
    assert status == 2
    assert message in messages


def test_a_failing_agent_gives_no_result(quick):
    with pytest.raises(InputError, match=r"(?s)3 runs failed.*ZeroDivisionError"):
        standard_benchmark({"broken": VGA(lambda state, trips: 1 / 0)}, version=9, only=["small"])
