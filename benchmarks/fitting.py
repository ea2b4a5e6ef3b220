"""How well `fit` recovers known times, and foretells the service on a week that it has not seen.

python -m benchmarks.fitting [times] [service] --data FOLDER
"""

import logging
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measure import run_parts
from flashgym.baselines import VGA
from flashgym.experiments import estimate, evaluate, run_episode
from flashgym.fitting import fit
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.demand import days_in
from flashgym.tables.output import write_table

TRUE = {"speed": 4.5, "service_time": 120.0, "load_time": 30.0}
OPERATION = {**TRUE, "capacity": 3, "lead_time": 1200}


def simulated_log(scenario: Scenario, days: int) -> dict[str, np.ndarray]:
    """The columns of VGA's days as a service would log them, to the second."""
    parts = []
    for seed in range(days):
        record = run_episode(scenario, VGA(), seed).record
        vehicle, depot, loaded, delivered = record.deliveries
        times = {"time": record.orders.time, "picked_up": loaded, "delivered": delivered}
        part = {f"{name}_s": (each + seed * 86_400).round() for name, each in times.items()}
        part["store"] = np.where(depot < 0, "", scenario.city.ids[depot])
        parts.append({**part, "node": record.orders.node, "courier": vehicle})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def times(data: Path) -> None:
    """Print the errors of the fitted times, in per cent, and the fitted noise."""
    plain = load_scenario(map="generated:1000:1", depots=3, trucks=12, orders=800)
    for noise in 0.0, 0.3:
        true = load_scenario(plain, **OPERATION, travel_noise=noise, service_noise=noise)
        log = simulated_log(true, 5)
        for lacks in (), ("store",), ("courier",), ("courier", "store"):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "log.csv"
                write_table(path, {name: log[name] for name in log if name not in lacks})
                found = fit(load_scenario(plain, orders=path, depots=plain.depots))
            vehicles, rules = found.scenario.fleet[0], found.scenario.rules
            errors = (f"{k} {100 * (getattr(vehicles, k) / v - 1):+.1f}" for k, v in TRUE.items())
            print(
                f"noise {noise}, without {lacks}:", *errors, rules.travel_noise, rules.service_noise
            )


def service(data: Path) -> None:
    """VGA's on-time rate on both weeks, and on 42 days that are fitted to the first."""
    folder = data / "amsterdam"
    sites = load_scenario(map=folder, depots=folder / "stores.csv", orders=folder / "week1.csv")
    first = load_scenario(sites, depots=sites.depots[::8], **OPERATION)
    second, fitted = load_scenario(first, orders=folder / "week2.csv"), fit(first).scenario
    before, after = (sum(map(len, days_in(week.demand))) for week in (first, second))
    cases = {
        "week 1": (first, 7),
        "week 2": (second, 7),
        "fitted": (fitted, 42),
        "fitted, with week 2's volume": (load_scenario(fitted, growth=after / before), 42),
    }
    for bikes, (name, (scenario, days)) in product((56, 64), cases.items()):
        runs = evaluate(load_scenario(scenario, trucks=bikes), {"vga": VGA()}, range(days))
        orders, in_time = np.array([(r["orders"], r["delivered"] - r["late"]) for r in runs]).T
        rate = 100 * in_time.sum() / orders.sum()
        error = estimate((100 * in_time - rate * orders) / orders.mean()).margin
        print(f"{bikes} bikes, {name}: {rate:.2f} ± {error:.2f} % of {orders.mean():,.0f} a day")


if __name__ == "__main__":
    run_parts(__doc__, [times, service], lambda: logging.disable(logging.WARNING))
