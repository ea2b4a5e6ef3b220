"""Where OpenStreetMap's tags let a car, a bike or a walker go, and how fast a car may."""

import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]


class _Traveller(NamedTuple):
    """The rules of one network."""

    ways: tuple[str, ...]  # the values of `highway` that are open unless a tag closes them
    by_leave: tuple[str, ...]  # and those that are open only where its own tag says so
    keys: tuple[str, ...]  # the access tags that hold for it, the most specific first
    barriers: frozenset[str]  # those that stop it, unless their access says otherwise


def _with_links(*roads: str) -> tuple[str, ...]:
    return (*roads, *(f"{road}_link" for road in roads))


_FAST = _with_links("motorway", "trunk")
_STREETS = (
    *_with_links("primary", "secondary", "tertiary"),
    *("unclassified", "residential", "living_street", "road"),
)
_LANES = ("service", "track", "path", "cycleway")
_FOOTWAYS = ("footway", "pedestrian", "bridleway", "busway")
_WALLS = frozenset({"debris", "fence", "wall"})
_STILES = _WALLS | {"full-height_turnstile", "kissing_gate", "stile", "turnstile"}
# Gates, toll booths, kerbs and the like let a car pass.
_POSTS = _STILES | {
    "block", "bollard", "bus_trap", "chain", "cycle_barrier", "jersey_barrier", "log",
    "motorcycle_barrier", "planter", "sump_buster",
}  # fmt: skip
NETWORKS = {
    "drive": _Traveller((*_FAST, *_STREETS), (), ("motorcar", "motor_vehicle", "vehicle"), _POSTS),
    "bike": _Traveller(
        (*_with_links("trunk"), *_STREETS, *_LANES), _FOOTWAYS, ("bicycle", "vehicle"), _STILES
    ),
    "walk": _Traveller(
        (*_with_links("trunk"), *_STREETS, *_LANES[:3], *_FOOTWAYS[:3], "steps", "corridor"),
        ("cycleway", "busway"),
        ("foot",),
        _WALLS,
    ),
}
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus"}
_ELSEWHERE = {"dismount", "use_sidepath"}
_OPEN = {"yes", "designated", "permissive", "destination"}
_CYCLE_LANES = "cycleway", "cycleway:left", "cycleway:right", "cycleway:both"
_KM_AN_HOUR = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "mph": 1.609344, "knots": 1.852}
_WALKING_PACE = 7.0  # km/h


def directions(tags: Tags, network: str = "drive") -> tuple[bool, bool]:
    """Whether a way may be followed forward, and whether backward."""
    who, kind = NETWORKS[network], tags.get("highway")
    invited = tags.get(who.keys[0]) in _OPEN
    if kind not in who.ways and not (kind in who.by_leave and invited):
        return False, False
    if tags.get("area") == "yes" and network != "walk":
        return False, False
    if tags.get("motorroad") == "yes" and network != "drive" and not invited:
        return False, False
    oneway = _oneway(tags, network)
    if oneway == "reversible":  # its direction depends on the hour
        return False, False
    forward, backward = (not _closes(_access(tags, who, way)) for way in (":forward", ":backward"))
    return (
        forward and oneway not in ("-1", "reverse"),
        backward and oneway not in ("yes", "true", "1"),
    )


def blocks(tags: Tags, network: str = "drive") -> bool:
    """Whether a node is a barrier that cannot be passed."""
    if "barrier" not in tags:
        return False
    access = _access(tags, NETWORKS[network])
    if access in _ELSEWHERE:  # a bike is pushed past it
        access = None
    solid = tags["barrier"] in NETWORKS[network].barriers if access is None else _closes(access)
    return solid or tags.get("locked") == "yes"


def speed_limit(tags: Tags, direction: str) -> float | None:
    """The metres a second that a way allows ":forward" or ":backward", if it gives a number."""
    given = tags.get(f"maxspeed{direction}") or tags.get("maxspeed") or ""
    if given == "walk" or given.endswith(":living_street"):
        return _WALKING_PACE / 3.6
    found = re.fullmatch(r"(?:\w+:zone:?)?(\d{1,3}(?:\.\d+)?) ?([a-z/]*)", given.split(";")[0])
    if not found or found[2] not in _KM_AN_HOUR:
        return None
    return float(found[1]) * _KM_AN_HOUR[found[2]] / 3.6 or None


def _oneway(tags: Tags, network: str) -> str:
    if network == "walk":
        return tags.get("oneway:foot", "no")
    lanes = (tags.get(key, "").startswith("opposite") for key in _CYCLE_LANES)
    against = (tags.get(f"{key}:oneway") in ("-1", "no") for key in _CYCLE_LANES)
    if network == "bike" and "oneway:bicycle" not in tags and (any(lanes) or any(against)):
        return "no"
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    keys = [*(f"oneway:{kind}" for kind in NETWORKS[network].keys), "oneway"]
    return next((tags[key] for key in keys if key in tags), "yes" if implied else "no")


def _closes(access: str | None) -> bool:
    closing = _CLOSED | _ELSEWHERE
    return access is not None and all(each.strip() in closing for each in access.split(";"))


def _access(tags: Tags, who: _Traveller, direction: str = "") -> str | None:
    keys = (kind + ending for kind in (*who.keys, "access") for ending in (direction, ""))
    return next((tags[key] for key in keys if key in tags), None)
