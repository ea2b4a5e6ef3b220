"""The streets of a place, from OpenStreetMap's servers.

OSMnx could fetch them, but it has other rules for roads than our files have, takes a reply that is
cut short for a whole one, and asks a busy server again without end. Its settings for the servers'
addresses and for requests are used.
"""

import hashlib
import json
import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from flashgym import __version__
from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym.city.formats.assembly import osm_extra
from flashgym.city.formats.osm import MAX_ROAD_POINTS, check_remark
from flashgym.city.formats.osm_access import NETWORKS, blocks
from flashgym.city.formats.osm_networks import Found, road_of

_BUSY = (429, 502, 503, 504)
_PAUSES = (5, 20)  # seconds before the second and the third try
_TIMEOUT = 180
_INSTEAD = "give --map an extract or a GraphML file"
_log = logging.getLogger(__name__)


def download_place(name: str, network: str) -> Found:
    """One network's roads in a place that OpenStreetMap knows by name. Replies are cached."""
    try:
        area = _find_area(name)
        corners = " ".join(f"{y:.6f} {x:.6f}" for x, y in area.convex_hull.exterior.coords)
        kinds = "|".join(NETWORKS[network].ways + NETWORKS[network].by_leave)
        ways = f'way["highway"~"^({kinds})$"](poly:"{corners}")'
        query = f"[out:json][timeout:{_TIMEOUT}];({ways};>;);out;"
        reply = _ask("post", "overpass_url", "interpreter", data={"data": query})
        return _streets(reply["elements"], area, network)
    except InputError as error:
        raise InputError(f"OpenStreetMap gave no streets for {name!r}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"OpenStreetMap's reply for {name!r} cannot be read: {error!r}") from None


def _find_area(name: str) -> Any:
    search = {"q": name, "format": "json", "polygon_geojson": 1, "limit": 50}
    found = _ask("get", "nominatim_url", "search", params=search)
    areas = [each for each in found if "Polygon" in each.get("geojson", {}).get("type", "")]
    if not areas:
        raise InputError("it knows no area of that name")
    best = max(areas, key=lambda each: each.get("importance") or 0)
    others = f" {len(areas) - 1} other areas fit too: a fuller name chooses one." * (len(areas) > 1)
    _log.warning("The place %r is %s.%s", name, best.get("display_name", "unnamed"), others)
    return osm_extra("shapely.geometry").shape(best["geojson"])


def _streets(elements: list[dict[str, Any]], area: Any, network: str) -> Found:
    nodes = [e for e in elements if e["type"] == "node"]
    if len(nodes) > MAX_ROAD_POINTS:
        raise InputError(f"its roads have more than the limit of {MAX_ROAD_POINTS:,} points")
    places = ([node[axis] for node in nodes] for axis in ("lon", "lat"))
    inside = zip(nodes, osm_extra("shapely").intersects_xy(area, *places), strict=True)
    points = {node["id"]: (node["lon"], node["lat"]) for node, kept in inside if kept}
    ways = (each for each in elements if each["type"] == "way")
    roads = [road_of(way["nodes"], way.get("tags", {}), network) for way in ways]
    return Found(roads, points, {n["id"] for n in nodes if blocks(n.get("tags", {}), network)})


def _ask(method: str, server: str, path: str, **request: Any) -> Any:
    """A server's JSON, from the cache if it is there. Only a whole reply is kept."""
    url = f"{getattr(osm_extra('osmnx').settings, server).rstrip('/')}/{path}"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "flashgym", "places")
    kept = folder / f"{hashlib.sha256(repr([url, request]).encode()).hexdigest()[:24]}.json"
    with suppress(OSError, ValueError):
        return json.loads(kept.read_bytes())
    reply = _fetch(method, url, request)
    if isinstance(reply, dict):
        check_remark(reply.get("remark"))
    if reply:
        with suppress(OSError), atomic_file(kept) as scratch:
            scratch.write_text(json.dumps(reply))
    return reply


def _fetch(method: str, url: str, request: dict[str, Any]) -> Any:
    requests, more = osm_extra("requests"), osm_extra("osmnx").settings.requests_kwargs
    how = {"headers": {"User-Agent": f"flashgym/{__version__}"}, "timeout": _TIMEOUT + 30, **more}
    for pause in (*_PAUSES, None):
        try:
            response = getattr(requests, method)(url, **request, **how)
        except requests.RequestException as error:
            problem = f"cannot reach OpenStreetMap ({type(error).__name__})"
            raise InputError(f"{problem}. Without a network, {_INSTEAD}") from None
        if response.status_code not in _BUSY or pause is None:
            break
        _log.warning("OpenStreetMap's server is busy: trying again in %d s.", pause)
        time.sleep(pause)
    if response.status_code != 200:
        state = "is busy" if response.status_code in _BUSY else "refuses"
        raise InputError(
            f"its server {state} (HTTP {response.status_code}). Try later, or {_INSTEAD}"
        )
    return response.json()
