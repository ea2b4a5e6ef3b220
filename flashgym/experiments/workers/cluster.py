"""The workers of a Dask cluster that somebody else has started."""

import logging
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from flashgym._errors import InputError, install_hint
from flashgym._version import release
from flashgym.experiments.workers.portable import portably

# Given no host, Dask would start a cluster or look up this machine's public address.
_ADDRESS = re.compile(r"((tcp|tls|wss?|ucxx?)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}")
_log = logging.getLogger(__name__)
_one_at_a_time = threading.Lock()


class Cluster(Executor):
    """Calls on the workers of the scheduler at `address`. It reruns those of a lost worker."""

    def __init__(self, address: str) -> None:
        if not isinstance(address, str) or not _ADDRESS.fullmatch(address):
            raise InputError(f"a cluster's address is like tcp://HOST:8786, not {address!r}")
        try:
            from distributed import Client
        except ImportError:
            raise InputError(f"a cluster needs Dask: {install_hint('cluster')}") from None
        try:
            self._client = Client(address, set_as_default=False)
        except OSError as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        if not (threads := self._client.nthreads()):
            _log.warning("The cluster at %s has no workers yet: waiting for them.", address)
        elif max(threads.values()) > 1:
            _log.warning("A worker runs one day at a time: start more, each with --nthreads 1.")

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Send a call to the cluster."""
        packed = _pack(partial(fn, *args, **kwargs))
        return self._executor.submit(_call, _versions(), packed)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Disconnect. The cluster drops what is left of our work, and stays up."""
        if not cancel_futures:
            self._executor.shutdown(wait)
        self._client.close()


def _pack(call: Callable[[], Any]) -> bytes:
    """The call, with the code that it needs from the working folder: workers cannot see that."""
    here, registered = Path.cwd(), cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if name.isidentifier() and name not in ("flashgym", "__main__", *registered)
        if _lies_in(here, name, module)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(call)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _lies_in(folder: Path, name: str, module: ModuleType) -> bool:
    spec = getattr(module, "__spec__", None)
    if spec is None or spec.name != name:
        return False
    places = [spec.origin, *(spec.submodule_search_locations or ())]
    return str(folder / f"{name}.py") in places or str(folder / name) in places


def _versions() -> dict[str, str]:
    """What both ends must share, where both know it. Code that is sent can crash another Python."""
    return {**release(), "Python": "{}.{}".format(*sys.version_info)}


def _call(versions: dict[str, str], packed: bytes) -> Any:
    for name, own in _versions().items():
        if versions.get(name, own) != own:
            raise InputError(f"a worker has {name} {own}, and not {versions[name]}")
    with _one_at_a_time:  # threads would gain nothing, and would count each other's CPU time
        return portably(lambda: cloudpickle.loads(packed)())
