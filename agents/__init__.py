"""Learned trip scorers, and their training."""
