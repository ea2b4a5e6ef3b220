"""Plans in hindsight: how good they are, and what they cost.

    python -m benchmarks.hindsight [tiny amsterdam scale grubhub fleet operations expert] --data DIR
    python -m benchmarks.hindsight five_minutes --data FOLDER

Times are CPU seconds without compiling, and are also given as multiples of VGA's on the same day.
The first line takes about 8 minutes. Only `amsterdam` and `five_minutes` depend on a clock.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import city_day, in_fresh_process, peak_mib, run_parts, timed
from benchmarks.sizing_orders import PEAK_HOUR
from benchmarks.sizing_orders import amsterdam as amsterdam_hour
from flashgym.agents import Learned
from flashgym.baselines import VGA
from flashgym.cli.console import print_table, print_tables
from flashgym.experiments import run_episode
from flashgym.experiments.comparison import share_of
from flashgym.hindsight import Hindsight, advise, plan_in_hindsight
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Simulator
from flashgym.sizing import improve_fleet, online_fleet, size_orders
from flashgym.studies.grubhub import find_instances, run_instances
from flashgym.studies.grubhub_tables import result_tables
from flashgym.studies.standard import VERSIONS
from tests.hindsight.slow import BruteForce
from tests.instances import faults

TINY_DAYS, STEPS = 50, 100


def tiny(data: Path) -> None:
    """Days of five orders, with two depots, a truck and a drone, against brute force."""
    equal = 0
    for seed in range(TINY_DAYS):
        rng = np.random.default_rng(seed)
        orders = Orders(rng.integers(400, size=5), rng.integers(100, size=5), start=0)
        fleet = {"trucks": 1, "drones": seed % 2, "truck.capacity": 2 + seed % 3, "max_delay": 240}
        scenario = load_scenario(map="grid:10", depots=2, orders=orders, **fleet)
        found = plan_in_hindsight(scenario).summary()["objective"]
        equal += abs(found - BruteForce(scenario, orders).objective()) < 1e-4
    print(f"Hindsight equals brute force on {equal} of {TINY_DAYS} tiny days.")


def amsterdam(data: Path) -> None:
    """The Amsterdam day in a minute, with the live days that it starts from."""
    in_fresh_process(_amsterdam, data, 60)


def five_minutes(data: Path) -> None:
    """The same in five minutes."""
    in_fresh_process(_amsterdam, data, 300)


def expert(data: Path) -> None:
    """Ten days of `small`, played by the expert's rows with the true future."""
    scenario, objectives, matched = load_scenario("small"), [], []
    for seed in range(10):
        day, simulator = scenario.demand.day(scenario.city, seed), Simulator(scenario, seed)
        while not simulator.done:
            advice = advise(simulator.state, day)
            matched += (advice.rows >= 0).tolist()
            simulator.step(advice.trips.decision(advice.nearest_rows))
        others = (run_episode(scenario, agent, seed).record for agent in (VGA(), Hindsight()))
        objectives.append([each.summary()["objective"] for each in (*others, simulator.record)])
    vga, best, played = np.mean(objectives, axis=0)
    print(f"VGA {vga:,.0f}, hindsight {best:,.0f}, the expert's rows {played:,.0f}:")
    print(f"{(vga - played) / (vga - best):.0%} of the way. {np.mean(matched):.1%} had a row.")


def scale(data: Path) -> None:
    """Three hours on a city of Amsterdam's size and on ten times that, at equal steps."""
    rows, times = [], []
    for factor in (1, 10):
        counts = {"depots": 20 * factor, "trucks": 30 * factor, "orders": 2500 * factor}
        hours = {"start": "16:00", "end": "19:10"}
        scenario = load_scenario(map=f"generated:{2717 * factor}:0", **counts, **hours)
        vga = run_episode(scenario, VGA())
        run = plan_in_hindsight(scenario, steps=STEPS, start=[VGA()])
        times.append(np.array([vga.cpu_s, run.cpu_s - vga.cpu_s, run.cpu_s]))
        change = 100 * (run.summary()["objective"] / vga.summary()["objective"] - 1)
        rows.append([f"{counts['orders']:,}", *(f"{t:.1f}" for t in times[-1]), f"{change:+.1f}"])
    rows.append(["ratio", *(f"{ratio:.1f}" for ratio in times[1] / times[0]), ""])
    header = ["orders", "VGA s", "search and play s", "hindsight s", "objective against VGA %"]
    print_table(header, rows, f"Ten times the city, at {STEPS} steps an order")


