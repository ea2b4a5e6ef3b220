"""Units of speed, in metres a second."""

import re

from flashgym.tables.columns.names import METRES, words

KM_AN_HOUR, MILE_AN_HOUR = 1 / 3.6, METRES["miles"] / 3600
_SPELLINGS = {
    r"kph|km ?p?h|km (per )?(hr|hour)|kilomet(er|re)s? (per )?h(our)?": KM_AN_HOUR,
    r"mph|mi(les?)? (per )?(h|hr|hour)": MILE_AN_HOUR,
    r"mps|m ?s|met(er|re)s? (per )?s(ec|econd)?": 1.0,
    r"fps|(ft|feet) (per )?s(ec|econd)?": METRES["feet"],
    r"knots": 1852 / 3600,
}


def speed_unit(text: str) -> float | None:
    """The unit that a text such as "km/h" or "speed_mph_mean" names, if any."""
    spaced = " ".join(words(text))
    return next((u for name, u in _SPELLINGS.items() if re.search(rf"\b({name})\b", spaced)), None)
