import sys

import pytest

from tests.sweeps.helpers import OWN_AGENT


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's working folder, with the dispatcher ``moody:Moody`` in it."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "moody.py").write_text(OWN_AGENT)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield folder
    sys.modules.pop("moody", None)
