"""Which column plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flashgym.tables.times.ranges import WEEKDAYS

KINDS = ["orders", "depots", "vehicles", "tasks", "counts", "nodes", "edges", "traffic"]
MAIN_KINDS = ("orders", "tasks", "counts")  # what a --column without a kind must be found in

OUTCOMES = ("picked_up", "delivered", "courier", "mode")  # the roles for what became of an order

SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hours"], 3600.0),
    "ms": 0.001,
}
METRES = {
    **dict.fromkeys(["m", "metres", "meters"], 1.0),
    **dict.fromkeys(["mi", "miles"], 1609.344),
    **dict.fromkeys(["ft", "feet"], 0.3048),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1000.0),
}


class Names(NamedTuple):
    """Patterns for a header without its case, spaces, punctuation and unit.

    The role's own name fits best unless it is listed, then each of `usual` in turn. A header that
    only has a word of `hint` in it is a guess, of which the user is told.
    """

    usual: Sequence[str]
    hint: str = ""


_LAT, _LON = "lat|latitude", "lon|lng|long|longitude"
_STAMP = "time|timestamp|datetime"
_NODE = "(node|nodeid|id)?"
_FROM = "(origin|orig|o|from|source|pickup|pu|start)"
_TO = "(destination|dest|d|to|target|dropoff|do|end|delivery)"
_PLACED = "(order|ordered|created|creation|placed|placement|rq|req|request|requested)"
_STORE = "(store|depot|shop|restaurant|merchant|vendor|warehouse)"
_DRIVER = "(courier|driver|rider)"
_BREAK = "((lunch|meal)?break|lunch|pause)"
_TRIP = "(tpep|lpep|trip)?"
_NUMBER = "(id|no|nr|number)"
_TIMES = (
    f"{_STAMP}|ts|t|(created|placed|ordered)|{_PLACED}(at|on|{_STAMP})",
    f"date|{_PLACED}date",
)

USUAL_NAMES = {
    "order": Names(["order(id|no|nr|number|ref|reference|code)", "(req|request)id", "id"]),
    "time": Names(_TIMES, _STAMP),
    "date": Names([f"{_PLACED}date|(start|pickup)date", "day"]),
    "label": Names(["(order)?name|order(label|key)|reference|invoice(no|id|number)?"]),
    "size": Names(["ordersize"]),
    "node": Names(["nodeid|osmid|(osm|customer|depot|store|delivery)node(id)?", _TO + "node(id)?"]),
    "lat": Names([_LAT], _LAT),
    "lon": Names([_LON], _LON),
    "x": Names(["easting|xcoord(inate)?|posx|xpos"]),
    "y": Names(["northing|ycoord(inate)?|posy|ypos"]),
    "id": Names(["node|nodeid|nodeindex", "osmid"]),
    "u": Names([f"{_FROM}{_NODE}|tail|src|node1"]),
    "v": Names([f"{_TO}{_NODE}|head|dst|node2"]),
    "length": Names(["len|distance|dist"]),
    "travel_time": Names(["time|duration|drivetime|traveltimes"]),
    "oneway": Names(["isoneway"]),
    "directed": Names(["isdirected|dirflag"]),
    "two_way": Names(["istwoway|(is)?bidirectional|bothways|undirected"]),
    "end": Names(
        [
            f"{_TRIP}(end|stop|dropoff|finish|arrival)(at|{_STAMP})|(ended|completed)at|ended",
            "enddate",
        ]
    ),
    "task": Names(["(task|req|request|ride|trip|job)(id|no|nr|number)", "ride|trip|job", "id"]),
    "start": Names(
        [
            f"{_TRIP}(start|pickup|departure)(at|{_STAMP})|departure|startedat",
            _TIMES[0],
            f"{_TIMES[1]}|startdate",
        ],
        _STAMP,
    ),
    "duration": Names(["(task|trip|ride)(duration|time|timein)"]),
    "max_delay": Names(["maximumdelay"]),
    "store": Names([f"{_STORE}{_NUMBER}|{_STORE}", "(store)?name|id"]),
    "ready": Names(
        [
            f"(food|order)?ready(at|{_STAMP})?|prepared(at|{_STAMP})",
            "(food|order|kitchen)?(prep|preparation|cook|cooking)(time|duration)?(in)?",
        ]
    ),
    "deadline": Names(
        [
            f"(deadline|due)(at|by|{_STAMP})?|deliverby|latestdelivery(time)?",
            f"(delivery)?(promised?|deadline)(delivery|dropoff|arrival)?(at|by|{_STAMP})?",
        ]
    ),
    "service_time": Names(["serviceduration"]),
    "picked_up": Names(
        [
            f"(actual|order)?(pickedup|collected|loaded)(at|on|{_STAMP})?",
            f"(actual)?(pickup|collection|loadstart)(at|{_STAMP})|loadstart",
        ]
    ),
    "delivered": Names(
        [
            f"(actual|order)?(delivered|droppedoff)(at|on|{_STAMP})?",
            f"actual(delivery|dropoff)(at|{_STAMP})?",
            f"(dropoff|delivery|completion|completed)(at|{_STAMP})",
        ]
    ),
    "courier": Names([f"{_DRIVER}{_NUMBER}?", f"vehicle{_NUMBER}?", f"{_DRIVER}name"]),
    "mode": Names([f"(vehicle|{_DRIVER})(type|kind|class)"]),
    "vehicle": Names([f"(vehicle|{_DRIVER}){_NUMBER}", _DRIVER, "id", "vehicle", "name"]),
    "type": Names([f"(vehicle|{_DRIVER})(type|kind|class)|mode|kind", "vehicle"]),
    "on": Names(
        [f"(on|(shift)?(start|begin)|login|clockin|online)(at|{_STAMP})?|(available|shift)?from"]
    ),
    "off": Names(
        [
            f"(off|(shift)?(end|stop)|logout|clockout|offline)(at|{_STAMP})?|(available|shift)?(to|until)"
        ]
    ),
    "break_start": Names([f"{_BREAK}((start|begin|from)(at|{_STAMP})?|{_STAMP})?"]),
    "break_end": Names([f"{_BREAK}((end|stop|to|until)(at|{_STAMP})?|length|duration)"]),
    "weekday": Names([]),
    **{day: Names([f"{day[:3]}(s|r|rs)?"]) for day in WEEKDAYS},
    "factor": Names(["(traffic|congestion|time)?(factor|multiplier)|slowdown"]),
    "hour": Names(["hourofday|hr"]),
    "count": Names(["orders|ordercount|demand|n"]),
}
for _end, _words in {"origin": _FROM, "destination": _TO}.items():
    USUAL_NAMES[_end] = Names(
        [f"(?!(start|end|delivery)$){_words}({_NODE}|locationid)"]
    )  # alone, those are times
    for _axis, _names in {"lat": _LAT, "lon": _LON, "x": "x", "y": "y"}.items():
        USUAL_NAMES[f"{_end}_{_axis}"] = Names(
            [f"{_words}(station|location|centroid)?({_names})|({_names}){_words}"]
        )
for _axis, _names in {"lat": _LAT, "lon": _LON, "x": "x", "y": "y"}.items():
    USUAL_NAMES[f"store_{_axis}"] = Names(
        [
            f"{_STORE}({_names})|({_names}){_STORE}",
            f"({_STORE}|venue|kitchen|outlet|branch|seller)(location|address)?({_names})",
        ]
    )

# Roles under other names, for tables in which the role's usual names would mislead.
ALIASES = {
    "orders": {
        "store": Names([f"{_STORE}({_NUMBER}|node(id)?)?", f"{_STORE}name"]),
        "lat": Names([_LAT, f"customer({_LAT})"], _LAT),
        "lon": Names([_LON, f"customer({_LON})"], _LON),
    },
    "tasks": {"size": Names(["(party|group)size|(n|num)?(passengers?|pax|seats)(count)?"])},
    "traffic": {"time": Names(["time(ofday)?|start(time)?|period(start)?|from|hour|hr"], _STAMP)},
    "vehicles": {
        "node": Names(["(start|on|home)node(id)?", *USUAL_NAMES["node"].usual]),
        "x": Names(["(start|on|home)x", *USUAL_NAMES["x"].usual]),
        "y": Names(["(start|on|home)y", *USUAL_NAMES["y"].usual]),
        "lat": Names([f"(start|on|home)?({_LAT})"], _LAT),
        "lon": Names([f"(start|on|home)?({_LON})"], _LON),
    },
}

_UNITS = {*SECONDS, *METRES, "deg", "degrees", "utc", "local", "wgs84", "e6", "e7"}
# Where several columns fit a role, these words in a name speak for it, and against it.
_CUSTOMER = "user|customer|client|recipient|drop|deliver|dest|ship|consumer|^to$"
_ELSEWHERE = "pick|venue|restaurant|store|shop|merchant|vendor|origin|sender|courier|rider|bill"
_EARLIEST = "order|placed|creat|request|start|accept|purchase"
_LATER = "drop|deliver|end$|finish|complet|ready|picked|estimat|expect|arriv|updat|cancel|fetch|due"
_LEANINGS = {
    **dict.fromkeys(["lat", "lon", "x", "y", "node"], (_CUSTOMER, _ELSEWHERE)),
    **dict.fromkeys(["time", "date"], (_EARLIEST, f"{_LATER}|pick")),
    "start": (f"{_EARLIEST}|pick", _LATER),
}


class Fit(NamedTuple):
    """The positions of the columns that fit a role equally well."""

    columns: list[int]
    guessed: bool = False


def words(header: str) -> list[str]:
    """The words of a header, in lower case: "ReqTime (s)" has req, time and s."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def positions(row: Sequence[str]) -> list[str]:
    """The names of columns that have none: 1, 2, 3 and so on."""
    return [str(position + 1) for position in range(len(row))]


