"""Shortest paths and travel times, as compiled code looks them up."""
