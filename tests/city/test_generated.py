import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city import generate_city, grid_city, k_center
from flashgym.scenario import load_scenario
from tests.instances import line_city
from tests.strategies import generators, random_city


def test_the_default_city_is_near_the_thesis_in_nodes_arcs_and_depot_distance():
    world = load_scenario("base").world
    arcs = set(zip(*world.city.arcs[:2], strict=True))
    assert len(world.city) == pytest.approx(2717, rel=0.01)
    assert len(arcs) == pytest.approx(5632, rel=0.05)
    assert len(world.depots) == 20
    assert world.from_depot[0].min(axis=0).mean() == pytest.approx(80, rel=0.05)
    assert sum((head, tail) not in arcs for tail, head in arcs) > len(arcs) / 4


def test_a_seed_gives_one_city():
    assert generate_city(100, 1) == generate_city(100, 1) != generate_city(100, 2)


@pytest.mark.parametrize("nodes", [50, 51, 400])
@pytest.mark.parametrize("seed", range(3))
def test_a_generated_city_has_about_the_nodes_asked_for(nodes, seed):
    city = generate_city(nodes, seed)
    assert nodes <= len(city) <= 1.2 * nodes
    assert not city.dropped


def test_travel_on_a_grid_is_the_manhattan_distance():
    rows, columns = np.divmod(np.arange(25), 5)
    blocks = abs(rows[:, None] - rows) + abs(columns[:, None] - columns)
    assert (grid_city(5, arc_time=7).travel_table(range(25), range(25)) == 7 * blocks).all()


def test_depots_move_from_the_rim_to_the_centres_of_their_areas():
    assert k_center(grid_city(5), 1) == ("12",)
    # Farthest-first alone gives 15, 0 and 30. The best is 5, 15 and 25.
    assert sorted(map(int, k_center(line_city(range(31)), 3))) == pytest.approx([5, 15, 25], abs=2)


@given(generators, st.integers(1, 8))
def test_depots_are_distinct_even_where_arcs_take_no_time(rng, count):
    assert len(set(k_center(random_city(rng, range(8)), count))) == count


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: k_center(grid_city(2), 5), "5 depots on a map of 4 nodes"),
        (lambda: k_center(grid_city(2), 0), "at least 1"),
        (lambda: grid_city(0), "side"),
        (lambda: generate_city(3), "at least 50"),
        (lambda: generate_city(100, -1), "seed"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
