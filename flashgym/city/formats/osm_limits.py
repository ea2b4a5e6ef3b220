"""OpenStreetMap's speed limits: a number such as "20 mph", or a country's rule such as RU:urban."""

import re

from flashgym.city.speeds import KM_AN_HOUR, MILE_AN_HOUR, speed_unit

# Kilometres an hour, or miles in Britain. The countries that differ are as in OSRM's car profile.
_USUAL = {
    "urban": 50, "rural": 90, "trunk": 110, "expressway": 110, "motorway": 130,
    "living_street": 7, "walk": 7, "bicycle_road": 30, "cyclestreet": 30,
}  # fmt: skip
_BRITAIN = {
    "urban": 30, "nsl_restricted": 30, "rural": 60, "nsl_single": 60, "nsl_dual": 70,
    "motorway": 70,
}  # fmt: skip
_BY_COUNTRY = {
    "ar": {"urban": 40, "rural": 110},
    "at": {"rural": 100, "trunk": 100},
    "be": {"motorway": 120},
    "be-bru": {"urban": 30, "rural": 70},
    "be-vlg": {"rural": 70},
    "bg": {"motorway": 140},
    "by": {"urban": 60, "motorway": 110},
    "ca-on": {"rural": 80},
    "ch": {"rural": 80, "trunk": 100, "motorway": 120},
    "de": {"rural": 100},
    "dk": {"rural": 80},
    "es": {"trunk": 90},
    "fr": {"rural": 80},
    "gb": _BRITAIN,
    "lv": {"living_street": 20},
    "nl": {"rural": 80, "trunk": 100},
    "no": {"rural": 80, "motorway": 110},
    "ph": {"urban": 40, "rural": 80, "motorway": 100},
    "pl": {"rural": 100, "expressway": 120, "motorway": 140},
    "ro": {"trunk": 100},
    "ru": {"living_street": 20, "urban": 60, "motorway": 110},
    "uk": _BRITAIN,
    "za": {"urban": 60, "rural": 100},
}
_LIMIT = re.compile(
    r"(?:(?P<country>[a-z-]+):)?"
    r"(?:(?:zone:?)?(?P<number>\d{1,3}(?:\.\d+)?) ?(?P<unit>[a-z/]*)|(?P<rule>\w+))"
)


def limit_in(value: str) -> float | None:
    """The metres a second in a tag's value, or in the first of several, if it gives a limit."""
    if not (found := _LIMIT.fullmatch(value.split(";")[0].strip().lower())):
        return None
    region = found["country"] or ""
    own = _BY_COUNTRY.get(region.split("-")[0], {})
    own = {**own, **_BY_COUNTRY.get(region, {})}
    in_miles = region.startswith(("gb", "uk")) and (found["number"] or found["rule"] in own)
    unit = speed_unit(found["unit"]) if found["unit"] else MILE_AN_HOUR if in_miles else KM_AN_HOUR
    number = found["number"] or own.get(found["rule"]) or _USUAL.get(found["rule"], 0)
    return float(number) * (unit or 0) or None
