"""Where OpenStreetMap's tags let a car, a bike or a walker go, and how fast a car may."""

from collections.abc import Mapping
from typing import NamedTuple

from flashgym.city.formats.osm_limits import limit_in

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
        (*_with_links("trunk"), *_STREETS, *_LANES),
        (*_FOOTWAYS, "platform"),
        ("bicycle", "vehicle"),
        _STILES,
    ),
    "walk": _Traveller(
        (
            *_with_links("trunk"),
            *_STREETS,
            *_LANES[:3],
            *_FOOTWAYS[:3],
            "steps",
            "corridor",
            "platform",
        ),
        ("cycleway", "busway"),
        ("foot",),
        _WALLS,
    ),
}
_CLOSED = {
    "no", "private", "agricultural", "forestry", "emergency", "psv", "bus",
    "minibus", "taxi", "share_taxi", "military",
}  # fmt: skip
_ELSEWHERE = {"dismount", "use_sidepath"}
_OPEN = {"yes", "designated", "permissive", "destination"}
_CLOSED_BY_ONEWAY = {
    **dict.fromkeys(["yes", "true", "1"], ":backward"),
    **dict.fromkeys(["-1", "reverse"], ":forward"),
}
_LIMIT_KEYS = "maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic"
_CYCLE_LANES = "cycleway", "cycleway:left", "cycleway:right", "cycleway:both"


def directions(tags: Tags, network: str = "drive") -> tuple[bool, bool]:
    """Whether a way may be followed forward, and whether backward."""
    who, kind = NETWORKS[network], tags.get("highway")
    invited = tags.get(who.keys[0]) in _OPEN
    if kind not in who.ways and not (kind in who.by_leave and invited):
        return False, False
    if tags.get("area") == "yes" and network != "walk" and not (network == "bike" and invited):
        return False, False
    if tags.get("impassable") == "yes" or tags.get("status") == "impassable":
        return False, False
    if tags.get("motorroad") == "yes" and network != "drive" and not invited:
        return False, False
    oneway = _oneway(tags, network)
    if oneway == "reversible":  # its direction depends on the hour
        return False, False
    closed = _CLOSED_BY_ONEWAY.get(oneway)
    forward, backward = (
        not _closes(_access(tags, who, way)) and (way != closed or _contraflow(tags, network, way))
        for way in (":forward", ":backward")
    )
    return forward, backward


def blocks(tags: Tags, network: str = "drive") -> bool:
    """Whether a node is a barrier that cannot be passed."""
    if "barrier" not in tags:
        return False
    access = _access(tags, NETWORKS[network])
    if access in _ELSEWHERE:  # a bike is pushed past it
        access = None
    solid = tags["barrier"] in NETWORKS[network].barriers and tags.get("bollard") != "rising"
    return (solid if access is None else _closes(access)) or tags.get("locked") == "yes"


def speed_limit(tags: Tags, direction: str) -> float | None:
    """The metres a second that a way allows ":forward" or ":backward", if its tags say."""
    given = (tags.get(key, "") for key in (f"maxspeed{direction}", *_LIMIT_KEYS))
    return next(filter(None, map(limit_in, given)), None)


def _oneway(tags: Tags, network: str) -> str:
    if network == "walk":
        return tags.get("oneway:foot", "no")
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    keys = [*(f"oneway:{kind}" for kind in NETWORKS[network].keys), "oneway"]
    return next((tags[key] for key in keys if key in tags), "yes" if implied else "no")


def _contraflow(tags: Tags, network: str, direction: str) -> bool:
    """Whether bikes may go in the direction that a one-way rule closes.

    A lane's own `oneway` counts along the way as it is drawn, and not along its traffic.
    """
    if network != "bike" or "oneway:bicycle" in tags:
        return False
    against = "no", "-1" if direction == ":backward" else "yes"
    return tags.get(f"bicycle{direction}") in _OPEN or any(
        tags.get(key, "").startswith("opposite") or tags.get(f"{key}:oneway") in against
        for key in _CYCLE_LANES
    )


def _closes(access: str | None) -> bool:
    closing = _CLOSED | _ELSEWHERE
    return access is not None and all(each.strip() in closing for each in access.split(";"))


def _access(tags: Tags, who: _Traveller, direction: str = "") -> str | None:
    keys = (kind + ending for kind in (*who.keys, "access") for ending in (direction, ""))
    return next((tags[key] for key in keys if key in tags), None)
