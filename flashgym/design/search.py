"""The search: a race among sets of sites and mixes of types, the winner's roster, and its check."""

import math
from collections.abc import Iterator
from itertools import islice

from flashgym.design.contender import Contender
from flashgym.design.losses import Losses
from flashgym.design.question import CHECK_SEEDS, WEEK, Layout, Question
from flashgym.design.roster import Mix
from flashgym.design.sites import Area, Sites
from flashgym.design.small import SMALL, improve
from flashgym.design.trials import Outcome, Trial, Trials

# The default budget, in orders, where a day also counts for some orders in each of its periods.
_ORDERS, _A_PERIOD = 800_000, 9
_FEWEST_DAYS, _MOST_DAYS, _MOST_SMALL_DAYS = 40, 400, 3000
_ENTRY, _RACE = 0.4, 0.75  # the shares of the search by which these phases end
_BEFORE_SMALL = 0.1  # the share that all phases get, if a small roster is then improved directly
_BEATEN = 1.06  # a newcomer that costs this times the leader after its first days gets no more
_CHECKS = 3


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
        self.contenders: dict[tuple[Sites, Mix], Contender] = {}
        self.days: list[Outcome] = []
        self.checked = self.enumerated = False
        self._guess = Losses.guess(question, self.area)
        self.leader = Contender(question, self.area, *self._starts()[0], self._guess)
        self.layout = self.leader.plan(self.allowed)
        self._small = len(self.layout.shifts) <= SMALL
        usual = _ORDERS / (question.orders + _A_PERIOD * len(question.edges))
        most = _MOST_SMALL_DAYS if self._small else _MOST_DAYS
        trials.budget = budget or round(min(max(usual, _FEWEST_DAYS), most))
        self._check_days = WEEK * min(max(round(trials.budget / 9 / WEEK), 1), 8)
        self._end = 1 - self._check_days / trials.budget
        self._modelled = self._end * (_BEFORE_SMALL if self._small else 1)
        self._step = 2 * max(1, round(trials.budget * self._modelled / 300))

    def run(self) -> None:
        """Search, and check."""
        self._warm_up()
        self.trials.phase = "comparing stores and types"
        self._race(self._enter())
        self.trials.phase = "improving the roster"
        self._refine()
        known: list[int] = []
        for attempt in range(_CHECKS):
            self.trials.phase = "improving the roster"
            layout, reachable = self.leader.plan(self.allowed), not self.out_of_means
            if self._small:
                layout, reachable = self._improve(self.layout if attempt else layout, known)
            seeds = range(CHECK_SEEDS, CHECK_SEEDS + self._check_days * (attempt + 1))
            self._check(layout, seeds[-self._check_days :])
            if self.met or not reachable or self.trials.limit.left < math.inf:
                return
            known = list(seeds)  # the days that it failed on join the search
            self.leader.learn(layout, self.days, self.allowed)
            self.allowed = min(0.9 * self.allowed, self.leader.allowed_loss(len(self.leader.days)))

    @property
    def met(self) -> bool:
        """Whether the design meets the target over its days."""
        wanted, missed = sum(d.wanted for d in self.days), sum(d.missed for d in self.days)
        return missed <= wanted * (1 - self.question.on_time / 100) + 1e-9

    @property
    def out_of_means(self) -> bool:
        """Whether, by the model, no staff would meet the target."""
        return self.leader.cover(self.question.allowed_loss(0, 0, 1)).excess > 0

    def _starts(self) -> list[tuple[Sites, Mix]]:
        """Each pure fleet at its likely sites, the most promising first; with caps, all types."""
        question, area = self.question, self.area
        kinds = tuple(range(len(question.wages)))
        mixes = [Mix((kind,)) for kind in kinds]
        mixes += [Mix(kinds)] * (len(kinds) > 1 and min(question.caps) < math.inf)
        starts = [
            (area.locate(area.likely_count(m.kinds, self._guess.pace), m.kinds), m) for m in mixes
        ]

        def rough_cost(start: tuple[Sites, Mix]) -> float:
            cover = Contender(question, area, *start, self._guess).cover(self.allowed)
            return question.rent(start[0]) + cover.wages + cover.penalty

        return sorted(starts, key=rough_cost)

    def _warm_up(self) -> None:
        """Learn the shape of the losses, from which all contenders then start."""
        self.leader.doubt = 4.0
        for turn in range(3):
            if not turn or self.trials.share < _ENTRY * self._modelled:
                self._advance([self.leader], self._step)
                self._lead(self.leader)
        self._guess, self.allowed = self.leader.losses, self.leader.allowed_loss(40)

    def _enter(self) -> list[Contender]:
        """Give a few days each to the neighbours of whoever is cheapest. Return those not beaten."""
        waiting, field = self._starts(), list[Contender]()
        if len(waiting) == 1 and not any(self._neighbours(self.leader)):
            return [self.leader]
        while waiting and self.trials.share < _ENTRY * self._modelled:
            room = (_ENTRY * self._modelled - self.trials.share) * self.trials.budget
            waiting = waiting[: math.ceil(room / self._step / 2)]
            new = [Contender(self.question, self.area, *each, self._guess) for each in waiting]
            self.contenders |= zip(waiting, new, strict=True)
            self._advance(new, self._step)
            bar = _BEATEN * min(each.costs[self._step] for each in self.contenders.values())
            self._advance(new := [c for c in new if c.costs[self._step] <= bar], self._step)
            field = sorted(field + new, key=lambda each: each.costs[2 * self._step])
            self._lead(field[0])
            offers = [(each, most) for each, most in zip(field, (4, 2), strict=False)]
            fresh = (islice(self._neighbours(each), most) for each, most in offers)
            waiting = list(dict.fromkeys(each for some in fresh for each in some))
        return field or [self.leader]

    def _neighbours(self, of: Contender) -> Iterator[tuple[Sites, Mix]]:
        """What is not yet tried of: more and fewer stores, other mixes, and other sites."""
        area, number, kinds = self.area, len(of.sites), range(len(self.question.wages))
        numbers = (number + sign * max(1, number // 7) for sign in (1, -1))
        found = [
            (area.locate(n, of.mix.kinds), of.mix) for n in numbers if n in self.question.counts
        ]
        if len(kinds) > 1:
            rates = self.question.wages / of.rostering.rates
            cheapest, *dearer = sorted(kinds, key=lambda kind: rates[kind])
            mixes = [Mix((k, cheapest), share) for share in (0.2, 0.5) for k in dearer]
            found += [(of.sites, mix) for mix in (*mixes, *(Mix((kind,)) for kind in kinds))]
        found += [(sites, of.mix) for sites in area.others(of.sites, of.mix.kinds)]
        known = {*self.contenders, (of.sites, of.mix)}
        return (each for each in dict.fromkeys(found) if each not in known)

    def _race(self, field: list[Contender]) -> None:
        """Keep the cheaper half and give it more of the common days, until one is left."""
        while len(field) > 1:
            room = (_RACE * self._modelled - self.trials.share) * self.trials.budget
            field = field[: max(2, min(-(-len(field) // 2), int(room / 10)))]
            rounds = math.ceil(math.log2(len(field)))
            if (days := 2 * int(room / rounds / len(field) / 2)) < 2:
                return
            seen = len(field[0].days)
            while days and self.trials.share < _RACE * self._modelled:
                self._advance(field, step := min(days, 2 * (seen // 2)))
                days, seen = days - step, seen + step
            field.sort(key=lambda each: each.costs[len(each.days)])
            self._lead(field[0])
            field = field[:1] if rounds == 1 else field

    def _refine(self) -> None:
        """Spend the rest on the winner. Two steps aim a point higher and lower, for its price."""
        leader, point = self.leader, min(self.question.orders / 100, self.allowed / 2)
        offsets = iter([point, -point] * (self.trials.budget > 2 * _FEWEST_DAYS))
        leader.doubt = 3.0
        while (room := (self._modelled - self.trials.share) * self.trials.budget) > 1.5:
            days = min(2 * round(room / 2), 2 * max(len(leader.days) // 6, 1))
            self._advance([leader], days, offset := next(offsets, 0))
            if not offset:
                self._lead(leader)
                self.allowed = leader.allowed_loss(len(leader.days))

    def _improve(self, start: Layout, known: list[int]) -> tuple[Layout, bool]:
        """The best small layout, and whether it meets the target on the search's days."""
        seeds = [*islice(self.question.search_seeds(), 3 * WEEK), *known]
        found = start, False
        for step in improve(
            self.question, self.area, self.trials, start, seeds, self._end + bool(known) / 4
        ):
            self.layout, self.days, self.enumerated = step.layout, step.days, step.enumerated
            self.checked, found = False, (step.layout, not step.excess)
        return found

    def _check(self, layout: Layout, seeds: range) -> None:
        self.trials.phase = "checking on fresh days"
        trials, days = [Trial(layout, s, self.leader.rostering.bases) for s in seeds], []
        for _, outcome in self.trials.each(trials):
            days.append(outcome)
            self.layout, self.days, self.checked = layout, sorted(days), True

    def _advance(self, field: list[Contender], days: int, offset: float = 0.0) -> None:
        """Give each contender a new roster, and its next common days."""
        plans = [each.plan(self.allowed + offset) for each in field]
        pairs = list(zip(field, plans, strict=True))
        outcomes = iter(
            self.trials.play([t for c, plan in pairs for t in c.next_trials(plan, days)])
        )
        for contender, plan in pairs:
            contender.learn(plan, list(islice(outcomes, days)), self.allowed)

    def _lead(self, contender: Contender) -> None:
        self.leader, self.layout = contender, contender.days[-1][0]
        self.days = [day for plan, day in contender.days if plan == self.layout]
