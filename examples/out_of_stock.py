"""Depots that run out of stock, and close until a refill comes: python examples/out_of_stock.py"""

from collections import Counter
from collections.abc import Iterator

from flashgym.baselines import VGA
from flashgym.experiments import evaluate
from flashgym.scenario import load_scenario
from flashgym.simulation import CloseDepot, OpenDepot, State


class Stock:
    def __init__(self, units: int, refill_time: float = 900) -> None:
        self.units, self.refill_time, self.sold, self.refills = units, refill_time, Counter(), {}

    def __call__(self, state: State, rng: object) -> Iterator[CloseDepot | OpenDepot]:
        self.sold.update(state.last_step.depots.tolist())
        for depot in state.world.depots.tolist():
            if self.refills.get(depot, float("inf")) <= state.time:
                del self.refills[depot], self.sold[depot]
                yield OpenDepot(depot)
            elif self.sold[depot] >= self.units and depot not in self.refills:
                self.refills[depot] = state.time + self.refill_time
                yield CloseDepot(depot)


if __name__ == "__main__":
    for units in 5, 20, 1000:
        [day] = evaluate(load_scenario("small", processes=[Stock(units)]), {"vga": VGA()})
        print(f"{units} units a depot: {day['service_rate']:.1f} % served")
