from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.scenario import Orders
from flashgym.simulation import Activity, Decision, Dropoff, Pickup, Simulator, Status
from tests.instances import Idle, contents, figure_2_1, finish, line, steps, three_types
from tests.oracles import Model
from tests.strategies import Erratic, scenarios

BOTH = [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Dropoff(1)]


def test_a_day_worked_out_by_hand():
    """Loading 0-30, at node 1 by 70, served by 100, at node 3 by 180, served by 210."""
    simulator = Simulator(line([(0, 1), (0, 3), (0, 6)], end=420))
    first = simulator.step(Decision({0: BOTH}, reject=[2]))
    # The ideal times are 15 + 40 + 30 = 85 and 165, so the delays are 15 and 45.
    assert first.planned == pytest.approx(2 / 3 * 60 + 120 / 3 + 10_000)
    assert first.realised == pytest.approx(2 / 3 * 15 + 40 / 3 + 10_000)
    assert simulator.step({}).realised == pytest.approx(80 / 3)
    assert simulator.step({}).realised == pytest.approx(2 / 3 * 45)
    summary = simulator.record.summary()
    assert summary.pop("by_mode") == {"truck": {"vehicles": 1, "delivered": 2, "distance_km": 1.2}}
    assert summary.pop("notes") == {}
    assert summary == pytest.approx(
        {
            "orders": 3,
            "delivered": 2,
            "ignored": 1,
            "cancelled": 0,
            "late": 0,
            "on_time_rate": 200 / 3,
            "mean_lateness_s": None,
            "service_rate": 200 / 3,
            "p90_delivery_s": 100 + 0.9 * 110,
            "mean_ready_to_pickup_s": 15 / 2,
            "utilisation": 100 * 210 / 420,
            "orders_per_vehicle_hour": 2 * 3600 / 420,
            "orders_per_trip": 2,
            "mean_delivery_s": (100 + 210) / 2,
            "mean_delay_s": 30,
            "mean_on_vehicle_s": (55 + 150) / 2,
            "mean_wait_s": 15 / 2,
            "mean_load": (85 + 180) / 420,
            "distance_km": 1.2,
            "drive_s": 120,
            "objective": first.planned,
        }
    )


@pytest.mark.parametrize(
    ("interval", "activity", "node", "free_at", "cargo"),
    [
        (10, Activity.LOADING, 0, 15, [0]),
        (20, Activity.LOADING, 0, 30, [0, 1]),
        (31, Activity.DRIVING, 1, 70, [0, 1]),
        (80, Activity.SERVING, 1, 100, [1]),
        (110, Activity.DRIVING, 2, 140, [1]),
    ],
)
def test_a_vehicle_first_finishes_what_it_is_doing(interval, activity, node, free_at, cargo):
    simulator = Simulator(line([(0, 1), (0, 3)], decision_interval=interval))
    simulator.step({0: BOTH})
    fleet = simulator.state.vehicles
    assert (fleet.activity[0], fleet.node[0], fleet.free_at[0]) == (activity, node, free_at)
    assert simulator.state.cargo(0).tolist() == cargo
    assert fleet.load[0] == len(cargo)


def test_a_drone_finishes_its_whole_leg():
    simulator = Simulator(three_types([(0, 6)]))
    simulator.step({1: [Pickup(0, 0), Dropoff(0)]})
    fleet = simulator.state.vehicles
    assert (fleet.node[1], fleet.free_at[1]) == (6, 15 + 2400 / 15)


@pytest.mark.parametrize(("vehicle", "delivered"), [(0, 205), (1, 45 + 1600 / 15), (2, 71)])
def test_delay_counts_from_the_ideal_time_of_the_type_that_delivers(vehicle, delivered):
    simulator = Simulator(three_types([(0, 4)]))
    simulator.step({vehicle: [Pickup(0, 0), Dropoff(0)]})
    record = finish(simulator)
    assert record.deliveries.delivered[0] == pytest.approx(delivered)
    assert record.delay[0] == pytest.approx(0)


