"""Random times, what a state may know of them, and late deliveries."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from flashgym import InfeasibleDecision, InputError
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.city import City
from flashgym.dispatch import generate_trips
from flashgym.experiments import run_episode, save_run, sweep
from flashgym.scenario import load_scenario
from flashgym.simulation import Activity, Dropoff, Pickup, Simulator, audit
from flashgym.simulation.luck import expected_ends, log_spread
from flashgym.sizing import size_orders
from tests.instances import contents, finish, line, line_city, steps, tampered

NOISE = {"travel_noise": 0.3, "service_noise": 0.4, "ready_noise": 0.5, "picking_time": 60}


def travel_factors(record):
    moves = record.moves
    usual = record.scenario.world.travel_time(moves.origin, moves.destination)
    keys = zip(moves.origin, moves.destination, moves.depart // 900, strict=True)
    return dict(zip(keys, (moves.arrive - moves.depart) / usual, strict=True))


@pytest.fixture(scope="module")
def days():
    return [run_episode(load_scenario("small", **NOISE), Greedy(), s).record for s in range(40)]


def test_factors_have_a_mean_of_one_and_the_stated_spread(days):
    drawn = {
        0.3: [factor for day in days for factor in travel_factors(day).values()],
        0.4: np.concatenate([day.draws.service for day in days]),
        0.5: np.concatenate([(day.ready - day.orders.time) / 60 for day in days]),
    }
    for spread, factors in drawn.items():
        assert (np.mean(factors), np.std(factors)) == pytest.approx((1, spread), abs=0.03)
    assert stats.normaltest(np.log(drawn[0.4])).pvalue > 0.001
    assert abs(np.corrcoef(drawn[0.4], drawn[0.5])[0, 1]) < 0.05


def test_travel_noise_does_not_average_out_along_a_route():
    city = City(
        range(41), [*range(40), *range(1, 41)], [*range(1, 41), *range(40)],
        travel_time=[1] * 80, coordinates=[(i, 0) for i in range(41)],
    )  # fmt: skip
    scenario = line([(0, 40)], city=city, travel_noise=0.3)
    arrivals = [run_episode(scenario, Greedy(), s).record.moves.arrive[39] for s in range(150)]
    # Half of the variance belongs to the areas, and the street lies in two of them.
    assert np.std(arrivals) / 40 == pytest.approx(0.3 / 2, rel=0.2)


def test_every_agent_meets_the_same_world(days):
    ours, theirs = run_episode(load_scenario("small", **NOISE), VGA(), 3).record, days[3]
    np.testing.assert_array_equal(ours.ready, theirs.ready)
    np.testing.assert_array_equal(ours.draws.service, theirs.draws.service)
    first, second = travel_factors(ours), travel_factors(theirs)
    shared = list(first.keys() & second.keys())
    assert len(shared) > 50
    assert [first[key] for key in shared] == pytest.approx([second[key] for key in shared])


@pytest.mark.parametrize("noise", ["travel_noise", "service_noise", "ready_noise"])
def test_two_lucks_look_alike_until_something_ends(noise):
    """Until then the states, the trips' features and the observations are the same."""
    slow = {"city": line_city(arc_time=400), "service_time": 400, "decision_interval": 50}
    scenario = line([(0, 1), (0, 1)], **slow, picking_time=400, max_delay=3000, **{noise: 0.2})

    def seen(luck):
        env = gym.make("flashgym/FlashDelivery-v0", scenario=scenario).unwrapped
        observation, done = env.reset(seed=luck)[0], False
        while not done:
            state, trips = env.state, generate_trips(env.state)
            tables = (
                *observation.values(),
                trips.risk,
                trips.relative.table,
                *trips.features.values(),
            )
            yield state.time, contents(state), [np.asarray(each).tolist() for each in tables]
            observation, _, done, *_ = env.step(VGA().decide(state))

    def first_outcome(luck):
        record = finish(Simulator(scenario, luck), VGA())
        ends = {"travel_noise": record.moves.arrive, "ready_noise": record.ready}
        return ends.get(noise, record.deliveries.delivered).min()

    until = min(first_outcome(1), first_outcome(2))
    pairs = list(zip(seen(1), seen(2), strict=False))
    assert until > 200
    assert all(one == other for one, other in pairs if one[0] < until)
    assert any(one != other for one, other in pairs)