def grubhub(data: Path) -> None:
    """The 16 small instances."""
    instances = find_instances(data / "grubhub", ["0o50*", "0r50*"])
    rows = run_instances(instances, {"vga": VGA(), "hindsight": Hindsight()}, {})
    print_tables(list(result_tables(rows, data / "grubhub"))[-1:])


def fleet(data: Path) -> None:
    """The improved fleet on ten days of `small`, and on the Amsterdam hour."""
    rows = []
    for seed in range(10):
        plan = size_orders("small", seed)
        found = improve_fleet(plan)
        live = [
            online_fleet("small", agent, 100, [seed]).fleet
            for agent in (VGA(), Learned("learned-2"))
        ]
        rows.append(list(map(str, [seed, plan.fleet, found.fleet, found.lower_bound, *live])))
    header = ["day", "pool, then chain", "improved", "at least", "VGA, all served", "learned-2"]
    print_table(header, rows, "Fleets on small")
    plan = size_orders(amsterdam_hour(data, PEAK_HOUR), time_limit=30)
    found, seconds = timed(improve_fleet, plan)
    summary = found.summary()
    print(
        f"\nThe Amsterdam hour: {plan.fleet} vehicles improve to {found.fleet}, and at least "
        f"{found.lower_bound} are needed. Served {summary['service_rate']:g} %, mean delay "
        f"{summary['mean_delay_s']:.0f} s, {summary['distance_km']:,.0f} km, in {seconds:.0f} s: "
        f"{seconds / plan.cpu_s:.1f} times pooling and chaining. "
        f"Rules broken: {len(faults(found.run))}"
    )


def operations(data: Path) -> None:
    """Day 0 of each operation of the standard benchmark but `base`, and of a mixed fleet."""
    rows = []
    for name in (*VERSIONS[1].operations[1:], "mixed"):
        runs = [
            run_episode(name, agent)
            for agent in (VGA(), Learned("learned-2"), Hindsight(steps=STEPS))
        ]
        vga, learned, planned = (run.summary()["objective"] for run in runs)
        figures = [run.summary()["service_rate"] for run in runs[::2]]
        figures += [100 * (planned / vga - 1), share_of(vga - learned, vga - planned)]
        figures.append(runs[2].cpu_s / runs[0].cpu_s)
        rows.append([name, *(f"{each:.1f}" for each in figures), str(len(faults(runs[2])))])
    header = ["", "VGA serves %", "hindsight serves %", "objective against VGA %"]
    header += ["learned-2's share %", "times VGA's CPU", "rules broken"]
    print_table(header, rows, f"Operations, at {STEPS} steps an order")


def _amsterdam(data: Path, seconds: float) -> None:
    _warm_up()
    scenario = city_day(data, recorded=True)
    vga, run = run_episode(scenario, VGA()), plan_in_hindsight(scenario, time_limit=seconds)
    summary, search, peak = run.summary(), run.summary()["hindsight"], peak_mib()
    print(
        f"Amsterdam with a limit of {seconds} s: objective {summary['objective']:,.0f}, "
        f"{summary['service_rate']:.2f} % served, from {search['start_objective']:,.0f} of "
        f"{search['start']} (VGA: {vga.summary()['objective']:,.0f}), in {search['steps']:,} "
        f"steps and {run.cpu_s:.0f} s, {run.cpu_s / vga.cpu_s:.1f} times VGA's. Peak memory: "
        f"{peak:.0f} MiB. Rules broken: {len(faults(run))}",
        flush=True,
    )


def _warm_up() -> None:
    plan_in_hindsight("small", steps=1)
    improve_fleet(size_orders("small"), steps=1)


if __name__ == "__main__":
    usual = [tiny, amsterdam, scale, grubhub, fleet, operations, expert]
    run_parts(__doc__, usual + [five_minutes] * ("five_minutes" in sys.argv), _warm_up)
