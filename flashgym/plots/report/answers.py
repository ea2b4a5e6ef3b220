"""What a report says in words: its title, who did best, and how many vehicles are needed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from statistics import fmean

from flashgym.experiments import estimate
from flashgym.experiments.statistics import FEWEST_DAYS, TOO_FEW
from flashgym.plots.names import Summary, counted, flat_settings, listed, settings_of
from flashgym.plots.report.findings import RUN, SIZED_ORDERS, SIZED_TASKS, Findings, Result
from flashgym.plots.report.sweeps import varied_settings
from flashgym.plots.report.tables import foresees
from flashgym.plots.schedule import smallest_plan
from flashgym.scenario import Planning, Rules
from flashgym.sizing.orders.comparisons import fleets_in, live_targets
from flashgym.sizing.orders.day_plan import IMPROVED

_MOST_CONTESTS = 2  # that get a sentence each
_PLANNING = {field.name for field in fields(Planning)}
_GOALS = {"service_rate": "serve {:g} %", "on_time_rate": "deliver {:g} % on time"}
_WEIGHTS = ("drive_weight", "ignore_penalty", "late_penalty")

Contest = dict[str, list[Summary]]  # by name: its runs on the days that all ran, in the same order


def title_of(findings: Findings) -> str:
    """What the results are about."""
    parts = []
    if runs := [run.summary for run in findings.of_kind(RUN)]:
        agents, days = listed(run["agent"] for run in runs), len({run["seed"] for run in runs})
        if varied := varied_settings(findings):
            parts.append(f"{agents} by {listed(varied)}")
        else:
            parts.append(f"{agents} on {counted(days, 'day')} of {_amount(runs, 'order')}")
    for kind, noun in (SIZED_ORDERS, "order"), (SIZED_TASKS, "task"):
        if plans := [plan.summary for plan in findings.of_kind(kind)]:
            noun = "ride" if all("rides" in plan for plan in plans) else noun
            parts.append(f"{'the' if parts else 'The'} fleet for {_amount(plans, noun)}")
    if designs := [design.summary for design in findings.designs]:
        what = "a design" if len(designs) == 1 else counted(len(designs), "design")
        targets = listed(f"{design['target']:g} %" for design in designs)
        parts.append(f"{what if parts else what.capitalize()} for {targets} on time")
    return ", and ".join(parts)


def winners(runs: list[Result]) -> list[str]:
    """Who has the lowest objective, among the live agents that faced the same problem."""
    live = [run for run in runs if not run.summary.get("knows_future")] or runs
    problems: dict[object, list[Result]] = {}
    for run in live:
        problems.setdefault(_problem(run.summary), []).append(run)
    contests = [contest for own in problems.values() if (contest := _contest(own))]
    if len(problems) == 1:
        return [_verdict(contests[0]) if contests else "The agents share no day, so none won."]
    contests = [contest for contest in contests if len(contest) > 1]
    said = [_verdict(contest) for contest in contests]
    if len(contests) > _MOST_CONTESTS:
        wins = Counter(listed(own[name][0]["agent"] for name in _best(own)) for own in contests)
        tally = ", of ".join(f"{name} in {count:,}" for name, count in wins.most_common())
        said = [f"Of {len(contests):,} settings, the lowest objective was that of {tally}."]
    if len({_weights(run.summary) for run in live}) == 1 and (whole := _contest(live)):
        overall = _verdict(whole)
        said = [*(each for each in said if each != overall), f"Over all settings, {overall}"]
    return said or ["These runs faced different problems, so none won."] * bool(runs)


def fleets(plan: Summary) -> Iterator[str]:
    """The smallest fleet that a sizing found, and what a live dispatcher needs."""
    if plan["kind"] == SIZED_TASKS:
        best = smallest_plan(plan)
        tasks = counted(plan["tasks"], "task")
        tasks += f" of the {counted(plan['rides'], 'ride')}" if "rides" in plan else ""
        words = f"With the day known in advance, a fleet of {best['fleet']:,} does all {tasks}."
        if best.get("status") == "fewest" or plan["config"].get("method") == "minimum fleet":
            words += " That is the fewest without delays."
        elif best["fleet"] > 1:
            words += f" A vehicle cost above {best['vehicle_cost']:,.10g} may give a smaller fleet."
        yield words
        return
    planned = {name: fleet for name, fleet in fleets_in(plan).items() if foresees(fleet)}
    name, best = min(planned.items(), key=lambda each: each[1]["fleet"])
    served = f"{best['delivered']:,} of the" if best["ignored"] else "all"
    words = f"With the day known in advance, a fleet of {best['fleet']:,} serves {served} "
    words += f"{counted(best['orders'], 'order')}."
    if IMPROVED in plan:
        words += f" No plan serves them with fewer than {plan[IMPROVED]['fleet_lower_bound']:,}."
    if name in plan.get("comparisons", {}):
        flag = (
            f"--new-vehicle-cost {best['new_vehicle_cost']:g}"
            if best["pooling"]
            else "--no-pooling"
        )
        words += f" Its plan, {name}, is not in the folder: size orders {flag} writes it."
    yield words
    if not (online := plan.get("online")):
        yield "A live dispatcher may need more: size orders --service-rate 99 finds its fleet."
        return
    goal = " and ".join(_GOALS[key].format(rate) for key, rate in live_targets(online).items())
    if online["fleet"] is None:
        yield f"Live, {online['agent']} could {goal} with no fleet that was tried."
    else:
        yield (
            f"Live, without knowing the future, {online['agent']} needs a fleet of "
            f"{online['fleet']:,} to {goal}."
        )


def explanations(findings: Findings) -> Iterator[str]:
    """What the objective and the intervals mean."""
    if days := findings.of_kind(RUN, SIZED_ORDERS):
        parts = (
            "seconds of delay and of driving, ignored orders and late ones, by each run's weights"
        )
        if len(weights := {_weights(day.summary) for day in days}) == 1:
            parts = (
                "{:,.3g} for each second of delay, {:,.3g} for each second of driving, "
                "{:,.10g} for each ignored order and {:,.10g} for each late one"
            ).format(*weights.pop())
        yield (
            f"The objective is the cost of a day, so lower is better. It adds up {parts}. "
            "Delay is the time by which an order arrives after its earliest possible delivery."
        )
    if findings.of_kind(SIZED_ORDERS, SIZED_TASKS):
        yield (
            "A chain is the tasks that one vehicle does in turn. The cost of the chains adds up "
            "vehicles, relocation and delay, and lower is better. The cheapest chains need not "
            "have the fewest vehicles."
        )
    if len({bool(run.summary.get("knows_future")) for run in findings.of_kind(RUN)}) > 1:
        yield "An agent that knows the future is a yardstick, and cannot win."
    ran = Counter(run.name for run in findings.of_kind(RUN)).values()
    if max(ran, default=0) >= FEWEST_DAYS:
        yield (
            "90 ± 2 is a mean over the days with its 95 % confidence interval: the mean of very "
            "many such days is likely to lie between 88 and 92. An interval that would pass what "
            "is possible is cut there, as in 99 (97 to 100)."
        )
    if ran and min(ran) < FEWEST_DAYS:
        yield f"One or two days are {TOO_FEW}, so their means stand alone. Run three or more."


def _amount(summaries: Sequence[Summary], noun: str) -> str:
    least, *_, most = sorted([summary[f"{noun}s"] for summary in summaries] * 2)
    return f"{least:,} to " * (least < most) + counted(most, noun)


def _weights(summary: Summary) -> tuple[float, ...]:
    """The cost of a second of delay, a second of driving, an ignored order and a late one."""
    rules = Rules(**{key: value for key, value in summary["config"].items() if key in _WEIGHTS})
    return rules.cost(1, 0, 0), rules.cost(0, 1, 0), rules.cost(0, 0, 1), rules.cost(0, 0, 0, 1)


def _problem(run: Summary) -> object:
    """What runs must share to be rivals: their input files, and all settings but the planning."""
    settings = {key: value for key, value in settings_of(run).items() if key not in _PLANNING}
    return frozenset(settings.items()), frozenset(flat_settings(run.get("read", {})))


def _contest(runs: list[Result]) -> Contest:
    """The runs on the days that all names ran; nothing if there are none."""
    by_day: dict[str, dict[tuple[int, int], Summary]] = {}
    for name, _, summary in runs:
        by_day.setdefault(name, {})[summary["seed"], summary["orders"]] = summary
    shared = sorted(set.intersection(*map(set, by_day.values())))
    return {name: [days[day] for day in shared] for name, days in by_day.items() if shared}


def _objectives(contest: Contest) -> dict[str, float]:
    return {name: fmean(run["objective"] for run in runs) for name, runs in contest.items()}


def _best(contest: Contest) -> list[str]:
    means = _objectives(contest)
    return [name for name, mean in means.items() if mean <= min(means.values()) * (1 + 1e-9)]


def _verdict(contest: Contest) -> str:
    """The winner, by how much it leads the next, and whether that could be chance."""
    means, (best, *tied) = _objectives(contest), _best(contest)
    runs = contest[best]
    if tied:
        return f"{listed([best, *tied])} tie, with an objective of {means[best]:,.0f}."
    rate = estimate(run["service_rate"] for run in runs).mean
    figures = f"an objective of {means[best]:,.0f}"
    figures += f" and {rate:.2f} % of the orders served" * any(run["orders"] for run in runs)
    if len(contest) == 1:
        return f"{best} has {figures}."
    second = sorted(means, key=means.__getitem__)[1]
    pairs = [(a["objective"], b["objective"]) for a, b in zip(contest[second], runs, strict=True)]
    lead = estimate(theirs - ours for theirs, ours in pairs)
    days = counted(lead.samples, "day")
    doubt = f"Over {days}, that {'is more than' if lead.mean > lead.margin else 'could be'} chance."
    if len(set(pairs)) < FEWEST_DAYS:  # a file of one day gives that day for every seed
        doubt = "It takes three different days to tell whether that is chance."
    below = f"{100 * lead.mean / means[second]:.1f} % below that of {second}"
    return f"{best} did best, with {figures}. Its objective is {below}. {doubt}"
