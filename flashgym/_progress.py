"""How every long computation tells its caller where it stands."""

from typing import Protocol


class OnProgress(Protocol):
    """What an `on_progress` argument takes."""

    def __call__(self, share: float | None, status: str, /) -> object:
        """Take the share of the work that is done, None if that is unknown, and a few words."""
        ...


def silent(share: float | None, status: str) -> None:
    """Show nothing."""


def counted(done: int, total: int, things: str) -> tuple[float, str]:
    """The share and the status of work that comes in pieces."""
    return done / max(total, 1), f"{done:,} of {total:,} {things}"
