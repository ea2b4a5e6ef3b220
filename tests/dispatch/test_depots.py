"""The cheapest depot's trip must not hide the others' where something rules it out."""

import numpy as np
import pytest

from flashgym.baselines import VGA
from flashgym.city import matrix_city
from flashgym.dispatch import generate_trips
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator
from tests.instances import line


@pytest.mark.parametrize("depots", [1, 2])
def test_a_depot_that_is_out_of_range_does_not_hide_another(depots):
    """The round trip from `near` is 2,000 m. From `far`, where the truck recharges, it is 1,700."""
    ids = ["near", "door", "far"]
    seconds = [[0, 100, 60], [100, 0, 300], [60, 70, 0]]
    scenario = line([(0, "door")], ("near", "far"), matrix_city(ids, seconds), trucks=1)
    scenario = load_scenario(scenario, depots_per_order=depots, **{"truck.range": 1900})
    assert run_episode(scenario, VGA()).record.deliveries.depot.tolist() == [2]


def test_a_scorer_can_forbid_one_depot_and_keep_the_others():
    def not_the_first(state, trips):
        return np.where(trips.depot == 0, np.inf, 0)

    scenario = line([(0, 1)], (0, 3), trucks=1)
    assert generate_trips(Simulator(scenario).state, each_depot=True).depot.tolist() == [-1, 0, 3]
    assert not run_episode(scenario, VGA(not_the_first)).record.served[0]
    record = run_episode(scenario, VGA(not_the_first, each_depot=True)).record
    assert record.deliveries.depot.tolist() == [3]
