"""The thesis's experiments, as `flashgym reproduce` runs them.

Each TOML file here describes one study: its cases, what was published for them, and its findings.
The command is the interface, so there are no public names.
"""

__all__: list[str] = []
