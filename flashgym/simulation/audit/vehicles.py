"""What each vehicle did, checked against what it could do."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from flashgym.simulation.audit.folder import Move, Run, Vehicle
from flashgym.simulation.audit.replay import SLACK
from flashgym.simulation.audit.ways import has_legs


class _Stay(NamedTuple):
    node: str
    arrive: float
    depart: float


class _Task(NamedTuple):
    """A loading or a service."""

    start: float
    end: float
    loading: bool
    node: str
    order: str
    cancels: bool = False  # or else the moment at which an order on board is cancelled


def check_vehicles(run: Run) -> Iterator[str]:
    """Each vehicle drives real arcs, works where it stands, and does one thing at a time."""
    moves, tasks = defaultdict(list), defaultdict(list)
    for move in run.moves:
        moves[move.vehicle].append(move)
    for o in run.loaded:
        loaded = o.load_start_s + run.config["fleet"][o.mode]["load_time"]
        tasks[o.vehicle].append(_Task(o.load_start_s, loaded, True, o.depot, o.order))
        if o.order in run.cancelled:
            gone = run.cancelled[o.order]
            tasks[o.vehicle].append(_Task(gone, gone, False, "", o.order, cancels=True))
            continue
        arrived = o.delivered_s - run.terms_of(o).service_time
        if arrived < loaded - SLACK:
            yield f"sequence: order {o.order} is handed over before it is loaded"
        tasks[o.vehicle].append(_Task(arrived, o.delivered_s, False, o.node, o.order))
    sizes = {row.order: row.size for row in run.demand}
    for vehicle in run.vehicles:
        stays = [_Stay(vehicle.start_node, run.summary["start_s"], math.inf)]
        own_moves, own_tasks = moves[vehicle.vehicle], tasks[vehicle.vehicle]
        vehicle = vehicle._replace(off_s=run.off[vehicle.vehicle])
        faults = [*_drive(run, own_moves, stays), *_shift(vehicle, own_moves, own_tasks)]
        faults += _pauses(run, vehicle, own_moves, own_tasks)
        faults = faults or list(_work(run, vehicle, stays, own_tasks, sizes))
        faults = faults or list(_detours(run, vehicle, stays, own_tasks))
        faults = faults or list(_range(run, vehicle, stays, own_moves, own_tasks))
        for rule, fault in faults:
            yield f"{rule}: vehicle {vehicle.vehicle} {fault}"


def _drive(run: Run, moves: list[Move], stays: list[_Stay]) -> Iterator[tuple[str, str]]:
    """Check the moves, and add to `stays` where the vehicle stood between them."""
    for _, mode, origin, destination, depart, arrive, metres in moves:
        arc, last = run.ways[mode].arc(origin, destination), stays[-1]
        if arc is None:
            yield "arc", f"moves from {origin} to {destination}, but there is no such arc"
        elif not any(
            abs(arrive - depart - _arc_time(run, mode, origin, destination, entered)) <= SLACK
            for entered in (depart + SLACK, depart - SLACK)  # rounding may cross a period's start
        ):
            took = f"takes {arrive - depart:.3f} s from {origin} to {destination}"
            yield (
                "travel time",
                f"{took}, not {_arc_time(run, mode, origin, destination, depart):.3f}",
            )
        elif not abs(metres - arc[1]) <= SLACK:
            yield "length", f"covers {metres} m from {origin} to {destination}, not {arc[1]:.3f}"
        if origin != last.node or not depart >= last.arrive - SLACK:
            was = f"it reached {last.node} at {last.arrive}"
            yield "continuity", f"leaves {origin} at {depart}, but {was}"
        stays[-1] = last._replace(depart=depart)
        stays.append(_Stay(destination, arrive, math.inf))


def _arc_time(run: Run, mode: str, origin: str, destination: str, entered: float) -> float:
    expected = run.periods.way(mode, entered).arc(origin, destination) or (math.inf,)
    return expected[0] * run.factors.travel(origin, destination, entered)


def _range(
    run: Run, vehicle: Vehicle, stays: list[_Stay], moves: list[Move], tasks: list[_Task]
) -> Iterator[tuple[str, str]]:
    """Between two stays that recharge it, a vehicle keeps to its range. At the day's end it could.

    Where the quickest way is not the shortest, a way may turn out longer than was planned. There it
    is enough that the shortest way past the same stops is within the range.
    """
    spec, way = run.config["fleet"][vehicle.mode], run.ways[vehicle.mode]
    if spec["range"] is None:
        return
    strict = way.metric and not (run.periods.by_arc and spec["moves"] == "streets")
    metres, since = 0.0, stays[0]
    for stay, move in zip(stays[1:], moves, strict=True):
        metres += move.length_m
        charges = stay.depart - stay.arrive >= spec["recharge_time"] - SLACK
        if stay is not stays[-1] and not (charges and stay.node in run.depots):
            continue
        onward = 0.0 if stay.node in run.depots else way.least_metres(stay.node, run.depots)
        needed = metres + onward
        if needed > spec["range"] + 100 * SLACK and not strict:
            between = (t for t in sorted(tasks) if since.depart <= t.start <= stay.arrive)
            stops = [since.node, *(task.node for task in between if not task.cancels)]
            needed = sum(way.least_metres(a, [b]) for a, b in pairwise(stops))
            needed += way.least_metres(stops[-1], run.depots)
        if needed > spec["range"] + 100 * SLACK:
            yield "range", f"needs {needed:.1f} m from {since.depart} on, of {spec['range']:g}"
        metres, since = 0.0, stay


def _shift(vehicle: Vehicle, moves: list[Move], tasks: list[_Task]) -> Iterator[tuple[str, str]]:
    """Nothing happens before the shift, and after it only the delivery of what is on board."""
    first = min([*(move.depart_s for move in moves), *(t.start for t in tasks)], default=math.inf)
    if first < vehicle.on_s - SLACK:
        yield "shift", f"works at {first}, but comes on at {vehicle.on_s}"
    for task in tasks:
        if task.loading and task.start > vehicle.off_s + SLACK:
            yield (
                "shift",
                f"loads order {task.order} at {task.start}, but is off at {vehicle.off_s}",
            )
    done = max((task.end for task in tasks), default=-math.inf)
    last_cancelled = max((task.end for task in tasks if task.cancels), default=-math.inf)
    for move in moves:
        empty = move.arrive_s > done + SLACK and move.depart_s >= last_cancelled
        if move.depart_s > vehicle.off_s + SLACK and empty:
            yield "shift", f"drives empty at {move.depart_s}, but is off at {vehicle.off_s}"


def _pauses(
    run: Run, vehicle: Vehicle, moves: list[Move], tasks: list[_Task]
) -> Iterator[tuple[str, str]]:
    """A vehicle starts nothing while it is held or has a break, and no loading once that is due."""
    own = (each for each in run.events if each.vehicle == vehicle.vehicle)
    pauses = [("hold", each.time_s, each.until_s) for each in own if each.event == "hold"]
    for _, start, end in (each for each in run.breaks if each.vehicle == vehicle.vehicle):
        before = {task.order for task in tasks if task.loading and task.start <= start + SLACK}
        work = [task for task in tasks if task.order in before]
        needed = max([start, *(task.start for task in work)])
        arrivals = (move.arrive_s for move in moves if move.depart_s < needed - SLACK)
        begins = max([start, *(task.end for task in work if not task.cancels), *arrivals])
        pauses.append(("break", begins + 2 * SLACK, begins + end - start))
        if late := [t for t in tasks if t.loading and start + SLACK < t.start < begins + SLACK]:
            yield "break", f"loads order {late[0].order}, but its break is due at {start}"
    starts = [*(move.depart_s for move in moves), *(t.start for t in tasks if not t.cancels)]
    for rule, start, end in pauses:
        if inside := [time for time in starts if start <= time < end - SLACK]:
            yield rule, f"works at {min(inside)}, but has a {rule} until {end:.3f}"


def _detours(
    run: Run, vehicle: Vehicle, stays: list[_Stay], tasks: list[_Task]
) -> Iterator[tuple[str, str]]:
    """Where no rule lets a loaded vehicle change its mind, it goes only to its customers, and an
    empty one only to depots."""
    free = any(run.config[rule] for rule in ("wait_anywhere", "reordering", "pre_empty_returns"))
    if free or run.events or not has_legs(run.ways[vehicle.mode]):
        return
    for node, arrive, depart in stays[1:]:
        if any(t.node == node and arrive - SLACK <= t.start <= depart + SLACK for t in tasks):
            continue
        loaded = sum(t.loading and t.start < arrive - SLACK for t in tasks)
        served = sum(not t.loading and t.start <= arrive + SLACK for t in tasks)
        if loaded > served or node not in run.depots:
            yield "detour", f"goes to {node} at {arrive}, where it has nothing to do"


def _work(
    run: Run, vehicle: Vehicle, stays: list[_Stay], tasks: list[_Task], sizes: dict[str, float]
) -> Iterator[tuple[str, str]]:
    spec = run.config["fleet"][vehicle.mode]
    capacity, parking, leaving = spec["capacity"], spec["parking_time"], spec["leaving_time"]
    on_board: dict[str, float] = {}
    stay, free, loading_stay, first_service = 0, -math.inf, -1, math.inf
    for task in _in_sequence(tasks):
        if task.cancels:
            on_board.pop(task.order, None)
            continue
        doing = f"{'loads' if task.loading else 'hands over'} order {task.order} at {task.start}"
        found = _find_stay(stays, stay, task, parking, leaving)
        if found is None and _find_stay(stays, stay, task, 0, leaving) is not None:
            yield "parking", f"{doing}, less than {parking:g} s after it arrives"
        elif found is None and _find_stay(stays, stay, task, 0, 0) is not None:
            yield "leaving", f"{doing}, and drives off less than {leaving:g} s after that ends"
        elif found is None:
            yield "presence", f"{doing}, but does not stand at {task.node} then"
        stay = stay if found is None else found
        if task.start < free - SLACK:
            yield "overlap", f"{doing}, but is busy until {free}"
        if task.loading:
            # A service of no duration at this instant may have come after this loading.
            goes_on = loading_stay == stay and first_service >= task.start - SLACK
            if on_board and not goes_on and not run.config["pre_empty_returns"]:
                yield "pre-empty return", f"{doing}, before it is empty"
            loading_stay, first_service = stay, first_service if on_board else math.inf
            on_board[task.order] = sizes[task.order]
            if sum(on_board.values()) > capacity + SLACK:
                yield (
                    "capacity",
                    f"{doing}, and then holds {sum(on_board.values()):g} of {capacity:g}",
                )
        else:
            on_board.pop(task.order, None)
            first_service = min(first_service, task.start)
        free = max(free, task.end)


def _find_stay(
    stays: list[_Stay], first: int, task: _Task, parking: float, leaving: float
) -> int | None:
    while first and stays[first - 1].depart >= task.end - SLACK:  # arcs of zero time
        first -= 1
    for index in range(first, len(stays)):
        node, arrive, depart = stays[index]
        if arrive > task.start + SLACK:
            break
        parked = not index or arrive + parking <= task.start + SLACK  # it starts the day parked
        if node == task.node and parked and task.end + leaving <= depart + SLACK:
            return index
    return None


def _in_sequence(tasks: list[_Task]) -> list[_Task]:
    """By time. Tasks of no duration at one instant go in the order that keeps the load least."""
    loaded = {task.order: task.end for task in tasks if task.loading}
    served = {task.order: task.end for task in tasks if not task.loading}
    instant: dict[float, float] = {}
    latest = -math.inf
    for moment in sorted({moment for task in tasks for moment in (task.start, task.end)}):
        latest = instant[moment] = latest if moment - latest <= SLACK else moment

    def key(task: _Task) -> tuple[float, float, int, str, bool]:
        at_once = instant[loaded[task.order]] == instant[served[task.order]]
        rank = 1 if at_once else 2 if task.loading else 0
        return instant[task.start], instant[task.end], rank, task.order, not task.loading

    return sorted(tasks, key=key)
