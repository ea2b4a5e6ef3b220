"""A design's summary as sentences and tables, for the terminal and for the report."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from flashgym.experiments.comparison import Table

Summary = Mapping[str, Any]

_NAMED = 8  # the most stores that a sentence or a cell names
_STOPS = {"interrupted": "was interrupted", "time limit": "reached its time limit"}


def sentences(found: Summary) -> Iterator[str]:
    """The recommendation, the evidence for it, and the price of service."""
    names = [store["store"] for store in found["stores"]]
    stores = _some(len(names), "store") + f" ({', '.join(names)})" * (len(names) <= _NAMED)
    staff = " and ".join(
        f"{_some(each['shifts'], f'{name} shift')} ({each['hours']:,g} hours)"
        for name, each in found["by_type"].items()
    )
    per_order = found["cost_per_order"]
    each = "" if per_order is None else f", or {per_order:,.2f} an order"
    plan = f"{stores} with {staff}, for {found['cost']:,.0f} a day{each}."
    if found["met"]:
        yield f"Run {plan}"
    else:
        yield f"No design was found that is {found['target']:g} % on time. The best is {plan}"
    ends, worst = found["on_time_interval"], found["worst_day"]
    days = _some(len(found["days"]), "day")
    days += " that the search never saw" if found["checked"] else " of the search"
    yield (
        f"Under {found['agent']}, {found['on_time_rate']:.2f} % of the orders were on time "
        + f"on {days}"
        + (f" (95 % interval: {ends[0]:.2f} to {ends[1]:.2f})" if ends else "")
        + f". The worst day had {worst['on_time_rate']:.2f} %, of {worst['orders']:,} orders."
    )
    yield from found["reasons"]
    if found["status"] in _STOPS:
        unchecked = "" if found["checked"] else ", so the design is not checked on fresh days"
        yield f"The search {_STOPS[found['status']]}{unchecked}. The same command carries on."
    elif found["met"]:
        price = found["cost_of_a_point"]
        more, less = "seems out of reach", ""
        if price["more"] is not None:
            more = f"costs about {price['more']:,.0f} a day"
        if price["less"] is not None:
            less = f", and one less saves about {abs(price['less']):,.0f}"
        yield (
            f"It aims at {found['aim']:.2f} %, so that {found['target']:g} % holds though days "
            f"differ. One point more {more}{less}."
        )
    if found["enumerated"]:
        yield "Every cheaper design was ruled out on the search's days."


def cost_tables(found: Summary) -> Iterator[Table]:
    """What the cost is made of, and the other numbers of stores."""
    rest = max(found["cost"] - found["rent"] - found["wages"], 0)
    parts = {"rent": found["rent"], "shifts": found["wages"], "overtime and kilometres": rest}
    scale = (found["cost_per_order"] or 0) / (found["cost"] or 1)
    rows = [
        [name, f"{part:,.0f}", f"{part * scale:,.2f}"]
        for name, part in (parts | {"in all": found["cost"]}).items()
    ]
    yield Table("Cost", ["", "a day", "an order"], rows)
    if len(found["store_counts"]) > 1:
        rows = [
            [
                f"{each['stores']}" + " (chosen)" * (each["stores"] == len(found["stores"])),
                "misses the target" if each["cost"] is None else f"{each['cost']:,.0f}",
                f"{each['days']:,}",
                ", ".join(each["names"][:_NAMED]) + ", ..." * (each["stores"] > _NAMED),
            ]
            for each in found["store_counts"]
        ]
        header = ["stores", "cost of a day", "days tried", "sites"]
        yield Table("Other numbers of stores, as estimated for the same service", header, rows)


def roster_table(found: Summary) -> Table:
    """The shifts, with one row for all that have the same times and type."""
    names, starts = {s["node"]: s["store"] for s in found["stores"]}, dict[Any, Counter[str]]()
    for shift in found["shifts"]:
        row = f"{shift['on']} to {shift['off']}", shift["type"]
        starts.setdefault(row, Counter())[names[shift["node"]]] += 1
    rows = [
        [
            *row,
            f"{at.total():,}",
            ", ".join(s + f" (×{n})" * (n > 1) for s, n in sorted(at.items())),
        ]
        for row, at in starts.items()
    ]
    return Table("Shifts", ["hours", "type", "vehicles", "start at store"], rows)


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
