"""What `render` does. Matplotlib loads only with the first frame."""

from typing import TYPE_CHECKING, Any

from flashgym._arrays import Array
from flashgym.simulation import Simulator

if TYPE_CHECKING:
    from flashgym.plots.frames import Painter
    from flashgym.plots.window import Window


class Viewer:
    """An environment's canvas and window. A copy starts without either.

    Attributes
    ----------
    follows
        Whether each step is shown unasked. A copy's are not, so looking ahead opens no window.
    """

    def __init__(self, follows: bool = False) -> None:
        self.follows = follows
        self._painter: Painter | None = None
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, ()

    def pixels(self, simulator: Simulator) -> Array:
        """The present moment, as rows of RGB bytes."""
        from flashgym.plots.frames import Painter

        if self._painter is None or self._painter.world is not simulator.scenario.world:
            self._painter = Painter(simulator.scenario.world)
        return self._painter.pixels(simulator)

    def show(self, simulator: Simulator, frames_per_second: float) -> None:
        """Show the present moment in the window, unless the user has closed that."""
        from flashgym.plots.window import Window

        if self._window is None:
            self._window = Window(self.pixels(simulator), frames_per_second)
        if self._window.is_open:
            self._window.show(self.pixels(simulator))

    def close(self) -> None:
        """Close the window, and free the canvas."""
        if self._window:
            self._window.close()
        self._painter = self._window = None