def test_the_end_of_something_under_way_is_its_mean_given_that_it_has_not_ended():
    sigma = log_spread(0.5)
    times = 100 * np.random.default_rng(0).lognormal(-(sigma**2) / 2, sigma, 400_000)
    for now in 0.0, 60.0, 150.0:
        expected = expected_ends(np.zeros(1), np.full(1, 100.0), now, sigma)[0]
        assert expected == pytest.approx(times[times > now].mean(), rel=0.005)
    assert expected_ends(np.zeros(1), np.ones(1), 1e30, sigma)[0] >= 1e30


def unlucky(**settings):
    """A truck with two orders that it can no longer deliver in time."""
    scenario = line([(0, 5), (0, 6)], travel_noise=1, max_delay=60, **settings)
    for luck in range(99):
        simulator = Simulator(scenario, luck)
        simulator.step({0: [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Dropoff(1)]})
        while (state := simulator.state).vehicles.activity[0] == Activity.DRIVING:
            if state.time > state.orders.deadline.max() and state.vehicles.node[0] < 5:
                return simulator
            simulator.step({})
    raise AssertionError


@pytest.mark.parametrize(("penalty", "each"), [(None, 10_000), (700, 700)])
def test_a_late_order_is_delivered_counted_and_charged(penalty, each):
    record = finish(unlucky(late_penalty=penalty), VGA())
    figures, over = record.summary(), record.deliveries.delivered - record.terms.deadline[:, 0]
    assert (figures["delivered"], figures["late"], figures["on_time_rate"]) == (2, 2, 0)
    assert figures["mean_lateness_s"] == pytest.approx(over.mean())
    driven = (record.moves.arrive - record.moves.depart).sum()
    assert figures["objective"] == pytest.approx(record.delay.sum() * 2 / 3 + driven / 3 + 2 * each)


def test_late_cargo_may_stay_as_late_but_not_become_later():
    simulator = unlucky()
    with pytest.raises(InfeasibleDecision, match=r"order 0 .* after its deadline"):
        simulator.step({0: [Dropoff(1), Dropoff(0)]})
    simulator.step({0: [Dropoff(0), Dropoff(1)]})


@pytest.mark.parametrize("agent", [Greedy(), VGA()])
def test_a_margin_is_kept_to_spare(agent):
    def least_spare(margin):
        record = run_episode(load_scenario("small", deadline_margin=margin), agent).record
        return np.nanmin(record.terms.deadline[:, 0] - record.deliveries.delivered)

    assert least_spare(0) < 60
    assert least_spare(120) >= 120 - 1e-6


@pytest.mark.parametrize("agent", [Greedy(), VGA(), Learned()])
def test_the_worst_luck_still_ends_the_day(agent, tmp_path):
    worst = dict.fromkeys(NOISE, 3) | {"picking_time": 120, "traffic": "two-peak"}
    runs = [run_episode(load_scenario("small", **worst), agent, seed) for seed in range(4)]
    save_run(latest := max(runs, key=lambda run: run.summary()["late"]), tmp_path / "run")
    assert latest.summary()["late"]
    assert audit(tmp_path / "run") == []


def test_the_risk_of_trips_foretells_their_lateness():
    scenario = line([(0, 6)], travel_noise=0.3, service_noise=0.5, max_delay=30)
    trips = generate_trips(Simulator(scenario).state)
    late = [run_episode(scenario, VGA(), luck).summary()["late"] for luck in range(200)]
    assert trips.risk[trips.size == 1] == pytest.approx(np.mean(late), abs=0.1)
    assert not generate_trips(Simulator(line([(0, 6)], max_delay=30)).state).risk.any()


