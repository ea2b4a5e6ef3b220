"""Local worker processes, of which any may die without harm to the others."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

# loky spawns, which HiGHS needs, and can send agents and scorers defined in a notebook.
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from flashgym.experiments.workers.portable import portably

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky takes a growth of 300 MB for a leak and starts a new process, but one large day needs that.
_ROOM = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
_ATTEMPTS = 2


class Processes(Executor):
    """Up to `count` processes. A call whose process dies is tried once more, in a new one.

    A death breaks a whole process pool, with every call in it. So each process is a pool of its
    own, fed by one thread.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Queue a call."""
        return self._threads.submit(self._call, partial(portably, partial(fn, *args, **kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes; with `cancel_futures`, in the middle of their work."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._lock:
            self._closed = True
            pools = list(self._pools.values())
        with ThreadPoolExecutor(len(pools) or 1) as closers:  # each takes a while to exit
            list(closers.map(lambda pool: pool.shutdown(wait, kill_workers=cancel_futures), pools))

    def _call(self, call: Callable[[], Any]) -> Any:
        for _ in range(_ATTEMPTS):
            try:
                return self._start(call).result()
            except BrokenExecutor as error:
                cause = error
                with self._lock:
                    del self._pools[threading.get_ident()]
                if not isinstance(error, TerminatedWorkerError):  # it lives, but could not unpickle
                    reason = str(error.__cause__ or error).strip('\n" ').splitlines()[-1]
                    raise RuntimeError(
                        f"the work or its result could not be sent: {reason}"
                    ) from error
        raise ChildProcessError(
            "the worker process died, and so did a second: it may have crashed or run out of memory"
        ) from cause

    def _start(self, call: Callable[[], Any]) -> Future[Any]:
        with self._lock:
            if self._closed:
                raise RuntimeError("the workers have been shut down")
            if (thread := threading.get_ident()) not in self._pools:
                self._pools[thread] = ProcessPoolExecutor(
                    1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD | _ROOM
                )
            return self._pools[thread].submit(call)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, as well as standard output, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
