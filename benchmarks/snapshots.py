"""Dispatching through snapshots: its objective, its speed, its memory and its quotes.

    python -m benchmarks.snapshots [PART ...] [--agent NAME ...] [--seed N] [--data FOLDER]

The parts are objectives, latency, fleet, memory and quotes. A reply's time runs from the
snapshot's JSON text to the reply's, and is CPU time.
"""

import argparse
import gc
import json
from typing import Any

import numpy as np

from benchmarks.measure import add_data_flag, city_day, in_fresh_process, peak_mib, timed
from flashgym.baselines import VGA
from flashgym.city import straight_city
from flashgym.cli.agents import make_agent
from flashgym.cli.console import print_table
from flashgym.experiments import run_episode
from flashgym.experiments.episode import at_fixed_times, decision_times
from flashgym.live import Service, decision_of, snapshot_of
from flashgym.scenario import Scenario, load_scenario
from flashgym.simulation import Decision, Dispatcher, Simulator, State

NOISE = {"travel_noise": 0.2, "service_noise": 0.3}
EVENTS = {"cancel_share": 0.05, "refusal_share": 0.1, "breakdown_rate": 0.2}
FEW = {"orders": 20, "end": "11:25"}  # with --quick


class Direct:
    """A dispatcher whose decisions are timed."""

    def __init__(self, scenario: Scenario, agent: Dispatcher) -> None:
        self._agent, rules = agent, scenario.rules
        self.decide_on = decision_times(at_fixed_times(agent, rules), rules)  # as in a `Service`
        self.seconds: dict[float, float] = {}  # by the time of the decision

    def decide(self, state: State) -> Decision:
        """What the dispatcher says."""
        decision, self.seconds[state.time] = timed(self._agent.decide, state)
        return decision


class Remote(Direct):
    """The same behind snapshots, each of which has the memory that `snapshot_of` gives it."""

    def __init__(self, scenario: Scenario, agent: Dispatcher) -> None:
        super().__init__(scenario, agent)
        self._service, self._memory = Service(scenario, agent), None

    def decide(self, state: State) -> Decision:
        """What the reply says."""
        text = json.dumps(self._snapshot(state))
        reply, self.seconds[state.time] = _answer(self._service, text)
        self._memory = reply["memory"]
        return decision_of(reply, state)

    def _snapshot(self, state: State) -> dict[str, Any]:
        return snapshot_of(state)


class Chained(Remote):
    """The same with the last reply's memory, as a real operation would send it."""

    def _snapshot(self, state: State) -> dict[str, Any]:
        return snapshot_of(state) | {"memory": self._memory}


def objectives(args: argparse.Namespace) -> None:
    """Whole days, directly and through snapshots."""
    days = {"small": load_scenario("small", **FEW if args.quick else {})}
    days["small, with noise and events"] = load_scenario(days["small"], **NOISE, **EVENTS)
    if not args.quick:
        days["own-stores: stores and shifts"] = load_scenario("own-stores")
        days["the same, with noise and events"] = load_scenario("own-stores", **NOISE, **EVENTS)
    rows = [
        [name, agent, *_compared(scenario, agent, Remote, Chained, seed=args.seed)[0]]
        for name, scenario in days.items()
        for agent in args.agent
    ]
    header = ["day", "agent", "direct", "with the state's memory", "with the last reply's"]
    print_table(header, rows, "The objective, and its change through snapshots")


def latency(args: argparse.Namespace) -> None:
    """The city's day with its peak."""
    day, rows = _city(args), []
    for agent in args.agent:
        _compared(load_scenario("small", **FEW), agent, Chained)  # loads the kernels
        gc.freeze()  # as the command does
        figures, players = _compared(day, agent, Chained)
        rows.append([agent, *figures, *(_at_the_peak(day, each.seconds) for each in players)])
    header = ["agent", "direct", "through snapshots", "decision", "reply"]
    title = "The city's day, and milliseconds in its two busiest hours (median, 99th percentile)"
    print_table(header, rows, title)


def fleet(args: argparse.Namespace) -> None:
    """One snapshot of a very large fleet."""
    couriers, orders = (20, 10) if args.quick else (2000, 1000)
    rng, rows = np.random.default_rng(0), []
    for name, scenario in ("streets", _city(args)), ("straight lines", _straight(20)):
        text = json.dumps(_made_up(scenario, rng, 64_800, couriers, orders))
        for agent in args.agent:
            service = Service(scenario, make_agent(agent))
            reply, spent = [_answer(service, text) for _ in range(2)][-1]  # the first may compile
            planned = orders - len(reply["unassigned"])
            rows.append([name, agent, f"{planned:,}", str(len(reply["problems"])), f"{spent:.2f}"])
    title = f"{couriers:,} couriers and {orders:,} open orders"
    print_table(["map", "agent", "orders planned", "problems", "seconds"], rows, title)


def memory(args: argparse.Namespace) -> None:
    """Many snapshots whose places are all new."""
    rows = in_fresh_process(_memory_rows, 20 if args.quick else 10_000)
    print_table(["snapshots", "peak MiB", "characters of memory"], rows)


