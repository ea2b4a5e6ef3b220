"""Telling what a table's columns mean, from their names and their cells."""
