"""`flashgym size orders`: pool, then chain."""

import argparse
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flashgym import InputError
from flashgym._errors import check_number
from flashgym._known_day.budget import check_budget
from flashgym._progress import OnProgress
from flashgym.cli.agents import make_agent
from flashgym.cli.console import print_json, print_table, progress_bar
from flashgym.cli.main import INTERRUPTED
from flashgym.cli.scenario_flags import add_scenario_flags, read_options, scenario_settings
from flashgym.cli.size_common import LOG_INTERVAL, add_result_flags, exit_status
from flashgym.experiments import Run
from flashgym.experiments.episode import was_interrupted
from flashgym.scenario import Scenario, load_scenario
from flashgym.simulation import Dispatcher
from flashgym.sizing import (
    DayPlan,
    improve_fleet,
    online_fleet,
    read_store_counts,
    size_orders,
    without_busiest,
)
from flashgym.sizing._day.pooling import steadying
from flashgym.sizing.orders.comparisons import comparisons, fleets_in
from flashgym.sizing.orders.day_plan import IMPROVED, write_day_plan
from flashgym.sizing.orders.improved import USUAL_STEPS
from flashgym.tables.summaries import check_replaceable

_log = logging.getLogger(__name__)
_COLUMNS = {
    "fleet": ("fleet", ","),
    "fleet_lower_bound": ("at least", ","),
    "tasks": ("tasks", ","),
    "service_rate": ("served %", ".2f"),
    "on_time_rate": ("on time %", ".2f"),
    "mean_delay_s": ("delay s", ".0f"),
    "distance_km": ("km", ",.0f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scenario_flags(parser)
    flag = parser.add_argument_group("demand").add_argument
    flag("--seed", type=int, default=0, help="the day (default 0)")
    counts = "orders for each store and hour; the stores' places are in it, or in --depots FILE"
    flag("--store-counts", type=Path, metavar="FILE", help=counts)
    flag("--count-share", type=float, metavar="SHARE", help="of the counts that become orders")
    flag(
        "--leave-out", type=int, default=0, metavar="N", help="do not load at the N busiest stores"
    )

    flag = parser.add_argument_group("sizing").add_argument
    price = "the cost of a vehicle in chaining (default 2000)"
    flag("--vehicle-cost", type=float, default=2000.0, metavar="S", help=price)
    surcharge = "the cost of starting another task in pooling (default: half a maximum delay's)"
    flag("--new-vehicle-cost", type=float, metavar="S", help=surcharge)
    flag("--no-pooling", action="store_true", help="make each order a task of its own")
    flag(
        "--no-task-delays",
        action="store_true",
        help="start each task as pooled, as the thesis does",
    )
    work = "the steps for each order of the search for a smaller fleet; 0 for none (default 300)"
    flag("--steps", type=int, default=USUAL_STEPS, metavar="N", help=work)
    flag(
        "--compare", action="store_true", help="add encouraged pooling, chaining only, fixed fleet"
    )
    served = "also find the smallest fleet with which the agent serves this share live"
    flag("--service-rate", type=float, metavar="PERCENT", help=served)
    on_time = "the same for the share that it delivers by the deadlines, which noise lowers"
    flag("--on-time-rate", type=float, metavar="PERCENT", help=on_time)
    flag("--agent", metavar="NAME", help="for --compare and the two rates (default vga)")
    add_result_flags(parser, "chaining, and for the search")


def run(args: argparse.Namespace) -> int:
    """Size the fleet in hindsight, and then as the flags ask for comparison."""
    for name, rate in ("service", args.service_rate), ("on-time", args.on_time_rate):
        if rate is not None:
            check_number(f"--{name}-rate, a percentage,", rate, low=1, high=100)
    if args.agent and not (args.compare or _is_live(args)):
        raise InputError("--agent is used only with --service-rate, --on-time-rate or --compare")
    check_budget(args.steps, None)
    if args.out:
        check_replaceable(args.out)
    extra: dict[str, Any] = {}
    search = {"time_limit": min(args.time_limit, 1e9)}
    with progress_bar(LOG_INTERVAL) as show:
        agent, scenario = make_agent(args.agent or "vga"), _scenario(args)
        steady = scenario
        if _is_live(args) and (off := steadying(scenario)):
            _log.warning("Only the live fleet is sized with %s.", " and ".join(off))
            steady = load_scenario(scenario, **off)
        plan = size_orders(
            steady,
            args.seed,
            vehicle_cost=args.vehicle_cost,
            pooling=not args.no_pooling,
            new_vehicle_cost=args.new_vehicle_cost,
            delay_tasks=not args.no_task_delays,
            time_limit=args.time_limit,
            on_progress=show,
        )
        if args.out:  # now, so that nothing that follows can lose it
            write_day_plan(plan, args.out, search)
        status, improved = exit_status(plan.chaining), None
        if args.steps and not status:
            improved = _improve(args, plan, extra, show)
            if args.out:
                write_day_plan(plan, args.out, search | extra, improved)
            if was_interrupted(extra[IMPROVED]):
                _log.warning("Interrupted: this is the smallest fleet so far.")
                status = INTERRUPTED
        status = status or _compare(args, steady, scenario, plan, agent, extra, show)
    if args.out and extra.keys() - {IMPROVED}:
        write_day_plan(plan, args.out, search | extra, improved)
    if args.json:
        print_json({**plan.summary(), **extra})
    else:
        _print_fleets(plan, extra)
    return status


def _is_live(args: argparse.Namespace) -> bool:
    return args.service_rate is not None or args.on_time_rate is not None


def _scenario(args: argparse.Namespace) -> Scenario:
    settings = scenario_settings(args)
    if args.store_counts is None:
        if args.count_share is not None:
            raise InputError("--count-share is used only with --store-counts")
        scenario = load_scenario(args.scenario, **settings)
    else:
        stores = settings.pop("depots", None)
        if "orders" in settings or not isinstance(stores, str | None):
            raise InputError(
                "--store-counts gives the orders and stores: drop --orders, --depots N"
            )
        scenario = load_scenario(args.scenario, **settings)
        share = 1.0 if args.count_share is None else args.count_share
        demand = read_store_counts(
            args.store_counts, scenario.city, stores, share=share, options=read_options(args)
        )
        scenario = load_scenario(scenario, depots=demand.depots, orders=demand)
    return without_busiest(scenario, args.leave_out, seed=args.seed) if args.leave_out else scenario


def _improve(
    args: argparse.Namespace, plan: DayPlan, extra: dict[str, Any], show: OnProgress
) -> Run:
    """Add the improved fleet to `extra`, and return its run."""
    found = improve_fleet(plan, steps=args.steps, time_limit=args.time_limit, on_progress=show)
    extra[IMPROVED] = found.summary()
    return found.run


def _compare(
    args: argparse.Namespace,
    steady: Scenario,
    scenario: Scenario,
    plan: DayPlan,
    agent: Dispatcher,
    extra: dict[str, Any],
    show: OnProgress,
) -> int:
    """Add the comparisons to `extra` one by one, and return the exit status."""
    try:
        if args.compare:
            others = comparisons(steady, plan, agent, time_limit=args.time_limit, on_progress=show)
            for name, summary in others:
                extra.setdefault("comparisons", {})[name] = summary
        if _is_live(args):
            found = online_fleet(
                scenario,
                agent,
                args.service_rate,
                [args.seed],
                on_time_rate=args.on_time_rate,
                guess=plan.fleet,
                on_progress=show,
            )
            shown = max(found.trials, key=found._surplus) if found.fleet is None else found.fleet
            day = found.trials[shown][0]
            extra["online"] = {**found.summary(), "agent": args.agent or "vga", "day": day}
    except KeyboardInterrupt:
        _log.warning("Interrupted: these are the results so far.")
        return INTERRUPTED
    return 0


def _print_fleets(plan: DayPlan, extra: dict[str, Any]) -> None:
    fleets, columns = fleets_in({**plan.summary(), **extra}), dict(_COLUMNS)
    if not any(summary.get("late") for summary in fleets.values()):
        del columns["on_time_rate"]
    print_table(
        ["", *(name for name, _ in columns.values())],
        ([name, *_cells(summary, columns)] for name, summary in fleets.items()),
        f"{len(plan.task):,} orders, {len(plan.record.scenario.depots):,} depots",
    )
    fleet = extra[IMPROVED]["fleet"] if IMPROVED in extra else plan.fleet
    if IMPROVED in extra:
        least = extra[IMPROVED]["fleet_lower_bound"]
        print(f"A plan was found for a fleet of {fleet:,}, and there is none below {least:,}.")
    if "online" not in extra:
        print("This fleet knows the day in advance. --service-rate 99 sizes a live dispatcher's.")
    elif (extra["online"]["fleet"] or fleet) < fleet:
        print("The fleet in hindsight serves every order, but it is no lower bound.")


def _cells(summary: Mapping[str, Any], columns: Mapping[str, tuple[str, str]]) -> list[str]:
    return [
        "" if summary.get(key) is None else format(summary[key], style)
        for key, (_, style) in columns.items()
    ]
