"""The search: a race among sets of sites and mixes of types, the winner's roster, and its check."""

import math
from collections.abc import Iterator
from itertools import islice
from statistics import fmean

from flashgym.design.contender import Contender
from flashgym.design.losses import Losses
from flashgym.design.question import CHECK_SEEDS, WEEK, Layout, Question
from flashgym.design.roster import Mix
from flashgym.design.sites import Area, Sites
from flashgym.design.small import SMALL, improve
from flashgym.design.trials import Outcome, Trial, Trials

Choice = tuple[Sites, Mix]

# The default budget, in orders, where a day also counts for some orders in each of its periods.
_ORDERS, _A_PERIOD = 560_000, 9
_FEWEST_DAYS, _MOST_DAYS, _MOST_SMALL_DAYS = 40, 400, 3000
_ENTRY, _RACE = 0.35, 0.72  # the shares of the search by which these phases end
_BEFORE_SMALL = 0.03  # the share that all phases get, if a small roster is then improved directly
_PROMISING = 1.015  # other sites are tried if their rough cost is at most this times the leader's
_BEATEN = 1.025  # a newcomer that costs this times the best after its first days gets no more
_ROUGH_DAYS = 4  # in a ranking, the rough cost has the weight of so many simulated days
_CHECKS = 3
_MORE_SHARE = 1.6  # a step in the share of a mix's dearer type, where more staff would not help
_MORE_STAFF, _MOST_STAFF = 1.2, 4.0  # a step beyond the model's staff, and where the steps end
_HELPS = 0.85  # such a step must bring the losses below this share of those before it


