import itertools
import math
import signal

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from flashgym import InputError
from flashgym._time_limit import TimeLimit
from flashgym.city import City, grid_city, load_city
from flashgym.sizing import (
    Costs,
    Pruning,
    Tasks,
    count_links,
    minimum_fleet,
    random_tasks,
    read_tasks,
    reference_plan,
    size_fleet,
    trade_off,
)
from flashgym.sizing._chaining import problem as _problem
from flashgym.sizing._chaining.chains import chains_from
from flashgym.sizing._chaining.links import all_links
from flashgym.sizing._chaining.milp import solve_milp
from flashgym.sizing._chaining.tolls import no_tolls
from tests.sizing.slow import assert_replays, brute_force, small_case, travel_between


def crowded(count=300, max_delay=240, seed=0):
    return random_tasks(grid_city(15), count, span=3000, max_delay=max_delay, seed=seed)


def lateness(tasks):
    """[first, second]: how late the second starts; infinite on the diagonal."""
    late = (tasks.start + tasks.duration)[:, None] + travel_between(tasks) - tasks.start
    np.fill_diagonal(late, np.inf)
    return late


@pytest.mark.parametrize("seed", range(60))
def test_every_method_agrees_with_brute_force(seed):
    tasks, costs = small_case(seed, most=6)
    cost, fleet = brute_force(tasks, costs)
    exact = [size_fleet(tasks, costs), size_fleet(tasks, costs, method="milp")]
    for plan in exact + [reference_plan(tasks, costs)] * (seed < 30):
        assert_replays(plan)
        assert (plan.cost, plan.fleet) == (pytest.approx(cost, abs=1e-5), fleet)
        assert (plan.status, plan.gap) == ("optimal", 0)
    searched = size_fleet(tasks, costs, method="search")
    assert_replays(searched)
    assert searched.lower_bound - 1e-5 <= cost <= searched.cost + 1e-5


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_milp_alone_agrees_with_brute_force(seed):
    tasks, costs = small_case(seed, most=6)
    problem = _problem.Problem(tasks, costs, Pruning())
    unchained = chains_from(problem.timetable, _problem.NO_LINKS)
    given = problem.timetable, all_links(problem), no_tolls(len(tasks))
    found, bound = solve_milp(*given, unchained, TimeLimit())
    assert [found.cost, bound] == pytest.approx([brute_force(tasks, costs)[0]] * 2, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_one_cheap_chain_exists_exactly_if_a_hamiltonian_path_does(seed):
    rng, nodes = np.random.default_rng(seed), 6
    arcs = set()
    for node in range(1, nodes):  # a tree, and one more edge
        arcs.add((node, int(rng.integers(node))))
    arcs.add(tuple(rng.choice(nodes, 2, replace=False).tolist()))
    arcs |= {(head, tail) for tail, head in arcs}
    city = City(range(nodes), *zip(*arcs, strict=True), travel_time=np.ones(len(arcs)))
    tasks = Tasks(city, range(nodes), range(nodes), 0, max_delay=nodes - 1)
    costs = Costs(vehicle=nodes**2 + nodes)
    paths = itertools.permutations(range(nodes))
    has_path = any(arcs.issuperset(itertools.pairwise(path)) for path in paths)
    threshold = costs.vehicle + nodes * (nodes - 1) / 2 + nodes - 1
    assert (size_fleet(tasks, costs).cost <= threshold) == has_path


@pytest.mark.parametrize("vehicle", [50, 400, 5000])
def test_without_delays_the_plan_is_the_best_assignment(vehicle):
    tasks = crowded(max_delay=0)
    gain = np.where(lateness(tasks) <= 0, vehicle - travel_between(tasks), 0).clip(0)
    saved = gain[linear_sum_assignment(gain, maximize=True)].sum()
    plan = size_fleet(tasks, Costs(vehicle))
    assert_replays(plan)
    assert (plan.cost, plan.status) == (vehicle * len(tasks) - saved, "optimal")


def test_the_minimum_fleet_is_a_maximum_matching_of_least_relocation():
    tasks = random_tasks(grid_city(20), 400, span=7200)
    matched = maximum_bipartite_matching(csr_array(lateness(tasks) <= 0))
    plan = minimum_fleet(tasks, Costs(400))
    assert_replays(plan)
    assert (plan.fleet, plan.delay.sum(), plan.status) == ((matched < 0).sum(), 0, "fewest")
    on_time = tasks.with_max_delay(0)
    assert plan.relocation.sum() == size_fleet(on_time, Costs(1e6)).relocation.sum()
    # A vehicle cost above the longest relocation, 380 s, is not enough.
    cheapest = size_fleet(on_time, Costs(400))
    assert plan.fleet < cheapest.fleet
    assert plan.lower_bound == cheapest.cost < plan.cost


def test_the_search_comes_close_to_its_bound_and_the_milp_closes_the_gap():
    tasks, costs = crowded(40, 120), Costs(3000)
    searched, again = (size_fleet(tasks, costs, method="search") for _ in range(2))
    exact = size_fleet(tasks, costs, method="milp")
    assert_replays(searched)
    assert_replays(exact)
    assert searched.lower_bound <= exact.cost == exact.lower_bound <= searched.cost
    assert searched.gap < 0.015
    assert searched.fleet < minimum_fleet(tasks).fleet
    assert list(map(list, again.chains)) == list(map(list, searched.chains))


def test_a_map_too_large_for_one_travel_table_gives_the_same_cost(monkeypatch):
    tasks = crowded(max_delay=0)
    whole = size_fleet(tasks)
    monkeypatch.setattr(_problem, "_TABLE_CELLS", 5000)
    assert size_fleet(tasks).cost == whole.cost
    assert count_links(tasks) == (lateness(tasks) <= 0).sum()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "pruning",
    [
        Pruning(max_relocation=30),
        Pruning(delay_cap=20),
        Pruning(successors=1),
        Pruning(ends_first=True),
    ],
    ids=["relocation", "delay", "successors", "ends"],
)
def test_pruning_keeps_the_best_of_its_plans_and_a_true_bound(pruning, seed):
    drawn, costs = random_tasks(grid_city(5), 7, span=200, max_delay=90, seed=seed), Costs(300)
    tasks = Tasks(drawn.city, drawn.origin, drawn.destination, drawn.start, drawn.duration + 1, 90)
    capped = tasks.with_max_delay(pruning.delay_cap or 90)
    late, travel, end = lateness(tasks), travel_between(tasks), tasks.start + tasks.duration
    allowed = (late <= capped.max_delay) & (travel <= (pruning.max_relocation or math.inf))
    if pruning.ends_first:
        allowed &= end[:, None] < end
    if pruning.successors:
        allowed &= np.eye(7, dtype=bool)[np.where(allowed, travel + late.clip(0), 1e9).argmin(1)]
    plan = size_fleet(tasks, costs, pruning)
    assert_replays(plan)
    assert count_links(tasks, pruning) == allowed.sum()
    assert plan.cost == brute_force(capped, costs, lambda i, j: allowed[i, j])[0]
    if pruning.max_relocation is None:
        assert plan.lower_bound <= brute_force(tasks, costs)[0]


