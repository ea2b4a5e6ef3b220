"""The sections of a report. Each function yields those that the findings call for."""

from collections.abc import Callable, Iterator

from flashgym.experiments.comparison import NO_BOUND, comparison_tables
from flashgym.plots import fleet_figures, order_figures, sizing_figures
from flashgym.plots.kpi_figure import kpis
from flashgym.plots.names import counted
from flashgym.plots.report import answers
from flashgym.plots.report.findings import RUN, SIZED_ORDERS, SIZED_TASKS, Findings, Result
from flashgym.plots.report.packing import pack_record, pack_tasks
from flashgym.plots.report.parts import Picture, Replay, Section, picture
from flashgym.plots.report.sweeps import sweeps
from flashgym.plots.report.tables import setting_tables, sizing_tables
from flashgym.plots.schedule import city_of
from flashgym.sizing.orders.day_plan import IMPROVED

_MOST_COLUMNS = 8  # agents in one table or figure
_MOST_FOLDERS = 12  # that get tables of their own
_REPLAY_BYTES = 7_000_000  # for all replays; the first is kept whatever its size
_OPEN = (
    "An order is open from when it is ready until it is loaded. It counts as ignored once it is "
    "rejected, or can no longer be loaded in time for its deadline and any grace. A cancelled "
    "order does not count as ignored."
)


def in_short(findings: Findings) -> Iterator[Section]:
    """Who did best, how many vehicles are needed, and how to read the figures."""
    runs, plans = findings.of_kind(RUN), findings.of_kind(SIZED_ORDERS, SIZED_TASKS)
    found = answers.winners(runs) + [
        f"{plan.name}: " * (len(findings.results) > 1) + sentence
        for plan in plans[:_MOST_FOLDERS]
        for sentence in answers.fleets(plan.summary)
    ]
    yield Section("In short", list(answers.explanations(findings)), answers=found)


def comparison(findings: Findings) -> Iterator[Section]:
    """The agents' KPIs over all their days."""
    if not (runs := findings.of_kind(RUN)):
        return
    if len(_first_names(runs)) == len(runs):
        groups, tables = [runs], comparison_tables(_under_names(runs))
    else:
        parents = list(dict.fromkeys(run.folder.parent for run in runs))[:_MOST_FOLDERS]
        groups = [_first_names([r for r in runs if r.folder.parent == each]) for each in parents]
        tables = [
            table._replace(
                title=f"{group[0].name.rpartition('/')[0] or parent.name}: {table.title}"
            )
            for parent, group in zip(parents, groups, strict=True)
            for table in comparison_tables(_under_names(group, whole=False))
        ]
    listed = sum(map(len, groups))
    notes = [f"The tables cover the first {listed:,} of {len(runs):,} runs."] * (listed < len(runs))
    notes += [NO_BOUND] * any(run.summary.get("knows_future", False) for run in runs)
    drawn = _first_names(runs)
    caption = "Days differ more than agents do, so the differences on the same days say more."
    caption += f" Drawn are the first {len(drawn):,} of {len(runs):,} runs." * (drawn != runs)
    figure = kpis(_under_names(drawn))
    yield Section("Comparison", notes, tables, [picture("KPIs by agent", caption, figure)])


def sizing(findings: Findings) -> Iterator[Section]:
    """The fleets that were found, and what their vehicles do."""
    if not (plans := findings.of_kind(SIZED_ORDERS, SIZED_TASKS)):
        return
    listed = plans[:_MOST_FOLDERS]
    notes = [f"The tables cover the first {len(listed)} of {len(plans):,} plans."] * (
        listed != plans
    )
    shown = {each.folder for each in findings.shown}
    curves = {plan.name: _curves(plan) for plan in plans if plan.folder in shown}
    days = {p.name: _vehicle_days(p, findings) for p in findings.shown if p.kind != RUN}
    pictures = [
        each._replace(title=f"{name}: {each.title}") if len(group) > 1 else each
        for group in (curves, days)
        for name, own in group.items()
        for each in own
    ]
    yield Section("Fleet sizing", notes, list(sizing_tables(listed)), pictures)