def test_an_order_can_change_vehicles_until_it_is_loaded():
    simulator = Simulator(line([(0, 5)], depots=[0, 6], trucks=2))
    simulator.step({0: [Pickup(0, 6), Dropoff(0)]})
    simulator.step({0: [], 1: [Pickup(0, 6), Dropoff(0)]})
    assert [column[0] for column in finish(simulator).deliveries] == [1, 6, 100, 185]


def test_a_new_plan_clears_the_waiting_place_and_silence_keeps_it():
    simulator = Simulator(line([(900, 1)]))
    simulator.step(Decision(wait_at={0: 6}))
    simulator.step({})
    assert simulator.state.vehicles.node[0] == 5
    simulator.step({0: []})
    assert simulator.state.vehicles.node[0] == 5
    assert finish(simulator).summary()["drive_s"] == 200


def test_an_arc_under_way_at_the_end_of_the_day_is_paid_for_whole():
    simulator = Simulator(line([(0, 1)]))
    cost = simulator.step(Decision(wait_at={0: 6}, reject=[0]))
    assert simulator.record.summary()["drive_s"] == 120
    assert cost.realised == pytest.approx(10_000 + 120 / 3)


@pytest.mark.parametrize(
    ("scenario", "last_open"),
    [
        (line([(0, 6)]), 400),
        (line([(0, 6)], max_delay=500), 500),
        (line([(0, 6)], lead_time=500), 200),  # the truck needs 285 s
        (line([(0, 6)], lead_time=520, drones=1), 300),  # and the drone 205 s
    ],
)
def test_an_order_is_ignored_once_no_type_could_make_it(scenario, last_open):
    *_, (state, _, cost) = steps(scenario, Idle())
    assert (state.time, state.open.tolist(), cost.realised) == (last_open, [0], 10_000)


@pytest.mark.parametrize(
    ("decide_on", "times"),
    [
        ("interval", [0, 100, 200, 300]),
        ("arrival", [30, 45, 260, 360]),
        ("both", [0, 30, 45, 100, 200, 260, 300]),
    ],
)
def test_when_decisions_come(decide_on, times):
    scenario = line([(30, 1), (45, 1), (45, 2), (260, 1)], decide_on=decide_on, max_delay=120)
    states = [state for state, _, _ in steps(scenario, Idle())]
    assert [state.time for state in states] == times
    for state in states:
        assert state.orders.placed.tolist() == [t for t in (30, 45, 45, 260) if t <= state.time]


@pytest.mark.parametrize(
    ("max_delay", "planned_delays"),
    [
        (299, [150] * 3),  # one round
        (449, [150, 150, 350, 350, 350]),  # two: the clock restarts at 200
        (500, [150, 150, 350, 350, 500, 500]),  # three, but the real limit holds
    ],
)
def test_reinsertion_restarts_the_planning_clock(max_delay, planned_delays):
    scenario = line([(0, 1)], max_delay=max_delay, planning_delay=150)
    orders = [state.orders for state, _, _ in steps(scenario, Idle())]
    assert [each.planning_deadline[0, 0] - 85 for each in orders] == planned_delays
    assert {(each.ideal[0, 0], each.deadline[0, 0]) for each in orders} == {(85, 85 + max_delay)}


@given(scenarios())
def test_orders_only_move_forward_and_states_never_change(scenario):
    model, seen = Model(scenario), []
    for state, _, _ in steps(scenario, Erratic(scenario)):
        seen.append((state, contents(state)))
        assert state.open.tolist() == np.flatnonzero(state.orders.status == Status.OPEN).tolist()
    for (state, then), (later, _) in pairwise(seen):
        assert contents(state) == then
        before, after = state.orders.status, later.orders.status[: len(state.orders.status)]
        assert (after >= before).all()
        assert not ((before == Status.LOADED) & (after == Status.IGNORED)).any()
    orders = seen[-1][0].orders
    for order, kind in zip(*np.isfinite(orders.ideal).nonzero(), strict=True):
        which = kind, order
        assert orders.ideal[order, kind] == pytest.approx(model.ideal(*which))
        assert orders.deadline[order, kind] == pytest.approx(model.deadline(*which))


