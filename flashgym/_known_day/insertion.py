"""Putting one order where it adds least cost.

The drop-off alone bounds from below what a gap costs. Gaps are tried in the order of that bound,
each with the pick-up in it or in any gap before it, until no bound is below the best.
"""

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import inlined, inner
from flashgym._known_day.tables import NONE, Piece, Routes, Work, uniform
from flashgym._known_day.timing import pushed_delay, retime, save
from flashgym._tolerances import MARGIN


@inner
def insert(
    piece: Piece, routes: Routes, work: Work, order: int, limit: float, blink: float
) -> float:
    """Insert an order if that costs less than `limit`, and return what it costs; else infinity.

    Each choice is overlooked with the chance `blink`, so that any plan can come about.
    """
    count, gaps = _drop_gaps(piece, routes, work.gaps, order, limit), work.gaps
    r = pickup = drop = depot = NONE
    while count:
        kept = first = 0
        for k in range(count):
            gaps[kept] = gaps[k]
            first = kept if gaps[k].bound < min(gaps[first].bound, limit) else first
            kept += gaps[k].bound < limit
        if not kept:
            break
        route, gap, count = gaps[first].route, gaps[first].gap, kept - 1
        bound = gaps[first].bound
        gaps[first] = gaps[count]
        stops = routes.stops[route]
        cost, at, place = _best_pickup(
            piece, stops, route, order, gap, bound, limit, work.random, blink
        )
        if at != NONE:
            limit, r, pickup, drop, depot = cost, route, at, gap, place
    if r == NONE:
        return np.inf
    save(routes, work, r)
    stops, before = routes.stops[r], routes.cost[r]
    for k in range(routes.length[r] - 1, pickup, -1):
        stops[k + 1 + (k > drop)] = stops[k]
    _set(stops[pickup + 1], order, depot, 1)
    _set(stops[drop + 2], order, piece.orders[order].place, -1)
    routes.length[r] += 2
    work.route_of[order] = r
    retime(piece, routes, r)
    return float(min(routes.cost[r] - before, 1e300))


@inlined
def _set(stop: Array, order: int, place: int, change: int) -> None:
    stop["order"], stop["place"], stop["change"] = order, place, change


@inlined
def _drop_gaps(piece: Piece, routes: Routes, gaps: Array, order: int, limit: float) -> int:
    """List the gaps in which the order's drop-off may cost less than `limit`, and count them."""
    own, count = piece.orders[order], 0
    for r in range(len(routes.length)):
        vehicle, stops = piece.vehicles[r], routes.stops[r]
        terms, room = piece.terms[vehicle.kind, order], vehicle.capacity + MARGIN - own.size
        service, soonest, deadline = terms.service, terms.soonest, terms.deadline + MARGIN
        into, out = piece.hop_into[vehicle.kind, own.place], piece.hop[vehicle.kind, own.place]
        last, first = np.uint64(routes.length[r]), np.uint64(1)
        while first < last and stops[first].latest < soonest:
            first += np.uint64(1)
        for k in range(first, last):
            before, after = stops[k - np.uint64(1)], stops[k]
            if before.end + service > deadline:
                break
            there, onward = into[np.uint32(before.place)], out[np.uint32(after.place)]
            done = max(before.end + there + service, soonest)
            drive = max(there - vehicle.stop_time, 0.0) + max(onward - vehicle.stop_time, 0.0)
            delay = done - terms.ideal + max(done + onward - after.start, 0.0) * after.drops
            bound = piece.delay_weight * delay + piece.drive_weight * (drive - after.drive)
            gap = gaps[np.uint64(count)]
            gap.route, gap.gap, gap.bound = r, k - np.uint64(1), bound
            fits = (done <= deadline) & (done + onward <= after.latest) & (before.load <= room)
            count += fits & (bound < limit)
    return count


