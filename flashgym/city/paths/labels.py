"""Hub labels: exact shortest paths between all pairs of nodes, without an all-pairs table.

Each node keeps the times to a few hubs (its outward row) and from a few hubs (its inward row).
The invariant: for any two nodes, some shortest path between them passes a hub that is in the
first one's outward row and the second one's inward row. The rows come from one pruned Dijkstra
search a hub and direction (pruned landmark labelling).
"""

import heapq
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import kernel

OUTWARD, INWARD = 0, 1
_HUB, _TIME, _ARC = 0, 1, 2
_TIE = 1e-10  # paths that differ by less are equally short; grids have many


class Labels(NamedTuple):
    """Row ``2 * node + direction`` is the entries ``start[row]:start[row + 1]``."""

    start: Ints
    hub: Array  # uint32, ascending in a row
    time: Floats
    arc: Array  # int32: the node's own arc on the path to or from the hub; -1 at the hub


class _Adjacency(NamedTuple):
    start: Ints
    arc: Ints
    neighbour: Ints
    time: Floats


class _Tree(NamedTuple):
    """The scratch space of a search. Times are infinite between searches."""

    time: Floats
    parent: Ints
    arc: Ints
    settled: Ints  # the labelled nodes, in the order reached
    hub_time: Floats  # between the root and each of its own hubs


def build_labels(nodes: int, tail: Ints, head: Ints, time: Floats) -> Labels:
    """Label the directed graph whose arcs run from `tail` to `head`."""

    def adjacency(here: Ints, there: Ints) -> _Adjacency:
        arcs = np.argsort(here, kind="stable")
        start = np.searchsorted(here[arcs], np.arange(nodes + 1))
        return _Adjacency(start, arcs, there[arcs], time[arcs])

    unreached = np.full((2, nodes), np.inf)
    parent, arc, settled = np.zeros((3, nodes), np.int64)
    tree = _Tree(unreached[0], parent, arc, settled, unreached[1])
    degree = np.bincount(tail, minlength=nodes) * np.bincount(head, minlength=nodes)
    by_degree = np.argsort(-degree, kind="stable")
    return Labels(*_label(adjacency(tail, head), adjacency(head, tail), degree, by_degree, tree))


@kernel
def _label(
    forward: _Adjacency, backward: _Adjacency, degree: Ints, by_degree: Ints, tree: _Tree
) -> tuple[Ints, Array, Floats, Array]:
    nodes = len(degree)
    rows = [np.empty((8, 3)) for _ in range(2 * nodes)]
    filled = np.zeros(2 * nodes, np.int64)
    done = np.zeros(nodes, np.bool_)
    weight = np.zeros(nodes, np.int64)
    root, spare = -1, 0
    for hub in range(nodes):
        while root < 0 or done[root]:
            root, spare = by_degree[spare], spare + 1
        done[root] = True
        reached = 0
        for direction in range(2):
            graph = backward if direction == OUTWARD else forward
            reached = _search(graph, direction, root, hub, rows, filled, tree)
        root = _next_root(tree, reached, done, degree, weight)

    start = np.zeros(2 * nodes + 1, np.int64)
    for row in range(2 * nodes):
        start[row + 1] = start[row] + filled[row]
    total = start[-1]
    hubs, times, arcs = np.empty(total, np.uint32), np.empty(total), np.empty(total, np.int32)
    for row, entries in enumerate(rows):
        for i in range(filled[row]):
            at = start[row] + i
            hubs[at], times[at], arcs[at] = entries[i, _HUB], entries[i, _TIME], entries[i, _ARC]
    return start, hubs, times, arcs


@kernel
def _search(
    graph: _Adjacency,
    direction: int,
    root: int,
    hub: int,
    rows: list[Floats],
    filled: Ints,
    tree: _Tree,
) -> int:
    """Add `hub` to each row that earlier hubs do not cover, and count those rows."""
    own = 2 * root + 1 - direction
    for i in range(filled[own]):
        tree.hub_time[int(rows[own][i, _HUB])] = rows[own][i, _TIME]
    tree.time[root], tree.arc[root] = 0.0, -1
    queue, touched, reached = [(0.0, root)], [root], 0
    while queue:
        time, node = heapq.heappop(queue)
        row = 2 * node + direction
        entries = rows[row]
        covered = time > tree.time[node]
        for i in range(filled[row]):
            if covered or tree.hub_time[int(entries[i, _HUB])] + entries[i, _TIME] <= time + _TIE:
                covered = True
                break
        if covered:
            continue
        if filled[row] == len(entries):
            entries = rows[row] = np.concatenate((entries, entries))
        entry = entries[filled[row]]
        entry[_HUB], entry[_TIME], entry[_ARC] = hub, time, tree.arc[node]
        filled[row] += 1
        tree.settled[reached] = node
        reached += 1
        for i in range(graph.start[node], graph.start[node + 1]):
            neighbour, later = graph.neighbour[i], time + graph.time[i]
            if later < tree.time[neighbour]:
                tree.time[neighbour], tree.parent[neighbour] = later, node
                tree.arc[neighbour] = graph.arc[i]
                touched.append(neighbour)
                heapq.heappush(queue, (later, neighbour))
    for node in touched:
        tree.time[node] = np.inf
    for i in range(filled[own]):
        tree.hub_time[int(rows[own][i, _HUB])] = np.inf
    return reached


@kernel
def _next_root(tree: _Tree, reached: int, done: Bools, degree: Ints, weight: Ints) -> int:
    """A node in the middle of many paths that are still uncovered: that keeps rows short."""
    for i in range(reached):
        weight[tree.settled[i]] = 1
    best, best_score = -1, 0.0
    for i in range(reached - 1, 0, -1):
        node = tree.settled[i]
        weight[tree.parent[node]] += weight[node]
        score = float(weight[node]) * i * degree[node]
        if score > best_score and not done[node]:
            best, best_score = node, score
    return best
