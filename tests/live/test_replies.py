"""Replies on the line: 40 s from node to node, 15 s to load and 30 s to hand over."""

import pytest

from flashgym.baselines import VGA, Greedy
from flashgym.city import straight_city
from flashgym.live import Service
from flashgym.scenario import load_scenario
from flashgym.simulation import Decision, Dropoff
from flashgym.tables import ReadOptions
from tests.instances import ODD_IDS, Idle, line, three_types
from tests.live.helpers import ask, order, stops, van


def delft(**settings):
    city = straight_city(["hub"], [(4.36, 52.0)], degrees=True)
    return line([], ["hub"], city, **settings)


def test_a_plan_has_its_places_and_times():
    reply = ask([van(node=1)], [order()])
    both = {"order": "a", "y": 0, "late": False}
    assert reply["plans"]["v"] == [
        {"action": "pickup", "node": "0", "x": 0, "time": 1055, **both},
        {"action": "dropoff", "node": "3", "x": 1200, "time": 1205, **both},
    ]
    assert reply["wait_at"] == {"v": {"node": "0", "x": 0, "y": 0}}


@pytest.mark.parametrize("name", [*ODD_IDS, 7, 0, 2**70, 1.5, "past-0"])
def test_ids_come_back_as_they_were_given(name):
    reply = ask([van(name, cargo=[name])], [order(name)])
    assert reply["plans"][name][0]["order"] is name


@pytest.mark.parametrize(
    ("now", "done", "options"),
    [
        (64_930, 65_095, {}),
        (45_356.354, 45_521.354, {}),
        (1082, 1084.75, {"time_unit": "min"}),
        (1_741_024_930, 1_741_025_095, {}),
        (1_741_024_930_000, 1_741_025_095_000, {"timezone": "Asia/Tokyo"}),
        ("18:02", "18:04:45", {}),
        ("23:59:00", "00:01:45", {}),
        ("25:00:00", "25:02:45", {}),
        ("2025-03-03T18:02:10", "2025-03-03T18:04:55", {}),
        ("2025-12-31 23:59:00.250+01:00", "2026-01-01 00:01:45.250+01:00", {}),
        ("2025-03-03T23:30:00Z", "2025-03-03T23:32:45Z", {"timezone": "Europe/Amsterdam"}),
        ("31.03.2025 23:59", "01.04.2025 00:01:45", {}),
        ("3/25/2025 11:59 AM", "3/25/2025 12:01:45 PM", {}),
        ("20250303T180210", "2025-03-03T18:04:55", {}),
    ],
)
def test_a_reply_spells_times_as_its_snapshot_does(now, done, options):
    reply = ask([van()], [order(placed=now)], now, options=options)
    assert stops(reply)[1] == ("dropoff", "a", done)


@pytest.mark.parametrize(
    ("now", "ready", "loaded", "options"),
    [
        ("2025-03-03T18:00:00+01:00", "2025-03-03T17:01:00Z", "2025-03-03T18:01:15+01:00", {}),
        ("2025-03-03T18:00:00Z", 1_741_024_860, "2025-03-03T18:01:15Z", {}),
        ("2025-03-03T23:59:30", "00:00:30", "2025-03-04T00:00:45", {}),
        ("18:00", "2025-03-03 18:01", "18:01:15", {}),
        (64_800, "6:01 pm", 64_875, {}),
        ("2025-03-03T18:00", "2025-03-03T17:01Z", "2025-03-03T18:01:15", {"timezone": "CET"}),
        ("2025-03-03T17:00Z", "2025-03-03T18:01", "2025-03-03T17:01:15Z", {"timezone": "CET"}),
        (
            "2025-03-30T00:59Z",
            "2025-03-30T03:00+02:00",
            "2025-03-30T01:00:15Z",
            {"timezone": "CET"},
        ),
    ],
)
def test_spellings_can_be_mixed(now, ready, loaded, options):
    reply = ask([van()], [order(placed=now, ready=ready)], now, options=options)
    assert stops(reply)[0] == ("pickup", "a", loaded)


def test_keys_have_the_usual_names_of_their_roles_or_the_chosen_ones():
    orders = [
        {"order_id": "a", "createdAt": 1000, "node_id": "03", "service_time_min": 1},
        {"Nr": "b", "Besteld": 1000, "x": 1210, "y": 0, "note": {"floor": 3}},
    ]
    options = ReadOptions(columns={"order": "Nr", "time": "Besteld"})
    snapshot = {"time": 1000, "vehicles": [{"courier_id": "v", "start_node": 0}], "orders": orders}
    reply = Service(line([]), VGA(), options=options).reply(snapshot)
    assert stops(reply)[2:] == [("dropoff", "b", 1180), ("dropoff", "a", 1240)]