@pytest.mark.parametrize(
    ("file", "old", "new", "rule"),
    [
        ("summary.json", '"luck": 0', '"luck": 1', "demand"),
        ("summary.json", '"luck": 0', '"luck": null', "luck"),
        ("summary.json", '"travel_noise": 0.3', '"travel_noise": 0.1', "travel time"),
        ("summary.json", '"service_noise": 0.4', '"service_noise": 0.1', "presence"),
        ("summary.json", '"ready_noise": 0.5', '"ready_noise": 0.1', "demand"),
    ],
)
def test_the_audit_draws_the_true_times_again(tmp_path, file, old, new, rule):
    save_run(run_episode(load_scenario("small", **NOISE), VGA()), tmp_path / "run")
    assert audit(tmp_path / "run") == []
    assert rule in tampered(tmp_path / "run", tmp_path, file, old, new)


@pytest.mark.parametrize("name", ["FlashDelivery-v0", "TripScoring-v0", "TripChoice-v0"])
def test_each_env_plays_the_day_that_evaluate_plays(name):
    scenario = load_scenario("small", **NOISE, traffic="two-peak", **{"truck.range": 9000})
    env = gym.make(f"flashgym/{name}", scenario=scenario)
    (observation, _), done = env.reset(seed=5), False
    while not done:
        assert observation in env.observation_space
        action = np.zeros(env.action_space.shape or 0, np.float32)
        if name == "FlashDelivery-v0":
            action = VGA().decide(env.unwrapped.state)
        observation, _, done, _, info = env.step(action)
    record = env.unwrapped.record
    np.testing.assert_array_equal(record.ready, run_episode(scenario, VGA(), 5).record.ready)
    assert info["late"] == record.summary()["late"]


def test_the_costs_of_the_vehicles_hold_their_late_deliveries():
    simulator, paid = unlucky(), 0.0
    while not simulator.done:
        cost = simulator.step({}).realised
        assert cost == pytest.approx(simulator.vehicle_costs.sum())
        paid += cost
    assert paid > 20_000


def test_a_recorded_day_has_other_luck_on_each_seed(tmp_path, command):
    scenario, vary = line([(0, 5), (0, 6)], max_delay=60), {"travel_noise": [0.5, 1]}
    rows, _ = sweep(scenario, {"vga": VGA()}, vary, range(6), out=tmp_path / "sweep")
    assert len({row["objective"] for row in rows}) == 12
    assert command("report", tmp_path / "sweep", "-o", tmp_path / "report.html")[0] == 0
    assert "on time (%)" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("spread", [-0.1, 20, float("nan")])
def test_a_bad_spread_is_refused(spread):
    with pytest.raises(InputError, match=r"travel_noise.*0\.2 is 20 %"):
        load_scenario("small", travel_noise=spread)


@pytest.mark.parametrize(
    "setting",
    [("traffic", "two-peak"), ("truck.range", 9000), ("deadline_margin", 9), ("ready_noise", 0.1)],
)
def test_sizing_refuses_by_name(setting):
    with pytest.raises(InputError, match=f"cannot keep to {setting[0]}"):
        size_orders(load_scenario("small", **dict([setting])))


def test_an_open_order_that_cannot_be_in_time_drops_out_of_its_plan():
    scenario, dropped = line([(0, 3), (100, 1)], travel_noise=1, max_delay=300), 0
    for luck in range(30):
        states = [state for state, _, _ in steps(scenario, Greedy(), luck)]
        record = run_episode(scenario, Greedy(), luck).record
        planned = any(Pickup(1, 0) in state.plan(0) for state in states)
        dropped += planned and not record.served[1]
        assert not record.deliveries.load_start[1] > record.terms.deadline[1, 0] - 85 + 1e-6
    assert dropped
