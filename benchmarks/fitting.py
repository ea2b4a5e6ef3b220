"""How well `fit` recovers known times, and foretells the service on a week that it has not seen.

Run ``python -m benchmarks.fitting times`` or ``python -m benchmarks.fitting service FOLDER``. The
folder has a map with week1.csv, week2.csv and stores.csv.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from flashgym.baselines import VGA
from flashgym.experiments import estimate, run_episode
from flashgym.fitting import fit
from flashgym.scenario import Scenario, load_scenario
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


def times() -> None:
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


def service(folder: str, trucks: str = "56", days: str = "42") -> None:
    """Print VGA's on-time rate on both weeks, and on days that are fitted to the first."""
    first, second = (Path(folder) / f"week{number}.csv" for number in (1, 2))
    sites = load_scenario(map=folder, depots=Path(folder) / "stores.csv", orders=first)
    log = load_scenario(sites, depots=sites.depots[::8], trucks=int(trucks), **OPERATION)
    cases = {"week 1": (log, 7), "week 2": (load_scenario(log, orders=second), 7)}
    for name, (scenario, count) in {**cases, "fitted": (fit(log).scenario, int(days))}.items():
        records = [run_episode(scenario, VGA(), seed).record for seed in range(count)]
        served = np.array([(each.served & ~each.late).sum() for each in records])
        orders = np.array([len(each.orders) for each in records])
        rate, by_day = 100 * served.sum() / orders.sum(), estimate(100 * served / orders)
        print(f"{name}: {rate:.2f} % of {orders.mean():.0f} a day; {by_day}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"times": times, "service": service}[sys.argv[1]](*sys.argv[2:])
