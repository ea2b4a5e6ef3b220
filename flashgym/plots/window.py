"""The window of `render_mode="human"`."""

import logging
import time

import matplotlib.pyplot as plt

from flashgym._arrays import Array

_log = logging.getLogger(__name__)


class Window:
    """Shows frames at a steady pace. Once the user closes it, the day runs on unseen."""

    def __init__(self, first: Array, frames_per_second: float) -> None:
        self._interval, self._due = 1 / frames_per_second, 0.0
        height, width, _ = first.shape
        self._figure = plt.figure(figsize=(width / 100, height / 100), dpi=100)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(first)
        canvas = self._figure.canvas
        if canvas.manager and canvas.required_interactive_framework:
            canvas.manager.set_window_title("flashgym")
            canvas.manager.show()
        else:
            _log.warning(
                "There is no window to show the day in: matplotlib's backend is %s. Without a "
                'screen, use render_mode="rgb_array".',
                plt.get_backend(),
            )
            self.close()

    @property
    def is_open(self) -> bool:
        """Whether anybody can see the frames."""
        return self._figure.canvas.manager is not None and plt.fignum_exists(self._figure.number)

    def show(self, pixels: Array) -> None:
        """Show a frame, and answer the mouse until the next one is due."""
        self._image.set_data(pixels)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(max(self._due - time.monotonic(), 0.001))
        self._due = time.monotonic() + self._interval

    def close(self) -> None:
        """Close the window."""
        plt.close(self._figure)
