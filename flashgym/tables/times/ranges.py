"""Cells that hold two times, such as 10:00-14:00, or several weekdays, such as Mon-Fri."""

import re

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
FIRST_MONDAY = 4  # in days since 1970

_LONGEST = 80  # characters
_DASH = r"[-~\u2010-\u2015\u2212]|\b(?:to|until|till|through|thru|bis|tot)\b"
_BETWEEN = re.compile(rf"\s*(?:{_DASH}|/)\s*", re.I)
_END = re.compile(
    r"(?:(?P<date>[^:]+?)(?P<gap>[\s,]+|(?<=\d)t))??"
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.h]?)(?P<minute>\d\d)(?P<second>:\d\d(?:\.\d+)?)?)?"
    r"\s*(?:(?P<half>[ap])\.?m?\.?|(?P<word>h|hrs|uhr|uur))?"
    r"(?P<zone>\s*(?:z|utc|[-+]\d\d:?\d\d))?",
    re.I,
)
_TIME = r"\d\d?(?:[:.h]?\d\d(?::\d\d)?|h)?(?: ?[ap]\.?m\b\.?)?"
_HOURS = re.compile(rf"({_TIME} ?(?:{_DASH}) ?{_TIME})", re.I)
_MOST_HOURS = 400  # characters in a cell that lists a week's shifts
_SEPARATORS = " \n\r\t,;:/|&+()"
_OTHER_NAMES = [
    "montag maandag lundi lunes lunedì",
    "dienstag dinsdag mardi martes martedì",
    "mittwoch woensdag mercredi miércoles mercoledì",
    "donnerstag donderdag jeudi jueves giovedì",
    "freitag vrijdag vendredi viernes venerdì",
    "samstag zaterdag samedi sábado sabato",
    "sonntag zondag dimanche domingo domenica",
]
_OFFSET = re.compile(r"\s*-\d\d?(:?\d\d)?")
_WESTERN_OFFSET = re.compile(r"\s*-(0?\d|10)(:?[03]0)?")  # as in the Americas and Hawaii
_GROUPS = {
    **dict.fromkeys(["weekday", "weekdays", "workdays"], "mon-fri"),
    **dict.fromkeys(["weekend", "weekends"], "sat-sun"),
    **dict.fromkeys(["daily", "everyday", "all"], "mon-sun"),
}


def split_range(cell: str, expected: bool = False) -> tuple[str, str] | None:
    """The start and the end of a range of times; None if the cell holds none.

    "9-17" may be a date, and "2024-03-05 08:00-10:00" may end in a UTC offset. Those are ranges
    only where one is `expected`.
    """
    for between in _BETWEEN.finditer(cell) if len(cell) <= _LONGEST else ():
        start, end = _END.fullmatch(cell[: between.start()]), _END.fullmatch(cell[between.end() :])
        if not start or not end or (end["date"] and not (start["date"] and _is_clock(start))):
            continue
        if not (_is_clock(start) or _is_clock(end) or (expected and "/" not in between[0])):
            continue
        if _OFFSET.fullmatch(rest := cell[between.start() :]):
            machine_made = start["second"] or (start["gap"] or "").lower() == "t"
            may_be_offset = start["date"] or (start["mark"] == ":" and not end["mark"])
            if machine_made or (may_be_offset and not expected and _WESTERN_OFFSET.fullmatch(rest)):
                return None
        half = start["half"]
        if not half and end["half"]:  # 1-5 pm starts at 1 pm, and 9-5 pm at 9 am
            same = int(start["hour"]) % 12 <= int(end["hour"]) % 12
            half = "p" if same == (end["half"].lower() == "p") else "a"
        shared = start["date"], end["zone"]
        return _written(start, half, *shared), _written(end, end["half"], *shared)
    return None


def listed_hours(cell: str, expected: bool = True) -> list[tuple[str, str, str]]:
    """The weekdays, start and end of each range in a cell such as "Mon-Fri 9-12, 13-17; Sat 9-13".

    The weekdays are empty until the cell names some. A cell with any other text gives nothing.
    """
    parts = _HOURS.split(cell) if len(cell) <= _MOST_HOURS else [cell]
    *before, after = (re.sub(r"^and\b", "", gap.strip(_SEPARATORS)).strip() for gap in parts[::2])
    ranges = [split_range(text, expected or any(before)) for text in parts[1::2]]
    if not ranges or not all(ranges) or not all(map(weekdays_in, filter(None, [*before, after]))):
        ends = split_range(cell, expected)  # it may have a date
        return [("", *ends)] if ends else []
    found, days = [], after
    for own, ends in zip(before, filter(None, ranges), strict=True):
        found.append((days := own or days, *ends))
    return found


def weekdays_in(cell: str) -> set[int]:
    """The days, from 0 for Monday, in a cell such as "Mon-Wed, Sat"; none if it has other text."""
    text = re.sub(rf"\s*(?:{_DASH})\s*", "-", cell[:_LONGEST].lower().replace(".", ""))
    days: set[int] = set()
    for part in re.findall(r"[^\s,;:/|&+]+", text.replace(" and ", " ").replace("every ", "every")):
        ends = [_weekday(name) for name in _GROUPS.get(part, part).split("-")]
        if min(ends) < 0:
            return set()
        listed = range(ends[0], ends[0] + (ends[-1] - ends[0]) % 7 + 1) if len(ends) == 2 else ends
        days |= {day % 7 for day in listed}
    return days


def _weekday(name: str) -> int:
    for day, (english, others) in enumerate(zip(WEEKDAYS, _OTHER_NAMES, strict=True)):
        if (len(name) > 1 and f"{english}s".startswith(name)) or name in others.split():
            return day
    return -1


def _is_clock(end: re.Match[str]) -> bool:
    return bool(end["mark"] in (":", "h") or end["half"] or end["word"])


def _written(end: re.Match[str], half: str | None, date: str | None, zone: str | None) -> str:
    """One end as a whole time. It shares the `date` and `zone` of the other if it has none."""
    clock = f"{end['hour']}:{end['minute'] or '00'}{end['second'] or ''}{f' {half}m' * bool(half)}"
    return f"{end['date'] or date or ''} {clock}{end['zone'] or zone or ''}".strip()