def test_a_state_is_read_only():
    state = Simulator(line([(0, 1)])).state
    arrays = *state.vehicles, *state.plans, *state.orders, state.open
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    ("depots", "pre_empty_returns", "delivered", "drive"),
    [
        # After c1 the truck loads at B and serves c3 on its way, which costs c2 45 s.
        (["A", "B"], True, [160, 315, 245], 180),
        # It serves c2, and then drives back to B.
        (["A", "B"], False, [160, 270, 395], 260),
        # And here all the way back to A.
        (["A"], False, [160, 270, 635], 500),
    ],
)
def test_the_pre_empty_example_of_the_thesis(depots, pre_empty_returns, delivered, drive):
    simulator = Simulator(figure_2_1(depots, pre_empty_returns=pre_empty_returns))
    simulator.step({0: BOTH})
    record = finish(simulator, VGA())
    assert record.deliveries.delivered.tolist() == delivered
    assert (record.moves.arrive - record.moves.depart)[
        record.moves.arrive < max(delivered)
    ].sum() == drive


def test_a_fleet_grows_and_shrinks_and_vehicles_keep_their_ids():
    simulator = Simulator(line([(100, 3)]))
    simulator.step({})
    simulator._add_vehicles([0, 0])
    simulator._remove_vehicles([0, 1])
    assert simulator.state.vehicles.id.tolist() == [2]
    simulator.step({0: [Pickup(0, 0), Dropoff(0)]})
    for misuse, message in [
        (lambda: simulator._remove_vehicles([0]), "vehicle 0 is busy"),
        (lambda: simulator._remove_vehicles([1]), "a fleet of 1 has no rows"),
        (lambda: simulator._add_vehicles([7]), "from 0 to 6"),
    ]:
        with pytest.raises(InputError, match=message):
            misuse()
    record = finish(simulator)
    assert (record.deliveries.vehicle[0], set(record.moves.vehicle)) == (2, {2})


def test_notes_are_summed():
    simulator = Simulator(line([(150, 1)]))
    simulator.step(Decision(notes={"tries": 2, "gain": -1.5}))
    simulator.step(Decision(notes={"tries": 3}))
    assert finish(simulator).notes == {"tries": 5, "gain": -1.5}


def test_steps_and_records_out_of_turn_are_errors():
    simulator = Simulator(line([]))
    with pytest.raises(InputError, match="not over"):
        simulator.record.summary()
    simulator.step({})
    with pytest.raises(InputError, match="the day is over"):
        simulator.step({})


def test_bad_arguments_are_refused():
    class NoOrders:
        def day(self, city, seed):
            return [(0, 1)]

    with pytest.raises(InputError, match="needs a Scenario"):
        Simulator("small")
    with pytest.raises(InputError, match="seed must be at least 0"):
        Simulator(line([]), -1)
    with pytest.raises(InputError, match="must return Orders"):
        Simulator(replace(line([]), demand=NoOrders()))


def test_len_counts_the_rows_of_each_table():
    simulator = Simulator(line([(0, 1), (0, 2), (500, 3)], trucks=5))
    state = simulator.state
    assert (len(state.vehicles), len(state.plans), len(state.orders)) == (5, 5, 2)
    while not simulator.done:
        simulator.step({})
    record = simulator.record
    assert (len(record.roster), len(record.deliveries), len(record.moves)) == (5, 3, 0)


def test_a_state_has_the_ids_of_placed_orders_and_no_trace_of_the_others():
    def first_state(later):
        day = Orders([0, *[500] * later], [1] * (1 + later), id=["mine", *range(later)])
        return Simulator(line([]), day).state

    few, many = first_state(1), first_state(50)
    assert few.order_ids.tolist() == many.order_ids.tolist() == ["mine"]
    assert few.order_ids.base.tolist() == many.order_ids.base.tolist()
    assert few.orders.placed.base.tolist() == many.orders.placed.base.tolist()
