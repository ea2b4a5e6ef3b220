"""Vehicle-Group Assignment."""

from dataclasses import KW_ONLY, dataclass, field

from flashgym._errors import InputError, check_count, check_flag
from flashgym.dispatch import Scorer, Trips, assign, generate_trips
from flashgym.dispatch.assignment import find_solver
from flashgym.dispatch.solvers.packing import Solver
from flashgym.experiments.storage.digests import LATER
from flashgym.simulation import Decision, State


@dataclass(frozen=True)
class VGA:
    """List each vehicle's feasible trips, and let an ILP choose among them.

    All open orders are assigned afresh at each decision. A vehicle with nothing to do drives to
    its nearest depot.

    Attributes
    ----------
    scorer
        ``scorer(state, trips)`` returns what to add to each trip's cost.
    solver
        As for `assign`.
    waiting_depots
        How many of its nearest depots the scorer may choose from for an idle vehicle.
    extra_depots
        How many depots beyond the scenario's `depots_per_order` an order may be loaded at.
    each_depot
        Whether the scorer sees the trips from each depot, and not only from the cheapest one.
    quick
        Whether to use the settings that make `Priced` quick: fewer trips, and a lighter form of the
        "fast" solver. They suit any scorer that puts a price on time.
    """

    scorer: Scorer | None = None
    _: KW_ONLY
    solver: str | Solver = "fast"
    waiting_depots: int = 1
    extra_depots: int = field(default=0, metadata=LATER)
    each_depot: bool = field(default=False, metadata=LATER)
    quick: bool = field(default=False, metadata=LATER)

    def __post_init__(self) -> None:
        find_solver(self.solver)
        check_count("waiting_depots", self.waiting_depots, low=1)
        check_count("extra_depots", self._extra_depots)
        check_flag("each_depot", self.each_depot)
        check_flag("quick", self.quick)
        if self.scorer is not None and not callable(self.scorer):
            raise InputError(f"a scorer is a function of (state, trips), not {self.scorer!r}")

    @property
    def _extra_depots(self) -> int:
        return self.extra_depots

    def _stores_per_trip(self, state: State) -> int | None:
        return None

    def _trips(self, state: State) -> Trips:
        return generate_trips(
            state,
            waiting_depots=self.waiting_depots,
            extra_depots=self._extra_depots,
            each_depot=self.each_depot,
            quick=self.quick,
            stores_per_trip=self._stores_per_trip(state),
        )

    def decide(self, state: State) -> Decision:
        """A trip for each vehicle."""
        trips, solver = self._trips(state), find_solver(self.solver, quick=self.quick)
        if self.scorer is None:
            return assign(trips, solver=solver).decision()
        adjustment = self.scorer(state, trips)
        if adjustment is None:
            raise InputError("the scorer returned None: it must return a number for each trip")
        return assign(trips, adjustment, solver=solver).decision()


class HVGA(VGA):
    """VGA for mixed fleets: each type's trips, timed by its own ways, meet in one ILP.

    The trip generator always works by type, so this is `VGA` under its published name.
    """
