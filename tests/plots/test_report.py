"""`flashgym report`: what it picks, and what it refuses."""

import json
import shutil

import pytest

from flashgym.baselines import VGA, Greedy
from flashgym.cli import main
from flashgym.experiments import evaluate
from flashgym.plots.report import sections
from flashgym.plots.report.findings import Findings
from tests.instances import line


def edit_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-25])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "there is no folder"),
        (lambda run: (shutil.rmtree(run), run.mkdir()), "holds no finished result"),
        (lambda run: (run / "summary.json").unlink(), "is not a finished result"),
        (lambda run: edit_summary(run, format_version=99), "upgrade flashgym"),
        (lambda run: edit_summary(run, kind="forecast"), "unknown kind 'forecast'"),
        (lambda run: edit_summary(run, agent=None), "'agent' is missing or wrong"),
        (lambda run: edit_summary(run, objective="high"), "is damaged"),
        (lambda run: cut_short(run / "summary.json"), "cannot read"),
        (lambda run: cut_short(run / "moves.csv"), "moves.csv, row"),
        (lambda run: (run / "orders.csv").unlink(), "orders.csv"),
    ],
)
def test_a_bad_folder_gets_one_message_and_the_old_report_stays(
    damage, message, run_folder, tmp_path, capsys
):
    run, page = shutil.copytree(run_folder / "a", tmp_path / "run"), tmp_path / "page.html"
    page.write_text("old")
    damage(run)
    assert main(["report", str(run), "-o", str(page)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert page.read_text() == "old"


def test_only_html_is_replaced(run_folder, capsys):
    assert main(["report", str(run_folder), "-o", str(run_folder / "a" / "orders.csv")]) == 2
    assert "will not replace" in capsys.readouterr().err


def test_a_seed_that_nobody_ran_is_refused(run_folder, tmp_path, capsys):
    assert main(["report", str(run_folder), "-o", str(tmp_path / "x.html"), "--seed", "7"]) == 2
    assert "no result has the seed 7. The runs have 0" in capsys.readouterr().err


@pytest.fixture(scope="module")
def sweep(run_folder, tmp_path_factory):
    """Only the summaries of 20 settings, 2 agents and 3 seeds. The first lacks a day."""
    root = tmp_path_factory.mktemp("sweep")
    for setting in range(20):
        for agent in ("greedy", "vga"):
            for seed in range(setting == 0, 3):
                folder = root / f"trucks={setting:02}" / f"{agent}-{seed}"
                folder.mkdir(parents=True)
                shutil.copy(run_folder / "a" / "summary.json", folder)
                edit_summary(folder, agent=agent, seed=seed, config={"trucks": setting, "x": 3})
    return root


def test_of_many_runs_a_few_on_one_day_are_shown(sweep):
    shown = Findings([sweep]).shown
    assert [result.name for result in shown[:3]] == [
        "trucks=00/greedy",
        "trucks=00/vga",
        "trucks=01/greedy",
    ]
    assert [result.summary["seed"] for result in shown] == [1] * 6
    assert [result.summary["seed"] for result in Findings([sweep], seed=2).shown] == [2] * 6


def test_many_runs_are_compared_within_their_folders(sweep):
    (section,) = sections.comparison(Findings([sweep]))
    assert section.notes == ["The tables cover the first 70 of 118 runs."]
    assert section.tables[0].title.startswith("trucks=00: Results (2 days")
    assert {tuple(table.header) for table in section.tables} == {
        ("", "greedy", "vga"),
        ("", "greedy"),
    }


def test_the_configuration_sets_apart_what_differs(sweep):
    (section,) = sections.configuration(Findings([sweep / "trucks=03", sweep / "trucks=04"]))
    differing, shared = section.tables
    assert differing.rows == [["trucks", "3", "3", "4", "4"]]
    assert ["x", "3"] in shared.rows


def test_replays_stop_at_their_budget_and_say_so(run_folder, monkeypatch):
    monkeypatch.setattr(sections, "_REPLAY_BYTES", 1)
    (section,) = sections.replay(Findings([run_folder]))
    assert [replay.name for replay in section.replays] == ["greedy"]
    assert "1 of 3 results" in section.notes[0]


def test_runs_of_other_scenarios_in_one_folder_are_not_averaged(tmp_path):
    evaluate(line([(0, 1)], trucks=2), {"greedy": Greedy(), "vga": VGA()}, [0], out=tmp_path)
    assert [result.name for result in Findings([tmp_path]).results] == ["greedy", "vga"]
    evaluate(line([(0, 1)], trucks=3), {"vga": VGA()}, [1], out=tmp_path)
    assert [result.name for result in Findings([tmp_path]).results] == [
        "greedy (fleet.truck.count=2)",
        "vga (fleet.truck.count=2)",
        "vga (fleet.truck.count=3)",
    ]
