"""The assignment ILP in the form that the solvers take: weighted set packing."""

from typing import NamedTuple, Protocol

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import inner, kernel

PROVEN = 1e-3  # a solution this close to its bound is optimal


class Packing(NamedTuple):
    """Choose a column for each vehicle, with no order twice, at the least total weight.

    Vehicle v has the columns ``start[v]:start[v + 1]``. The first of them is empty and weighs
    nothing; the others weigh less than nothing.
    """

    start: Ints
    vehicle: Array  # uint32, by column
    weight: Floats
    first: Array  # uint32: column c holds the orders member[first[c]:first[c + 1]]
    member: Array  # uint32
    orders: int

    def column(self, column: int) -> Array:
        """The orders in a column."""
        return self.member[self.first[column] : self.first[column + 1]]


class Solution(NamedTuple):
    """A column for each vehicle, and a lower bound on the weight of any choice."""

    columns: Ints
    bound: float
    prices: Floats | None = None  # of the orders, if the solver found them on its way


class Solver(Protocol):
    """Anything that solves a `Packing`."""

    def __call__(self, packing: Packing) -> Solution:
        """The best choice found."""
        ...


@kernel
def pack(
    vehicle: Ints, orders: Array, size: Ints, cost: Floats, order_value: float, open_orders: Ints
) -> tuple[Packing, Ints]:
    """The packing of a trip table, and the table's row for each column.

    A column's weight is what it costs beyond the vehicle's best do-nothing trip, less the value
    of its orders. Trips that gain nothing are left out.
    """
    vehicles, members = vehicle[-1] + 1 if len(vehicle) else 0, 0
    idle = np.empty(vehicles, np.int64)
    for row, v in enumerate(vehicle):
        members += size[row]
        if row == 0 or v != vehicle[row - 1] or (size[row] == 0 and cost[row] < cost[idle[v]]):
            idle[v] = row
    oldest = open_orders[0] if len(open_orders) else 0
    position = np.empty(open_orders[-1] + 1 - oldest if len(open_orders) else 0, np.uint32)
    for i, order in enumerate(open_orders):
        position[order - oldest] = i

    start, rows = np.zeros(vehicles + 1, np.int64), np.empty(len(vehicle), np.int64)
    owner, weight = np.empty(len(vehicle), np.uint32), np.empty(len(vehicle))
    first, member = np.zeros(len(vehicle) + 1, np.uint32), np.empty(members, np.uint32)
    count = filled = 0
    for row, v in enumerate(vehicle):
        opens = row == 0 or v != vehicle[row - 1]
        gain = order_value * size[row] + cost[idle[v]] - cost[row]
        if opens or (size[row] and gain > 0):
            rows[count], owner[count], weight[count] = (
                (idle[v], v, 0.0) if opens else (row, v, -gain)
            )
            for k in range(size[row]):
                member[filled] = position[orders[row, k] - oldest]
                filled += 1
            count += 1
            first[count], start[v + 1] = filled, count
    columns = owner[:count], weight[:count], first[: count + 1], member[:filled]
    return Packing(start, *columns, len(open_orders)), rows[:count]


def of_vehicles(packing: Packing, wanted: Bools) -> tuple[Packing, Bools]:
    """The packing without some vehicles that have only their empty column; and the columns kept."""
    kept = wanted[packing.vehicle]
    start = np.append(0, np.diff(packing.start)[wanted].cumsum())
    vehicle = (wanted.cumsum() - 1).astype(np.uint32)[packing.vehicle[kept]]
    first, weight = packing.first[np.append(True, kept)], packing.weight[kept]
    return packing._replace(start=start, vehicle=vehicle, weight=weight, first=first), kept


def largest_first(packing: Packing) -> Ints:
    """The greedy choice: the largest column that still fits, the cheapest among equals."""
    ranking = np.lexsort((packing.weight, -np.diff(packing.first.astype(np.int64))))
    return first_fit(packing, ranking)


@kernel
def first_fit(packing: Packing, ranking: Ints) -> Ints:
    """Take each column in turn, if its vehicle and orders are still free."""
    chosen, taken = packing.start[:-1].copy(), np.zeros(packing.orders, np.bool_)
    for column in ranking:
        v = packing.vehicle[column]
        fits = chosen[v] == packing.start[v]
        for i in range(packing.first[column], packing.first[column + 1]):
            fits = fits and not taken[packing.member[i]]
        if fits:
            chosen[v] = column
            for i in range(packing.first[column], packing.first[column + 1]):
                taken[packing.member[i]] = True
    return chosen


@kernel
def least(values: Floats, count: int) -> Ints:
    """The indices of the `count` least values, ascending, and earlier first among equals."""
    limit = _select(values.copy(), count) if count < len(values) else np.inf
    below, kept, found = np.empty(len(values), np.int64), np.empty(len(values)), 0
    for i, value in enumerate(values):
        below[found], kept[found] = i, value
        found += value <= limit
    ranking = np.argsort(kept[:found], kind="mergesort")[:count]
    for i in range(len(ranking)):
        ranking[i] = below[ranking[i]]
    return ranking


@inner
def _select(values: Floats, rank: int) -> float:
    """The value that sorting would put at `rank`, by Hoare's method. It shuffles the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if rank > right else low, right if rank < left else high
    return float(values[rank])


@inner
def total_of(values: Floats, indices: Ints) -> float:
    """The sum of some of the values."""
    total = 0.0
    for index in indices:
        total += values[index]
    return total
