import importlib.util
from unittest import mock

import pytest

from flashgym.baselines import HVGA, VGA, Greedy
from flashgym.city import grid_city
from flashgym.cli import main
from flashgym.experiments import run_episode, save_run
from flashgym.plots import report
from flashgym.plots.report.sections import SECTIONS, replay
from flashgym.scenario import Orders, Shifts, load_scenario
from flashgym.sizing import improve_fleet, random_tasks, save_plan, size_orders, trade_off
from flashgym.sizing.orders.day_plan import write_day_plan
from tests.conftest import ROOT, require
from tests.instances import line
from tests.plots.browser import CHROMIUM, chromium

HTML_ID = '</script><img src=x onerror="document.title=1"><b>&amp;'
HTML_NAME = "_<i>$x^$</i>"
LATE_DAY = 1000 * 86_400
NOISY = ROOT / "tests" / "formats" / "v2" / "uncertain-run"  # it has late orders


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
    day = size_orders(load_scenario("small", orders=20), vehicle_cost=1)
    better = improve_fleet(day, steps=20)
    assert better.fleet < day.fleet
    trials = [{"fleet": 1, "service_rate": 70.0}, {"fleet": 2, "service_rate": 100.0}]
    live = {"fleet": 2, **day.record.summary()}
    online = {"fleet": 2, "target": 99.0, "trials": trials, "agent": "vga", "day": live}
    more = {"online": online, "improved": better.summary()}
    write_day_plan(day, folder / "orders", more, better.run)
    return folder


@pytest.fixture(scope="session")
def meals():
    """Runs of a day like a real log's, on one street with stores at its ends, 0 and 6.

    Order "soup" takes 900 s to prepare, and comes from the farther store. Couriers "ann" and "7"
    work until 2000 s, so nobody is there for "supper". An order has the id "7" too.
    """
    orders = Orders(
        [0, 1200, 3000],
        [5, 4, 2],
        id=["soup", "7", "supper"],
        ready=[900, 1200, 3300],
        store=[["0"], ["6"], ["0"]],
        start=0,
        end=5000,
    )
    couriers = Shifts(["truck"] * 2, ["1", "6"], [0, 1100], [2000, 2000], ["ann", "7"])
    scenario = load_scenario(line([], depots=(0, 6)), orders=orders, vehicles=couriers)
    return [run_episode(scenario, agent) for agent in (Greedy(), VGA())]


@pytest.fixture(scope="package")
def browser():
    require(CHROMIUM and importlib.util.find_spec("playwright"), "needs chromium and playwright")
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """The page for a folder, which is written only once. Without figures it is much quicker."""
    pages = {}

    def written(folder, figures=True):
        if folder not in pages:
            pages[folder] = tmp_path_factory.mktemp("report") / "report.html"
            with mock.patch.object(report, "SECTIONS", SECTIONS if figures else [replay]):
                assert main(["report", str(folder), "-o", str(pages[folder])]) == 0
        return pages[folder]

    return written


@pytest.fixture
def visit(browser):
    """Open a report. The test fails on a console error or a request."""
    page, problems = browser.new_page(viewport={"width": 1300, "height": 1000}), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)

    def open_page(path):
        own = (path.as_uri(), "data:")
        page.on("request", lambda asked: asked.url.startswith(own) or problems.append(asked.url))
        page.goto(path.as_uri())
        page.locator("#replay[data-ready]").scroll_into_view_if_needed()
        return page

    yield open_page
    page.close()
    assert problems == []
