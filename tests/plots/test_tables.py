"""The tables that the terminal and the report share say nothing impossible."""

from flashgym import plots
from flashgym.experiments.comparison import comparison_tables
from flashgym.experiments.sweeps import sweep_table


def days(*rates, **more):
    day = {"agent": "a", "trucks": 1, "by_mode": {}, "late": 0, **more}
    return [
        day | {"seed": seed, "service_rate": rate, "objective": 1000 * (100 - rate)}
        for seed, rate in enumerate(rates)
    ]


def both_tables(runs):
    return comparison_tables(runs)[0], sweep_table(runs, ["trucks"])


def test_intervals_stop_at_what_is_possible():
    for table in both_tables(days(100, 100, 91)):
        cells = {cell for row in table.rows for cell in row}
        assert {"97.00 (84.09 to 100.00)", "3,000 (0 to 15,908)"} <= cells


def test_two_days_are_said_to_be_too_few():
    for table in both_tables(days(100, 91)):
        assert "too few for an interval" in table.title
        assert "±" not in str(table)


def test_a_noisy_run_has_its_late_count_though_that_is_zero():
    assert ["late orders", "0"] in comparison_tables(days(100, luck=7))[0].rows
    assert "late orders" in [axes.get_xlabel() for axes in plots.kpis(days(100, luck=7)).axes]
    assert ["late orders", "0"] not in comparison_tables(days(100))[0].rows
