"""A dispatcher that answers snapshots."""

import json
import logging
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from flashgym._errors import InputError, suggestion
from flashgym.experiments.episode import at_fixed_times, decision_times, is_dispatcher
from flashgym.live.ground import Operation
from flashgym.live.records import shown
from flashgym.live.replies import quotes_in, reply_to
from flashgym.live.situation import Situation
from flashgym.scenario import load_scenario
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Decision, Dispatcher
from flashgym.tables import ReadOptions
from flashgym.tables.limits import MAX_NESTING

VERSION = 1
MAX_LINE = 2**24  # bytes
_MOST = {"vehicles": 20_000, "orders": 20_000, "quotes": 1000, "closed": 100_000}
_KEYS = "version", "time", "memory", *_MOST
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"')
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # as signed bytes, 1 and -1
_log = logging.getLogger(__name__)


class Service:
    """Lets a dispatcher answer snapshots of a real operation. It keeps nothing between them.

    Parameters
    ----------
    scenario
        It gives the map, the depots, the vehicle types and the rules. Its orders are not used.
    dispatcher
        Anything with a method ``decide(state)``, such as `VGA`, `Learned` or an `Actor`.
    options
        How to read the snapshots' keys, times and places.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        dispatcher: Dispatcher,
        *,
        options: ReadOptions | None = None,
    ) -> None:
        if not is_dispatcher(dispatcher):
            kinds = "such as VGA() or Learned(FILE)"
            raise InputError(f"snapshots need a dispatcher, {kinds}, not {dispatcher!r}")
        scenario, self._dispatcher = load_scenario(scenario), dispatcher
        decide_on = decision_times(at_fixed_times(dispatcher, scenario.rules), scenario.rules)
        self._operation, self._options = Operation(scenario, decide_on), options or ReadOptions()
        self._stores = {node: name for name, node in scenario._store_names.items()}

    def reply(self, snapshot: Mapping[str, Any] | str | bytes) -> dict[str, Any]:
        """The timed plans for a snapshot, which is plain data or its JSON text.

        Whatever is wrong with the snapshot is listed under "problems", and raises no error.
        """
        reply: dict[str, Any] = {"version": VERSION, "time": None, "plans": {}, "wait_at": {}}
        reply |= {"unassigned": [], "problems": [], "memory": None}
        try:
            given = _checked(snapshot)
            reply["memory"] = memory if isinstance(memory := given.get("memory"), str) else None
            return reply | self._answer(given)
        except InputError as error:
            problem = str(error)
        except Exception as error:  # one snapshot must not stop the service
            _log.exception("A snapshot could not be answered.")
            problem = f"the snapshot could not be answered: {_cause(error)}"
        return reply | {"problems": [{"problem": problem}]}

    def _answer(self, snapshot: Mapping[str, Any]) -> dict[str, Any]:
        given = self._operation, self._options, snapshot
        situation = Situation(*given)
        for key in [key for key in snapshot if key not in _KEYS][: len(_KEYS)]:
            hint = suggestion(str(key)[:100], _KEYS)
            situation.remarks.append({"problem": f"the key {shown(key)} is not used. {hint}"})
        try:
            state = situation.state
            decision = self._dispatcher.decide(state) if len(state.vehicles) else Decision()
            decision = Decision(decision) if isinstance(decision, Mapping) else decision
            reply = reply_to(situation, decision, self._stores)
        except Exception as error:  # a user's dispatcher can fail in any way
            _log.warning("The dispatcher failed.", exc_info=True)
            problem = f"the dispatcher failed, so plans stay: {_cause(error)}"
            situation.remarks.append({"problem": problem})
            reply = reply_to(situation, Decision(), self._stores)
        if (quotes := snapshot.get("quotes")) is not None:  # apart, so that they change no plan
            try:
                reply["quotes"] = quotes_in(Situation(*given, quotes, reply["plans"]), len(quotes))
            except Exception as error:  # the fleet still needs its plans
                _log.exception("The quotes could not be answered.")
                reply["problems"].append({"problem": f"the quotes failed: {_cause(error)}"})
        time = snapshot["time"]
        return {"time": time if isinstance(time, str | int | float) else str(time), **reply}


def schema() -> dict[str, Any]:
    """The JSON Schema of a snapshot. That of a reply is under ``$defs``, as "reply"."""
    text = resources.files(__package__).joinpath("snapshot.schema.json").read_text("utf-8")
    return dict(json.loads(text))


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _depth(text: bytes) -> int:
    """The most brackets that are open at once."""
    steps = np.frombuffer(text.translate(_STEPS, _NO_BRACKETS), np.int8)
    return int(steps.cumsum().max(initial=0))


def _checked(snapshot: Any) -> Mapping[str, Any]:
    """A snapshot as a mapping, unless it cannot be one at all."""
    if isinstance(snapshot, str | bytes):
        text = snapshot.encode(errors="surrogatepass") if isinstance(snapshot, str) else snapshot
        if len(text) > MAX_LINE:
            raise InputError(f"the snapshot is larger than the limit of {MAX_LINE // 2**20} MiB")
        try:
            snapshot = json.loads(text)
            deep = _depth(text) > MAX_NESTING and _depth(_STRING.sub(b"", text)) > MAX_NESTING
        except RecursionError:
            deep = True
        except ValueError as error:
            raise InputError(f"the snapshot is not JSON: {error}") from None
        if deep:
            raise InputError(f"the snapshot is nested deeper than the limit of {MAX_NESTING}")
    if not isinstance(snapshot, Mapping):
        raise InputError(f"a snapshot must be a JSON object, not {shown(snapshot)}")
    if snapshot.get("version") not in (None, VERSION):
        raise InputError(f"only version {VERSION} is known, not {shown(snapshot['version'])}")
    for key, most in _MOST.items():
        if not isinstance(listed := snapshot.get(key), list | tuple | None):
            raise InputError(f"{key} must be a list, not {shown(listed)}")
        if len(listed or ()) > most:
            raise InputError(f"{key} is longer than the limit of {most:,}")
    return snapshot