def quotes(args: argparse.Namespace) -> None:
    """On a noisy day, each order is quoted at its first decision, and then placed as it is."""
    day = load_scenario(_city(args) if args.quick else "bikes", **NOISE)
    rows = []
    for agent in args.agent:
        dispatcher, simulator, seen = make_agent(agent), Simulator(day), 0
        service, quoted, delivered = Service(day, dispatcher), {}, {}
        while not simulator.done:
            state = simulator.state
            new, seen = set(state.order_ids[seen:]), len(state.orders)
            snapshot = snapshot_of(state)
            snapshot["quotes"] = [each for each in snapshot["orders"] if each["id"] in new]
            snapshot["orders"] = [each for each in snapshot["orders"] if each["id"] not in new]
            quoted |= {q["order"]: q for q in service.reply(snapshot)["quotes"] if q["possible"]}
            simulator.step(dispatcher.decide(state))
            last = simulator.state.last_step
            delivered |= dict(zip(state.order_ids[last.delivered], last.times, strict=True))
        kept = [
            np.mean([delivered.get(name, np.inf) <= q[key] + more for name, q in quoted.items()])
            for key, more in [("deadline", 0), ("time", 0), ("time", 300)]
        ]
        rows.append([agent, *(f"{share:.1%}" for share in (len(quoted) / seen, *kept))])
    print_table(["agent", "possible", "kept: by deadline", "by time", "by time + 5 min"], rows)


def _city(args: argparse.Namespace) -> Scenario:
    return load_scenario("small", **FEW) if args.quick else city_day(args.data)


def _answer(service: Service, text: str) -> tuple[dict[str, Any], float]:
    reply, seconds = timed(lambda: json.dumps(service.reply(text)))
    return json.loads(reply), seconds


def _at_the_peak(day: Scenario, seconds: dict[float, float]) -> str:
    times, placed = np.array(list(seconds)), day.demand.day(day.city, 0).time
    start = times[(placed.searchsorted(times + 7200) - placed.searchsorted(times)).argmax()]
    peak = 1000 * np.array(list(seconds.values()))[(times >= start) & (times < start + 7200)]
    return ", ".join(f"{ms:.0f}" for ms in np.percentile(peak, [50, 99]))


def _compared(
    scenario: Scenario, agent: str, *ways: type, seed: int = 0
) -> tuple[list[str], list[Direct]]:
    agents = [way(scenario, make_agent(agent)) for way in (Direct, *ways)]
    direct, *others = (run_episode(scenario, each, seed).summary()["objective"] for each in agents)
    return [f"{direct:,.0f}", *(f"{each / direct - 1:+.2%}" for each in others)], agents


def _straight(depots: int) -> Scenario:
    ids, places = range(depots), np.random.default_rng(1).uniform(0, 5000, (depots, 2))
    return Scenario(straight_city(ids, places), tuple(map(str, ids)))


def _made_up(
    scenario: Scenario, rng: np.random.Generator, time: float, couriers: int, orders: int
) -> dict[str, Any]:
    """A snapshot with points near those of the map, in which every other courier carries one."""
    city, count = scenario.city, 2 * couriers + orders
    spread = 0.0003 if city.degrees else 30 if len(city.arcs.tail) else 500
    points = rng.choice(np.asarray(city.coordinates), count) + rng.normal(0, spread, (count, 2))
    axes = ("lon", "lat") if city.degrees else ("x", "y")
    places = [dict(zip(axes, point, strict=True)) for point in points.tolist()]
    vehicles = [{"id": v, **places.pop()} for v in range(couriers)]
    placed = (time - rng.uniform(0, 100, orders)).tolist()
    listed = [{"id": f"{time}-{o}", "placed": at, **places.pop()} for o, at in enumerate(placed)]
    for v, vehicle in list(enumerate(vehicles))[1::2]:
        door = {axis: vehicle[axis] + spread for axis in axes}
        listed.append({"id": f"{time}/{v}", "placed": time - 200, **door})
        vehicle["cargo"] = [listed[-1]["id"]]
    return {"time": time, "vehicles": vehicles, "orders": listed}


def _memory_rows(count: int) -> list[list[str]]:
    scenario, rng, rows, kept = _straight(3), np.random.default_rng(0), [], None
    service = Service(scenario, VGA())
    for number in range(1, count + 1):
        snapshot = _made_up(scenario, rng, 1000.0 + 900 * number, 2, 1)
        kept = service.reply(snapshot | {"memory": kept})["memory"]
        if number % (count // 5) == 0:
            rows.append([f"{number:,}", f"{peak_mib():.0f}", f"{len(kept):,}"])
    return rows


def main() -> None:
    """Run the parts that the command line names, or else all."""
    parts = {part.__name__: part for part in (objectives, latency, fleet, memory, quotes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--agent", nargs="+", default=["vga", "learned"], help="as for evaluate")
    parser.add_argument("--seed", type=int, default=0, help="the day for the objectives")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to try the script")
    add_data_flag(parser)
    args = parser.parse_args()
    if not parts.keys() >= set(args.parts):
        parser.error(f"choose from {', '.join(parts)}")
    for name in args.parts or parts:
        parts[name](args)
        print(flush=True)


if __name__ == "__main__":
    main()
