"""The user's own KPIs, demands and processes in evaluations, sweeps and benchmarks."""

import json
import math
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import evaluate, load_run, paired_difference, sweep
from flashgym.experiments.comparison import comparison_tables
from flashgym.experiments.sweeps import sweep_table
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Cancel, audit
from flashgym.studies import standard
from flashgym.tables.output import read_written
from tests.conftest import need
from tests.instances import line
from tests.operations.test_grubhub import instance

AGENTS = {"vga": VGA(), "greedy": Greedy()}
CO2 = {"co2": lambda record: 0.1 * record.moves.metres.sum()}


@dataclass
class Steady:
    count: int = 4

    def day(self, city, seed):
        nodes = np.random.default_rng(seed).integers(1, 7, self.count)
        return Orders(70 * np.arange(self.count), nodes)


class Plain:
    day = Steady.day

    def __init__(self, count=4):
        self.count = count


class Tupled(namedtuple("Tupled", "count")):
    day = Steady.day


def tiny(**settings):
    return load_scenario(line([(0, 1)]), **{"orders": Steady(), **settings})


def cells(table):
    return {row[0]: row[1:] for row in table.rows}


def test_own_kpis_are_summarised_compared_and_stored(tmp_path):
    kpis = {"=none": lambda record: record.moves.metres.fill(0)} | CO2
    runs = evaluate(tiny(), AGENTS, range(3), kpis=kpis, out=tmp_path)
    assert [run["co2"] for run in runs] == pytest.approx([100 * run["distance_km"] for run in runs])
    assert runs[0]["co2"] > 0
    results, differences = map(cells, comparison_tables(runs))
    assert "±" in results["co2"][0]
    assert results["=none"] == ["–", "–"]
    assert differences["co2"] == [format(paired_difference(runs, "greedy", "vga", "co2"), "+,.1f")]
    assert load_run(tmp_path / "vga-0").kpis == {"co2": runs[0]["co2"], "=none": None}
    assert audit(tmp_path / "vga-0") == []


def test_no_kpi_can_take_a_name_that_results_have(tmp_path):
    scenario = tiny(cancel_share=0.9)
    [row] = sweep(scenario, {"vga": VGA()}, {"grace": [9]}, out=tmp_path, kpis=CO2).rows
    stored = json.loads((tmp_path / row["folder"] / "summary.json").read_text())
    for name in {*row, *stored} - {"co2"}:
        with pytest.raises(InputError, match="give your KPI another name"):
            sweep(scenario, AGENTS, {"grace": [9]}, out=tmp_path, kpis={name: len})
    for kpis in [len], {"": len}, {3: len}, {"a": 3}:
        with pytest.raises(InputError, match=r"(?i)kpi"):
            evaluate(scenario, AGENTS, kpis=kpis)


@pytest.mark.parametrize("bad", [lambda r: 1 / 0, lambda r: math.nan, lambda r: r.served, repr])
def test_a_bad_kpi_is_named_and_costs_no_run(bad, tmp_path):
    with pytest.raises(InputError, match=r"the KPI 'mine', for vga on day 0, (failed|must return)"):
        evaluate(tiny(), AGENTS, kpis={"mine": bad}, out=tmp_path)
    assert audit(tmp_path / "vga-0") == []


def test_a_sweep_gives_its_stored_runs_new_changed_and_mended_kpis(tmp_path):
    def carry_on(seeds, **kpis):
        return sweep(tiny(), AGENTS, {"trucks": [1]}, seeds, out=tmp_path, kpis=kpis)

    first = carry_on([0]).rows
    rows, failures = carry_on([0, 1], **CO2, odd=lambda record: [])
    assert (len(rows), len(failures)) == (4, 4)
    rows, failures = carry_on([0, 1], **CO2, odd=lambda record: -1)
    assert not failures
    assert [row["cpu_s"] for row in rows if row["seed"] == 0] == [row["cpu_s"] for row in first]
    assert [row["co2"] for row in rows] == pytest.approx([100 * row["distance_km"] for row in rows])
    carry_on([0, 1], odd=lambda record: -2)
    rows = carry_on([0, 1, 2]).rows
    assert read_written(tmp_path / "results.csv")["odd"] == ["-2.0", "-2.0", ""] * 2
    table = sweep_table(rows, ["trucks"])
    assert dict(zip(table.header, table.rows[1], strict=True))["odd against vga"].startswith("+0.0")


def test_kpis_on_the_command_line_travel_to_workers(project, command):
    (project / "my_kpis.py").write_text("def stops(record):\n    return record.served.sum()\n")
    flags = "--scenario", "small", "--orders", 5, "--agent", "greedy", "--json", "--kpi"
    more = "--vary", "grace=0,inf", "--out", "out", "--jobs", 2
    status, out, _ = command("sweep", *more, *flags, "my_kpis:stops", "all stops=my_kpis:stops")
    assert status == 0
    for row, grace in zip(json.loads(out), [0, "inf"], strict=True):
        assert (row["grace"], row["stops"], row["all stops"]) == (grace, *[row["delivered"]] * 2)
    assert "MODULE:FUNCTION" in command("evaluate", *flags, "stops")[2]


