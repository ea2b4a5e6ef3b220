"""`design`: checking what is asked, and running the search."""

import logging
import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from flashgym._arrays import Texts
from flashgym._errors import InputError, check_choice, check_count, check_number, suggestion
from flashgym._progress import OnProgress, silent
from flashgym._time import HOUR
from flashgym._time_limit import interruptible
from flashgym.city.city import City, id_text
from flashgym.city.direct import StraightCity
from flashgym.city.points import Points
from flashgym.design.question import Question
from flashgym.design.result import Design, check_folder, summarise
from flashgym.design.search import Search
from flashgym.design.sites import propose_sites
from flashgym.design.trials import Stopped, Trials
from flashgym.experiments.episode import is_dispatcher
from flashgym.experiments.workers import workers
from flashgym.fitting import fit
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.demand import day_of, days_in, orders_behind
from flashgym.scenario.readers.orders import depot_table
from flashgym.scenario.readers.stores import depots_in
from flashgym.scenario.settings.demand import is_table
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Dispatcher
from flashgym.tables import ReadOptions
from flashgym.tables.summaries import SUMMARY

FEWEST_DAYS = 20
_FAR = 20_000.0  # metres
_log = logging.getLogger(__name__)


def design(
    scenario: ScenarioSource,
    agent: Dispatcher,
    on_time: float,
    *,
    sites: Any = None,
    keep: Iterable[str] = (),
    stores: int | tuple[int, int] | None = None,
    at_most: Mapping[str, int] | None = None,
    shift_hours: float | tuple[float, float] = (4, 8),
    weekday: str | None = None,
    growth: float | None = None,
    volume_spread: float | None = None,
    margin: float | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    name: str | None = None,
    options: ReadOptions | None = None,
    on_progress: OnProgress = silent,
) -> Design:
    """Find cheap stores, vehicles and shifts with which `agent` is `on_time` percent on time.

    The scenario gives the map, the demand, the rules and the prices. A log is fitted first. The
    types on offer are those with an `hour_cost`. Ctrl-C ends the search with its best design.

    Parameters
    ----------
    sites
        A table of the places where a store may open, or their node ids. By default some are
        proposed. Where orders name their stores, the depots stay and only the roster is designed.
    keep, stores
        The names or nodes of the stores that must be open; and how many may be, or a range.
    at_most
        By type: the most vehicles on shift at once.
    shift_hours
        The length of a shift, or the shortest and the longest.
    weekday, growth, volume_spread
        Settings of the fitted demand: which days, a factor on their orders, and how those vary.
    margin
        The points above `on_time` to aim at. By default nine fresh weeks in ten meet the target.
    budget, time_limit
        The days to simulate, by default fewer the more orders a day has; and the most seconds.
    jobs, cluster, on_progress
        As for `evaluate`. They do not change the design.
    out
        A folder for the design's files. A search that was stopped carries on there.
    name, options
        The agent's name in the results, and how to read the table of sites.
    """
    began = time.monotonic()
    if not is_dispatcher(agent):
        raise InputError(f"a design needs a live dispatcher, such as VGA(), not {agent!r}")
    on_time = check_number("on_time", on_time, above=True, high=100)
    if on_time <= 1:
        raise InputError(f"on_time is in percent: for {on_time:.0%}, give {100 * on_time:g}")
    margin = None if margin is None else check_number("margin", margin, high=100)
    budget = None if budget is None else check_count("budget", budget, low=FEWEST_DAYS)
    seconds = math.inf if time_limit is None else check_number("time_limit", time_limit, above=True)
    hours = _range("shift_hours", shift_hours, 0.1, 24)
    if (folder := None if out is None else Path(out)) is not None:
        check_folder(folder)
    notes: list[str] = []
    days = {"weekday": weekday, "growth": growth, "volume_spread": volume_spread}
    scenario = _with_days(load_scenario(scenario), days, notes)
    scenario, caps = _offer(scenario, at_most or {}, notes)
    scenario, kept, counts = _with_sites(scenario, sites, keep, stores, options, notes)
    question = Question(scenario, on_time, margin, hours, kept, counts, np.array(caps))
    if (span := np.ptp(question.edges) / HOUR) + 0.5 < hours[0]:
        notes.append(
            f"The orders span only {span:.1f} hours, but a shift has at least {hours[0]:g}. "
            "Shorter ones may cost less: see --shift-hours."
        )
    for note in notes:
        _log.warning("%s", note)
    if folder is not None and (folder / SUMMARY).is_file():
        _log.warning(
            "This replaces the design in %s. Its days stay, so its command gives it back.", folder
        )
    name, status = name or type(agent).__name__.lower(), None
    with interruptible() as limit:
        limit.deadline = began + seconds
        trials = Trials(question, agent, name, limit, folder, on_progress)
        search = Search(question, trials, budget)
        with suppress(Stopped), workers(jobs, cluster) as trials.executor:
            search.run()
            status = "finished"
    status = status or ("interrupted" if limit.interrupted else "time limit")
    found = Design(question.realise(search.layout), summarise(search, name, status, notes))
    if folder is not None:
        found.save(folder)
    return found


