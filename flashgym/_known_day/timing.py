"""The times and the cost of a route in a piece. Every stop starts as early as it can."""

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import inlined, inner
from flashgym._known_day.tables import Piece, Routes, Work
from flashgym._tolerances import MARGIN


@inner
def retime(piece: Piece, routes: Routes, r: int) -> None:
    """Work out all that follows from a route's stops. Its cost is infinite if it is too late."""
    stops, last, vehicle = routes.stops[r], routes.length[r] - 1, piece.vehicles[r]
    hops, terms = piece.hop[vehicle.kind], piece.terms[vehicle.kind]
    time, load, aboard, delay, drive = stops[0].end, stops[0].load, int(stops[0].aboard), 0.0, 0.0
    for k in range(1, last + 1):
        stop = stops[k]
        hop = hops[stops[k - 1].place, stop.place]
        arrival = max(time + hop, vehicle.on)
        stop.drive = max(hop - vehicle.stop_time, 0.0)
        stop.start = time = arrival
        if stop.change > 0:
            stop.start = max(arrival, piece.orders[stop.order].release)
            time = stop.start + vehicle.load_time
            load += piece.orders[stop.order].size
        elif stop.change < 0:
            time += terms[stop.order].service
            delay += max(time - terms[stop.order].ideal, 0.0)
            load -= piece.orders[stop.order].size
        aboard += stop.change
        drive += stop.drive
        stop.wait, stop.end, stop.load, stop.aboard = stop.start - arrival, time, load, aboard

    end, tail = stops[last], piece.tails[stops[last].order]
    delay += _tail_delay(piece, end.order, -np.inf, end.start)
    latest = end.latest = min(tail.latest, vehicle.off - tail.to_last_load) + MARGIN
    in_time = end.start <= latest and tail.last_load <= vehicle.off + MARGIN
    next_wait, drops, end.drops = last, 0, 0
    for k in range(last - 1, 0, -1):
        stop, after = stops[k], stops[k + 1]
        limit = vehicle.off
        if stop.change < 0:
            limit = terms[stop.order].deadline - terms[stop.order].service
            drops += 1
        latest = min(latest - (after.start - after.wait - stop.start), limit + MARGIN)
        in_time &= stop.start <= latest
        stop.latest, stop.next_wait, stop.drops = latest, next_wait, drops
        if stop.wait > 0:
            next_wait, drops = k, 0
    cost = piece.delay_weight * delay + piece.drive_weight * drive
    routes.cost[r] = cost if in_time else np.inf


@inlined
def pushed_delay(piece: Piece, stops: Array, k: int, arrival: float) -> float:
    """The delay that is added if the vehicle reaches stop `k` no sooner than `arrival`."""
    push, delay = arrival - stops[k].start, 0.0
    while push > 0 and stops[k].change:
        delay += push * stops[k].drops
        k = stops[k].next_wait
        push -= stops[k].wait
    if push > 0:
        delay += _tail_delay(piece, stops[k].order, stops[k].start, stops[k].start + push)
    return delay


@inlined
def _tail_delay(piece: Piece, tail: int, early: float, late: float) -> float:
    """What the later of two arrivals adds to the delay in a tail. Its last bend is infinite."""
    k, delay = 0, 0.0
    while piece.bends[tail, k, 0] < late:
        delay += (late - max(piece.bends[tail, k, 0], early)) * piece.bends[tail, k, 1]
        k += 1
    return delay


@inlined
def copy_route(source: Routes, target: Routes, r: int) -> None:
    """Make a route of `target` the same as in `source`."""
    for k in range(source.length[r]):
        target.stops[r, k] = source.stops[r, k]
    target.length[r], target.cost[r] = source.length[r], source.cost[r]


@inlined
def is_changed(work: Work, r: int) -> bool:
    """Whether this step has changed a route."""
    found = False
    for k in range(1, work.changed[0] + 1):
        found |= work.changed[k] == r
    return found


@inner
def save(routes: Routes, work: Work, r: int) -> None:
    """Keep a route as it was before this step, which is about to change it."""
    if not is_changed(work, r):
        work.changed[0] += 1
        work.changed[work.changed[0]] = r
        copy_route(routes, work.saved, r)
