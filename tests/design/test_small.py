"""Tiny cases, against all their designs."""

from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

from flashgym.baselines import Greedy
from flashgym.design import design
from flashgym.experiments import run_episode
from flashgym.scenario import Orders, Shifts, VehicleType, load_scenario

NOON = 43_200
SITES = "9", "54"
BIKE = VehicleType("bike", speed=2.5, capacity=2, hour_cost=10)
MOPED = VehicleType("moped", speed=8, capacity=2, hour_cost=17, km_cost=0.1)


@dataclass(frozen=True)
class SameEveryDay:
    case: int

    def day(self, city, seed):
        rng = np.random.default_rng(self.case)
        return Orders(NOON + rng.integers(3000, size=7), rng.integers(64, size=7))


def cheapest(scenario, below):
    """The least cost with every order on time, of all designs whose prices are `below` a sum."""
    spans = [(NOON + on, NOON + on + t) for on in (0, 1800) for t in (1800, 3600)]
    costs, rent = [], scenario.rules.store_cost
    for sites in (*combinations(SITES, 1), SITES):
        options = list(product(scenario.fleet, sites, spans))
        for count in range(1, int(below / 5) + 1):
            for roster in combinations_with_replacement(options, count):
                wages = sum(kind.hour_cost * (off - on) / 3600 for kind, _, (on, off) in roster)
                if rent * len(sites) + wages <= below:
                    rows = ((kind.name, site, *span) for kind, site, span in roster)
                    tried = replace(
                        scenario, depots=sites, vehicles=Shifts(*zip(*rows, strict=True))
                    )
                    summary = run_episode(tried, Greedy()).summary()
                    costs += [summary["cost"]] * (summary["on_time_rate"] == 100)
    return min(costs)


@pytest.mark.parametrize(("case", "rent"), [(0, 1), (1, 8)])
def test_the_design_is_the_cheapest_of_all(case, rent):
    settings = {"fleet": [BIKE, MOPED], "lead_time": 500, "store_cost": rent}
    scenario = load_scenario(map="grid:8", depots=1, orders=SameEveryDay(case), **settings)
    found = design(scenario, Greedy(), 100, sites=SITES, shift_hours=(0.5, 1)).summary
    assert found["met"]
    assert found["enumerated"]
    assert found["cost"] == pytest.approx(cheapest(scenario, found["cost"]))
