"""Each rule of real operations on the line, whose nodes are 40 s apart."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from flashgym import InfeasibleDecision, InputError
from flashgym.agents.training.curriculum import Curriculum
from flashgym.baselines import VGA, Greedy
from flashgym.city import matrix_city, straight_city
from flashgym.dispatch import generate_trips
from flashgym.experiments import run_episode, save_run
from flashgym.plots.scene import scene_of
from flashgym.scenario import Orders, RecordedDays, Shifts, load_scenario
from flashgym.simulation import Activity, Decision, Dropoff, Pickup, Simulator, audit
from flashgym.sizing import online_fleet, save_day_plan, size_orders, without_busiest
from tests.instances import finish, line, steps, tampered

ONE = [Pickup(0, 0), Dropoff(0)]
BOTH = [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Dropoff(1)]
GENERATED = {
    "own_stores": 2,
    "preparation_times": [0, 300, 900],
    "parking_time": 20,
    "leaving_time": 10,
    "max_delay": 900,
}
PLAN = "11:00-11:40,11:30-12:30"


def day(*orders, **settings):
    """The line, with orders that are placed at 0 unless they say otherwise."""
    rows = [{"time": 0, **order} for order in orders]
    return load_scenario(line([], settings.pop("depots", [0])), orders=rows, start=0, **settings)


def times(scenario, agent=None):
    deliveries = run_episode(scenario, agent or VGA()).record.deliveries
    return deliveries.load_start.tolist(), deliveries.delivered.tolist()


@pytest.mark.parametrize("agent", [VGA(), Greedy()], ids=repr)
def test_a_day_with_all_rules_worked_out_by_hand(agent):
    """On at 50 at node 4, at store 2 by 130, parked by 150, ready at 200 and loaded by 215.
    Off at 225, at node 5 by 345, parked by 365 and served by 425."""
    scenario = day(
        {"node": 5, "store": 2, "ready": 200, "service_time": 60},
        depots=[2, 6],
        vehicles=Shifts(["truck"], [4], [50], [210]),
        parking_time=20,
        leaving_time=10,
        decision_interval=300,
    )
    run = run_episode(scenario, agent)
    assert [column[0] for column in run.record.deliveries] == [0, 2, 200, 425]
    expected = {
        "mean_delay_s": 0,
        "mean_wait_s": 200,
        "mean_ready_to_pickup_s": 0,
        "drive_s": 200,  # and none back to a depot, since its shift is over
        "utilisation": 100 * (375 - 50) / 375,  # it waited for 50 s
        "orders_per_vehicle_hour": 3600 / 375,
        "mean_load": 210 / 375,
    }
    assert {key: run.summary()[key] for key in expected} == pytest.approx(expected)


def test_parking_and_leaving_pass_once_a_visit():
    scenario = day({"node": 1}, {"node": 1}, parking_time=20, leaving_time=10)
    assert times(scenario) == ([0, 15], [130, 160])


def test_picking_time_holds_for_orders_without_a_ready_time():
    scenario = day({"node": 1}, {"node": 1, "ready": 30}, picking_time=70)
    assert Simulator(scenario).state.orders.ready.tolist() == [70, 30]
    assert Simulator(scenario).state.orders.ideal[:, 0].tolist() == [155, 115]


def test_an_own_deadline_wins_and_one_before_the_ready_time_is_lost_at_once():
    scenario = day({"node": 1, "deadline": 90}, {"node": 1, "ready": 500, "deadline": 400})
    state = Simulator(scenario).state
    assert (state.orders.deadline[:, 0].tolist(), state.open.tolist()) == ([90, 400], [0])


def test_a_waiting_vehicle_can_be_given_another_plan():
    simulator = Simulator(day({"node": 1, "ready": 450}, {"time": 100, "node": 2}))
    simulator.step({0: ONE})
    fleet = simulator.state.vehicles
    assert (fleet.free_at[0], fleet.activity[0]) == (100, Activity.WAITING)
    simulator.step({0: [Pickup(1, 0), Dropoff(1), *ONE]})
    assert finish(simulator).deliveries.load_start.tolist() == [450, 100]


def test_a_vehicle_that_gives_up_waiting_for_a_second_order_has_yet_to_leave():
    scenario = day({"node": 1}, {"node": 1, "ready": 300}, leaving_time=10)
    simulator = Simulator(scenario)
    simulator.step({0: BOTH})
    assert simulator.state.vehicles.activity[0] == Activity.LOADING
    simulator.step({0: [Dropoff(0)]})
    assert finish(simulator).moves.depart[0] == 110


@pytest.mark.parametrize(
    ("scenario", "decision", "message"),
    [
        (day({"node": 1, "store": 6}, depots=[0, 6]), {0: ONE}, "none of its stores"),
        (day({"node": 1, "ready": 90}, shifts=[(0, 80)]), {0: ONE}, "10 s after the end of its"),
        (day({"node": 1, "deadline": 500}, shifts=[(420, 999)]), {0: ONE}, "5 s after its dead"),
        (day({"node": 1}, wait_anywhere=False), Decision(wait_at={0: 3}), "wait_anywhere is off"),
    ],
)
def test_a_decision_that_breaks_a_new_rule_is_refused(scenario, decision, message):
    with pytest.raises(InfeasibleDecision, match=message):
        Simulator(scenario).step(decision)


@pytest.mark.parametrize(("interval", "allowed"), [(20, True), (50, False)])
def test_without_reordering_the_sequence_is_fixed_once_loading_is_over(interval, allowed):
    scenario = day({"node": 2}, {"node": 3}, reordering=False, decision_interval=interval)
    simulator, swapped = Simulator(scenario), {0: [Dropoff(1), Dropoff(0)]}
    simulator.step({0: BOTH})
    if allowed:
        simulator.step(swapped)
        assert np.argmin(finish(simulator).deliveries.delivered) == 1
    else:
        with pytest.raises(InfeasibleDecision, match="reordering is off"):
            simulator.step(swapped)


def test_an_order_placed_hours_ahead_does_not_keep_a_vehicle_from_work():
    ahead = [{"node": 1, "ready": 7200}] * 2
    scenario = day(*ahead, {"node": 4, "store": 3}, depots=[0, 3])
    assert generate_trips(Simulator(scenario).state).orders.max(axis=1).tolist() == [-1, 2]
    assert times(scenario)[0] == [7200, 7215, 120]


def test_an_order_is_offered_in_time_for_a_vehicle_that_is_far_away():
    scenario = day({"node": 6, "store": 6, "ready": 9000}, depots=[0, 6], speed=0.5, max_delay=0)
    assert times(load_scenario(scenario, rebalancing=False))[0] == [9000]  # the way takes 4,800 s


def test_vga_sends_a_vehicle_at_the_last_decision_that_is_in_time():
    scenario = day({"node": 5, "store": 6, "ready": 700}, depots=[0, 6])
    record = run_episode(scenario, VGA()).record
    assert (record.moves.depart[0], record.deliveries.load_start[0]) == (400, 700)


@pytest.mark.parametrize(("seniority", "first"), [(0, 1), (2, 0)])
def test_seniority_favours_the_order_that_has_waited(seniority, first):
    orders = {"node": 3}, {"time": 200, "node": 3}
    scenario = day(*orders, shifts=[(200, 900)], max_trip_size=1, seniority=seniority)
    assert np.nanargmin(times(scenario)[0]) == first


def test_a_shift_plan_shares_out_the_vehicles_and_repeats_each_day():
    days = RecordedDays([Orders([40_000 + 86_400 * n], [1]) for n in range(2)])
    scenario = load_scenario(line([]), orders=days, trucks=4, shifts=PLAN)
    assert Simulator(scenario, 0).state.vehicles.on.tolist() == [39_600] * 2 + [41_400] * 2
    assert Simulator(scenario, 1).state.vehicles.off[0] == 86_400 + 42_000
    assert Simulator(scenario, 1).state.on_shift.tolist() == [True, True, False, False]


def test_a_part_of_a_night_keeps_that_night_s_shifts():
    night = Orders([80_000, 88_000], [1, 1])
    state = Simulator(line([], shifts="22:00-26:00"), night.between(87_000)).state
    assert state.on_shift.tolist() == [True]


def test_legs_take_the_detour_and_are_rounded_up_but_a_drone_flies_straight():
    city = straight_city("ab", [(0, 0), (600, 800)], detour=1.3, travel_step=60)
    world = load_scenario(map=city, depots=["a"], drones=1).world
    assert [world.travel_time(0, 1, kind) for kind in (0, 1)] == pytest.approx([180, 1000 / 15])


def test_a_matrix_is_taken_as_it_is():
    city = matrix_city("abc", [[0, 10, 100], [50, 0, 10], [7, 7, 0]])
    scenario = load_scenario(map=city, depots=["a"], orders=[(0, "c")], trucks=1, speed=5)
    assert times(scenario) == ([0], [15 + 200 + 30])


def test_generated_days_have_stores_and_ready_times_but_the_same_orders():
    plain, real = load_scenario("small"), load_scenario("small", **GENERATED)
    before, after = (each.demand.day(each.city, 3) for each in (plain, real))
    assert (after.time == before.time).all()
    assert (after.node == before.node).all()
    assert set((after.ready - after.time).round()) == {0, 300, 900}
    ranked = real.world.depots[real.world.depot_rank[after.nodes_on(real.city)]]
    own = real.city.indices(stores[0] for stores in after.store)
    assert set((ranked == own[:, None]).argmax(axis=1)) == {0, 1}
    fewer = load_scenario(real, depots=2)
    assert {each[0] for each in fewer.demand.day(real.city, 0).store} == set(fewer.depots)


@pytest.mark.parametrize("env_id", ["FlashDelivery-v0", "TripScoring-v0"])
def test_both_envs_play_real_operations_and_show_them_on_request(env_id):
    settings = {"scenario": "small", "shifts": PLAN, **GENERATED}
    plain = gym.make(f"flashgym/{env_id}", scenario="small")
    usual = gym.make(f"flashgym/{env_id}", **settings)
    full = gym.make(f"flashgym/{env_id}", full_observation=True, **settings)
    assert usual.observation_space == plain.observation_space != full.observation_space
    check_env(full.unwrapped, skip_render_check=True)
    (observation, _), done, total = full.reset(seed=0), False, 0.0
    while not done:
        assert observation in full.observation_space
        action = VGA().decide(full.unwrapped.state) if "Flash" in env_id else np.zeros(14)
        observation, reward, done, _, _ = full.step(action)
        total -= reward
    assert total == pytest.approx(
        run_episode(full.unwrapped.scenario, VGA()).summary()["objective"]
    )


def test_the_full_observation_has_the_terms_and_the_shifts():
    scenario = day({"node": 1, "store": 6, "ready": 70}, depots=[0, 6], shifts=[(30, 500)])
    seen, _ = gym.make(
        "flashgym/FlashDelivery-v0", scenario=scenario, full_observation=True
    ).reset()
    assert (seen["order_ready_in"][0], seen["order_depots"][0].tolist()) == (70, [6, -1])
    assert [seen[f"vehicle_{key}"][0] for key in ("on_shift", "on_in", "off_in")] == [0, 30, 500]


def test_a_copy_of_a_real_day_plays_on_alike():
    simulator = Simulator(load_scenario("small", shifts=PLAN, **GENERATED))
    for _ in range(12):
        simulator.step(VGA().decide(simulator.state))
    twin = copy.deepcopy(simulator)
    assert finish(twin, VGA()).summary() == finish(simulator, VGA()).summary()


def test_varied_training_days_keep_the_orders_terms_and_listed_vehicles():
    listed = Shifts(["truck"] * 3, on=[0, 40_000, 41_000])
    scenario = load_scenario("small", vehicles=listed, **GENERATED)
    varied = Curriculum(scenario, randomise=True).window(0)
    assert varied.vehicles == listed
    waits = varied.demand.ready - varied.demand.time  # they stay in step with the trips
    assert set((900 * waits / waits.max()).round()) == {0, 300, 900}
    assert any(state.orders.stores.size for state, _, _ in steps(varied, VGA()))


@pytest.mark.parametrize("pooling", [True, False])
@pytest.mark.parametrize("straight", [True, False])
def test_sizing_keeps_to_the_orders_terms_and_to_stops(tmp_path, pooling, straight):
    scenario = load_scenario("small", **GENERATED)
    given = scenario.demand.day(scenario.city, 0)
    own = {"deadline": given.ready + 700, "service_time": np.arange(len(given)) % 3 * 40}
    orders = Orders(given.time, given.node, store=given.store, ready=given.ready, **own)
    scenario = load_scenario(scenario, orders=orders, **{"map": "straight"} if straight else {})
    plan = size_orders(scenario, pooling=pooling)
    save_day_plan(plan, tmp_path / "plan")
    assert (plan.summary()["service_rate"], audit(tmp_path / "plan")) == (100, [])


def test_sizing_refuses_by_name_what_it_cannot_keep_to():
    with pytest.raises(InputError, match="the setting shifts"):
        size_orders(load_scenario("small", shifts=PLAN))
    with pytest.raises(InputError, match="--vehicles"):
        online_fleet(load_scenario("small", vehicles=Shifts(["truck"])), VGA())
    with pytest.raises(InputError, match='needs decide_on="interval"'):
        size_orders(load_scenario("small", picking_time=60, decide_on="arrival"))
    with pytest.raises(InputError, match="their own stores"):
        without_busiest(load_scenario("small", own_stores=1), 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: day({"node": 1, "store": 3}, depots=[0]),
            "names the store '3', which is no depot",
        ),
        (lambda: Orders([50], [1], deadline=[40]), "needs a deadline from its placement"),
        (lambda: Orders([50], [1], service_time=[-1]), "needs a service time"),
        (lambda: Orders([50], [1], ready=[1, 2]), "one value for each order"),
        (lambda: Shifts(["truck"], on=[9], off=[5]), "on time from 0 up to its off time"),
        (lambda: line([], vehicles=Shifts(["truk"])), "Did you mean 'truck'"),
        (lambda: line([], vehicles=Shifts(["truck"], [9])), "starts at '9', which is not on"),
        (lambda: line([], vehicles=Shifts(["truck"]), trucks=5), "has 1 trucks"),
        (lambda: line([], vehicles=Shifts(["truck"]), shifts=PLAN), "not both"),
        (lambda: line([], shifts="22:00-2:00"), "2 at night is 26:00"),
        (lambda: line([], detour=1.3), "only with --map straight"),
        (lambda: line([], parking_time=-1), "parking_time must be at least 0"),
        (lambda: load_scenario(map="straight"), "need a table of orders"),
        (lambda: matrix_city("ab", [[0, -1], [1, 0]]), "from 'a' to 'b' must be zero or more"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """The day that is worked out by hand above, with a second vehicle that does nothing."""
    scenario = day(
        {"node": 5, "store": 2, "ready": 200, "service_time": 60, "deadline": 430},
        depots=[2, 6],
        vehicles=Shifts(["truck"] * 2, [4, 6], [50, 900], [210, 950], id=["=a", "b"]),
        parking_time=20,
        leaving_time=10,
        decision_interval=300,
    )
    save_run(run_episode(scenario, VGA()), folder := tmp_path_factory.mktemp("real") / "run")
    return folder


@pytest.mark.parametrize(
    ("rule", "file", "old", "new"),
    [
        ("store", "demand.csv", ",2,200.0", ",6,200.0"),
        ("demand", "demand.csv", ",200.0,", ",210.0,"),
        ("demand", "orders.csv", "0.0,200.0,0", "0.0,100.0,0"),
        ("ready", "orders.csv", ",2,200.0,", ",2,190.0,"),
        ("outcome", "orders.csv", "200.0,0\n", "200.0,1\n"),
        ("deadline", "demand.csv", "430.0", "420.0"),
        ("delay", "demand.csv", ",60.0", ",50.0"),
        ("parking", "moves.csv", "305.0,345.0", "315.0,355.0"),
        ("leaving", "moves.csv", "225.0,265.0", "220.0,260.0"),
        ("shift", "vehicles.csv", "50.0,210.0", "60.0,210.0"),
        ("shift", "vehicles.csv", "50.0,210.0", "50.0,190.0"),
        ("shift", "moves.csv", "345.0,400.0\n", "345.0,400.0\n'=a,truck,5,6,440.0,480.0,400.0\n"),
        ("start", "vehicles.csv", "truck,4,", "truck,3,"),
        ("shift", "vehicles.csv", "900.0,950.0", "900.0,990.0"),
        ("fleet", "vehicles.csv", "b,truck", "c,truck"),
        ("summary", "summary.json", '"orders_per_trip": 1.0', '"orders_per_trip": 2.0'),
        ("summary", "summary.json", '"p90_delivery_s": 425.0', '"p90_delivery_s": 400.0'),
    ],
)
def test_tampering_fails_the_audit(honest, tmp_path, rule, file, old, new):
    assert audit(honest) == []
    assert rule in tampered(honest, tmp_path, file, old, new)


def test_a_frame_shows_only_the_vehicles_on_shift():
    scenario = load_scenario(load_scenario("small", shifts=PLAN, **GENERATED), map="straight")
    env = gym.make("flashgym/FlashDelivery-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 0
    assert len(scene_of(Simulator(scenario), scenario.world.positions).vehicles) == 2
