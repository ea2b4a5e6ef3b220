import numpy as np
import pytest

from flashgym.cli import main

TOWN = (
    "--map grid:16 --set speed=3 --set capacity=2 --set service_time=100 --set lead_time=900 "
    "--set decision_interval=200 --set store_cost=15 --set truck.hour_cost=20 --agent greedy"
)
SITES = "store,node\nnorth-west,51\n=centre<b>,136\nsouth-east,204\ncorner,0\n"


def write_log(path, days=(3, 4, 5), orders=60):
    rng = np.random.default_rng(0)
    rows = (
        f"2025-03-{day:02} {rng.integers(17, 19)}:{rng.integers(60):02},{rng.integers(256)}\n"
        for day in days
        for _ in range(orders)
    )
    path.write_text("created_at,node\n" + "".join(rows))


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A folder with a log and sites, and the words of a command that designs for them."""
    folder = tmp_path_factory.mktemp("town")
    write_log(folder / "log.csv")
    (folder / "sites.csv").write_text(SITES)
    files = ["--orders", str(folder / "log.csv"), "--sites", str(folder / "sites.csv")]
    choices = "--on-time 90 --shift-hours 0.5-1 --budget 30 --jobs 1"
    return folder, ["design", *TOWN.split(), *files, *choices.split()]


@pytest.fixture(scope="session")
def designed(town):
    folder, words = town
    assert main([*words, "--out", str(folder / "plan")]) == 0
    return folder / "plan"
