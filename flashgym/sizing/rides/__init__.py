"""Pooling rides into tasks."""