def column_key(kind: str, role: str) -> str:
    """What stands for a role of one kind of table in a --column flag."""
    return role if kind in MAIN_KINDS else f"{kind}.{role}"


def unit(header: str, units: Mapping[str, float]) -> float | None:
    """The worth of the unit that a header ends in, if it does."""
    return units.get("".join(words(header)[-1:]))


def duration_unit(header: str) -> float | None:
    """The seconds in the unit that a header ends in, or spells out as in minutes_to_cook."""
    spelled = (SECONDS[word] for word in words(header) if word in SECONDS and len(word) > 3)
    return unit(header, SECONDS) or next(spelled, None)


def usual_fit(kind: str, role: str, header: Sequence[list[str]]) -> Fit:
    """The columns, each given as its `words`, whose names fit `role` best."""
    usual, hint = ALIASES.get(kind, {}).get(role) or USUAL_NAMES.get(role, Names([]))
    own = "".join(words(role))
    units = () if role in ("order", "task", "vehicle") else _UNITS  # Trip Seconds is no trip's id
    bare = ["".join(name[:-1] if name[1:] and name[-1] in units else name) for name in header]
    for pattern in usual if own in usual else [own, *usual]:
        if found := [i for i, name in enumerate(bare) if re.fullmatch(pattern, name)]:
            return Fit(found)
    hints = set(hint.split("|"))
    return Fit([i for i, name in enumerate(header) if hints.intersection(name)], guessed=True)


def best_name(role: str, names: Sequence[str]) -> str:
    """The likeliest of several columns for a role; the first, if nothing tells them apart."""
    pro, con = _LEANINGS.get(role, ("$^", "$^"))

    def merit(name: str) -> int:
        return sum(bool(re.search(pro, w)) - 2 * bool(re.search(con, w)) for w in words(name))

    return max(names, key=merit)


def named_fit(name: str, header: Sequence[str]) -> Fit:
    """The columns called `name`: exactly if there are any, or else in any case and spacing."""
    exact = [i for i, each in enumerate(header) if each == name != ""]
    bare = "".join(words(name))
    return Fit(exact or [i for i, each in enumerate(header) if "".join(words(each)) == bare != ""])