def _range(name: str, given: Any, low: float, high: float) -> tuple[float, float]:
    ends = given if isinstance(given, list | tuple) and len(given) == 2 else (given, given)
    least, most = (check_number(name, end, low=low, high=high) for end in ends)
    if least > most:
        raise InputError(f"{name} must go upwards, not from {least:g} to {most:g}")
    return least, most


def _offer(
    scenario: Scenario, at_most: Mapping[str, int], notes: list[str]
) -> tuple[Scenario, list[float]]:
    """The scenario with one vehicle of each type on offer, and those types' caps."""
    caps = {each.name: math.inf for each in scenario.fleet if each.hour_cost}
    unpriced = [each.name for each in scenario.fleet if not each.hour_cost]
    if not caps:
        first = scenario.types_in_use[0].name
        raise InputError(
            f"a design needs a price above 0 for a vehicle's hour, as in --set {first}.hour_cost=18"
        )
    if in_use := [each.name for each in scenario.types_in_use if each.name in unpriced]:
        notes.append(f"Types without an hour_cost are not on offer: {', '.join(in_use)}.")
    if scenario.vehicles is not None or any(each.shifts for each in scenario.fleet):
        notes.append("The given shifts are replaced. The new ones start at stores, without breaks.")
    for name, most in at_most.items():
        if check_choice("vehicle type", name, [*caps, *unpriced]) in caps:
            caps[name] = check_count(f"the most {name}s", most)
    fleet = [replace(each, count=1, shifts=()) for each in scenario.fleet if caps.get(each.name)]
    if not fleet:
        raise InputError("at_most allows no vehicle at all")
    return replace(scenario, fleet=tuple(fleet), vehicles=None), [caps[t.name] for t in fleet]


def _with_days(scenario: Scenario, settings: dict[str, Any], notes: list[str]) -> Scenario:
    """The scenario with a demand that gives any number of days."""
    if days := days_in(scenario.demand):
        if not any(map(len, days)):
            raise InputError("there are no orders to design for")
        fitted = fit(scenario)
        scenario = fitted.scenario
        notes += fitted.notes
        if timed := ", ".join(f"{key}={value:g}" for key, value in fitted.settings.items()):
            notes.append(
                f"The log's times give {timed}. To design with other values, run flashgym fit, "
                "and set them on its scenario."
            )
    return load_scenario(scenario, **{k: v for k, v in settings.items() if v is not None})