def replay(findings: Findings) -> Iterator[Section]:
    """The shown days on the map."""
    replays: list[Replay] = []
    for result in findings.shown:
        if result.kind == SIZED_TASKS:
            data = pack_tasks(findings.schedules[result.name], city_of(result.folder))
        else:
            data = pack_record(findings.records[result.name])
        if replays and len(data) + sum(len(each.data) for each in replays) > _REPLAY_BYTES:
            break
        replays.append(Replay(result.name, data, "task" if result.kind == SIZED_TASKS else "order"))
    notes = [_which(findings.shown[: len(replays)], findings)] + [_OPEN] * bool(findings.records)
    yield Section("Replay", notes, replays=replays)


def day_figures(findings: Findings) -> Iterator[Section]:
    """The shown days in figures."""
    if not (days := findings.records):
        return
    own_stores = any((day.terms.stores >= 0).any() for day in days.values())
    pictures = [
        picture(
            "Orders over the day",
            _OPEN,
            order_figures.orders_over_day(days),
        ),
        picture(
            "Where the time goes",
            "Waiting lasts from placement until loading begins, and includes preparation. Delay is "
            "the time beyond the ideal delivery, and lateness the time beyond the deadline.",
            order_figures.time_distributions(days),
        ),
        picture(
            "Vehicle occupancy",
            "An order is on board from the end of its loading until it is handed over.",
            fleet_figures.occupancy(days),
        ),
        picture(
            "Ignored orders",
            "A circle's area shows how many orders at that node were ignored.",
            order_figures.ignored_map(days),
        ),
        picture(
            "Depot use",
            "How often an order was loaded at the depot nearest its customer."
            + " An order that names its stores can be loaded only there." * own_stores,
            fleet_figures.depot_use(days),
        ),
        picture(
            "Orders by distance",
            "Which vehicle type delivered the near and the far orders.",
            fleet_figures.modes_by_distance(days),
        ),
    ]
    shown = [result for result in findings.shown if result.name in days]
    yield Section("The day", [_which(shown, findings)], pictures=pictures)


def configuration(findings: Findings) -> Iterator[Section]:
    """The settings behind the results."""
    results = _first_names(findings.results)
    note = f"These are the settings of {len(results):,} of {len(findings.results):,} results."
    notes = [note] * (len(results) < len(findings.results))
    yield Section("Configuration", notes, list(setting_tables(results)), style="settings")


SECTIONS: list[Callable[[Findings], Iterator[Section]]] = [
    in_short,
    sweeps,
    comparison,
    sizing,
    replay,
    day_figures,
    configuration,
]


def _curves(plan: Result) -> Iterator[Picture]:
    if plan.summary.get("curve"):
        caption = "A dearer vehicle buys a smaller fleet with more relocation and delay."
        yield picture("Trade-off", caption, sizing_figures.trade_off(plan.folder))
    if plan.summary.get("online"):
        caption = "A live dispatcher does not know the day's orders in advance."
        yield picture("Service by fleet", caption, sizing_figures.service_by_fleet(plan.summary))


def _vehicle_days(plan: Result, findings: Findings) -> Iterator[Picture]:
    schedule = findings.schedules[plan.name]
    which = f"The plan with {counted(schedule.fleet, 'vehicle')}."
    caption = f"{which} A vehicle relocates as soon as its task ends."
    yield picture("Vehicle status", caption, sizing_figures.vehicle_status(schedule))
    bar = "a trip, with the ids of its orders" if plan.kind == IMPROVED else "a task, with its id"
    caption = f"{which} A row is one vehicle's day, and a bar is {bar}. Point at a bar for more."
    yield picture("Chains", caption, sizing_figures.chains(schedule))


def _first_names(results: list[Result]) -> list[Result]:
    """The results under as many names as fit side by side."""
    names = list(dict.fromkeys(result.name for result in results))[:_MOST_COLUMNS]
    return [result for result in results if result.name in names]


def _under_names(runs: list[Result], whole: bool = True) -> list[dict[str, object]]:
    return [{**r.summary, "agent": r.name if whole else r.name.rpartition("/")[2]} for r in runs]


def _which(shown: list[Result], findings: Findings) -> str:
    """Which results these are, and how to see others."""
    days: dict[object, list[str]] = {}
    for result in shown:
        days.setdefault(result.summary.get("seed"), []).append(result.name)
    listed = (", ".join(n) + f" on the day of seed {s}" * (s is not None) for s, n in days.items())
    text = f"Shown: {'; '.join(listed)}."
    covered = len({each.folder.parent if each.kind == IMPROVED else each.folder for each in shown})
    if covered < len(findings.results):
        text += (
            f" That is {covered} of {len(findings.results):,} results. For others, give "
            "flashgym report their folders, or another --seed."
        )
    return text
