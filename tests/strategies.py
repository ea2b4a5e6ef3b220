"""Hypothesis strategies for small random scenarios, and a dispatcher that acts at random."""

import numpy as np
from hypothesis import strategies as st

from flashgym.city import City
from flashgym.scenario import Orders, Planning, Rules, Scenario, VehicleType, load_scenario
from flashgym.simulation import Decision, Dropoff, Pickup
from tests.oracles import Model

generators = st.integers(0, 2**32).map(np.random.default_rng)
FLEETS = [("truck",), ("truck", "drone"), ("truck", "drone", "bike")]


def random_city(rng, ids):
    """A one-way ring with chords. Round times make ties, and some arcs take no time."""
    count = len(ids)
    ring, chords = rng.permutation(count), rng.integers(count, size=(2, 2 * count))
    tail, head = np.append(ring, chords[0]), np.append(np.roll(ring, 1), chords[1])
    seconds = rng.choice([0, 10, 20, 30, 45, 60, 75, 110], len(tail))
    return City(ids, tail, head, travel_time=seconds, coordinates=rng.uniform(0, 1500, (count, 2)))


def random_type(rng, name, depots, count):
    """Bikes have a graph of their own, which lacks some street nodes and has one more."""
    handling = {"load_time": rng.choice([0, 15, 15]), "service_time": rng.choice([0, 30, 30])}
    if name == "drone":
        return VehicleType(name, count, speed=15, capacity=1, moves="straight", **handling)
    if name == "bike":
        paths = random_city(rng, [*sorted({*depots, *rng.choice(8, 6).tolist()}), "park"])
        return VehicleType(name, count, speed=5, capacity=2, moves=paths, **handling)
    return VehicleType(name, count, speed=10, capacity=rng.choice([1, 2, 3, 6]), **handling)


@st.composite
def scenarios(draw, fleet=None, order_count=8, span=400, each_type=1, **settings):
    """A few orders on 8 nodes, under random rules but for `settings`."""
    rng = draw(generators)
    depots = rng.choice(8, rng.integers(1, 4), replace=False).tolist()
    names = fleet or draw(st.sampled_from(FLEETS))
    sizes = rng.choice([0.5, 1, 1, 2], order_count) if rng.random() < 0.4 else None
    times = rng.integers(span // 5, size=order_count) * 5
    rules = Rules(
        max_delay=rng.choice([60, 150, 300, 480]),
        lead_time=rng.choice([None, None, None, 250]),
        decision_interval=rng.choice([35, 100]),
        pre_empty_returns=draw(st.booleans()),
        drive_weight=rng.choice([0, 1 / 3, 1 / 3, 1]),
    )
    planning = Planning(
        depots_per_order=rng.integers(1, 4), max_trip_size=rng.choice([1, 2, 10, 10, 10])
    )
    scenario = Scenario(
        random_city(rng, range(8)),
        depots,
        [random_type(rng, name, depots, each_type) for name in names],
        Orders(times, rng.integers(8, size=order_count), sizes, start=0),
        rules,
        planning,
    )
    return load_scenario(scenario, **settings)


def random_plan(rng, state, vehicle, offered):
    """What is on board and a few of `offered`, from any depots, in a random sequence."""
    to_drop = state.cargo(vehicle).tolist()
    to_load = rng.permutation(offered.tolist())[: rng.integers(4)].tolist()
    stops = []
    while to_drop or to_load:
        turn = rng.integers(len(to_drop) + len(to_load))
        if turn < len(to_drop):
            stops.append(Dropoff(to_drop.pop(turn)))
        else:
            to_drop.append(to_load.pop())
            stops.append(Pickup(to_drop[-1], int(rng.choice(state.world.depots))))
    return stops


class Erratic:
    """Gives one vehicle a random plan that the oracle allows, and may reject an order."""

    def __init__(self, scenario, seed=0):
        self.model, self.rng = Model(scenario), np.random.default_rng(seed)

    def decide(self, state):
        rng, offered = self.rng, state.unplanned
        if len(offered) and rng.random() < 0.05:
            return Decision(reject=offered[:1])
        for vehicle in rng.permutation(state.vehicles.id.tolist() * 4).tolist():
            stops = random_plan(rng, state, vehicle, offered)
            if stops and self.model.follow(state, vehicle, stops):
                return Decision({vehicle: stops}, wait_at={vehicle: rng.choice(state.world.depots)})
        return Decision()
