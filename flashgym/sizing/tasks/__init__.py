"""The fleet for given tasks."""