@pytest.mark.parametrize(
    ("vehicle", "done"),
    [
        ({"node": 1}, 1000 + 80 + 20 + 30),
        ({"x": 500, "y": 0}, 1000 + 10 + 10 + 80 + 20 + 30),  # 100 m from its nearest node
        ({"node": 3, "free_at": 1025, "activity": "driving"}, 1025 + 20 + 30),
        ({"node": 0, "free_at": 1005, "activity": "loading"}, 1005 + 10 + 120 + 20 + 30),
        ({"node": 3, "free_at": 1012, "serving": "a"}, 1012),
        ({"node": 3, "held_until": 1100}, 1130),
    ],
)
def test_a_courier_is_taken_where_it_is(vehicle, done):
    scenario = line([], parking_time=20, leaving_time=10)
    reply = ask([{"id": "v", "cargo": ["a"], **vehicle}], [order()], scenario=scenario)
    assert (stops(reply), reply["problems"]) == ([("dropoff", "a", done)], [])


@pytest.mark.parametrize(
    ("shift", "loaded"),
    [
        ({"on": "01:01"}, "01:01:15"),
        ({"on": "17:00", "off": "02:00"}, "01:00:15"),
        ({"off": "00:59"}, None),
        ({"break_start": "00:45", "break_end": "01:02"}, "01:02:15"),
        ({"break_end": "01:02"}, "01:02:15"),
        ({"break_start": "00:45"}, None),
        ({"break_start": "00:15", "break_end": "00:45"}, "01:00:15"),
        ({"break_start": "01:00:10", "break_end": "01:30", "node": 1}, None),
    ],
)
def test_shifts_and_breaks_are_kept(shift, loaded):
    reply = ask([van(**shift)], [order(placed="01:00")], "01:00")
    assert [time for _, _, time in stops(reply)[:1]] == [loaded] * bool(loaded)


def test_a_courier_that_has_begun_to_load_goes_on_without_parking_again():
    scenario, orders = line([], parking_time=20, pre_empty_returns=False), [order(), order("b")]
    memory = ask([van(node=1)], orders, scenario=scenario)["memory"]
    reply = ask([van(cargo=["a"], free_at=1075)], orders, 1070, scenario=scenario, memory=memory)
    assert stops(reply)[0] == ("pickup", "b", 1090)


def test_straight_lines_take_new_places_and_stores():
    courier = {"id": "v", "lat": 52.001, "lon": 4.36}
    new = {"id": "a", "placed": 1000, "customer": {"lat": 52.01, "lon": 4.36}}
    reply = ask([courier], [new], scenario=delft())
    # A thousandth of a degree is 111.2 m.
    assert [time for _, _, time in stops(reply)] == pytest.approx([1026.12, 1167.31], abs=0.01)
    assert [(s["node"], s["lat"]) for s in reply["plans"]["v"]] == [
        ("hub", 52),
        ("52.01N4.36E", 52.01),
    ]
    reply = ask([courier], [new | {"store_lat": 52.002, "store_lon": 4.36}], scenario=delft())
    assert reply["plans"]["v"][0]["lat"] == 52.002


def test_a_type_that_the_scenario_has_no_vehicle_of_can_come():
    assert stops(ask([van(type="Drone")], [order()]))[1] == ("dropoff", "a", 1000 + 15 + 80 + 30)


def test_a_bike_beside_its_own_map_starts_at_the_nearest_node_on_it():
    reply = ask([van(node=5, type="bike", cargo=["a"])], [order(node=4)], scenario=three_types([]))
    assert stops(reply) == [("dropoff", "a", 1000 + 400 / 5 + 30)]


@pytest.mark.parametrize(
    ("vehicle", "terms", "more", "code"),
    [
        ({}, {"size": 7}, {}, "too_large"),
        ({}, {"placed": 100}, {}, "too_late"),
        ({}, {}, {"closed": [0]}, "closed"),
        ({"off": 900}, {}, {}, "no_vehicle"),
        ({}, {"ready": 9000}, {}, "not_ready"),
        ({}, {"declined_by": ["v"]}, {}, "waiting"),
        ({"free_at": 3000}, {}, {"agent": Greedy()}, "rejected"),
    ],
)
def test_an_order_in_no_plan_has_a_reason(vehicle, terms, more, code):
    assert [e["code"] for e in ask([van(**vehicle)], [order(**terms)], **more)["unassigned"]] == [
        code
    ]


def test_a_plan_stays_if_it_is_handed_back_or_remembered():
    first = ask([van()], [order()])
    for vehicle, memory, count in [
        (van(plan=first["plans"]["v"]), None, 2),
        (van(), first["memory"], 2),
        (van(plan=[]), first["memory"], 0),
    ]:
        assert stops(ask([vehicle], [order()], agent=Idle(), memory=memory)) == stops(first)[:count]


