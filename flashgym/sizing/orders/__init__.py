"""The fleet for a day of orders."""