def test_the_grubhub_benchmark_takes_kpis_also_for_its_stored_runs(project, command):
    (project / "my_trips.py").write_text("def legs(record):\n    return len(record.moves)\n")
    flags = "--data", instance(project / "tiny"), "--out", "out", "--jobs", 1
    assert command("benchmark", "grubhub", *flags, "--agent", "vga")[0] == 0
    words = "benchmark", "grubhub", *flags, "--kpi", "my_trips:legs"
    assert "Your own KPIs" in command(*words)[1]
    greedy, vga = json.loads(command(*words, "--json")[1])
    assert greedy["legs"] > 0
    assert vga["legs"] == 3
    for name in vga.keys() - {"legs"}:
        assert "another name" in command(*words, f"{name}=my_trips:legs")[2]


def test_the_report_shows_own_kpis_and_objects_as_text(tmp_path, command):
    need("matplotlib")
    kpis = {"<b>$loss$": lambda record: -record.moves.metres.sum()}
    vary = {"orders": [Steady(2), Steady(3)], "grace": [math.inf]}
    sweep(tiny(cancel_share=0.5), {"vga": VGA()}, vary, out=tmp_path / "out", kpis=kpis)
    assert command("report", tmp_path / "out", "--out", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("&lt;b&gt;$loss$", "Steady(count=2)", "cancelled orders"))
    assert "<b>$loss" not in page


def test_the_standard_benchmark_compares_own_kpis(monkeypatch, tmp_path):
    (path := tmp_path / "few.toml").write_text(
        'map = "grid:4"\ndepots = 1\ntrucks = 1\norders = 4\nend = 30000'
    )
    monkeypatch.setitem(standard.VERSIONS, 1, standard.Edition((str(path),), range(3)))
    kpis = CO2 | {"none": lambda record: None, "cost": lambda record: 5}
    rows = standard.standard_benchmark({"greedy": Greedy()}, kpis=kpis)
    assert rows[0]["co2_change"] == pytest.approx(rows[0]["co2"] - rows[0]["vga_co2"])
    assert rows[0]["none"] is rows[0]["none_margin"] is None
    assert (rows[0]["cost"], rows[0]["cost_change"]) == (5, 0)  # the name is free without prices
    co2, none, _ = standard.kpi_tables(rows)
    assert "±" in co2.rows[0][-1]
    assert none.rows[0][2:] == ["–"] * 3
    for name in "margin", "vga_co2", "scenario":
        with pytest.raises(InputError, match="another name"):
            standard.standard_benchmark({}, kpis=CO2 | {name: len})


def test_tables_show_cancellations_and_punctuality_where_they_are_in_play():
    def labels(**settings):
        tables = comparison_tables(evaluate(tiny(trucks=4, **settings), AGENTS))
        return [cells(table).keys() & {"on time (%)", "cancelled orders"} for table in tables]

    assert labels() == [set()] * 2
    assert labels(grace=60) == [{"on time (%)"}] * 2
    assert labels(cancel_share=1e-9) == [{"cancelled orders"}] * 2


@pytest.mark.parametrize("kind", [Steady, Plain, Tupled])
def test_a_sweep_varies_a_demand_and_its_fields(kind, tmp_path):
    def orders(out, vary, **settings):
        done = sweep(tiny(), {"vga": VGA()}, vary, out=tmp_path / out, settings=settings)
        return [row["orders" if "orders" not in vary else "run_orders"] for row in done.rows]

    for _ in range(2):  # the second time, it carries on
        assert orders("a", {"orders": [kind(2), kind(3), kind(2)]}) == [2, 3]
    own = kind(5)
    assert orders("b", {"orders.count": [1, 3]}, orders=own) == [1, 3]
    assert own.count == 5
    assert orders("c", {"orders": [own]}, **{"orders.count": 2}) == [2]
    with pytest.raises(InputError, match="Did you mean 'count'"):
        orders("d", {"orders.cont": [1]}, orders=own)
    with pytest.raises(InputError, match="other settings"):
        orders("a", {"orders": [kind(2), kind(4)]})


def test_a_sweep_varies_processes(tmp_path):
    def cancels(order):
        return lambda state, rng: [Cancel(order)] if order in state.open else []

    vary = {"processes": [[], [cancels(0)], [cancels(0), cancels(1)]]}
    rows = sweep(tiny(), {"vga": VGA()}, vary, out=tmp_path).rows
    assert [row["cancelled"] for row in rows] == [0, 1, 2]
    assert rows[2]["processes"] == ["<lambda>", "<lambda> #2"]
    again = sweep(tiny(), {"vga": VGA()}, vary, out=tmp_path).rows
    assert [row["cpu_s"] for row in again] == [row["cpu_s"] for row in rows]