def test_a_plan_keeps_its_sequence_and_loses_the_stops_that_are_done():
    turns = "+a", "+gone", "+b", "-b", "+c", "-gone", "-c", "-a"
    plan = [{"action": "pickup" if t[0] == "+" else "dropoff", "order": t[1:]} for t in turns]
    reply = ask([van(cargo=["a"], plan=plan)], [order(name, 1) for name in "abc"], agent=Idle())
    assert "".join(name for _, name, _ in stops(reply)) == "bbcca"


def test_a_fixed_order_stays_with_its_vehicle_even_if_it_is_late():
    fleet = [van("near"), van(node=6, free_at=1500)]
    assert ask(fleet, [order()])["plans"]["v"] == []
    reply = ask(fleet, [order(fixed_to="v")])
    assert stops(reply) == [("pickup", "a", 1755), ("dropoff", "a", 1905)]
    assert reply["plans"]["v"][1]["late"]


def test_other_orders_can_join_fixed_ones():
    orders = [order("a", 3, fixed_to="v"), order("b", 2, fixed_to="v"), order("c", 1)]
    reply = ask([van()], orders, scenario=line([], pre_empty_returns=False))
    assert "".join(name for _, name, _ in stops(reply)) == "abccba"


def test_fixed_orders_keep_to_the_capacity_and_to_their_stores():
    orders = [
        order(name, fixed_to="v", store=store) for name, store in zip("abc", (0, 0, 6), strict=True)
    ]
    plan = ask([van()], orders, scenario=line([], (0, 6), capacity=1))["plans"]["v"]
    assert [stop["node"] for stop in plan] == list("030363")


def test_a_stop_can_name_its_store(files):
    depots = files(depots="name,node\nWest,0\nEast,6\n")["depots"]
    plan = [{"action": "pickup", "order": "a", "store": "East"}]
    scenario = load_scenario(line([]), depots=depots)
    reply = ask([van(plan=plan)], [order(node=1, fixed_to="v")], scenario=scenario)
    assert [stop["node"] for stop in reply["plans"]["v"]] == ["6", "1"]


def test_an_order_whose_vehicle_is_gone_goes_to_another():
    reply = ask([van()], [order(fixed_to="gone")])
    assert (len(stops(reply)), reply["problems"][0]["vehicle"]) == (2, "gone")


def test_quotes_change_nothing_and_do_not_meet_each_other():
    quotes = [{"id": name, "node": 1} for name in "qr"]
    quotes += [{"id": "soon", "node": 6, "deadline": 1100}, {"id": "nowhere"}]
    reply = ask([van()], [order()], quotes=quotes)
    first, second, soon, nowhere = reply.pop("quotes")
    assert reply == ask([van()], [order()])
    kept = {"possible": True, "vehicle": "v", "time": 1000 + 30 + 40 + 30, "deadline": 1085 + 480}
    assert (first, second) == ({"order": "q", **kept}, {"order": "r", **kept})
    assert [(q["possible"], q["code"]) for q in (soon, nowhere)] == [
        (False, "too_late"),
        (False, "wrong"),
    ]


def test_a_quote_is_nobodys_cargo():
    reply = ask([van(cargo=["q"])], [], quotes=[{"id": "q", "node": 1}])
    assert reply["quotes"][0]["time"] == 1000 + 15 + 40 + 30


def test_the_plans_come_even_if_the_quotes_fail(monkeypatch):
    monkeypatch.setattr("flashgym.live.service.quotes_in", lambda *_: 1 / 0)
    reply = ask([van()], [order()], quotes=[{"id": "q", "node": 1}])
    assert len(stops(reply)) == 2
    assert "the quotes failed" in reply["problems"][0]["problem"]


@pytest.mark.parametrize("decide", [lambda state: 1 / 0, lambda state: Decision({0: [Dropoff(9)]})])
def test_cargo_is_delivered_when_the_dispatcher_fails(decide):
    broken = type("Broken", (), {"decide": staticmethod(decide)})()
    reply = ask([van(cargo=["a"])], [order(), order("b")], agent=broken)
    assert stops(reply) == [("dropoff", "a", 1150)]
    assert "the dispatcher failed" in reply["problems"][0]["problem"]


def test_a_large_fleet_is_planned_with_a_narrower_search():
    seen = []
    watcher = type("Watcher", (), {"decide": lambda _, s: seen.append(s.planning) or Decision()})()
    for count, limit in (300, 0), (301, 0), (301, 20):
        scenario = load_scenario(line([]), vehicles_per_order=limit)
        ask([van(v) for v in range(count)], [], agent=watcher, scenario=scenario)
    assert [each.vehicles_per_order for each in seen] == [0, 8, 20]
