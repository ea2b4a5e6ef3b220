"""The `flashgym` command. Each module here is one subcommand."""

from flashgym.cli.main import main

__all__ = ["main"]
