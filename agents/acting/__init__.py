"""Playing a user's model as a dispatcher, outside the environment that it was trained in."""
