import socket

import pytest

from flashgym.city import City

PLACES = {"1": (4.88, 52.36), "2": (4.89, 52.36), "3": (4.89, 52.37), "1004": (4.88, 52.37)}


@pytest.fixture(scope="session")
def square():
    """Four corners in Amsterdam on a one-way ring, and a dead end, 5, that cannot be left."""
    points = [*PLACES.values(), (4.885, 52.365)]
    return City([*PLACES, "5"], [0, 1, 2, 3, 0], [1, 2, 3, 0, 4], coordinates=points, degrees=True)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Write text or bytes to a file, and give its path. Property tests can share it."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="table.csv"):
        path = folder / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def no_network(monkeypatch):
    """Fail the test, before anything is sent, if a mock has missed a request."""

    def refuse(*arguments, **keywords):
        pytest.fail("the test tried to use the network")

    for name in ("getaddrinfo", "gethostbyname", "create_connection"):
        monkeypatch.setattr(socket, name, refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
