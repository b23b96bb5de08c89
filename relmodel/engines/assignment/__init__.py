"""Branch and bound over assignments, for layouts."""
