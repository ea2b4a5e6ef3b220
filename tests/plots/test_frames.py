"""Rendering, in every registered environment."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import matplotlib
import numpy as np
import pytest

from flashgym import plots
from flashgym.baselines import HVGA
from flashgym.plots import window
from flashgym.plots.scene import KPI_NAMES, running_kpis, scene_of
from flashgym.scenario import load_scenario
from flashgym.simulation import Decision, Simulator
from tests.conftest import ROOT

every_env = pytest.mark.parametrize("name", [n for n in gymnasium.registry if "flashgym/" in n])


def started(name, mode):
    env = gymnasium.make(name, scenario="small", render_mode=mode)
    env.action_space.seed(0)
    env.reset(seed=0)
    return env


@every_env
def test_a_frame_shows_the_present_and_leaves_no_trace(name):
    env = started(name, "rgb_array")
    first = env.render()
    env.step(env.action_space.sample())
    assert (first.shape, first.dtype) == ((720, 1024, 3), np.uint8)
    assert not np.array_equal(env.render(), first)
    env.reset(seed=0)
    assert np.array_equal(env.render(), first)


@every_env
def test_a_rendered_env_can_be_copied(name):
    env = started(name, "rgb_array")
    picture = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert np.array_equal(twin.render(), picture)


@every_env
def test_record_video_writes_a_film(name, tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.wrappers.RecordVideo(started(name, "rgb_array"), str(tmp_path / "films"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    (film,) = (tmp_path / "films").glob("*.mp4")
    with moviepy.VideoFileClip(film) as clip:
        assert (clip.size, clip.n_frames) == ([1024, 720], 4)


@every_env
def test_human_mode_shows_each_step_but_not_those_of_a_copy(name, monkeypatch):
    shown = []
    monkeypatch.setattr(window.Window, "__init__", lambda *_: None)
    monkeypatch.setattr(window.Window, "is_open", True)
    monkeypatch.setattr(window.Window, "show", lambda _, pixels: shown.append(pixels))
    env = started(name, "human")
    env.step(env.action_space.sample())
    copy.deepcopy(env).step(env.action_space.sample())
    assert len(shown) == 2


def test_human_mode_without_a_screen_says_so_once(caplog):
    matplotlib.use("agg")
    env = started("flashgym/FlashDelivery-v0", "human")
    env.step(env.action_space.sample())
    env.close()
    assert caplog.text.count("There is no window") == 1


def test_the_scene_agrees_with_the_days_record(busy):
    simulator, agent, points = Simulator(busy), HVGA(), busy.world.positions
    scenes = {}
    while not simulator.done:
        simulator.step(agent.decide(simulator.state))
        scenes[simulator.time] = scene_of(simulator, points)
    record = simulator.record
    moves, (driver, _, loaded, delivered) = record.moves, record.deliveries
    for vehicle in range(3):
        own = moves.vehicle == vehicle
        times = np.column_stack([moves.depart[own], moves.arrive[own]]).ravel()
        way = points[np.column_stack([moves.origin[own], moves.destination[own]]).ravel()]
        for time, scene in scenes.items():
            place = [np.interp(time, times, axis) for axis in way.T]
            assert scene.vehicles[vehicle] == pytest.approx(place, abs=0.01)
            on_board = (driver == vehicle) & (loaded < time) & (time < delivered)
            assert scene.on_board[vehicle] == on_board.sum()
    assert {level for scene in scenes.values() for level in scene.urgency} == {0, 1, 2}

    shown, summary = dict(zip(KPI_NAMES, running_kpis(simulator), strict=True)), record.summary()
    assert shown["ignored"] == str(summary["ignored"])
    assert shown["mean delay"] == f"{summary['mean_delay_s']:.0f} s"
    assert shown["objective"] == f"{summary['objective']:,.0f}"


def test_an_order_is_not_pressing_while_it_is_prepared(meals):
    scenario = load_scenario(meals[1].record.scenario, vehicles=None, trucks=0)
    simulator, seen = Simulator(scenario), {}
    while simulator.time < 1200:
        scene = scene_of(simulator, scenario.world.positions)
        seen[simulator.time] = (
            len(scene.preparing),
            scene.urgency.tolist(),
            running_kpis(simulator)[:2],
        )
        simulator.step(Decision())
    assert seen[800] == (1, [], ["1", "0"])
    assert seen[900] == (0, [0], ["0", "1"])
    assert seen[1100] == (0, [1], ["0", "1"])


def test_the_clock_shows_the_time_of_day(busy):
    assert "11:00:00" in [text.get_text() for text in plots.frame(Simulator(busy)).axes[1].texts]


def test_the_envs_load_without_matplotlib():
    code = "import sys, flashgym.envs; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
