"""Matrices of travel times in JSON, as OSRM, Valhalla, VROOM and other routers have them."""

import json
from typing import Any

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.tables.sources.files import decode

# The keys that lead to the seconds. VROOM has a matrix for each profile under "matrices".
_KEYS = "durations", "sources_to_targets", "times", "matrix", "time_matrix", "duration_matrix"
_SAME_PLACE = 100.0  # metres: a router may snap a source and its destination to different roads
MOST_EDGE_COLUMNS = 4  # a wider square of numbers is a matrix, whatever its diagonal


def router_matrix(content: bytes, profile: str | None) -> tuple[Floats, Floats | None, bool] | None:
    """A JSON matrix; None for any other JSON.

    Returns its cells with NaN for null, each place's (lon, lat) if those are given, and whether it
    is a router's, and so in seconds.
    """
    try:
        answer = json.loads(decode(content))
    except (ValueError, RecursionError):
        return None  # JSON Lines, or damage that the reader of tables names
    if isinstance(answer, list):
        try:
            cells = _square(answer)
        except InputError:
            return None
        is_matrix = len(cells) > MOST_EDGE_COLUMNS or not (cells.diagonal() > 0).any()
        return (cells, None, False) if is_matrix else None
    rows = _rows_in(_of_profile(answer, profile))
    if rows is None:
        return None
    cells = _square(rows)
    return cells, _places(answer, len(cells)), True


def _of_profile(answer: dict[str, Any], profile: str | None) -> Any:
    if not isinstance(profiles := answer.get("matrices"), dict) or not profiles:
        return answer
    if len(profiles) > 1 and profile not in profiles:
        listed = ", ".join(map(repr, profiles))
        raise InputError(f"it has the matrices {listed}. Choose one with --sheet NAME")
    return profiles[profile] if profile in profiles else next(iter(profiles.values()))


def _rows_in(value: Any) -> list[Any] | None:
    while isinstance(value, dict):
        key = next((key for key in _KEYS if key in value), None)
        if key is None and _is_nested(value.get("distances")):
            raise InputError("it has only distances: ask the router for durations too")
        if key is None and (said := value.get("error") or value.get("message")):
            raise InputError(f"it has no travel times, but says {str(said)[:200]!r}")
        value = value.get(key)
    return value if _is_nested(value) else None


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list)


def _square(rows: list[Any]) -> Floats:
    if not _is_nested(rows) or any(not isinstance(r, list) or len(r) != len(rows) for r in rows):
        raise InputError(
            f"each of its {len(rows):,} rows needs as many times: ask the router for those "
            "between all places, with the same sources and destinations"
        )
    try:  # Valhalla has an object for each cell
        cells = [[c["time"] if isinstance(c, dict) else c for c in row] for row in rows]
        return np.array(cells, float).reshape(len(rows), len(rows))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"each of its times must be a number or null: {error}") from None


def _places(answer: dict[str, Any], count: int) -> Floats | None:
    sources, ends = (
        _points(listed, count)
        for listed in (answer.get("sources"), answer.get("destinations") or answer.get("targets"))
    )
    if sources is not None and ends is not None:
        apart = geometry.distance(sources, ends, degrees=True) > _SAME_PLACE
        if apart.any():
            raise InputError(
                f"source {apart.argmax()} is not destination {apart.argmax()}: ask the router for "
                "the times between all places, with the same sources and destinations"
            )
    return sources


def _points(listed: Any, count: int) -> Floats | None:
    try:
        listed = listed[0] if _is_nested(listed) else listed  # as older Valhalla has them
        points = [each.get("location") or (each["lon"], each["lat"]) for each in listed]
        return np.array(points, float).reshape(count, 2)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        return None
