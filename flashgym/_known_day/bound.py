"""A number of vehicles below which no plan serves a day's orders.

Each order that must be loaded and delivered within some interval takes up some vehicle time there,
and one vehicle has only the interval's length. Driving is counted in three ways that each hold
alone, and the largest result over all ways and many intervals is the bound.
"""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._known_day.day import Day
from flashgym.city.paths.roads import MATRIX, travel_table

_ENDS = 500  # the most times at which intervals begin, and at which they end
_BLOCK = 256  # orders whose travel times are looked up together
_ROUNDING = 1e-6


def fewest_possible(day: Day) -> int:
    """The bound for vehicles of the first type, and all the servable orders."""
    world, terms, orders = day.world, day.terms, np.flatnonzero(day.servable)
    if not len(orders):
        return 0
    node, release, deadline = terms.node[orders], day.release[orders], terms.deadline[orders, 0]
    handling = world.load_time[0] + terms.service_time[orders, 0]
    bounds = [_by_intervals(release, deadline, handling + _last_hops(day, orders), 0.0)]
    if world.roads.first_row[0] != MATRIX:  # in which a detour may be the quicker way
        share = np.minimum(day.size[orders] / world.capacity[0], 1)
        # An order fills its share of a vehicle for at least its direct way.
        carried = share * (terms.least_time[orders, 0] - handling)
        bounds.append(_by_intervals(release, deadline, handling + carried, 0.0))
        # What is delivered between two loadings was on board together, and that round lasts as
        # long as the way to any of it and back. A vehicle's last round need not come back.
        stop_time = world.parking_time[0] + world.leaving_time[0]
        back = world.home_time[0, node] + stop_time * (world.depot_index[node] < 0)
        rounds = share * (world.depot_time[0, node] + back)
        bounds.append(_by_intervals(release, deadline, handling + rounds, float(back.max())))
    return max(int(np.ceil(max(bounds) - _ROUNDING)), 1)


def _last_hops(day: Day, orders: Ints) -> Floats:
    """The least hop to each order's customer: from a depot, or from the customer of another order
    that can be delivered while this one is on board."""
    world, node = day.world, day.terms.node[orders]
    release, deadline = day.release[orders], day.terms.deadline[orders, 0]
    hops, stop_time = world.depot_time[0, node], world.parking_time[0] + world.leaving_time[0]
    for block in np.array_split(release.argsort(), len(orders) // _BLOCK + 1):
        others = np.flatnonzero(
            (deadline >= release[block].min()) & (release <= deadline[block].max())
        )[:, None]
        times = travel_table(world.roads, 0, node[others[:, 0]], node[block])
        times += stop_time * (node[others] != node[block])
        together = (deadline[others] >= release[block]) & (release[others] <= deadline[block])
        nearest = times.min(axis=0, where=together & (others != block), initial=np.inf)
        hops[block] = np.minimum(hops[block], nearest)
    return hops


def _by_intervals(release: Floats, deadline: Floats, seconds: Floats, overrun: float) -> float:
    """The most vehicles that the orders within one interval keep busy, if each vehicle has
    `overrun` seconds beyond it."""
    shares = np.linspace(0, 1, _ENDS)
    starts, ends = (
        np.unique(np.quantile(t, shares, method="nearest")) for t in (release, deadline)
    )
    work = np.zeros((len(starts), len(ends)))
    cells = starts.searchsorted(release, "right") - 1, ends.searchsorted(deadline)
    np.add.at(work, cells, seconds)
    within = work[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    length = np.maximum(ends - starts[:, None], 0) + overrun + _ROUNDING
    return float((within / length).max())
