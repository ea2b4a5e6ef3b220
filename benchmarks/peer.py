"""ridepy's C++ insertion dispatcher on the same graph, fleet and orders.

The jobs differ. ridepy's graph is undirected, it has no loading or service times, each request
starts at its nearest depot, and it inserts each request once instead of optimising.
"""

import numpy as np
from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState

from benchmarks.measure import timed
from flashgym.scenario import Scenario


def run_ridepy(scenario: Scenario) -> tuple[int, float]:
    """The requests served, and the CPU seconds, with ridepy's cache of paths already warm."""
    city, world, truck = scenario.city, scenario.world, scenario.fleet[0]
    streets: dict[tuple[int, int], float] = {}
    for *ends, seconds in zip(*(column.tolist() for column in city.arcs[:3]), strict=True):
        street = min(ends), max(ends)
        streets[street] = min(seconds, streets.get(street, np.inf))
    space = Graph(list(range(len(city))), list(streets), list(streets.values()))
    for node in range(len(city)):
        space.t(node, 0)

    orders = scenario.demand.day(city, 0)
    nodes = orders.nodes_on(city)
    depots, times = world.depots[world.depot_rank[nodes, 0]], orders.time - orders.time[0]
    requests = [
        TransportationRequest(
            request_id=number,
            creation_timestamp=time,
            origin=depot,
            destination=node,
            pickup_timewindow_min=time,
            delivery_timewindow_max=time + space.t(depot, node) + scenario.rules.max_delay,
        )
        for number, (time, depot, node) in enumerate(
            zip(times.tolist(), depots.tolist(), nodes.tolist(), strict=True)
        )
    ]
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(np.resize(world.depots, truck.count).tolist())),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=int(truck.capacity),
    )
    events, seconds = timed(lambda: list(fleet.simulate(requests)))
    return sum(event["event_type"] == "DeliveryEvent" for event in events), seconds