def _with_sites(
    scenario: Scenario,
    sites: Any,
    keep: Iterable[str],
    stores: int | tuple[int, int] | None,
    options: ReadOptions | None,
    notes: list[str],
) -> tuple[Scenario, tuple[int, ...], range]:
    """The scenario with all sites as its depots; those that stay open; and how many may be."""
    keep = list(map(id_text, [keep] if isinstance(keep, str) else keep))
    some = orders_behind(scenario.demand) or [day_of(scenario.demand, scenario.city, 0)]
    if any(day.store is not None and any(day.store) for day in some):
        notes.append(
            "The orders name their stores, so those stay and the roster alone is designed."
        )
        if sites is not None or stores not in (None, len(scenario.depots)):
            raise InputError(
                "the orders name their stores, so there are no sites to choose: leave out --sites "
                "and --stores, or let any store supply any order with --column store="
            )
        sites, keep, stores = (), list(scenario.depots), None
    ends = _range("stores", (1, 10**6) if stores is None else stores, 1, 10**6)
    fewest, most = (check_count("stores", end) for end in ends)
    if is_table(sites):
        scenario, sites = _read_sites(scenario, sites, options)
    names = scenario._store_names
    for each in keep:
        if each not in names and each not in scenario.city:
            hint = suggestion(each, list(names)[:50]) if names else ""
            raise InputError(f"cannot keep {each!r}: it is no site's name and no node. {hint}")
    own = set(keep) == set(scenario.depots)  # these are nodes, whatever the sites are called
    kept = dict.fromkeys(keep if own else (names.get(each, each) for each in keep))
    if sites is None:
        sites = propose_sites(scenario, fewest) if most > len(kept) else ()
        if sites:
            named = [node for node in scenario.depots if node in names.values()]
            also = " and the scenario's named stores" * bool(named)
            notes.append(f"No sites were given, so they are customers' places{also}.")
            sites = *named, *sites
    depots = tuple(kept | dict.fromkeys(map(id_text, sites)))
    if off_map := [site for site in depots if site not in scenario.city]:
        raise InputError(f"the site {off_map[0]!r} is not on the map")
    if not (counts := range(max(fewest, len(kept)), min(most, len(depots)) + 1)):
        raise InputError(
            f"with {len(depots):,} sites, of which {len(kept):,} are kept, stores cannot be "
            f"{fewest if fewest > len(depots) else most:,}"
        )
    if len(counts) > 1 and scenario.rules.store_cost is None:
        raise InputError(
            "choosing stores needs the price of one for a day, as in --set store_cost=400. "
            "Or fix their number, with --stores"
        )
    if len(counts) > 1 and scenario.rules.lead_time is None and some[0].deadline is None:
        notes.append(
            "max_delay counts from the nearest store, so fewer stores also mean a slower promise. "
            "Set lead_time to promise the same with any stores."
        )
    return replace(scenario, depots=depots), tuple(range(len(kept))), counts


def _read_sites(
    scenario: Scenario, table: Any, options: ReadOptions | None
) -> tuple[Scenario, tuple[str, ...]]:
    """A table's sites, and the scenario with their names. A map of straight lines gains them."""
    city = scenario.city
    ground = Points(city) if isinstance(city, StraightCity) else city
    sites, names = depots_in(depot_table(table, options), ground)
    if isinstance(ground, Points) and isinstance(city, StraightCity):
        city = ground.city(set(ground.index), detour=city.detour, travel_step=city.travel_step)
        _check_near(city, scenario.city.ids, sites, names)
    return replace(scenario, city=city, _store_names={**scenario._store_names, **names}), sites


def _check_near(city: City, known: Texts, sites: Sequence[str], names: Mapping[str, str]) -> None:
    """Refuse a site that is far from the `known` places, since straight lines have no edge."""
    places, new = (np.array(city.positions)[city.indices(each)] for each in (known, sites))
    metres = KDTree(places).query(new)[0]
    if metres.max() > max(np.hypot(*np.ptp(places, axis=0)), _FAR):
        site = sites[metres.argmax()]
        name = next((name for name, node in names.items() if node == site), site)
        raise InputError(
            f"the site {name!r} is off the map, {metres.max() / 1000:,.0f} km from the nearest "
            "customer: check that its coordinates are not swapped"
        )
