"""Questions about a problem beyond its optimum."""
