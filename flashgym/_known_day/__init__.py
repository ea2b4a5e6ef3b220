"""The search over a day whose orders are all known, for `hindsight` and `sizing`."""
