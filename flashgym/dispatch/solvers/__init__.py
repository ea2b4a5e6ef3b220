"""The solvers of the assignment: `fast`, `exact` and `textbook`, and their parts."""
