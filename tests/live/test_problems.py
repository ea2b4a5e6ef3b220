"""Snapshots that break the rules get a whole reply."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy, Priced, SplitAndRoute
from flashgym.live import Service, snapshot_of
from flashgym.live.service import MAX_LINE
from flashgym.scenario import load_scenario
from tests.instances import line, steps, three_types
from tests.live.helpers import REPLY, ask, assert_whole, order, stops, van
from tests.strategies import generators, operations


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not JSON"),
        (b'{"time": "\xff"}', "not JSON"),
        ("[1]", "must be a JSON object"),
        pytest.param(" " * (MAX_LINE + 1), "larger than", id="large"),
        pytest.param("[" * 100_000, "deeper than", id="very deep"),
        pytest.param('{"time": 0, "x": ' + "[" * 200 + "]" * 200 + "}", "deeper than", id="deep"),
        ("{}", "needs a time"),
        ('{"time": NaN}', "needs a time"),
        ('{"time": -5}', "needs a time"),
        ('{"time": true}', "needs a time"),
        ('{"time": 1e300}', "needs a time"),
        ('{"time": [5]}', "needs a time"),
        ('{"time": "soon"}', "needs a time"),
        ('{"time": 0, "version": 2}', "only version 1"),
        ('{"time": 0, "orders": {}}', "orders must be a list"),
    ],
)
def test_a_line_that_is_no_snapshot_is_told_why(text, words):
    REPLY.validate(reply := Service(line([]), VGA()).reply(text))
    assert reply["time"] is None
    assert words in reply["problems"][0]["problem"]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (5, "must be an object"),
        (order(None), "needs an id"),
        (order("a"), "repeated"),
        (order("b", 99), "node '99' is not on the map"),
        (order("b", None), "needs a place"),
        (order("b", None, x=0, y=5000), "5,000 m off the map"),
        (order("b", None, lat=52, lon=4), "only x and y"),
        (order("b", placed=None), "needs the time"),
        (order("b", placed="noon?"), "is not a time"),
        (order("b", placed=2000), "yet to come"),
        (order("b", deadline=900), "before the placement"),
        (order("b", ready=1e7), "three days"),
        (order("b", size=0), "not above 0"),
        (order("b", size="big"), "not a number"),
        (order("b", service_time=-1), "below 0"),
        (order("b", store=3), "no depot"),
    ],
)
def test_a_bad_order_is_listed_and_the_rest_is_planned(bad, words):
    reply = ask([van()], [order("a"), bad])
    assert len(stops(reply)) == 2
    assert [words in each["problem"] for each in reply["problems"]] == [True]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"node": 99}, "not on the map"),
        ({"node": None, "x": 0, "y": 5000}, "off the map"),
        ({"type": "truk"}, "Did you mean 'truck'"),
        ({"off": "late"}, "not a time"),
        ({"free_at": 1e7}, "three days"),
    ],
)
def test_a_bad_vehicle_delivers_its_cargo_and_takes_nothing_new(bad, words):
    reply = ask([van(cargo=["a"], **bad), van("empty", **bad)], [order("a"), order("b")])
    assert {name: [s["order"] for s in plan] for name, plan in reply["plans"].items()} == {
        "v": ["a"]
    }
    assert [words in each["problem"] for each in reply["problems"][:2]] == [True, True]


def test_a_misspelt_key_is_named_once_and_other_keys_are_passed_over():
    orders = [order(name, dedline=1100, zone="north", code=7) for name in "ab"]
    reply = ask([van(carg=["a"], phone="0612")], orders)
    assert [each["problem"] for each in reply["problems"]] == [
        "the key 'dedline' in orders is not used. Did you mean 'deadline'?",
        "the key 'carg' in vehicles is not used. Did you mean 'cargo'?",
    ]


@pytest.mark.parametrize("plan", ["a", [5], [{"action": "deliver", "order": "a"}]])
def test_a_plan_that_cannot_be_read_is_named(plan):
    reply = ask([van(cargo=["a"], plan=plan)], [order()])
    assert (len(stops(reply)), reply["problems"][0]["vehicle"]) == (1, "v")


def test_two_vehicles_never_share_a_key_of_the_reply():
    reply = ask([van(1.0), van("1.0")], [order()])
    assert len(json.loads(json.dumps(reply))["plans"]["1.0"]) == 2
    assert "repeated" in reply["problems"][0]["problem"]


def test_cargo_that_is_overdue_or_too_much_or_wrong_is_delivered():
    orders = [order("a", 1, placed=0), order("b", 2, size=9), order("c", 3, placed="?")]
    reply = ask([van(cargo=["c", "b", "a", "d"])], orders)
    assert stops(reply) == [("dropoff", "a", 1070), ("dropoff", "b", 1140), ("dropoff", "c", 1210)]
    for words in "overdue", "over its capacity", "not a time", "'d' is not among the orders":
        assert words in str(reply["problems"])


def test_cargo_beyond_reach_has_no_time():
    orders = [order("a", 6), order("b", 1)]
    reply = ask([van(type="bike", cargo=["a", "b"])], orders, scenario=three_types([]))
    assert stops(reply) == [("dropoff", "b", 1110), ("dropoff", "a", None)]


def test_any_amount_of_cargo_is_delivered():
    orders = [order(i, 1) for i in range(130)]
    scenario = line([], reordering=False)
    assert (
        stops(ask([van(cargo=list(range(130)))], orders, scenario=scenario))[-1][2] == 1040 + 3900
    )


def test_a_memory_that_does_not_fit_is_left_aside():
    good = ask([van()], [order()])["memory"]
    other = ask([van()], [], scenario=load_scenario("small"))["memory"]
    for memory, time in (
        (good[:-9], 1000),
        ({"a": 1}, 1000),
        ("é", 1000),
        (good, 990),
        (other, 1000),
    ):
        reply = ask([van()], [order()], time, memory=memory)
        assert len(stops(reply)) == 2
        assert "so it is not used" in reply["problems"][0]["problem"]


JUNK = [
    None, "", "x", "0", "1", "7", "park", True, -1, 0, 1, 2, 0.5, 1e-300, 90, 700, 5e4, 1e9, 1e300,
    10**400, float("nan"), float("inf"), "12:00", "2025-03-03T18:02:10Z", "0001-01-01 00:00", "\0",
    [], {}, ["0", "1", "2", "3", "4"], [[], {}], {"node": "5"}, "bike", "drone", "serving",
    [{"action": a, "order": o} for o in "0123" for a in ("dropoff", "pickup")],
]  # fmt: skip
KEYS = {
    "orders": "id placed node x size ready first_ready deadline service_time store store_x fixed_to"
    " fixed_to fixed_to declined_by",
    "vehicles": "id type type node y on off break_start break_end cargo cargo cargo plan wait_at"
    " free_at activity serving parked_at leave_at held_until range_left charged_at",
}


def spoiled(snapshot, rng):
    snapshot = json.loads(json.dumps(snapshot))
    for kind, keys in KEYS.items():
        for record in snapshot[kind]:
            for key in rng.choice(keys.split(), rng.integers(3)).tolist():
                likely = key in ("fixed_to", "serving", "node") and rng.random() < 0.7
                record[key] = str(rng.integers(5)) if likely else JUNK[rng.integers(len(JUNK))]
            if rng.random() < 0.1:
                record["cargo"] = [str(each) for each in rng.integers(8, size=4)]
    snapshot["time"] += int(rng.choice([0, 0, 300, 5000]))
    return snapshot | {"quotes": [each | {"id": "q"} for each in snapshot["orders"][:1]]}


@settings(max_examples=15)
@given(
    operations(maps=("streets", "straight", "matrix")),
    st.sampled_from([VGA(), Learned(), Greedy(), Priced(), SplitAndRoute()]),
    st.sampled_from([{}, {"grace": 200}, {"truck.range": 2500}, {"stores_per_trip": 2}]),
    generators,
)
def test_any_snapshot_gets_a_whole_reply(scenario, agent, more, rng):
    service = Service(load_scenario(scenario, **more), agent)
    for (state, _, _), _ in zip(steps(scenario, VGA()), range(5), strict=False):
        snapshot = spoiled(snapshot_of(state), rng)
        assert_whole(snapshot, reply := service.reply(snapshot))
        assert "the dispatcher failed" not in str(reply["problems"])
