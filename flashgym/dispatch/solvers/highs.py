"""The packing as a HiGHS model: its linear relaxation, on some of its columns or priced in full.

The rows are the orders, the vehicles, and last the number of orders served.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from flashgym._arrays import Bools, Floats, Ints
from flashgym.dispatch.solvers.order_prices import reduce_costs
from flashgym.dispatch.solvers.packing import Packing, least
from flashgym.dispatch.solvers.programs import check_highs

_NEW_COLUMNS = 300  # a round of pricing
_PRICED_OUT = -1e-6


class Relaxation(NamedTuple):
    """A bound, and the least by which breaking from the LP's solution would raise it."""

    bound: float
    reduced_cost: Floats  # for choosing a column
    price: Floats  # for leaving an order out
    columns: Ints  # those that the LP was solved on


class Model:
    """The constraint matrix, a row of it for each column of the packing."""

    def __init__(self, packing: Packing) -> None:
        self.packing, count = packing, len(packing.weight)
        first, member = packing.first.astype(np.int32), packing.member.astype(np.int32)
        self.size = np.diff(first).astype(float)
        orders = csr_array((np.ones(len(member)), member, first), shape=(count, packing.orders))
        owner = packing.vehicle.astype(np.int32)
        vehicles = csr_array((np.ones(count), owner, np.arange(count + 1, dtype=np.int32)))
        self.matrix = hstack([orders, vehicles, csr_array(self.size[:, None])], format="csr")

    def relax(self, weight: Floats, served: tuple[int, int], columns: Ints) -> Relaxation:
        """Solve the LP by pricing in columns, from some on which it is feasible.

        The bound is worked out from the duals over all columns, so it holds whatever HiGHS did.
        """
        packing, orders = self.packing, self.packing.orders
        highs = self.highs(weight, served, columns, np.zeros(orders, bool))
        reduced = np.empty(len(weight))
        while True:
            check_highs(highs.run())
            dual = np.array(highs.getSolution().row_dual)
            price, count_dual = np.maximum(-dual[:orders], 0), dual[-1]
            shifted = packing._replace(weight=weight - count_dual * self.size)
            bound = reduce_costs(shifted, price, reduced) + min(count_dual * n for n in served)
            attraction = weight - self.matrix @ dual
            attraction[columns] = 0
            new = least(attraction, _NEW_COLUMNS)
            new = new[attraction[new] < _PRICED_OUT]
            if not len(new):
                return Relaxation(bound, reduced, price, columns)
            self._add(highs, weight, new)
            columns = np.append(columns, new)

    def highs(
        self, weight: Floats, served: tuple[int, int], columns: Ints, must_serve: Bools
    ) -> highspy.Highs:
        """The LP on some columns."""
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("threads", 1)  # more can hang a forked child
        vehicles = np.ones(len(self.packing.start) - 1)
        lower = np.concatenate([np.where(must_serve, 1, -np.inf), vehicles, [served[0]]])
        upper = np.concatenate([np.ones(len(must_serve)), vehicles, [served[1]]])
        nothing = np.zeros(0, np.int32)
        check_highs(highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0)))
        self._add(highs, weight, columns)
        return highs

    def _add(self, highs: highspy.Highs, weight: Floats, columns: Ints) -> None:
        part, count = self.matrix[columns], len(columns)
        entries = part.nnz, part.indptr[:-1], part.indices, part.data
        check_highs(
            highs.addCols(count, weight[columns], np.zeros(count), np.full(count, np.inf), *entries)
        )