@inlined
def _best_pickup(
    piece: Piece,
    stops: Array,
    r: int,
    order: int,
    drop: int,
    bound: float,
    limit: float,
    random: Array,
    blink: float,
) -> tuple[float, int, int]:
    """The least cost below `limit` with the drop-off in a given gap, and the pick-up's gap and
    depot; those are NONE if there is none."""
    own, vehicle, depots = piece.orders[order], piece.vehicles[r], piece.depots[order]
    hops, best_gap, best_depot = piece.hop[vehicle.kind], NONE, NONE
    release = max(own.release, vehicle.on)
    if not piece.pre_empty_returns and stops[drop].aboard and stops[drop + 1].change > 0:
        return limit, NONE, NONE
    for gap in range(drop, -1, -1):
        before, after = stops[gap], stops[gap + 1]
        full = before.load + own.size > vehicle.capacity + MARGIN
        if full or release + vehicle.load_time > after.latest:
            break
        # The depot of a loading just before or after, which the order would join.
        behind = before.place if before.change > 0 else NONE
        ahead = after.place if after.change > 0 and gap < drop else NONE
        joins = behind != NONE and behind == ahead
        joins |= not piece.pre_empty_returns and (gap < drop or before.aboard > 0)
        for rank in range(-2, 0 if joins else len(depots)):
            depot = behind if rank == -2 else ahead if rank == -1 else depots[rank]
            if depot == NONE or (rank > -2 and depot == behind) or (rank > -1 and depot == ahead):
                continue
            there = hops[before.place, depot]
            start = max(before.end + there, release)
            if start > vehicle.off + MARGIN or (rank < 0 and not supplies(piece, order, depot)):
                continue
            time, drive = start + vehicle.load_time, max(there - vehicle.stop_time, 0.0)
            if gap < drop:
                time += hops[depot, after.place]
                drive += max(hops[depot, after.place] - vehicle.stop_time, 0.0) - after.drive
                if time > after.latest or bound + piece.drive_weight * drive >= limit:
                    continue
            cost = piece.drive_weight * drive
            cost += _onward_cost(piece, stops, r, order, gap, drop, depot, time)
            if cost < limit and uniform(random) >= blink:
                limit, best_gap, best_depot = cost, gap, depot
        if not piece.pre_empty_returns and gap < drop and not before.aboard:
            break
    return limit, best_gap, best_depot


@inlined
def _onward_cost(
    piece: Piece, stops: Array, r: int, order: int, pickup: int, drop: int, depot: int, time: float
) -> float:
    """What an insertion adds from `time` on: the arrival at the stop after the pick-up, or the end
    of the loading if the drop-off is next."""
    vehicle, place, after = piece.vehicles[r], piece.orders[order].place, stops[drop + 1]
    terms, origin, delay = piece.terms[vehicle.kind, order], depot, 0.0
    if pickup < drop:
        push = time - (stops[pickup + 1].start - stops[pickup + 1].wait)
        for k in range(pickup + 1, drop + 1):
            push = max(push - stops[k].wait, 0.0)
            delay += push * (stops[k].change < 0)
        time, origin = stops[drop].end + push, stops[drop].place
    there = piece.hop_into[vehicle.kind, place, origin]
    onward, done = piece.hop[vehicle.kind, place, after.place], time + there + terms.service
    if done > terms.deadline + MARGIN or done + onward > after.latest:
        return np.inf
    delay += done - terms.ideal + pushed_delay(piece, stops, drop + 1, done + onward)
    drive = max(there - vehicle.stop_time, 0.0) + max(onward - vehicle.stop_time, 0.0)
    return float(piece.delay_weight * delay + piece.drive_weight * (drive - after.drive))


@inlined
def supplies(piece: Piece, order: int, depot: int) -> bool:
    """Whether an order may be loaded at a depot."""
    if piece.orders[order].any_depot:
        return True
    found = False
    for listed in piece.depots[order]:
        found |= listed == depot
    return found
