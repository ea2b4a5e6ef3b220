"""The exact model on given links, for HiGHS.

A task's delay is at least what its link brings. Only links with less slack than the first
task's maximum delay can pass delay on; each of those has a variable for the delay it carries:

    carried ≤ max_delay[first] · chosen
    delay[first] ≤ Σ carried + max_delay[first] · (1 − Σ chosen)     over its links out
    delay[second] ≥ Σ (carried − slack · chosen)                      over its links in

That is exact but loose, so one more row states what the tolls have proven: the cost of delay is
at least the links' cost in delay and tolls, less all tolls.

Links that take no time could form a cycle that needs no vehicle; a rank on each task forbids it.
"""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import block_array, csc_array, diags_array, eye_array

from flashgym._arrays import Ints
from flashgym._time_limit import TimeLimit
from flashgym.dispatch.solvers.programs import check_highs, highs_model, own_scheduler
from flashgym.sizing._chaining.chains import Chains, chains_from
from flashgym.sizing._chaining.matching import new_matching
from flashgym.sizing._chaining.problem import ROUNDING, Links, Timetable
from flashgym.sizing._chaining.tolls import Tolls, set_gains

_PRESOLVE_LINKS = 20_000  # presolve does not look at the clock, and takes long beyond this
_INSTANT = 1e-3  # seconds: a cycle of links this short could hide in the solver's tolerances
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_feasibility_tolerance": 1e-8,
    # The plan that it starts from is good, so the time is better spent on branching.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
}


@own_scheduler()
def solve_milp(
    timetable: Timetable,
    links: Links,
    tolls: Tolls,
    start: Chains,
    time_limit: TimeLimit,
    nodes: int | None = None,
) -> tuple[Chains, float]:
    """The best plan found on `links`, and a lower bound on all plans that use only those.

    The search begins from `start`, and visits at most `nodes` nodes.
    """
    if not len(links.first):
        alone = chains_from(timetable, links)
        return alone, alone.cost
    highs: Any = highspy.Highs()
    presolve = "off" if len(links.first) > _PRESOLVE_LINKS else "choose"
    options = {**_OPTIONS, "presolve": presolve, "mip_max_nodes": nodes or 2**31 - 1}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    check_highs(highs.passModel(_model(timetable, links, tolls)))
    used = np.isin(links.first << 32 | links.second, start.links.first << 32 | start.links.second)
    highs.setSolution(len(used), np.arange(len(used), dtype=np.int32), used.astype(float))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not time_limit.left))
    highs.setOptionValue("time_limit", time_limit.left)
    check_highs(highs.run())
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return start, -np.inf
    chosen = np.array(highs.getSolution().col_value[: len(used)]) > 0.5
    return chains_from(timetable, links.select(chosen)), info.mip_dual_bound


def _model(timetable: Timetable, links: Links, tolls: Tolls) -> highspy.HighsLp:
    """Columns: chosen, carried, delay and rank."""
    first, second, travel = links
    tasks, limit = len(timetable.start), timetable.max_delay
    slack = timetable.start[second] - timetable.end[first] - travel
    slack = np.where(slack < -ROUNDING, np.maximum(slack, -limit[second]), slack.clip(0))
    tight = slack < limit[first]
    instant = (timetable.end - timetable.start)[first] + travel < _INSTANT
    out_of, into, each = _ends(first, tasks), _ends(second, tasks), eye_array(len(first)).tocsr()
    room = diags_array(np.minimum(limit[first], slack + limit[second])).tocsr()
    matching = new_matching(tasks, links)
    set_gains(timetable, tolls, matching)
    link_cost = timetable.relocation_weight * travel - timetable.vehicle_cost
    charged = csc_array([(-matching.gain - link_cost).clip(0)])
    delay_cost = csc_array(np.full((1, tasks), timetable.delay_weight))
    rows: list[tuple[list[Any], Any]] = [  # the blocks of a constraint, and its upper limit
        ([out_of, None, None, None], 1),
        ([into, None, None, None], 1),
        ([-room[tight], eye_array(tight.sum()), None, None], 0),
        ([out_of * (limit[first] * tight), -out_of[:, tight], eye_array(tasks), None], limit),
        ([into * (-slack * tight), into[:, tight], -eye_array(tasks), None], 0),
        ([into * (-slack).clip(0), None, -eye_array(tasks), None], 0),
        ([tasks * each[instant], None, None, (out_of - into)[:, instant].T], tasks - 1),
        ([charged, None, -delay_cost, None], tolls.toll.sum() + ROUNDING),
    ]
    matrix = block_array([blocks for blocks, _ in rows], format="csc")
    matrix.eliminate_zeros()
    columns = [  # cost and upper limit
        (link_cost, np.ones(len(first))),
        (np.zeros(tight.sum()), limit[first][tight]),
        (np.full(tasks, timetable.delay_weight), limit),
        (np.zeros(tasks), np.full(tasks, tasks - 1)),
    ]
    cost, upper = (np.concatenate(part) for part in zip(*columns, strict=True))
    row_upper = np.concatenate([np.broadcast_to(top, row[0].shape[0]) for row, top in rows])
    bounds = np.full(len(row_upper), -np.inf), row_upper
    model = highs_model(matrix, cost, upper, bounds, integers=len(first))
    model.offset_ = tasks * timetable.vehicle_cost
    return model


def _ends(task: Ints, tasks: int) -> csc_array:
    """A row for each task, with a one at each link that has it at this end."""
    return csc_array((np.ones(len(task)), (task, np.arange(len(task)))), (tasks, len(task)))
