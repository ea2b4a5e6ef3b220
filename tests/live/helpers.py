"""What the tests of snapshots share."""

import json
from collections import Counter

from jsonschema import Draft202012Validator

from flashgym.baselines import VGA
from flashgym.live import Service, schema
from flashgym.tables import ReadOptions
from tests.instances import line

SNAPSHOT = Draft202012Validator(schema())
REPLY = Draft202012Validator({"$defs": schema()["$defs"], "$ref": "#/$defs/reply"})


def van(name="v", node=0, **more):
    return {"id": name, "node": node, **more}


def order(name="a", node=3, placed=1000, **more):
    return {"id": name, "placed": placed, "node": node, **more}


def ask(vehicles, orders, time=1000, *, scenario=None, agent=None, options=None, **more):
    """The reply to a snapshot, by default on the line with 40 s from node to node."""
    service = Service(scenario or line([]), agent or VGA(), options=ReadOptions(**options or {}))
    snapshot = {"time": time, "vehicles": vehicles, "orders": orders, **more}
    reply = service.reply(snapshot)
    assert_whole(snapshot, reply)
    return reply


def stops(reply, vehicle="v"):
    return [(stop["action"], stop["order"], stop["time"]) for stop in reply["plans"][vehicle]]


def assert_whole(snapshot, reply):
    """The reply is strict JSON, and accounts for each order once."""
    REPLY.validate(json.loads(json.dumps(reply, allow_nan=False)))
    assert reply["time"] == snapshot["time"], reply["problems"]
    places = Counter(each["order"] for each in reply["unassigned"])
    for plan in reply["plans"].values():
        places.update(stop["order"] for stop in plan if stop["action"] == "dropoff")
        for i, stop in enumerate(plan):
            assert stop["action"] == "dropoff" or stop["order"] in [
                s["order"] for s in plan[i + 1 :]
            ]
    wrong = {each["index"] for each in reply["problems"] if "order" in each}
    assert places == Counter(o["id"] for i, o in enumerate(snapshot["orders"]) if i not in wrong)
