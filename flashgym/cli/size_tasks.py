"""`flashgym size tasks`: fleet sizing with delays."""

import argparse
from dataclasses import asdict, fields
from functools import partial

from flashgym._errors import InputError, check_number
from flashgym._progress import OnProgress
from flashgym.city.formats.files import is_straight, note_map
from flashgym.cli.console import print_json, print_table, progress_bar
from flashgym.cli.scenario_flags import (
    add_map_flags,
    add_table_flags,
    city_from,
    count_or_path,
    read_options,
)
from flashgym.cli.size_common import LOG_INTERVAL, add_result_flags, exit_status
from flashgym.sizing import (
    Costs,
    FleetPlan,
    Pruning,
    Tasks,
    minimum_fleet,
    random_tasks,
    read_tasks,
    trade_off,
)
from flashgym.sizing.files import read_rides, write_plan
from flashgym.sizing.rides.pooling import pool_rides
from flashgym.sizing.rides.rides import Limits, Rides
from flashgym.sizing.tasks.options import check_time_limit
from flashgym.sizing.tasks.solve import METHODS
from flashgym.sizing.tasks.tasks import LONGEST
from flashgym.tables.readings import gathering
from flashgym.tables.summaries import check_replaceable

_COLUMNS = {
    "vehicle_cost": ("vehicle cost", ",.10g"),
    "fleet": ("fleet", ","),
    "relocation_s": ("relocation s", ",.0f"),
    "delay_s": ("delay s", ",.0f"),
    "cost": ("cost", ",.0f"),
    "lower_bound": ("lower bound", ",.0f"),
    "gap": ("gap", ".2%"),
    "status": ("status", ""),
    "mean_ride_wait_s": ("mean wait s", ",.0f"),
    "mean_ride_delay_s": ("mean ride delay s", ",.0f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    group = parser.add_argument_group("tasks")
    add_map_flags(group)
    flag = group.add_argument
    source = "a table, or how many to draw over 8 hours"
    flag("--tasks", required=True, type=count_or_path, metavar="FILE|N", help=source)
    flag("--seed", type=int, default=0, help="of drawn tasks (default 0)")
    lateness = "how late a task may start, unless its row says otherwise (default 0)"
    flag("--max-delay", type=float, metavar="S", help=lateness)

    slack = "A pooled task may start as late as its rides allow, or up to --max-delay if less."
    flag = parser.add_argument_group("pooling rides", slack).add_argument
    flag("--pool", type=int, metavar="SEATS", help="take the rows as rides, and pool them first")
    flag("--max-wait", type=float, metavar="S", help="the longest from a request to its pick-up")
    detour = "how much later a ride may arrive than if driven straight at once, with its wait"
    flag("--max-detour", type=float, metavar="S", help=detour)

    flag = parser.add_argument_group("costs").add_argument
    price = "the cost of a vehicle (default 2000); a list gives the trade-off curve"
    flag(
        "--vehicle-cost", type=_numbers, nargs="+", default=[[2000.0]], metavar="S[,S]", help=price
    )
    for name in ("delay", "relocation"):
        weight = f"the cost of a second of {name} (default 1)"
        flag(f"--{name}-weight", type=float, default=1.0, metavar="W", help=weight)

    search = parser.add_argument_group("search")
    flag = search.add_argument
    flag("--max-relocation", type=float, metavar="S", help="the longest drive between two tasks")
    flag("--delay-cap", type=float, metavar="S", help="delay no task by more than this")
    flag("--successors", type=int, metavar="N", help="try only a task's N cheapest successors")
    flag("--ends-first", action="store_true", help="follow a task only by one that ends later")
    methods = "search: heuristics alone; milp: go on until proven optimal; auto: milp if small"
    flag = search.add_mutually_exclusive_group().add_argument
    flag("--method", choices=METHODS, default="auto", help=methods)
    fewest = "give the plan without delays that has the fewest vehicles, whatever they cost"
    flag("--minimum-fleet", action="store_true", help=fewest)
    add_result_flags(parser, "the search")
    add_table_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Size the fleet at each vehicle cost. The last one's plan heads the result."""
    points = [
        Costs(vehicle, delay=args.delay_weight, relocation=args.relocation_weight)
        for listed in args.vehicle_cost
        for vehicle in listed
    ]
    pruning = Pruning(**{each.name: getattr(args, each.name) for each in fields(Pruning)})
    check_time_limit(args.time_limit)
    if args.minimum_fleet and len(points) > 1:
        raise InputError("--minimum-fleet gives one plan, so it takes only one --vehicle-cost")
    limits = _limits(args)
    if args.out:
        check_replaceable(args.out)
    with gathering() as read:
        tasks = _tasks(args)
    with progress_bar(LOG_INTERVAL) as show:
        title = f"{len(tasks):,} tasks"
        if limits and isinstance(tasks, Rides):
            rides, tasks = tasks, _pooled(tasks, limits, args.max_delay, show)
            title = f"{len(rides):,} rides in {len(tasks):,} tasks"
        if args.minimum_fleet:
            plans = [minimum_fleet(tasks, points[0], pruning)]
        else:
            search = {"method": args.method, "time_limit": args.time_limit, "on_progress": show}
            plans = trade_off(tasks, [p.vehicle for p in points], points[0], pruning, **search)

    curve = plans if len(points) > 1 else []
    if args.json:
        more = {"curve": [plan.summary() for plan in curve]} if curve else {}
        print_json({**plans[-1].summary(), **more, "read": read})
    else:
        _print_plans(plans, title)
    if args.out:
        used = {"method": args.method, "time_limit": min(args.time_limit, 1e9)}
        write_plan(
            plans[-1],
            args.out,
            curve,
            {"method": "minimum fleet"} if args.minimum_fleet else used,
            read,
        )
    return exit_status(plans[-1])


def _tasks(args: argparse.Namespace) -> Tasks:
    if args.map is None and args.place is None:
        raise InputError("name a map with --map or --place. --map straight needs only coordinates")
    max_delay, options = args.max_delay or 0.0, read_options(args)
    if isinstance(args.tasks, int):
        tasks = random_tasks(city_from(args), args.tasks, max_delay=max_delay, seed=args.seed)
        if args.pool:
            tasks = Rides(tasks.city, tasks.origin, tasks.destination, tasks.start)
    else:
        read = read_rides if args.pool else partial(read_tasks, max_delay=max_delay)
        city = args.map if is_straight(args.map) else city_from(args)
        tasks = read(args.tasks, city, options=options)
    note_map(tasks.city, args.map or args.place)
    return tasks


def _limits(args: argparse.Namespace) -> Limits | None:
    """The limits of pooling, if the flags ask for it."""
    given = {"--pool": args.pool, "--max-wait": args.max_wait, "--max-detour": args.max_detour}
    missing = [flag for flag, value in given.items() if value is None]
    if len(missing) == len(given):
        return None
    if missing:
        raise InputError(
            f"pooling rides needs {' and '.join(missing)} too, as in "
            "--pool 4 --max-wait 300 --max-detour 600"
        )
    check_number("max_delay", args.max_delay or 0, high=LONGEST)
    return Limits(*given.values())


def _pooled(rides: Rides, limits: Limits, max_delay: float | None, show: OnProgress) -> Tasks:
    tasks = pool_rides(rides, **asdict(limits), on_progress=show)
    return tasks if max_delay is None else tasks.with_max_delay(max_delay)


def _print_plans(plans: list[FleetPlan], title: str) -> None:
    summaries = [plan.summary() for plan in plans]
    shown = {key: column for key, column in _COLUMNS.items() if key in summaries[0]}
    rows = [[format(each[key], style) for key, (_, style) in shown.items()] for each in summaries]
    print_table([name for name, _ in shown.values()], rows, title)


def _numbers(text: str) -> list[float]:
    # "2,000" would otherwise be read as the two costs 2 and 0.
    parts = text.split(",")
    try:
        if any(len(part) > 1 and part[0] == "0" and part[1] != "." for part in parts[1:]):
            raise ValueError
        return [float(part) for part in parts]
    except ValueError:
        message = f"needs numbers, as in 400,800,2000, without thousands marks, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None
