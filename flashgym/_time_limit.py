"""When a search must stop: at its time limit, or at Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class TimeLimit:
    """A deadline on the monotonic clock, and whether the user has asked to stop."""

    deadline: float = math.inf
    interrupted: bool = False

    @property
    def left(self) -> float:
        """Seconds until the search must stop."""
        return 0.0 if self.interrupted else max(0.0, self.deadline - time.monotonic())


@contextmanager
def interruptible() -> Iterator[TimeLimit]:
    """A time limit that a first Ctrl-C ends. A second one raises KeyboardInterrupt as usual.

    An exception could strike between two steps that belong together, or inside the solver.
    """
    limit = TimeLimit()
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield limit
        return

    def stop(*_: object) -> None:
        limit.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield limit
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
