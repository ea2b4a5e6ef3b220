"""`flashgym dispatch`."""

import json
import os
import subprocess
import sys

from flashgym.live import schema
from flashgym.live.service import MAX_LINE
from tests.conftest import ROOT

SNAPSHOT = {
    "time": "2025-03-03T18:02:10",
    "vehicles": [{"id": "v1", "lat": 52.37, "lon": 4.89}],
    "orders": [{"id": 8, "placed": "2025-03-03T18:01:40", "lat": 52.36, "lon": 4.88}],
}
LOUD = """
import os
from flashgym.simulation import Decision

class Loud:
    def decide(self, state):
        print("from Python")
        os.write(1, b"from a library")
        return Decision()
"""


def test_each_line_gets_one_reply(files, command, tmp_path):
    depots = files(depots="name,lat,lon\nDam,52.37,4.89\n")["depots"]
    lines = ["{oops", "x" * (2 * MAX_LINE + 5), json.dumps(SNAPSHOT)]
    (tmp_path / "in.jsonl").write_text("\r\n".join(lines), "utf-8")
    status, out, _ = command("dispatch", "--depots", depots, "--agent", "greedy", "in.jsonl")
    broken, large, good = map(json.loads, out.splitlines())
    assert status == 0
    assert "not JSON" in broken["problems"][0]["problem"]
    assert "larger than" in large["problems"][0]["problem"]
    assert [(stop["order"], stop.get("store")) for stop in good["plans"]["v1"]] == [
        (8, "Dam"),
        (8, None),
    ]


def test_a_reply_comes_at_once_and_alone(tmp_path):
    (tmp_path / "loud.py").write_text(LOUD)
    flags = "--map", "grid:3", "--depots", "1", "--agent", "loud:Loud"
    with subprocess.Popen(
        [sys.executable, "-m", "flashgym", "dispatch", *flags],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_DISABLE_JIT": "1"},
        text=True,
        **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
    ) as process:
        print('{"time": 5, "vehicles": [{"id": 1, "node": 0}]}', file=process.stdin, flush=True)
        assert json.loads(process.stdout.readline())["plans"] == {"1": []}
        out, err = process.communicate()
    assert (out, process.returncode) == ("", 0)
    assert "from Python" in err
    assert "from a library" in err


def test_the_schema_is_printed_and_hindsight_is_refused(command, tmp_path):
    assert json.loads(command("dispatch", "--schema")[1]) == schema()
    (tmp_path / "empty").touch()
    status, out, err = command(
        "dispatch", "--scenario", "small", "--agent", "hindsight", tmp_path / "empty"
    )
    assert (status, out) == (2, "")
    assert "need a dispatcher" in err
