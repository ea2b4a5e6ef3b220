"""Improving a roster of a few shifts by simulation alone: a smooth model says little of it."""

import math
from collections.abc import Iterator
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from flashgym._time import HOUR
from flashgym.design.question import SLOT, Layout, Question, Shift, ready_times
from flashgym.design.sites import Area
from flashgym.design.trials import Outcome, Trial, Trials
from flashgym.scenario.orders import midnight_of
from flashgym.scenario.terms import terms_of

SMALL = 6  # shifts
_MOST_LISTED = 20_000  # layouts
_LONGEST_ROSTER = 100
_AT_ONCE = 8

Roster = tuple[Shift, ...]


class Tried(NamedTuple):
    """A layout that has played all the common days. The least of these is the best."""

    excess: float  # the orders that a mean day loses beyond its allowance
    cost: float
    layout: Layout
    days: list[Outcome]
    enumerated: bool = False


def improve(
    question: Question, area: Area, trials: Trials, start: Layout, seeds: list[int], until: float
) -> Iterator[Tried]:
    """Yield better and better layouts, until the share `until` of the budget is spent.

    First come the best one's neighbours. Then, if they can be listed, come all cheaper layouts.
    """
    days, rules, seen = list(map(question.day, seeds)), question.scenario.rules, {start}
    ready = np.concatenate([ready_times(question.scenario, day) for day in days])
    due = np.hstack([terms_of(question.scenario, d).deadline.max(1) - midnight_of(d) for d in days])
    if rules.lead_time is None:  # the deadlines then depend on the stores
        due[:] = np.inf

    def judge(layouts: list[Layout], most: float) -> Iterator[Tried]:
        """Play them day by day, and drop each as soon as it has lost more than `most` orders."""
        played: dict[Layout, list[Outcome]] = {layout: [] for layout in layouts}
        for seed in seeds:
            outcomes = trials.play([Trial(layout, seed) for layout in played])
            for (layout, own), outcome in zip(list(played.items()), outcomes, strict=True):
                own.append(outcome)
                if sum(day.missed for day in own) > most:
                    del played[layout]
        for layout, own in played.items():
            missed = np.array([day.missed for day in own])
            scale = len(ready) / len(own) / question.orders
            allowed = scale * question.allowed_loss(missed.mean(), missed.std(ddof=1), len(own))
            cost = round(float(np.mean([day.cost for day in own])), 6)
            yield Tried(round(max(missed.mean() - allowed, 0), 9), cost, layout, own)

    def may_do(layout: Layout, most: float) -> bool:
        """Whether it keeps the caps, and has someone on shift for enough of the orders."""
        on, off, kind, _ = np.array(layout.shifts).T[..., None]
        at_once = ((on <= on.T) & (off > on.T) & (kind == kind.T)).sum(axis=0)
        unmet = (~((off >= ready) & (on <= due)).any(axis=0)).sum()
        staffed = unmet <= most or rules.ready_noise or rules.cancel_share
        return bool(staffed and (at_once <= question.caps[kind[:, 0].astype(int)]).all())

    yield (best := next(judge([start], math.inf)))
    listing = False
    while True:
        most = len(ready) * (1 - question.on_time / 100) + 1e-9
        if best.excess:
            most = max(most, sum(day.missed for day in best.days))
        bound = math.inf if best.excess else best.cost
        found = _cheaper(question, bound) if listing else _neighbours(question, area, best.layout)
        if len(listed := set(islice(found, _MOST_LISTED + 1))) > _MOST_LISTED and listing:
            return
        costed = sorted((question.planned_cost(each), each) for each in listed - seen)
        waiting = (each for cost, each in costed if cost < bound and may_do(each, most))
        before = best
        while best is before and (some := list(islice(waiting, _AT_ONCE))):
            if trials.share >= until:
                return
            seen.update(some)
            best = min([best, *judge(some, most)])
        if best is not before:
            yield best
        elif listing or best.excess:
            yield best._replace(enumerated=listing)
            return
        else:
            listing = True


def _neighbours(question: Question, area: Area, layout: Layout) -> Iterator[Layout]:
    """One shift dropped, changed or doubled, two shifts joined, or a store more, less or moved."""
    (sites, shifts), kinds = layout, range(len(question.wages))
    spans = [(on, off) for on, off in question.spans.tolist()]

    def with_shifts(*others: Shift, at: tuple[int, ...] = sites) -> Layout:
        return Layout(at, tuple(sorted(others)))

    for index, shift in enumerate(shifts):
        rest = shifts[:index] + shifts[index + 1 :]
        near = [s for s in spans if max(abs(s[0] - shift.on), abs(s[1] - shift.off)) <= SLOT]
        yield from (with_shifts(*rest, Shift(*span, *shift[2:])) for span in near)
        for kind, site in product(kinds, sites[: 2 * SMALL]):
            yield with_shifts(*rest, shift._replace(kind=kind, site=site))
            yield with_shifts(*shifts, shift._replace(kind=kind, site=site))
        if rest:
            yield with_shifts(*rest)
        for place, other in enumerate(rest):
            if (span := (shift.on, other.off)) in spans:
                yield with_shifts(*rest[:place], *rest[place + 1 :], Shift(*span, *shift[2:]))
    world, used = question.scenario.world, tuple(sorted({shift.kind for shift in shifts}))
    numbers = [n for n in (len(sites) - 1, len(sites) + 1) if n in question.counts]
    for moved in (*area.others(sites, used), *(area.locate(n, used) for n in numbers)):
        table = world.city.travel_table(
            world.depots[[s.site for s in shifts]], world.depots[list(moved)]
        )
        starts = zip(shifts, table.argmin(axis=1), strict=True)
        yield with_shifts(*(shift._replace(site=moved[row]) for shift, row in starts), at=moved)


def _cheaper(question: Question, bound: float) -> Iterator[Layout]:
    """Every layout whose rent and shifts cost less than `bound`."""
    kept, kinds = question.kept, range(len(question.wages))
    free = [site for site in range(len(question.scenario.depots)) if site not in kept]

    def rosters(options: list[tuple[float, Shift]], money: float, room: int) -> Iterator[Roster]:
        for index, (cost, shift) in enumerate(options):
            if cost >= money or not room:
                return
            yield (shift,)
            yield from ((shift, *more) for more in rosters(options[index:], money - cost, room - 1))

    for number in question.counts:
        money = bound - question.rent((0,) * number)
        if money <= min(question.wages) * question.hours[0]:
            return
        for added in combinations(free, number - len(kept)):
            sites = tuple(sorted((*kept, *added)))
            shifts = (
                Shift(s[0], s[1], k, at)
                for s, k, at in product(question.spans.tolist(), kinds, sites)
            )
            options = sorted((question.wages[s.kind] * (s.off - s.on) / HOUR, s) for s in shifts)
            for roster in rosters(options, money, _LONGEST_ROSTER):
                yield Layout(sites, tuple(sorted(roster)))
