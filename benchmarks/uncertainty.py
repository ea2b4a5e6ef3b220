"""What noise does to the dispatchers and a range to drones, and what traffic and noise cost.

python -m benchmarks.uncertainty [noise] [ranges] [speed] [manhattan] --data FOLDER
"""

from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measure import city_day, in_fresh_process, peak_mib, run_parts, timed
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.cli.console import print_table
from flashgym.experiments import estimate, evaluate, run_episode
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.settings.presets import PRESETS
from flashgym.simulation import Dispatcher

SEEDS, TUNING_SEEDS = range(5), range(1000, 1002)
MARGINS = 15, 30, 45, 60, 90
LEVELS = {
    "none": {},
    "usual": {"travel_noise": 0.2, "service_noise": 0.3},
    "heavy": {"travel_noise": 0.4, "service_noise": 0.6},
}


def _days(scenario: Scenario, agent: Dispatcher, seeds: Iterable[int]) -> list[dict[str, Any]]:
    return evaluate(scenario, {"agent": agent}, list(seeds))


def _mean(days: list[dict[str, Any]], key: str) -> float:
    return estimate(day[key] for day in days).mean


def _change(days: list[dict[str, Any]], others: list[dict[str, Any]]) -> str:
    """Of the objective on the same days, in percent."""
    pairs, level = zip(days, others, strict=True), _mean(others, "objective") / 100
    return format(estimate((a["objective"] - b["objective"]) / level for a, b in pairs), "+.1f")


def noise(data: Path) -> None:
    """Generated days of 10,000 orders on Amsterdam. VGA's margin is chosen on other days."""
    rows = []
    for level, spreads in LEVELS.items():
        scenario = city_day(data, **spreads)
        agents = {"greedy": Greedy(), "vga": VGA(), "learned-2": Learned("learned-2")}
        days = {name: _days(scenario, agent, SEEDS) for name, agent in agents.items()}
        best = "vga"
        if spreads:
            careful = {m: load_scenario(scenario, deadline_margin=m) for m in MARGINS}
            tried = {m: _mean(_days(careful[m], VGA(), TUNING_SEEDS), "objective") for m in MARGINS}
            margin = min(tried, key=tried.__getitem__)
            days[best := f"vga, margin {margin}"] = _days(careful[margin], VGA(), SEEDS)
        for name, own in days.items():
            rates = (f"{_mean(own, key):.1f}" for key in ("service_rate", "on_time_rate"))
            objective = f"{_mean(own, 'objective') / 1e6:.2f}"
            rows.append([level, name, *rates, objective, _change(own, days[best])])
    header = ["noise", "agent", "served (%)", "on time (%)", "objective (M)", "on best VGA (%)"]
    print_table(header, rows)


def ranges(data: Path) -> None:
    """The `mixed` preset on Amsterdam: twenty vehicles, of which some are drones."""

    def days(drones: int, **battery: object) -> list[dict[str, Any]]:
        own = {f"drone.{name}": value for name, value in battery.items()}
        fleet = {"trucks": 20 - drones, "drones": drones}
        return _days(city_day(data, **PRESETS["mixed"] | fleet | own), VGA(), SEEDS)

    trucks = days(0)
    rows = [["no drones", "", *[f"{_mean(trucks, 'service_rate'):.1f}", ""] * 2]]
    for metres, seconds in (None, 0), (5000, 60), (2500, 60), (1500, 60), (5000, 300):
        rows.append([f"{metres or 'unlimited'}", f"{seconds}"])
        for own in (days(n, range=metres, recharge_time=seconds) for n in (10, 20)):
            rows[-1] += [f"{_mean(own, 'service_rate'):.1f}", _change(own, trucks)]
    header = [f"{n} drones: {what} (%)" for n in (10, 20) for what in ("served", "objective")]
    print_table(["range (m)", "recharge (s)", *header], rows)


def speed(data: Path) -> None:
    """The recorded Amsterdam day, without and with traffic and noise: medians of three rounds."""
    plain, rows = city_day(data, recorded=True), []
    worlds = plain, load_scenario(plain, traffic="two-peak", **LEVELS["usual"])
    for name, agent in {
        "greedy": Greedy(),
        "vga": VGA(),
        "learned-2": Learned("learned-2"),
    }.items():
        rounds = [[run_episode(each, agent).cpu_s for each in worlds] for _ in range(3)]
        off, on = map(median, zip(*rounds, strict=True))
        rows.append([name, f"{off:.2f}", f"{on:.2f}", f"{on / off:.2f}"])
    print_table(["", "certain", "uncertain", "ratio"], rows, "CPU seconds")


def manhattan(data: Path) -> None:
    """Reading Manhattan's hourly table, and the tables of all 24 periods."""
    seconds, without, mib = in_fresh_process(_set_up, data / "manhattan")
    print(
        f"24 periods: {seconds:.1f} CPU s ({seconds / without:.1f} times the map's), {mib:.0f} MiB"
    )


def _set_up(folder: Path) -> tuple[float, float, float]:
    def worlds(**traffic: object) -> None:
        world = load_scenario(map=folder, **traffic).world
        for hour in range(24):
            world.at(3600 * hour)

    run_episode("small", VGA())
    without = timed(worlds)[1]
    return timed(worlds, traffic=folder / "traffic.csv")[1], without, peak_mib()


def _warm_up() -> None:
    for agent in Greedy(), Learned("learned-2"):
        run_episode(load_scenario("small", traffic="two-peak", **LEVELS["usual"]), agent)


if __name__ == "__main__":
    run_parts(__doc__, [noise, ranges, speed, manhattan], _warm_up)
