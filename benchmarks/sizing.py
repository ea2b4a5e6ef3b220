"""Fleet sizing with delays: exactness, the thesis's Gridworld, and taxi rides in Manhattan.

    python -m benchmarks.sizing [exact] [gridworld] [manhattan] [rides] [--data FOLDER]

Times are CPU seconds without compiling. Every plan is replayed by the tests' slow checker.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.measure import peak_mib, run_parts, timed
from flashgym.city import grid_city, load_city
from flashgym.cli.console import print_table
from flashgym.sizing import (
    Costs,
    FleetPlan,
    Pruning,
    Tasks,
    minimum_fleet,
    random_tasks,
    read_tasks,
    reference_plan,
    size_fleet,
)
from tests.sizing.slow import assert_replays, brute_force, small_case, travel_between

# By vehicle cost, the thesis's mean fleet with delays; then its fleet and printed costs without.
THESIS_FLEET = {400: 79.4, 600: 65.2, 800: 58.2, 1000: 52.6, 2000: 39.2}
THESIS_FLEET |= {3000: 34.4, 4000: 31.8, 5000: 29.8, 6000: 28.6}
THESIS_ON_TIME = {400: 80.4, 600: 67.2, 800: 59.2}
THESIS_PRINTED_COST = {400: -563_211, 600: -868_857, 800: -1_176_569}
TAXI_COSTS, LONGEST_RELOCATION = Costs(vehicle=2500), 800


def exact(data: Path) -> None:
    """Each method against brute force, and the default against the thesis's model."""
    methods: dict[str, Callable[[Tasks, Costs], FleetPlan]] = {
        "auto": size_fleet,
        "milp": lambda tasks, costs: size_fleet(tasks, costs, method="milp"),
        "the thesis's MILP": reference_plan,
        "search (not exact)": lambda tasks, costs: size_fleet(tasks, costs, method="search"),
    }
    cases = [small_case(seed) for seed in range(1000, 1200)]
    optima = [brute_force(*case)[0] for case in cases]
    rows = []
    for name, solve in methods.items():
        plans = [solve(*case) for case in cases]
        for plan in plans:
            assert_replays(plan)
        costs, bounds = np.array([(plan.cost, plan.lower_bound) for plan in plans]).T
        counts = (abs(costs - optima) < 1e-5).sum(), (bounds > np.add(optima, 1e-5)).sum()
        rows.append([name, *map(str, counts)])
    title = f"{len(cases)} random cases of 2 to 7 tasks"
    print_table(["method", "equal to brute force", "bounds above it"], rows, title)

    tasks, costs = random_tasks(grid_city(40), 15, span=270), Costs(800)
    rows = []
    for name in ("milp", "the thesis's MILP"):
        plan, seconds = timed(methods[name], tasks, costs)
        rows.append([name, f"{plan.cost:,.0f}", f"{seconds:.2f}"])
    print_table(["method", "cost", "CPU s"], rows, "\n15 tasks of Gridworld")


def gridworld(data: Path) -> None:
    """Means of five instances at each vehicle cost of the thesis's table."""
    instances = [random_tasks(grid_city(40), seed=seed) for seed in range(5)]
    rows = []
    for vehicle, thesis_fleet in THESIS_FLEET.items():
        runs = [timed(size_fleet, tasks, Costs(vehicle), time_limit=30) for tasks in instances]
        plans, seconds = zip(*runs, strict=True)
        on_time = [size_fleet(tasks.with_max_delay(0), Costs(vehicle)) for tasks in instances]
        for plan in (*plans, *on_time):
            assert_replays(plan)
        printed = THESIS_PRINTED_COST.get(vehicle)  # which leaves out a vehicle for each task
        row = {
            "vehicle cost": f"{vehicle:,}",
            "fleet": f"{np.mean([plan.fleet for plan in plans]):.1f}",
            "thesis": str(thesis_fleet),
            "no delays": f"{np.mean([plan.fleet for plan in on_time]):.1f}",
            "thesis, no delays": str(THESIS_ON_TIME.get(vehicle, "")),
            "cost": f"{np.mean([plan.cost for plan in plans]):,.0f}",
            "thesis's cost": f"{printed + vehicle * len(instances[0]):,}" if printed else "",
            "worst gap": f"{max(plan.gap for plan in plans):.3%}",
            "most CPU s": f"{max(seconds):.1f}",
        }
        rows.append(list(row.values()))
    print_table(list(row), rows, "Gridworld, seeds 0-4")
    fewest = np.mean([minimum_fleet(tasks).fleet for tasks in instances])
    print(f"The minimum fleet without delays: {fewest:.1f}")


def manhattan(data: Path) -> None:
    """4,255 rides, and without delays also a dense assignment by SciPy."""
    tasks = _taxi_table(data, "tasks.csv", (0, 60, 120, 180), time_limit=120)
    cost, seconds = timed(_dense_assignment, tasks)
    print(f"scipy's linear_sum_assignment without delays: cost {cost:,.0f} in {seconds:.1f} s")


def rides(data: Path) -> None:
    """19,970 rides."""
    _taxi_table(data, "rides_2h.csv", (0, 180), time_limit=600)
    print(f"Peak memory: {peak_mib() / 1024:.2f} GiB")


def _taxi_table(data: Path, file: str, max_delays: tuple[int, ...], time_limit: float) -> Tasks:
    tasks, rows = read_tasks(data / "manhattan" / file, load_city(data / "manhattan")), []
    for max_delay in max_delays:
        given = (
            tasks.with_max_delay(max_delay),
            TAXI_COSTS,
            Pruning(max_relocation=LONGEST_RELOCATION),
        )
        plan, seconds = timed(size_fleet, *given, time_limit=time_limit)
        assert_replays(plan, LONGEST_RELOCATION)
        whole = (f"{n:,.0f}" for n in (max_delay, plan.fleet, plan.cost, plan.lower_bound))
        rows.append([*whole, f"{plan.gap:.3%}", f"{seconds:.1f}", plan.status])
    header = ["max delay", "fleet", "cost", "lower bound", "gap", "CPU s", "status"]
    print_table(header, rows, f"{file}: {len(tasks):,} tasks")
    return tasks


def _dense_assignment(tasks: Tasks) -> float:
    travel = travel_between(tasks)
    allowed = (tasks.start + tasks.duration)[:, None] + travel <= tasks.start
    np.fill_diagonal(allowed, False)
    gain = np.where(allowed & (travel <= LONGEST_RELOCATION), TAXI_COSTS.vehicle - travel, 0)
    return TAXI_COSTS.vehicle * len(tasks) - gain[linear_sum_assignment(gain, maximize=True)].sum()


if __name__ == "__main__":
    run_parts(__doc__, [exact, gridworld, manhattan, rides], lambda: size_fleet(*small_case(0)))
