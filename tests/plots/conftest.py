import pytest

from flashgym.baselines import HVGA, VGA, Greedy
from flashgym.city import grid_city
from flashgym.experiments import run_episode, save_run
from flashgym.scenario import Orders, load_scenario
from flashgym.sizing import random_tasks, save_plan, size_orders, trade_off
from flashgym.sizing.orders.day_plan import write_day_plan

HTML_ID = '</script><img src=x onerror="document.title=1"><b>&amp;'
HTML_NAME = "_<i>$x^$</i>"
LATE_DAY = 1000 * 86_400


@pytest.fixture(scope="session")
def busy():
    """Too many orders for the fleet, a thousand days into a file. The first id is HTML."""
    scenario = load_scenario("small", trucks=2, drones=1)
    day = scenario.demand.day(scenario.city, 0)
    orders = Orders(day.time + LATE_DAY, day.node, id=[HTML_ID, *day.id[1:]])
    return load_scenario(scenario, orders=orders)


@pytest.fixture(scope="session")
def runs(busy):
    agents = {"greedy": Greedy(), "hvga": HVGA(), HTML_NAME: VGA(waiting_depots=2)}
    return [run_episode(busy, agent, name=name) for name, agent in agents.items()]


@pytest.fixture(scope="session")
def run_folder(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for letter, run in zip("abc", runs, strict=True):
        save_run(run, folder / letter)
    return folder


@pytest.fixture(scope="session")
def curve():
    tasks = random_tasks(grid_city(8), 40, span=900, max_delay=120)
    return trade_off(tasks, [20, 2000], method="search")


@pytest.fixture(scope="session")
def sizing_folder(curve, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sizing")
    save_plan(curve[-1], folder / "tasks", curve=curve)
    day = size_orders(load_scenario("small", orders=20))
    trials = [{"fleet": 1, "service_rate": 70.0}, {"fleet": 2, "service_rate": 100.0}]
    online = {"fleet": 2, "target": 99.0, "trials": trials, "agent": "vga", "day": day.summary()}
    write_day_plan(day, folder / "orders", {"online": online})
    return folder
