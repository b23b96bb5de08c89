"""General branch and bound, for any rows and any scenarios."""
