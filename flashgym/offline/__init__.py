"""For the package's own use: the search over a day whose orders are all known."""
