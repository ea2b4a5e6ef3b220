"""The report of a 10,000-order day with three agents: its size, its cost, and how it plays.

    python -m benchmarks.report [--data FOLDER] [--agent NAME ...]

With a folder of real data the day is Amsterdam's, and otherwise the generated city's. The baseline
is a process that only reads the same run folders. Playing needs Chromium and Playwright.
"""

import argparse
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np

from benchmarks.measure import add_data_flag, city_day, timed, timed_python
from flashgym.baselines import VGA
from flashgym.cli.agents import make_agent
from flashgym.cli.console import print_table
from flashgym.experiments import evaluate
from flashgym.scenario import Scenario
from tests.plots.browser import CHROMIUM, chromium

FRAMES = 240
READ_ONLY = "import sys, flashgym.experiments as e; [e.load_run(run) for run in sys.argv[1:]]"
FRAME_TIMES = """async (frames) => {
  const times = [];
  while (times.length <= frames) times.push(await new Promise(requestAnimationFrame));
  return times;
}"""

Rows = list[tuple[str, str]]


def main() -> None:
    """Run the agents, write their report, play it, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--agent", nargs="+", default=["greedy", "vga", "learned-1"])
    args = parser.parse_args()
    scenario = city_day(args.data, recorded=True)
    with tempfile.TemporaryDirectory() as folder:
        runs, page = Path(folder, "runs"), Path(folder, "report.html")
        evaluate(scenario, {name: make_agent(name) for name in args.agent}, [0], out=runs)
        rows = _writing(runs, page) + _playing(page) + _rendering(scenario)
    print_table(["", "measured"], rows)


def _writing(runs: Path, page: Path) -> Rows:
    cpu, wall = timed_python("-m", "flashgym", "report", runs, "-o", page)
    reading, _ = timed_python("-c", READ_ONLY, *runs.iterdir())
    size, files = page.stat().st_size, sum(path.stat().st_size for path in runs.rglob("*.*"))
    return [
        ("size", f"{size / 1e6:.1f} MB, {size / files:.2f} of the run folders'"),
        ("writing, with start-up", f"{cpu:.1f} s CPU, {wall:.1f} s in all"),
        ("against only reading the runs", f"{cpu / reading:.1f} times the CPU"),
    ]


def _playing(path: Path) -> Rows:
    """Two agents side by side from the day's busiest moment, where the replay opens."""
    if not CHROMIUM:
        return [("playing", "not measured: no chromium on PATH")]
    with chromium() as browser:
        page, started = browser.new_page(viewport={"width": 1400, "height": 950}), time.monotonic()
        page.goto(path.as_uri())
        page.locator("#replay[data-ready]").scroll_into_view_if_needed()
        opening = time.monotonic() - started
        page.locator("#play").click()
        gaps = np.diff(page.evaluate(FRAME_TIMES, FRAMES))
    pace = f"{1000 / gaps.mean():.0f} frames a second, the longest {gaps.max():.0f} ms"
    return [("opening", f"{opening:.1f} s"), ("playing, without a GPU", pace)]


def _rendering(scenario: Scenario) -> Rows:
    env = gymnasium.make("flashgym/FlashDelivery-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    agent, spent = VGA(), []
    for _ in range(60):
        env.step(agent.decide(env.unwrapped.state))
        spent.append(timed(env.render)[1])
    return [("env.render()", f"{1000 * np.median(spent):.0f} ms CPU")]


if __name__ == "__main__":
    main()
