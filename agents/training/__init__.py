"""Training a policy: the loop, the days that it plays, and a module for each method."""
