"""Taking a part of a piece's plan apart."""

import numpy as np

from flashgym._jit import inlined, inner
from flashgym._known_day.insertion import supplies
from flashgym._known_day.tables import NONE, Piece, Routes, Work, below, uniform
from flashgym._known_day.timing import is_changed, retime, save

_MOST_STRINGS, _MOST_LEFT_OUT = 3, 3
_STRING, _LONG_STRING, _LONG_CHANCE = 3, 10, 0.05  # the most deliveries in one, mostly and at times
_SWAP_CHANCE = 0.4
_SKIP_CHANCE = 0.6  # of a neighbour of a left-out order, so that each try makes room elsewhere


@inner
def ruin(piece: Piece, routes: Routes, work: Work, seed: int) -> int:
    """Take strings of deliveries out of the routes that pass near an order, and perhaps let
    two of those vehicles swap the rest of their days. Returns the number of loose orders, which
    include some nearby that were left out."""
    random, count = work.random, 0
    strings, skip = 1 + below(random, _MOST_STRINGS), _SKIP_CHANCE * (work.route_of[seed] == NONE)
    left_out, time = below(random, _MOST_LEFT_OUT + 1), 0.0
    for order in piece.related[seed]:
        r = work.route_of[order]
        if r == NONE and (left_out > 0 or order == seed) and order not in work.loose[:count]:
            work.loose[count], count, left_out = order, count + 1, left_out - 1
        elif r != NONE and not is_changed(work, r) and uniform(random) >= skip:
            save(routes, work, r)
            longest = _LONG_STRING if uniform(random) < _LONG_CHANCE else _STRING
            count, start = _remove_string(
                piece, routes, work, order, 1 + below(random, longest), count
            )
            time = start if work.changed[0] == 1 else time
            if work.changed[0] == strings:
                break
    for k in range(1, work.changed[0] + 1):
        _choose_depots(piece, routes, work.changed[k])
        retime(piece, routes, work.changed[k])
    if work.changed[0] and uniform(random) < _SWAP_CHANCE:
        _swap_tails(piece, routes, work, work.changed[1], time)
    return count


@inlined
def _remove_string(
    piece: Piece, routes: Routes, work: Work, order: int, size: int, count: int
) -> tuple[int, float]:
    """Remove so many deliveries in a row, with that of `order`. Returns the new count of loose
    orders, and when that order was delivered."""
    r = work.route_of[order]
    stops, drops, own, time = routes.stops[r], 0, 0, 0.0
    for k in range(routes.length[r]):
        if stops[k].change < 0 and stops[k].order == order:
            own, time = drops, stops[k].start
        drops += stops[k].change < 0
    first = max(min(own - below(work.random, size), drops - size), 0)
    drops = 0
    for k in range(routes.length[r]):
        inside = stops[k].change < 0 and first <= drops < first + size
        if inside and not piece.orders[stops[k].order].cargo:
            work.route_of[stops[k].order], work.loose[count] = NONE, stops[k].order
            count += 1
        drops += stops[k].change < 0
    kept = 0
    for k in range(routes.length[r]):
        if not stops[k].change or work.route_of[stops[k].order] != NONE:
            stops[kept] = stops[k]
            kept += 1
    routes.length[r] = kept
    return count, time


@inlined
def _swap_tails(piece: Piece, routes: Routes, work: Work, first: int, time: float) -> None:
    """Swap all that a vehicle does after about `time` with another, where both are empty."""
    ours = _empty_gap(routes, first, time)
    second, theirs = _partner(piece, routes, work, first, ours)
    if second == NONE:
        return
    save(routes, work, second)
    our_rest, their_rest = routes.length[first] - ours, routes.length[second] - theirs
    spare = routes.stops.shape[1] - 1
    for k in range(1, max(our_rest, their_rest)):
        routes.stops[first, spare] = routes.stops[first, ours + k]
        routes.stops[first, ours + k] = routes.stops[second, theirs + k]
        routes.stops[second, theirs + k] = routes.stops[first, spare]
    routes.length[first], routes.length[second] = ours + their_rest, theirs + our_rest
    for r in (first, second):
        claim(routes, work, r)
        _choose_depots(piece, routes, r)
        retime(piece, routes, r)


@inlined
def _partner(piece: Piece, routes: Routes, work: Work, first: int, gap: int) -> tuple[int, int]:
    """A route and a gap with which a swap is in time: a random one, but mostly with short ways."""
    kind, ours, our_next = (
        piece.vehicles[first].kind,
        routes.stops[first, gap],
        routes.stops[first, gap + 1],
    )
    out, into = piece.hop[kind, ours.place], piece.hop_into[kind, our_next.place]
    best, best_gap, least = NONE, NONE, np.inf
    for r in range(len(routes.length)):
        if r == first or piece.vehicles[r].kind != kind:
            continue
        for k in range(routes.length[r] - 1):
            theirs, their_next = routes.stops[r, k], routes.stops[r, k + 1]
            if theirs.end > our_next.latest:
                break
            if theirs.aboard or ours.end > their_next.latest:
                continue
            there, back = out[their_next.place], into[theirs.place]
            if ours.end + there <= their_next.latest and theirs.end + back <= our_next.latest:
                score = (1 + there + back) * uniform(work.random)
                if score < least:
                    best, best_gap, least = r, k, score
    return best, best_gap


@inlined
def _empty_gap(routes: Routes, r: int, time: float) -> int:
    stops, best, least = routes.stops[r], 0, np.inf
    for k in range(routes.length[r] - 1):
        away = max(stops[k].end - time, time - stops[k + 1].start)
        if not stops[k].aboard and away < least:
            best, least = k, away
    return best


@inlined
def claim(routes: Routes, work: Work, r: int) -> None:
    """Note that a route's orders are in it."""
    for k in range(1, routes.length[r] - 1):
        work.route_of[routes.stops[r, k].order] = r


@inner
def _choose_depots(piece: Piece, routes: Routes, r: int) -> None:
    """Move each visit's loadings to a depot from which the vehicle is sooner at its next stop."""
    stops, vehicle = routes.stops[r], piece.vehicles[r]
    hops, first = piece.hop[vehicle.kind], 1
    while first < routes.length[r] - 1:
        if stops[first].change < 0:
            first += 1
            continue
        end, release, best = first, 0.0, stops[first].place
        while stops[end].change > 0 and stops[end].place == best:
            early = (end - first) * vehicle.load_time
            release = max(release, piece.orders[stops[end].order].release - early)
            end += 1
        before, after = stops[first - 1], stops[end]
        if after.change < 0:
            there, onward = hops[before.place, best], hops[best, after.place]
            least, drive = max(before.end + there, release) + onward, there + onward
            for depot in piece.depots[after.order]:
                if depot == NONE:
                    break
                there, onward = hops[before.place, depot], hops[depot, after.place]
                arrival = max(before.end + there, release) + onward
                if arrival < least and there + onward <= drive:
                    allowed = True
                    for k in range(first, end):
                        allowed &= supplies(piece, stops[k].order, depot)
                    if allowed:
                        best, least = depot, arrival
            for k in range(first, end):
                stops[k].place = best
        first = end