class Search:
    """Runs the phases. Whenever it is stopped, `layout` is the best design so far.

    Attributes
    ----------
    allowed
        The orders that a mean day may lose.
    layout, days, checked
        The design, its simulated days, and whether the search never saw those.
    enumerated
        Whether every cheaper design was ruled out.
    """

    def __init__(self, question: Question, trials: Trials, budget: int | None) -> None:
        self.question, self.trials, self.area = question, trials, Area(question)
        self.allowed = question.allowed_loss(0, 0, 1)
        self.contenders: dict[Choice, Contender] = {}
        self.days: list[Outcome] = []
        self.checked = self.enumerated = False
        self._guess = Losses.guess(question, self.area)
        self._markup = 1.0  # a roster's wages over those for the bare work
        self.leader = self._contender(self._starts()[0])
        self.layout = self.leader.plan(self.allowed)
        self._small = len(self.layout.shifts) <= SMALL
        usual = _ORDERS / (question.orders + _A_PERIOD * len(question.edges))
        most = _MOST_SMALL_DAYS if self._small else _MOST_DAYS
        trials.budget = budget or round(min(max(usual, _FEWEST_DAYS), most))
        self._check_days = WEEK * min(max(round(trials.budget / 9 / WEEK), 1), 8)
        self._end = 1 - self._check_days / trials.budget
        few = max(_BEFORE_SMALL, min(_FEWEST_DAYS / trials.budget, self._end))
        self._modelled = few if self._small else self._end
        self._step = 2 * max(1, round(trials.budget * self._modelled / 200))

    def run(self) -> None:
        """Search, and check. If the check falls short, aim higher and check on yet other days."""
        self._warm_up()
        self.trials.phase = "comparing stores and types"
        self._race(self._enter())
        self.trials.phase = "improving the roster"
        self._refine()
        failed = range(CHECK_SEEDS, CHECK_SEEDS)
        for _ in range(_CHECKS):
            self._enrich(at_once=bool(failed))
            layout, reachable = self.leader.plan(self.allowed), not self.out_of_means
            if self._small and (failed or self.trials.share < self._end):
                layout, reachable = self._improve(self.layout if failed else layout, failed)
            elif self.leader.cover(self.allowed).excess:
                layout, reachable = self._add_staff()
            self._check(layout, range(failed.stop, failed.stop + self._check_days))
            if self.met or not reachable:
                return
            failed = range(CHECK_SEEDS, failed.stop + self._check_days)
            if (layout.sites, self._small) == (self.leader.sites, False):
                self.leader.learn(layout, self.days, self.allowed)
            self.allowed = min(0.85 * self.allowed, self.leader.allowed_loss(len(self.leader.days)))

    @property
    def met(self) -> bool:
        """Whether the design meets the target over its days."""
        wanted, missed = sum(d.wanted for d in self.days), sum(d.missed for d in self.days)
        return missed <= wanted * (1 - self.question.on_time / 100) + 1e-9

    @property
    def out_of_means(self) -> bool:
        """Whether, by the model, no staff would meet the target."""
        return self.leader.cover(self.question.allowed_loss(0, 0, 1)).excess > 0

    def _contender(self, choice: Choice) -> Contender:
        return Contender(self.question, self.area, *choice, self._guess)

    def _starts(self) -> list[Choice]:
        """Each pure fleet at its likely sites, the most promising first; with caps, all types."""
        question, area = self.question, self.area
        kinds = tuple(range(len(question.wages)))
        mixes = [Mix((kind,)) for kind in kinds]
        mixes += [Mix(kinds)] * (len(kinds) > 1 and math.isfinite(min(question.caps)))
        starts = [
            (area.locate(area.likely_count(m.kinds, self._markup), m.kinds), m) for m in mixes
        ]

        def foretold(start: Choice) -> float:
            cover = self._contender(start).cover(self.allowed)
            return question.rent(start[0]) + cover.wages + cover.penalty

        return sorted(starts, key=foretold) if len(starts) > 1 else starts

    def _warm_up(self) -> None:
        """Learn the shape of the losses, from which all contenders then start."""
        first = self.leader
        first.doubt = 4.0
        for _ in range(2):
            self._advance([first], self._step)
            self._lead(first)
        self._guess, self.allowed = first.losses, first.allowed_loss(_FEWEST_DAYS)
        if not (cover := first.cover(self.allowed)).excess:
            self._markup = cover.wages / self.area.wages(first.sites, first.mix.kinds)
        self.contenders[first.sites, first.mix] = again = self._contender((first.sites, first.mix))
        for some in first.days[: self._step], first.days[self._step :]:
            again.learn(some[0][0], [day for _, day in some], self.allowed)
        self._lead(again)

    def _enter(self) -> list[Contender]:
        """Give a few days each to the neighbours of the cheapest. Return those not yet beaten."""
        field, offers = [self.leader], [*self._starts(), *islice(self._neighbours(self.leader), 4)]
        while (room := self._room(_ENTRY) / self._step / 2) > 0 and (
            waiting := [each for each in dict.fromkeys(offers) if each not in self.contenders]
        ):
            new = {each: self._contender(each) for each in waiting[: math.ceil(room)]}
            self.contenders |= new
            self._advance(list(new.values()), self._step)
            kept = [each for each in new.values() if not self._beaten(each)]
            self._advance(kept, self._step)
            field = self._ranked(field + kept)
            offers = [*islice(self._neighbours(field[0]), 3)]
            offers += islice((c for each in field[1:3] for c in self._neighbours(each)), 2)
        return field

    def _beaten(self, newcomer: Contender) -> bool:
        """Whether its first days rule it out. They are too few to compare different types."""
        alike = (each for each in self.contenders.values() if each.mix == newcomer.mix)
        return newcomer.costs[self._step] > _BEATEN * min(each.costs[self._step] for each in alike)

    def _neighbours(self, of: Contender) -> Iterator[Choice]:
        """What is not yet tried of: more and fewer stores, other mixes, and promising sites."""
        area, used, kinds = self.area, of.mix.kinds, range(len(self.question.wages))
        step = max(1, len(of.sites) // 7)
        numbers = [[len(of.sites) + step * n * sign for sign in (1, -1)] for n in (1, 2)]
        near, far = (
            [area.locate(n, used) for n in each if n in self.question.counts] for each in numbers
        )
        found = [(sites, of.mix) for sites in near]
        if len(kinds) > 1:
            cheapest, *dearer = sorted(
                kinds, key=lambda k: self.question.wages[k] / of.rostering.rates[k]
            )
            found += [(of.sites, Mix((k, cheapest), share)) for share in (0.2, 0.5) for k in dearer]
        others = sorted((self._rough(s, used), s) for s in (*far, *area.others(of.sites, used)))
        bar = _PROMISING * self._rough(of.sites, used)
        found += [(sites, of.mix) for cost, sites in others if cost <= bar]
        return (each for each in dict.fromkeys(found) if each not in self.contenders)

    def _rough(self, sites: Sites, kinds: Sites) -> float:
        return self.question.rent(sites) + self._markup * self.area.wages(sites, kinds)

    def _ranked(self, field: list[Contender]) -> list[Contender]:
        """The cheapest first, which then leads. All have had the same days.

        A few days say little, so each cost is drawn toward what the travel times suggest.
        """
        days = len(field[0].days)
        errors = {c: c.costs[days] - self._rough(c.sites, c.mix.kinds) for c in field}

        def cost(contender: Contender) -> float:
            alike = (c for c in field if c.mix == contender.mix and not c.covers[days].excess)
            if contender.covers[days].excess:
                return contender.costs[days]
            luck = errors[contender] - fmean(errors[each] for each in alike)
            return contender.costs[days] - luck * _ROUGH_DAYS / (_ROUGH_DAYS + days)

        ranked = sorted(field, key=cost)
        self._lead(ranked[0])
        return ranked

    def _race(self, field: list[Contender]) -> None:
        """Keep the cheaper half and give it more of the common days, until one is left."""
        while len(field) > 1:
            field = field[: max(2, min(math.ceil(len(field) / 2), int(self._room(_RACE) / 12)))]
            rounds = math.ceil(math.log2(len(field)))
            days = 2 * int(self._room(_RACE) / rounds / len(field) / 2)
            while days > 0 and self._room(_RACE) > 0:
                self._advance(field, step := min(days, len(field[0].days)))
                days, field = days - step, self._ranked(field)
            field = field[:1] if rounds == 1 else field

    def _refine(self) -> None:
        """Spend the rest on the winner. Two steps aim a point higher and lower, for its price."""
        leader, point = self.leader, min(self.question.orders / 100, self.allowed / 2)
        offsets = iter([0, point, -point] * (self._room(1) > _FEWEST_DAYS))
        leader.doubt = 3.0
        while (room := self._room(1)) > 1.5:
            offset = next(offsets, 0)
            days = min(2 * round(room / 2), 2 * max(len(leader.days) // (12 if offset else 6), 1))
            self._advance([leader], days, offset)
            if not offset:
                self._lead(leader)
                self.allowed = leader.allowed_loss(len(leader.days))

    def _enrich(self, at_once: bool) -> None:
        """Give the dearer type of a mix more of the work, until the model sees a way to the target.

        The model counts only capacity, so it would add cheap vehicles for orders that they cannot
        bring in time.
        """
        while (mix := self.leader.mix).share and math.isinf(self.question.caps[mix.kinds[0]]):
            if not (at_once or self.leader.cover(self.allowed).excess):
                return
            share, at_once = _MORE_SHARE * mix.share, False
            choice = self.leader.sites, Mix(mix.kinds, share) if share < 1 else Mix(mix.kinds[:1])
            richer = self.contenders.setdefault(choice, self._contender(choice))
            for _ in range(2):
                self._advance([richer], self._step)
            self._lead(richer)
            self.checked = False

    def _add_staff(self) -> tuple[Layout, bool]:
        """The layout with more and more staff, while that helps; and whether it is enough.

        The model has seen only lean rosters, so it takes rare losses for unavoidable too soon.
        """
        self.trials.phase, leader = "trying more staff", self.leader
        seeds = [*islice(self.question.search_seeds(), 2 * self._check_days // WEEK)]

        def play(staffing: float) -> tuple[Layout, list[Outcome], float]:
            layout = leader.plan(self.allowed, staffing)
            days = self.trials.play([Trial(layout, s, leader.rostering.bases) for s in seeds])
            return layout, days, fmean(day.missed for day in days)

        self.layout, self.days, missed = play(staffing := 1.0)
        self.checked = False
        while missed > self.allowed and (staffing := staffing * _MORE_STAFF) < _MOST_STAFF:
            layout, days, fewer = play(staffing)
            if fewer - leader.out_of_reach >= _HELPS * (missed - leader.out_of_reach):
                break
            self.layout, self.days, missed = layout, days, fewer
        return self.layout, missed <= self.question.allowed_loss(0, 0, 1)

    def _improve(self, start: Layout, failed: range) -> tuple[Layout, bool]:
        """The best small layout, and whether it meets the target on the search's days."""
        self.trials.phase, reachable = "trying other rosters", False
        seeds = [*islice(self.question.search_seeds(), min(self._check_days, 3 * WEEK)), *failed]
        until = self.trials.share + 0.2 if failed else self._end
        for best in improve(self.question, self.area, self.trials, start, seeds, until):
            self.layout, self.days, self.enumerated = best.layout, best.days, best.enumerated
            self.checked, reachable = False, not best.excess
        return self.layout, reachable

    def _check(self, layout: Layout, seeds: range) -> None:
        self.trials.phase = "checking on fresh days"
        trials, days = [Trial(layout, s, self.leader.rostering.bases) for s in seeds], []
        for _, outcome in self.trials.each(trials):
            days.append(outcome)
            self.layout, self.days, self.checked = layout, sorted(days), True

    def _room(self, phase_end: float) -> float:
        """The days that are left of a phase."""
        return (phase_end * self._modelled - self.trials.share) * self.trials.budget

    def _advance(self, field: list[Contender], days: int, offset: float = 0.0) -> None:
        """Give each contender a new roster, and its next common days."""
        plans = [(each, each.plan(self.allowed + offset)) for each in field]
        trials = [trial for each, plan in plans for trial in each.next_trials(plan, days)]
        outcomes = iter(self.trials.play(trials))
        for contender, plan in plans:
            contender.learn(plan, list(islice(outcomes, days)), self.allowed)

    def _lead(self, contender: Contender) -> None:
        self.leader, self.layout = contender, contender.days[-1][0]
        self.days = [day for plan, day in contender.days if plan == self.layout]
