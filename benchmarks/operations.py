"""Real operations: Rappi's days, the rules on the generated city, and a very large map.

    python -m benchmarks.operations [logs] [large] [generated] [depots] --data FOLDER

Each row runs in a fresh process, after its kernels are loaded. Times are CPU seconds.
"""

import logging
from itertools import product
from pathlib import Path

from benchmarks.measure import in_fresh_process, peak_mib, run_parts, timed
from flashgym.cli.agents import make_agent
from flashgym.cli.console import print_table
from flashgym.experiments import estimate, evaluate, run_episode
from flashgym.scenario import Scenario, load_scenario
from tests.instances import faults

AGENTS = "greedy", "vga", "priced", "learned-2", "learned"
# The logs state no speeds. These are metres a second along the straight line.
SPEEDS = {"motorcycle.speed": 6, "car.speed": 5, "bicycle.speed": 4, "walking.speed": 1.4}
EVENING = {"start": "16:00", "end": "19:10", "orders": 2400}
STORES = {"own_stores": 3, "preparation_times": [300, 600, 900], "max_delay": 900}
GENERATED = {
    "own stores": {"own_stores": 3},
    "picking time": {"picking_time": 300},
    "parking and leaving": {"parking_time": 30, "leaving_time": 15},
    "stores, preparation, shifts": {**STORES, "trucks": 45, "shifts": "16:00-18:15,17:15-19:30"},
    "the same, an idle fleet": {**STORES, "trucks": 120, "shifts": "16:00-18:15,17:15-19:30"},
    "slow bikes, orders hours ahead": {
        **STORES, "speed": 4, "capacity": 3, "orders": 900, "preparation_times": [0, 600, 7200],
    },
}  # fmt: skip


def rappi_day(data: Path, size: str) -> Scenario:
    """One of Rappi's days, with its real couriers."""
    folder = data / "rappi" / size
    files = {"orders": folder / "orders.csv", "vehicles": folder / "couriers.csv"}
    return load_scenario(**files, **SPEEDS, max_delay=1800)


def many_stores(data: Path) -> Scenario:
    """Five generated days on which six couriers serve 35 stores."""
    return load_scenario(orders=data / "many-stores.csv", trucks=6, speed=4.5, max_delay=1200)


def logs(data: Path) -> None:
    """Rappi's smaller days and two quiet operations under each agent, with the audit."""
    _compare(data, ["small", "medium", "many stores", "300 orders"])


def large(data: Path) -> None:
    """The same for Rappi's large day."""
    _compare(data, ["large"])


def generated(data: Path) -> None:
    """The rules on the generated city, three evenings each."""
    agents, rows = {name: make_agent(name) for name in ("greedy", "vga", "learned")}, []
    for name, settings in GENERATED.items():
        runs = evaluate(load_scenario(**EVENING | settings), agents, range(3))
        served, cost = (
            {a: estimate(run[key] for run in runs if run["agent"] == a).mean for a in agents}
            for key in ("service_rate", "objective")
        )
        ratios = (f"{cost[agent] / cost['vga']:.2f}" for agent in ("greedy", "learned"))
        rows.append([name, *(f"{rate:.1f}" for rate in served.values()), *ratios])
    print_table(["", *(f"{a} served %" for a in agents), "greedy's cost", "learned's cost"], rows)


def depots(data: Path) -> None:
    """200,000 nodes with 20,000 depots."""
    print_table(
        ["paths", "depots", "world", "day", "served %", "peak MiB"], [in_fresh_process(_huge)]
    )


def _compare(data: Path, days: list[str]) -> None:
    header = ["", "agent", "CPU s", "peak MiB", "served %", "delay s", "km", "objective", "faults"]
    print_table(header, [in_fresh_process(_row, data, *case) for case in product(days, AGENTS)])


def _row(data: Path, day: str, name: str) -> list[str]:
    logging.disable(logging.WARNING)
    if day == "many stores":
        scenario, seeds = many_stores(data), 5
    elif day == "300 orders":
        scenario, seeds = load_scenario(orders=300), 8
    else:
        scenario, seeds = rappi_day(data, day), 1
    _warm_up(name)
    runs = [run_episode(scenario, make_agent(name), seed) for seed in range(seeds)]
    cpu, served, *others = (
        estimate(run.summary()[key] for run in runs).mean
        for key in ("cpu_s", "service_rate", "mean_delay_s", "distance_km", "objective")
    )
    figures = f"{cpu:.1f}", f"{peak_mib():.0f}", f"{served:.2f}", *(f"{x:,.0f}" for x in others)
    return [day, name, *figures, str(sum(len(faults(run)) for run in runs))]


def _huge() -> list[str]:
    _warm_up()
    city = load_scenario(map="generated:200000:0", depots=[0]).city
    paths = timed(lambda: city.roads)[1]
    scenario, placing = timed(
        load_scenario, map=city, depots=20_000, trucks=2000, vehicles_per_order=8
    )
    world = timed(lambda: scenario.world)[1]
    run = run_episode(scenario, make_agent("vga"))
    seconds = (f"{time:.0f}" for time in (paths, placing, world, run.cpu_s))
    return [*seconds, f"{run.summary()['service_rate']:.1f}", f"{peak_mib():,.0f}"]


def _warm_up(name: str = "vga") -> None:
    scenario = load_scenario("small", picking_time=1500, vehicles_per_order=2, own_stores=2)
    run_episode(scenario, make_agent(name))


if __name__ == "__main__":
    run_parts(__doc__, [logs, large, generated, depots], _warm_up)
