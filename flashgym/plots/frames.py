"""Pictures of a running day."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flashgym._arrays import Array
from flashgym._errors import InputError
from flashgym._time import DAY
from flashgym.plots.maps import depot_scale, draw_streets, layout_of
from flashgym.plots.scene import KPI_NAMES, Scene, running_kpis, scene_of
from flashgym.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MUTED,
    RED,
    URGENCY,
    ShownFigure,
    load_colours,
    mark,
    plain,
)
from flashgym.scenario import Scenario, World
from flashgym.simulation import Simulator
from flashgym.tables.times.days import clock_text

_PIXELS = (1024, 720)  # multiples of 16, as video encoders like
_DPI = 100
_PANEL, _LEFT, _RIGHT = 0.775, 0.795, 0.98  # where the panel begins, and its text's margins
_SHAPES = "o^Dph"  # by vehicle type
_ORDER_SIZES = np.array([5.5, 7.0, 8.5])  # by urgency
_MARKS = {  # shape, size, fill and edge, of what only some scenarios have
    "closed depot": ("X", 12, RED, "white"),
    "order past its deadline": ("D", 6.5, "white", RED),
    "held up": ("o", 18, RED, "white"),
    "on a break": ("o", 18, GREEN, "white"),
}
_CROWD = 100  # above this many vehicles, they are drawn small and without their numbers
_THRONG = 400  # and above this many, the empty ones are mere dots, or they would hide the orders


def frame(env: Any) -> Figure:
    """The present moment of a day, as `render` draws it, but as a figure to save at any size.

    Parameters
    ----------
    env
        An environment that has been reset, or a `Simulator`.
    """
    simulator = getattr(getattr(env, "unwrapped", None), "_running", env)
    if not isinstance(simulator, Simulator):
        raise InputError(f"a frame shows a flashgym environment or a Simulator, not {env!r}")
    painter = Painter(simulator.scenario.world)
    painter.draw_legend(simulator.scenario)
    painter.draw(simulator)
    return painter.figure


class Painter:
    """Draws the frames of one world. The streets and the legend are drawn only once."""

    def __init__(self, world: World) -> None:
        self.world, self._layout = world, layout_of(world)
        self._no_streets = not len(self._layout.streets)  # points may then lie outside the frame
        self.figure = ShownFigure((_PIXELS[0] / _DPI, _PIXELS[1] / _DPI), _DPI, facecolor="white")
        self.figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(self.figure)
        self._map = self.figure.add_axes((0, 0.04, _PANEL, 0.96))
        self._panel = self.figure.add_axes((_PANEL, 0, 1 - _PANEL, 1), facecolor="#f4f6f8")
        self._panel.set(xticks=[], yticks=[], xlim=(_PANEL, 1), ylim=(0, 1))
        self._panel.spines[:].set_visible(False)
        self._draw_city()
        self._draw_kpis(KPI_NAMES, _LEFT, color=MUTED)
        self._background: Any = None

    def pixels(self, simulator: Simulator) -> Array:
        """The present moment, as rows of RGB bytes."""
        if self._background is None:
            self.draw_legend(simulator.scenario)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._background)
        for artist in self.draw(simulator):
            self.figure.draw_artist(artist)
            artist.remove()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def draw(self, simulator: Simulator) -> list[Artist]:
        """Add all that moves to the figure, and return it from the bottom layer to the top."""
        scene, time = scene_of(simulator, self._layout.points), simulator.time % DAY
        plans = LineCollection(scene.plans, colors=BLUE, linewidths=1.3, alpha=0.5, zorder=2)
        depots = self._layout.points[self.world.depots]
        scale = depot_scale(len(depots))
        urgent = np.array(list(URGENCY.values()))[scene.urgency]
        clock = f"{clock_text(time)}:{int(time % 60):02}"
        return [
            self._map.add_collection(plans, autolim=False),
            self._dots(depots, "s", 9 * scale, INK, "white" if scale == 1 else INK),
            self._dots(self._layout.points[simulator.state.closed], *_MARKS["closed depot"]),
            self._dots(scene.preparing, "o", 5.5, GREY, "white"),
            self._dots(scene.loaded, "o", 4.5, "white", BLUE),
            self._dots(scene.open, "o", _ORDER_SIZES[scene.urgency], urgent, "white"),
            self._dots(scene.overdue, *_MARKS["order past its deadline"]),
            self._dots(scene.vehicles[scene.held], *_MARKS["held up"]),
            self._dots(scene.vehicles[scene.resting], *_MARKS["on a break"]),
            *self._draw_vehicles(scene),
            self._panel.text(_LEFT, 0.925, clock, size=24, weight="bold", color=INK),
            *self._draw_kpis(running_kpis(simulator), _RIGHT, color=INK, ha="right"),
        ]

    def _dots(self, points: Array, shape: str, size: Any, fill: Any, edge: str) -> Artist:
        x, y = points.T
        look = {"marker": shape, "facecolors": fill, "edgecolors": edge, "linewidths": 0.9}
        return self._map.scatter(x, y, np.square(size), zorder=3, clip_on=self._no_streets, **look)

    def _draw_vehicles(self, scene: Scene) -> list[Artist]:
        kinds, artists = scene.kind, []
        crowded = len(kinds) > _CROWD
        fills = np.where(scene.on_board > 0, load_colours(scene.fullness), "white")
        for kind in np.unique(kinds):
            shape, own = _SHAPES[kind % len(_SHAPES)], kinds == kind
            size: Any = 7 if crowded else 12.5
            if len(kinds) > _THRONG:
                size = np.where(scene.on_board[own] > 0, 7, 2)
            artists.append(self._dots(scene.vehicles[own], shape, size, fills[own], INK))
        # A triangle has no room for a number.
        for row in () if crowded else np.flatnonzero((scene.on_board > 0) & (kinds != 1)):
            ink = "white" if scene.fullness[row] > 0.45 else INK
            (x, y), count = scene.vehicles[row], str(scene.on_board[row])
            centred: dict[str, Any] = {"ha": "center", "va": "center_baseline", "zorder": 4}
            artists.append(
                self._map.text(x, y, count, size=7.5, weight="bold", color=ink, **centred)
            )
        return artists

    def _draw_kpis(self, kpis: Iterable[str], x: float, **look: Any) -> list[Artist]:
        rows = enumerate(kpis)
        return [self._panel.text(x, 0.875 - 0.033 * i, text, size=10.5, **look) for i, text in rows]

    def _draw_city(self) -> None:
        draw_streets(self._map, self._layout, 0.9)
        self._map.set_axis_off()
        self._map.apply_aspect()
        left, right = self._map.get_xlim()
        share = self._map.get_position().width / (right - left)  # of the figure's width, a metre
        power = 10 ** np.floor(np.log10(0.15 / share))
        metres = max(n * power for n in (1, 2, 5) if n * power * share <= 0.15001)
        end = 0.02 + metres * share
        text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        text += ", estimated from travel times" * self._layout.estimated
        self.figure.add_artist(Line2D([0.02, end], [0.025, 0.025], color=MUTED, linewidth=1.5))
        self.figure.text(end + 0.008, 0.025, text, size=9, color=MUTED, va="center_baseline")

    def draw_legend(self, scenario: Scenario) -> None:
        """Explain the marks that a scenario can have."""
        rules, eventful = scenario.rules, scenario._eventful
        entries = {"depot": mark("s", 8, INK), "order being prepared": mark("o", 5.5, GREY)}
        for (name, fill), size in zip(URGENCY.items(), _ORDER_SIZES, strict=True):
            words = name.replace("lost", "late") if rules.grace else name
            entries[f"open order, {words}"] = mark("o", size, fill)
        entries["loaded order's customer"] = mark("o", 4.5, "white", BLUE)
        entries["plan"] = Line2D([], [], color=BLUE, linewidth=1.3, alpha=0.5)
        for shape, each in zip(_SHAPES, self.world.types, strict=False):
            name = plain(each.name, 16, lines=1)
            entries[f"{name}, empty"] = mark(shape, 10, "white", INK)
            entries[f"{name}, full"] = mark(shape, 10, load_colours([1])[0], INK)
        possible = {
            "closed depot": scenario.processes,
            "order past its deadline": eventful or rules.grace or rules.noisy,
            "held up": eventful,
            "on a break": scenario.vehicles is not None and scenario.vehicles.breaks is not None,
        }
        for name, (shape, size, fill, edge) in _MARKS.items():
            if possible[name]:
                entries[name] = mark(shape, min(size, 10), fill, edge)
        self._panel.legend(
            entries.values(),
            entries.keys(),
            loc="lower left",
            frameon=False,
            fontsize=9,
            labelcolor=INK,
            labelspacing=0.85 if len(entries) <= 12 else 0.4,
            handlelength=1.4,
            borderaxespad=1.1,
        )
