"""The sites nearest to each node, without a table of all sites and nodes."""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import kernel
from flashgym.city.paths.labels import INWARD, OUTWARD
from flashgym.city.paths.roads import MATRIX, Roads, travel_pairs, travel_table

_AT_ONCE = 2**22  # pairs of a site and a node
_FEW_SITES = 256  # up to here, trying all is as quick as any index
_SPARE = 8  # sites on a shortlist beyond those wanted, so that ties go to the first as a rule


def nearest_sites(
    roads: Roads,
    way: int,
    sites: Ints,
    nodes: Ints,
    count: int,
    *,
    towards: bool = False,
    digits: int | None = None,
) -> tuple[Ints, Floats]:
    """``[node, rank]``: the positions in `sites` of the `count` nearest, and their travel times.

    Times are from the site to the node, or the other way if `towards`. Of sites that are equally
    near, to so many `digits`, the first in `sites` comes first.
    """
    count = min(count, len(sites))
    try_all = len(sites) <= max(_FEW_SITES, 4 * count) or roads.first_row[way] == MATRIX
    sites, nodes = np.array(sites), np.array(nodes)  # kernels are compiled for writable arrays
    if not try_all:
        shortlists = _shortlists(roads, way, sites, nodes, count + _SPARE, towards)
    ranked, times = np.empty((len(nodes), count), np.int64), np.empty((len(nodes), count))
    rows = max(_AT_ONCE // (len(sites) if try_all else count + _SPARE), 1)
    for part in (slice(first, first + rows) for first in range(0, len(nodes), rows)):
        if try_all:
            tried = np.arange(len(sites))[None]
            table = (
                travel_table(roads, way, nodes[part], sites)
                if towards
                else travel_table(roads, way, sites, nodes[part]).T
            )
        else:
            tried = shortlists[part]
            ends = sites[tried].ravel(), nodes[part].repeat(tried.shape[1])
            table = travel_pairs(roads, way, *ends[:: -1 if towards else 1]).reshape(tried.shape)
        keys = table if digits is None else table.round(digits)
        best = keys.argmin(1)[:, None] if count == 1 else keys.argsort(1, "stable")[:, :count]
        ranked[part], times[part] = (np.take_along_axis(a, best, 1) for a in (tried, table))
    return ranked, times


def _shortlists(
    roads: Roads, way: int, sites: Ints, nodes: Ints, width: int, towards: bool
) -> Ints:
    """``[node, width]``: sites among which are the nearest, in ascending position."""
    if roads.first_row[way] < 0:
        from scipy.spatial import KDTree

        return np.sort(KDTree(roads.point[sites]).query(roads.point[nodes], width)[1])
    # A path between a site and a node passes a hub of both, so each hub lists its sites by time.
    rows = roads.first_row[way] + 2 * sites + (INWARD if towards else OUTWARD)
    lengths = roads.start[rows + 1] - roads.start[rows]
    site = np.arange(len(sites)).repeat(lengths)
    entry = np.arange(len(site)) + (roads.start[rows] - (lengths.cumsum() - lengths))[site]
    order = np.lexsort((roads.hub_time[entry], roads.hub[entry]))
    first = roads.hub[entry[order]].searchsorted(np.arange(roads.nodes + 1))
    own_rows = roads.first_row[way] + 2 * nodes + (OUTWARD if towards else INWARD)
    listed = first, site[order], roads.hub_time[entry[order]]
    return np.sort(_through_hubs(roads, own_rows, *listed, width))


@kernel
def _through_hubs(
    roads: Roads, rows: Ints, first: Ints, site: Ints, time: Floats, width: int
) -> Ints:
    """For each row of labels, the nearest sites. Hub h lists ``site[first[h]:first[h + 1]]``."""
    found, best = np.empty((len(rows), width), np.int64), np.empty(width)
    for n, row in enumerate(rows):
        for k in range(width):
            found[n, k], best[k] = k, np.inf
        for i in range(roads.start[row], roads.start[row + 1]):
            for j in range(first[roads.hub[i]], first[roads.hub[i] + 1]):
                total = roads.hub_time[i] + time[j]
                if total >= best[-1]:
                    break
                at = 0
                while at < width - 1 and found[n, at] != site[j]:
                    at += 1
                if total < best[at]:  # it takes its own old place or the last, and moves up
                    while at and best[at - 1] > total:
                        found[n, at], best[at] = found[n, at - 1], best[at - 1]
                        at -= 1
                    found[n, at], best[at] = site[j], total
    return found
