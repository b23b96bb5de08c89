"""Branch and bound over a decision diagram, for any structure."""