def test_with_no_time_the_plan_is_the_best_without_delays():
    tasks = crowded(100, 60)
    plan = size_fleet(tasks, time_limit=0)
    assert_replays(plan)
    assert (plan.cost, plan.status) == (size_fleet(tasks.with_max_delay(0)).cost, "time limit")
    assert 0 < plan.lower_bound <= size_fleet(tasks, time_limit=None).cost


@pytest.mark.parametrize("stage", ["matching with", "tightening", "local search", "MILP"])
def test_ctrl_c_keeps_the_best_plan_so_far(stage):
    seen = []

    def interrupt(share, status):
        if status.startswith(stage) and not seen:
            seen.append(float(status.split(", ")[1].removeprefix("cost ").replace(",", "")))
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        plan = size_fleet(crowded(150), Costs(3000), method="milp", on_progress=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert_replays(plan)
    assert plan.status == "interrupted"
    assert round(plan.cost) <= seen[0]


def test_the_trade_off_gives_up_vehicles_for_delay_and_relocation():
    plans = trade_off(crowded(80), [100, 1000, 300, 10_000], method="search")
    assert [plan.costs.vehicle for plan in plans] == [100, 1000, 300, 10_000]
    plans.sort(key=lambda plan: plan.costs.vehicle)
    for cheap, dear in itertools.pairwise(plans):
        assert_replays(dear)
        assert dear.fleet < cheap.fleet
        assert (dear.delay + dear.relocation).sum() > (cheap.delay + cheap.relocation).sum()


@pytest.mark.parametrize("solve", [size_fleet, minimum_fleet, reference_plan])
@pytest.mark.parametrize(("count", "max_delay"), [(0, 60), (1, 60), (8, 0), (8, 60)])
def test_instant_tasks_at_one_place_need_one_vehicle(solve, count, max_delay):
    start = np.arange(count) // 4
    plan = solve(Tasks(grid_city(2), [3] * count, [3] * count, start, max_delay=max_delay))
    assert_replays(plan)
    assert (plan.fleet, plan.cost, plan.gap) == (min(count, 1), 2000 * min(count, 1), 0)


def test_unix_times_give_the_same_plan():
    tasks = crowded(30)
    later = Tasks(tasks.city, tasks.origin, tasks.destination, tasks.start + 1.7e9, None, 240)
    assert size_fleet(later).cost == size_fleet(tasks).cost


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Costs(-1), "vehicle cost must be at least 0"),
        (lambda: Costs(delay=math.nan), "delay weight must be a number"),
        (lambda: Pruning(successors=0), "successors must be at least 1"),
        (lambda: size_fleet(crowded(2), method="mlp"), "Did you mean 'milp'"),
        (lambda: size_fleet(crowded(2), time_limit=-1), "time limit must be at least 0"),
        (lambda: trade_off(crowded(2), []), "at least one vehicle cost"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_manhattan_without_delays_matches_an_independent_solution(data):
    tasks = read_tasks(data / "manhattan/tasks.csv", load_city(data / "manhattan"))
    plan = size_fleet(tasks, Costs(2500), Pruning(max_relocation=800))
    assert_replays(plan, 800)
    assert (plan.fleet, plan.cost, plan.gap) == (1052, 2_859_812, 0)


def test_many_identical_tasks_share_vehicles():
    # Three fit in a row: they start 0, 10 and 20 s late.
    plan = size_fleet(Tasks(grid_city(2), [0] * 90, [0] * 90, 0, 10, 20), method="search")
    assert_replays(plan)
    assert plan.lower_bound <= 30 * (2000 + 30) <= plan.cost < 32 * (2000 + 30)


def test_when_only_the_fleet_counts_it_is_no_larger_than_when_time_counts_too():
    tasks = crowded(80)
    plan = size_fleet(tasks, Costs(1, delay=0, relocation=0), method="search")
    assert_replays(plan)
    assert plan.fleet <= size_fleet(tasks, Costs(3000), method="search").fleet
